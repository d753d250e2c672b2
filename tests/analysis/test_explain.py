from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import caching_opt as co
from caching_opt.analysis.explanation import explain
from caching_opt.analysis.yardstick import Yardstick
from caching_opt.problem.result import Answer, checked_result
from caching_opt.report.explanation import findings, tables, verdict
from tests.support import (
    CASES,
    TWO_USERS,
    caches_of,
    delay_by_definition,
    instances,
    optimum_by_enumeration,
)

# Naive holds `news` twice: Ann waits 4·10 and Bob 3·10. At best Ann takes `film`: 5·1 + 3·1.
PAIR = co.Instance(
    [[5, 4], [9, 3]], [[10, 1], [1, 10]], 1, users=["Ann", "$Bob$"], files=["news", "[film]"]
)


@given(instances(users=15, files=15))
def test_the_parts_add_up(instance):
    ours, other = (co.solve(instance, method) for method in ("probabilistic", "greedy"))
    found = explain(instance, ours, Yardstick(other.placement, other.mean_delay, 0, ""))
    delays = [delay_by_definition(instance, caches_of(result)) for result in (ours, other)]
    whole = pytest.approx(delays[0] - delays[1], abs=1e-9 * max(delays))
    for parts in (found.by_user, found.by_file, found.by_copies):
        assert sum(part.excess for part in parts) == whole
    for parts in (found.by_file, found.by_copies):
        assert np.sum([p.copies for p in parts], axis=0).tolist() == [instance.slots.sum()] * 2
    assert verdict(found) and findings(found) and tables(found)


def test_a_case_worked_by_hand(cli):
    co.save(PAIR, "pair.json")
    out = cli("explain", "pair.json", "-m", "naive", "--plot", "why.svg").out
    assert out.startswith("naive is 775% above the proven optimum.")
    assert f"at Ann ({35 / 21:+.4g})" in out
    assert f"on [film] ({67 / 21:+.4g}): 0 copies where the optimum has 1" in out
    assert "$Bob$" in Path("why.svg").read_text(encoding="utf-8")
    out = cli("explain", "pair.json", "-m", "exact").out
    assert out.startswith("exact is optimal.") and "by user" not in out


@pytest.mark.parametrize(
    ("ours", "best", "bound", "fell_back", "words"),
    [
        ([[0], [0]], [[0], [2]], 1, False, "above the best known placement, which is not proven"),
        ([[0], [2]], [[0], [0]], 1, False, "below the best known placement, which is not proven"),
        ([[0], [2]], [[0], [2]], 1, False, "level with the best known"),
        ([[0], [2]], [[0], [0]], 70 / 18, False, "is optimal, and"),
        ([[0], [2]], [[0], [0]], 5, False, "cannot be judged"),
        ([[0], [0]], [[0], [2]], 70 / 18, True, "The greedy's placement, to which mine fell back,"),
    ],
)
def test_verdicts(ours, best, bound, fell_back, words):
    instance = co.Instance(**TWO_USERS)
    result = checked_result(instance, "mine", Answer(ours, fell_back=fell_back), 0)
    other = checked_result(instance, "", Answer(best), 0)
    yardstick = Yardstick(other.placement, other.mean_delay, bound, "")
    assert words in verdict(explain(instance, result, yardstick))


def test_a_suites_reference_is_used(cli):
    name = next(iter(co.suite("quick")))
    assert "stored reference" in cli("explain", f"quick:{name}", "-m", "naive").out


def test_a_failure_is_shown(cli):
    co.save(PAIR, "pair.json")
    Path("mine.py").write_text("def place(instance):\n    return [[0, 1], [0]]\n")
    assert "infeasible" in cli("explain", "pair.json", "-m", "mine.py:place", status=1).err


def test_stored_runs(cli):
    co.save(co.generate(4, 9, 2), "cell.json")
    Path("mine.py").write_text(
        "def place(instance, seed):\n    assert seed != 1\n    return [[seed, 8]] * 4\n"
    )
    cli("bench", "cell.json", "-m", "mine.py:place", "-o", "out")
    Path("mine.py").unlink()
    cell, asked = co.load("cell.json"), ["explain", "cell.json", "--results", "out", "-m"]
    delays = {seed: delay_by_definition(cell, [[seed, 8]] * 4) for seed in (0, 2)}
    ran = cli(*asked, "mine.py:place")
    assert float(ran.field("mean delay")) == pytest.approx(max(delays.values()))
    assert "above the proven optimum" in ran.out and "1 failed" in ran.field("method")
    for seed, delay in delays.items():
        ran = cli(*asked, "mine.py:place", "--seed", seed)
        assert float(ran.field("mean delay")) == pytest.approx(delay)
    assert "AssertionError" in cli(*asked, "mine.py:place", "--seed", 1, status=1).err
    assert "no run with seed 7" in cli(*asked, "mine.py:place", "--seed", 7, status=2).err
    assert "Known: mine.py:place" in cli(*asked, "greedy", status=2).err
    co.save(PAIR, "cell.json")
    assert "numbers of this one" in cli(*asked, "mine.py:place", status=2).err


def test_a_folder_of_format_1(cli):
    folder, trap = CASES.parent / "samples/format-1/results", CASES / "small/greedy-trap.json"
    ran, instance = cli("explain", trap, "-m", "greedy", "--results", folder), co.load(trap)
    assert float(ran.field("optimum").split()[0]) == pytest.approx(optimum_by_enumeration(instance))
