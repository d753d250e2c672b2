from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import caching_opt as co
from tests.support import CASES, instances, optimum_by_enumeration

BUDGET = CASES / "paper/a-budget.json"


@given(instances(), st.sampled_from([1e-6, 0.1, 3, 1e18]), st.sampled_from([-1, 0, 1]))
def test_tampering_never_proves_too_much(instance, size, shift):
    v = co.solve(instance, "lagrangian").certificate
    noise = np.random.default_rng(0).normal(shift, size=instance.demand.shape)
    tampered = (0 if v is None else v) + size * noise
    assert co.certified_bound(instance, tampered) <= optimum_by_enumeration(instance)


def test_saved_and_checked_from_the_command_line(cli):
    cli("solve", BUDGET, "-m", "lagrangian", "-o", "s.json", "--certificate", "v.npy")
    bound = float(cli("check", BUDGET, "s.json", "--certificate", "v.npy").field("certified bound"))
    assert 5.731144245 * (1 - 1e-4) < bound <= 5.731144246

    good = np.load("v.npy")
    for bad, message in [(good.T, "shape"), (good * np.nan, "not a finite"), (good > 0, "bool")]:
        np.save("v.npy", bad)
        assert message in cli("check", BUDGET, "s.json", "--certificate", "v.npy", status=2).err
    Path("v.npy").write_text("")
    assert "empty" in cli("check", BUDGET, "s.json", "--certificate", "v.npy", status=2).err


def test_a_method_without_a_certificate_is_refused_before_it_runs(cli):
    assert "lagrangian" in cli("solve", BUDGET, "-m", "pulp", "--certificate", "v", status=2).err
