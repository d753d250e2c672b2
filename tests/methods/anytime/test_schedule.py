"""A run ends when it has its proof, and its turns go to the stages that gain."""

import math
import re
from pathlib import Path

import pytest

import caching_opt as co
from caching_opt.methods.anytime.loop import Stage, follow
from caching_opt.methods.anytime.search import Search
from caching_opt.methods.anytime.stages import EXACT
from caching_opt.methods.incumbent import Incumbent
from caching_opt.runtime.clock import Clock
from tests.methods.faults import ODD
from tests.support import irregular, optimum_by_enumeration

CELL = co.generate(25, 100, 10, popularity="identical", seed=1)


def solve_late(instance, method, ticking, limit=20_000, **options):
    """Loses most of the time at the start, so that the clock cuts the turns short.

    Returns the result, and the looks at the clock after the last improvement.
    """
    heard = []

    def progress(delay, bound):
        ticking.now += 0.6 * limit * (not heard)
        heard.append(ticking.now)

    result = co.solve(instance, method, time_limit=limit, progress=progress, threads=1, **options)
    return result, ticking.now - heard[-1]


@pytest.mark.parametrize("method", ["lagrangian", "exact"])
def test_a_proof_ends_the_last_stages_too(method, ticking):
    result, looks_since = solve_late(CELL, method, ticking, gap=2e-3)
    assert (result.status, result.message) == ("optimal", None)
    assert looks_since < 50


@pytest.mark.parametrize(
    "instance",
    [ODD, co.Instance([[5, 4, 3]], [[12]], 5, file_size=[3, 3, 3])],
    ids=["odd", "sizes"],
)
def test_exact_still_tries_its_proof_when_short_of_time(instance, ticking):
    assert co.solve(instance, "lagrangian").status == "feasible"
    result, looks_since = solve_late(instance, "exact", ticking)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(optimum_by_enumeration(instance))
    assert looks_since < 50


@pytest.mark.parametrize("instance", [ODD, CELL], ids=["odd", "cell"])
def test_a_limit_that_is_never_near_changes_no_optimum(instance):
    result = co.solve(instance, "exact", time_limit=1e9)
    assert result.status == "optimal"
    assert result.mean_delay == pytest.approx(co.solve(instance).mean_delay, rel=1e-6)


def turns_of(rows, limit=None):
    """A row is a name, the seconds of its first turn, and the share of the gap that each closes."""
    incumbent, ran = Incumbent(ODD, Clock(limit), gap=1e-6), []

    def stage(name, seconds, share):
        def run(_, turn):
            ran.append(name)
            incumbent.offer_bound(share * incumbent.delay + (1 - share) * (incumbent.bound or 0))

        return Stage(name, lambda _, turn: seconds * 2.0**turn, run)

    follow([stage(*row) for row in rows], None, incumbent, bool(limit))
    return ran, incumbent.proven


def test_the_turns_go_to_what_gains_most_for_its_time():
    rows = ("idle", 1, 0), ("useless", math.inf, 1), ("dear", 100, 0.5), ("cheap", 1, 0.5)
    ran, is_proven = turns_of(rows)
    assert is_proven and ran[:3] == ["idle", "cheap", "cheap"] and "useless" not in ran
    assert ran.index("dear") > 7 and ran.count("idle") < ran.count("dear") < ran.count("cheap")


def test_only_a_time_limit_keeps_idle_stages_going():
    assert turns_of([("idle", 1, 0), ("also idle", 5, 0)])[1] is False
    ran, is_proven = turns_of([("idle", 1, 0), ("dear", 1e6, 1)], limit=1e9)
    assert is_proven and ran.count("idle") > 3


def test_asking_how_long_a_turn_takes_changes_nothing():
    def asking(stage):
        def run(search, turn):
            stage.run(search, turn)
            assert all(other.seconds(search, turn) > 0 for other in EXACT)

        return stage._replace(run=run)

    instance, ends = irregular(3, 10, 5, "cover", largest_cache=2), []
    for stages in (EXACT, list(map(asking, EXACT))):
        heard = []
        incumbent = Incumbent(instance, Clock(), progress=lambda *news, to=heard: to.append(news))
        follow(stages, Search(incumbent, 0), incumbent, False)
        assert incumbent.proven
        ends.append(heard)
    assert ends[0] == ends[1]


def test_the_docs_list_every_stage():
    page = (Path(__file__).parents[3] / "docs/algorithms.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| \*(.+?)\* \|", page, re.MULTILINE) == [stage.name for stage in EXACT]
