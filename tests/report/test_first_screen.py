"""What a report opens with: the answer, what to beware of, one table and one figure."""

import re
from copy import deepcopy

import numpy as np
import pytest

import caching_opt as co
from caching_opt.harness.results import folder_rows
from caching_opt.harness.store import Store
from caching_opt.report import render
from caching_opt.report.benchmark import publish
from caching_opt.report.document import Caution, Picture, ReportTable


@pytest.fixture(scope="module", autouse=True)
def unsaved_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(render, "save_picture", lambda *_: b"")
        yield


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A policy that prefetches and one that never does, on two streams."""
    folder = tmp_path_factory.mktemp("streams")
    streams = [co.generate_stream(co.generate(3, 8, 1, seed=n), cycles=8, seed=n) for n in (0, 1)]
    co.bench(streams, ["greedy", "lru"], seeds=1, output=folder)
    return folder_rows(Store(folder))


@pytest.fixture
def rows(stored):
    return deepcopy(stored)


def first(outcome, kind):
    return [block for block in outcome._sections[0].blocks if isinstance(block, kind)]


def cells(outcome, method):
    ((header, *body),) = (table.rows for table in first(outcome, ReportTable))
    return next(dict(zip(header, row, strict=True)) for row in body if row[0] == method)


def test_all_but_the_answer_is_folded_and_free_prefetches_stay_in_view(rows, tmp_path):
    outcome = publish(rows, tmp_path)
    (answer,) = first(outcome, str)
    assert len(re.findall(r"\.( |$)", answer)) == 3 and len(first(outcome, Picture)) == 1
    assert all(section.is_folded for section in outcome._sections[1:])
    assert any("which favours greedy;" in note.text for note in first(outcome, Caution))
    gap = outcome.runs.query("method == 'lru'").foresight_gap.mean()
    shown = {name: cells(outcome, name)["Gap to foresight bound"] for name in ("greedy", "lru")}
    assert shown["greedy"] == "–"
    assert float(shown["lru"].rstrip("%")) == pytest.approx(100 * gap, rel=0.01)


def test_delays_in_two_units_are_never_added(rows, tmp_path):
    for row in rows:
        is_first = row["digest"] == rows[0]["digest"]
        row |= {"delay_unit": "s" if is_first else "frames", "fetch_cost": 1 if is_first else 80}
    outcome = publish(rows, tmp_path)
    assert outcome.summary[["regret", "mean_cost"]].isna().all(axis=None)
    assert "costs 1 s or 80 frames" in outcome.verdict
    for run in outcome.runs.itertuples():
        cell = cells(outcome, run.method)[f"Mean cost ({run.delay_unit}), 1 of 2"]
        assert float(cell) == pytest.approx(run.mean_cost, rel=0.01)


def test_streams_on_which_foresight_bounds_every_policy_come_first(rows, tmp_path):
    rows += [row | {"fetch_cost": 5, "digest": row["digest"][::-1]} for row in rows]
    outcome = publish(rows, tmp_path)
    assert outcome._sections[0].title == "Streams with a fetch cost"
    assert re.match(r"On average greedy is \S+ above foresight", first(outcome, str)[0])


def test_a_swept_option_is_a_curve(rows, tmp_path):
    own = [row for row in rows if row["method"] == "lru"]
    rows = [
        row | {"method": f"<b>[keep={keep}]", "mean_delay": row["mean_delay"] * (1 + keep)}
        for keep in (0.9, 0.5, 0.99)
        for row in own
    ]
    rows += [row | {"method": "Other [12]"} for row in own]
    outcome = publish(rows, tmp_path)
    (picture,) = first(outcome, Picture)
    gaps = outcome.runs.groupby("method").foresight_gap.mean()
    expected = [[keep, 100 * gaps[f"<b>[keep={keep}]"]] for keep in (0.5, 0.9, 0.99)]
    np.testing.assert_allclose(picture.figure.axes[0].lines[0].get_xydata(), expected)
    assert picture.name == "option-keep"
    assert all("<b>" not in (tmp_path / f"report.{end}").read_text() for end in ("html", "md"))


def captions(outcome):
    blocks = (block for section in outcome._sections for block in section.blocks)
    return {block.name: block.caption for block in blocks if isinstance(block, Picture)}


def test_captions_speak_of_intervals_only_where_there_are_some(rows, tmp_path):
    alone = [row for row in deepcopy(rows) if row["digest"] == rows[0]["digest"]]
    for shown, has_intervals in ((rows, True), (alone, False)):
        said = captions(publish(shown, tmp_path / str(has_intervals)))
        for name in ("foresight", "regret", "hit-ratio", "delay-against-fetches"):
            assert ("95%" in said[name]) == has_intervals


def test_the_static_placement_beside_a_total_cost_is_said_to_fill_for_free(tmp_path):
    (suite := tmp_path / "s.toml").write_text(
        "[[stream]]\nusers = 2\nfiles = 20\ncache_size = ['10%', '5%']\ncycles = 2\nrequests = 9"
    )
    outcome = co.bench(suite, "lru", seeds=1, fetch_cost=2, output=tmp_path / "out")
    free = {name for name, text in captions(outcome).items() if "pays nothing to fill" in text}
    assert free == {"sweep-s-cache_size", "cost-against-fetches"}
    assert "5\\% or 10\\%" in (tmp_path / "out/tables/network.tex").read_text()


def test_every_mean_over_only_some_streams_is_marked(rows, tmp_path):
    rows.remove(next(row for row in rows if row["method"] == "lru"))
    blocks = [block for section in publish(rows, tmp_path)._sections for block in section.blocks]
    means, marked = {"Hit ratio", "Regret", "Fetches", "Prefetches"}, set()
    for table in (b for b in blocks if isinstance(b, ReportTable) and "policies" in b.name):
        row = next(row for row in table.rows if row[0] == "lru")
        marked |= {title for title, cell in zip(table.rows[0], row, strict=True) if "†" in cell}
    assert marked >= means
