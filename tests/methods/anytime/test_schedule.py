"""A run ends when it has its proof, and a schedule is no more than its table."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import caching_opt as co
from caching_opt.methods.anytime.loop import Stage
from caching_opt.methods.anytime.run import Run
from caching_opt.methods.anytime.schedules import EXACT
from caching_opt.methods.incumbent import Incumbent
from caching_opt.runtime.clock import Clock
from tests.methods.faults import ODD
from tests.support import irregular, optimum_by_enumeration

CELL = co.generate(25, 100, 10, popularity="identical", seed=1)


def solve_late(instance, method, ticking, limit=20_000, **options):
    """Loses most of the time at the start, so that only the stages timed by the clock are left.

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
def test_exact_still_tries_its_proof_after_the_last_search(instance, ticking):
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


def test_one_more_row_is_one_more_stage():
    optimum, ran = optimum_by_enumeration(ODD), []

    def stage(name, applies, bound):
        def work(run):
            ran.append(name)
            run.incumbent.offer_bound(bound)

        return Stage(name, lambda _: applies, work)

    rows = stage("skipped", False, 0), stage("proves", True, optimum), stage("too late", True, 0)
    incumbent = Incumbent(ODD, Clock(), co.solve(ODD, "exhaustive").placement, 1e-6)
    replace(EXACT, bound=(*rows, *EXACT.bound)).follow(Run(incumbent, 0))
    assert ran == ["proves"]


def test_asking_whether_a_stage_applies_changes_nothing():
    instance, ends = irregular(3, 10, 5, "cover", largest_cache=2), []
    every = [stage for phase in vars(EXACT).values() for stage in phase]
    asking = Stage("ask", lambda _: True, lambda run: [stage.applies(run) for stage in every])
    for schedule in (EXACT, replace(EXACT, search=(asking, *EXACT.search, asking))):
        heard = []
        incumbent = Incumbent(instance, Clock(), progress=lambda *news, to=heard: to.append(news))
        schedule.follow(Run(incumbent, 0))
        assert incumbent.proven
        ends.append(heard)
    assert ends[0] == ends[1]


def test_the_docs_list_every_stage():
    page = (Path(__file__).parents[3] / "docs/methods.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| \w* ?\| \*(.+?)\* \|", page, re.MULTILINE)
    assert listed == [stage.name for phase in vars(EXACT).values() for stage in phase]
