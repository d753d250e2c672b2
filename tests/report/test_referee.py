"""What a report and the commands say about networks, hit ratios, sweeps and times."""

import re
import shlex
import sys
from copy import deepcopy
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import caching_opt as co
from caching_opt.analysis.explanation import explain
from caching_opt.analysis.yardstick import Yardstick
from caching_opt.harness.results import folder_rows, results_table
from caching_opt.harness.store import Store
from caching_opt.harness.sweeps import sweep_table
from caching_opt.problem.instance import changed, is_large
from caching_opt.problem.network import with_objective
from caching_opt.report import columns, latex
from caching_opt.report.benchmark import publish
from caching_opt.report.document import Picture, ReportTable, most_hits

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
REACHES, LAYOUTS = (0.3, 0.6), range(3)
PROGRAM = 'echo "[[0, 1], [0, 1], [0, 1]]" > "$1"'


def cell(reach, layout, files=4):
    """Five customers and three caches of 2."""
    rng = np.random.default_rng(layout)
    links = np.where(rng.random((5, 3)) < reach, 1.0, np.inf)
    links[0] = np.inf  # So that no optimum hits everything.
    meta = {"parameters": {"reach": reach, "gap": 7}, "units": {"reach": "km"}, "seed": layout}
    meta |= {"delay_unit": "ms"}
    return co.network(rng.random((5, files)), links, 9, 2, name=f"r{reach}-{layout}", meta=meta)


def hit_ratio(instance, caches):
    """From the definition."""
    demand, is_near = instance.demand[:5], np.isfinite(instance.delay[:5, 5:])
    held = np.array([[j in cache for j in range(instance.n_files)] for cache in caches])
    return demand[is_near @ held].sum() / demand.sum()


def best_hit_ratio(instance):
    pairs = [(a, b) for a in range(4) for b in range(a)]
    return max(hit_ratio(instance, caches) for caches in product(pairs, repeat=3))


@pytest.fixture(autouse=True, scope="module")
def no_figure_files():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("caching_opt.report.render.save_picture", lambda *_: b"")
        yield


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    cells = [cell(*point) for point in product(REACHES, LAYOUTS)]
    cells += [with_objective(one, "hit-ratio") for one in cells]
    methods = {"First": "program:" + shlex.join(["sh", "-c", PROGRAM, "{instance}", "{solution}"])}
    named = {f"{n}": one for n, one in enumerate(cells)}
    return co.bench(named, methods | {"Greedy": "greedy"}, output=tmp_path_factory.mktemp("out"))


@pytest.fixture
def rows(outcome):
    """The greedy's runs on the instances that are judged by their delay."""
    found = folder_rows(Store(outcome.folder))
    return [row for row in found if (row["method"], row["objective"]) == ("Greedy", "delay")]


def block(outcome, name, kind=ReportTable):
    blocks = (block for section in outcome._sections for block in section.blocks)
    return next(block for block in blocks if isinstance(block, kind) and block.name == name)


def column(table, title):
    return {row[0]: row[table.rows[0].index(title)] for row in table.rows[1:]}


def test_the_network_is_stated_with_customers_and_caches_apart(outcome):
    stated = column(block(outcome, "network"), "Value")
    wanted = {"Customers": "5", "Caches": "3", "Size of a cache": "2 files", "Unit of delay": "ms"}
    assert stated.items() >= (wanted | {"Reach": "0.3 or 0.6 km"}).items()
    assert "Reach & 0.3 or 0.6 km" in (outcome.folder / "tables/network-column.tex").read_text()
    run = pd.read_csv(outcome.folder / "results.csv").iloc[0]
    assert (run.customers, run.caches, run.size_per_cache, run.delay_unit) == (5, 3, 2, "ms")
    assert (run.users, run.cache_size, run.reach) == (8, 0.75, 0.3)


def test_own_instances_are_swept_by_what_they_name(outcome):
    axes = block(outcome, "sweep-files-reach", Picture).figure.axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("reach (km)", "mean delay (ms)")
    points = outcome.sweeps.query("objective == 'delay' and method == 'First'")
    for reach, point in zip(REACHES, points.itertuples(), strict=True):
        delays = [9 - 8 * hit_ratio(cell(reach, n), [[0, 1]] * 3) for n in LAYOUTS]
        ends = stats.t.interval(0.95, 2, np.mean(delays), stats.sem(delays))
        assert (point.value, point.low, point.high) == pytest.approx((reach, *ends))
    assert "treat the 6 instances as 3 independent samples" in outcome.verdict


def test_hit_ratios_are_kept_apart_and_held_against_their_own_optimum(outcome):
    cells = [cell(*point) for point in product(REACHES, LAYOUTS)]
    best = np.array([best_hit_ratio(one) for one in cells])
    hits = np.array([hit_ratio(one, [[0, 1]] * 3) for one in cells])
    words = f"First hits {hits.mean():.2%} of requests, against {best.mean():.2%} for the proven"
    assert words in outcome.verdict
    gaps = outcome.summary.set_index(["objective", "method"]).mean_gap
    assert gaps["hit-ratio", "First"] == pytest.approx(np.mean((1 - hits) / (1 - best) - 1))
    assert gaps["delay", "First"] == pytest.approx(np.mean((9 - 8 * hits) / (9 - 8 * best) - 1))
    for name in ("gaps-to-optimum", "gaps-to-optimum-2"):
        assert column(block(outcome, name), "Hit ratio")["First"] == f"{hits.mean():.2%}"


