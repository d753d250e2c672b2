"""A program that counts its files from 1."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import caching_opt as co
from caching_opt.solving.numbering import numbering_fault
from tests.support import TWO_USERS

needs_cp = pytest.mark.skipif(not shutil.which("cp"), reason="the program under test is cp")


def femto(seed=0, **more):
    return co.generate(scenario="femto", users=60, helpers=12, files=200, seed=seed, **more)


@needs_cp
def test_it_fails_until_it_says_how_it_counts(cli):
    co.save(instance := femto(cache_size=10), "cell.json")
    meant = co.solve(instance, "greedy")
    caches = [(np.flatnonzero(row) + 1).tolist() for row in meant.placement]
    Path("answer.json").write_text(json.dumps(caches))
    method = 'Mine=program:sh -c \'cp "$0" "$2"\' answer.json'
    message = cli("solve", "cell.json", "-m", method, status=1).field("message")
    assert "looks numbered from 1" in message and f"{meant.mean_delay:.4g}" in message
    for first, delay in ((1, meant.mean_delay), (0, co.evaluate(instance, caches))):
        Path("answer.json").write_text(json.dumps({"placement": caches, "numbered_from": first}))
        assert co.solve(instance, method).mean_delay == delay


def test_file_m_gets_a_hint(cli):
    Path("x.json").write_text(json.dumps(TWO_USERS))
    for file, is_hinted in ((3, True), (30, False)):
        Path("answer.json").write_text(f"[[1], [{file}]]")
        said = cli("check", "x.json", "answer.json", status=2).err
        assert ("numbered from 1" in said) == is_hinted


@pytest.mark.parametrize("zipf", [0.56, 1.5])
def test_blind_answers_without_file_0_are_not_blamed(zipf):
    """Each of them is better with each number less 1."""
    rng = np.random.default_rng(0)
    for instance in (femto(cache_size=3, zipf=zipf), co.generate(8, 40, 3, zipf=zipf)):
        for _ in range(25):
            held = np.zeros((instance.n_users, instance.n_files), bool)
            for k in instance.caches:
                held[k, 1 + rng.choice(instance.n_files - 1, 3, replace=False)] = True
            assert numbering_fault(instance, held) is None