def test_a_method_has_one_time_which_says_if_it_holds_a_start_up(outcome):
    times = column(block(outcome, "costs"), "Time")
    assert times == column(block(outcome, "gaps-to-optimum"), "Time")
    assert ["‡" in times[method] for method in ("First", "Greedy")] == [True, False]
    text = (outcome.folder / "report.md").read_text()
    assert "times of First include the external program's start-up" in text
    assert "Times leave out" not in text


def test_no_exponent_is_fitted_to_a_start_up(rows, tmp_path):
    for n, row in enumerate(rows):
        row |= {"files": 2**n, "seconds": 4.0**n / 100, "is_own": False}
    rows += [row | {"method": "Program", "start_up": "counted"} for row in rows]
    table = block(publish(rows, tmp_path), "exponents")
    assert [row[2:4] for row in table.rows[1:]] == [["Greedy", "2.00 ± 0.00"]]


def swept(rows, change):
    rows = deepcopy(rows)
    for n, row in enumerate(rows):
        row |= change(n, row)
    runs = results_table(rows)
    return sweep_table(runs).query("method == 'Greedy'"), runs.sweep_note[0]


def test_unlike_instances_never_share_a_point_in_silence(rows):
    # With no layouts to tell them apart, another number of files makes another curve.
    points, note = swept(rows, lambda n, _: {"layout": None, "files": 4 + (n % 3 == 0)})
    assert sorted(points.layouts) == [1, 1, 2, 2]
    assert "count as one sample" in note
    points, note = swept(rows, lambda n, _: {"caches": 3 + n})
    assert points.layouts.tolist() == [3, 3] and "also differ in: caches" in note
    points, note = swept(rows, lambda *_: {"layout": "0", "layout_seed": 0})
    assert points.empty and "the same parameters and layout, yet differ" in note
    points, note = swept(
        rows,
        lambda _, row: {"parameters": row["parameters"] | {"x": 2 * row["parameters"]["reach"]}},
    )
    assert points.empty and "no two in one number alone" in note
    points, _ = swept(
        rows, lambda n, row: {"parameters": row["parameters"] | {"fade": "ab"[n % 3 > 0]}}
    )
    assert sorted(zip(points.fade, points.layouts, strict=True)) == [
        *[("a", 1)] * 2,
        *[("b", 2)] * 2,
    ]


def test_a_parameter_cannot_take_the_place_of_a_result(rows):
    points, _ = swept(rows, lambda _, row: {"parameters": {"gap": row["parameters"]["reach"]}})
    assert set(points.parameter) == {"meta.gap"} and points.value.tolist() == list(REACHES)


def test_commands_speak_of_hit_ratios(cli):
    instance = with_objective(cell(0.6, 1), "hit-ratio")
    co.save(instance, "x.json")
    solved, best = cli("solve", "x.json", "-o", "s.json"), best_hit_ratio(instance)
    assert "5 customers, 3 caches of 2, 4 files" in solved.field("instance")
    for ran in (solved, cli("check", "x.json", "s.json")):
        assert float(ran.field("hit ratio")) == pytest.approx(best) and "delay" not in ran.out
    assert re.search(r"hit ratio +5 +3 +2 +4", cli("list", "x.json").out)
    # A meta that only says so does not turn delays into hit ratios.
    co.save(changed(cell(0.6, 1), meta={"objective": "hit-ratio"}), "y.json")
    assert "hit ratio" not in cli("solve", "y.json", "-m", "greedy").out


def test_a_wide_instance_is_explained_without_tables():
    n = 20_000
    demand = sparse.csr_array((np.arange(1.0, n + 1), (range(n), range(n))))
    instance = co.network(demand, np.ones((n, 1)), 3, 1)
    assert is_large(instance)
    ours, best = (co.solve(instance, lambda _, j=j: [[j]]) for j in (0, n - 1))
    found = explain(instance, ours, Yardstick(best.placement, best.mean_delay, 0, ""))
    for parts, noun in ((found.by_user, "user"), (found.by_file, "file")):
        assert (parts[0].name, parts[0].excess) == (f"{noun} {n - 1}", pytest.approx(4 / (n + 1)))


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.floats(-50, 50)] * 2), min_size=1, max_size=6))
def test_digits_line_up_and_say_what_the_numbers_are(pairs):
    lows, highs = zip(*pairs, strict=True)
    cells = {"a": columns.percents(lows), "b": columns.times(map(abs, lows))}
    cells["c"] = columns.intervals(lows, highs)
    table = columns.table_of("t", "", cells.items(), left=0, keep=cells)
    for own in zip(*table.rows[1:], strict=True):
        assert len({tuple(m.start() for m in re.finditer(r"[.%]", c[::-1])) for c in own}) == 1
    for cell, share in zip(cells["a"], lows, strict=True):
        assert float(cell.strip("<>%")) == pytest.approx(100 * share, rel=0.051, abs=0.11)
    assert "U+" not in latex.column_table(table)


def test_a_bound_on_hits_is_rounded_up():
    assert (most_hits(0.464473), most_hits(0.43)) == ("53.56%", "57.00%")


def test_a_column_of_zeros_goes_but_no_failure():
    cells = {"Method": "ab", "Failed": [0, 1], "Fell back": [0, 0], "Ties": [0, 0]}
    table = columns.table_of("t", "", cells.items())
    assert table.rows[0] == ["Method", "Failed"] and "Ties" in table.caption
