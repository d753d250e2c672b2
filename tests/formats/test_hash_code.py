"""Hash Code 2017, against a scorer that works on the two texts alone."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import caching_opt as co
from tests.formats.contest import contest_input, contest_score

SMALL = "3 2 4 2 10\n6 5 20\n100 2\n0 10\n1 40\n50 0\n0 0 3\n1 0 2\n0 0 4\n1 1 1\n"


def test_an_input_as_an_instance(tmp_path):
    (tmp_path / "a.in").write_bytes(b"\xef\xbb\xbf" + SMALL.replace("\n", " \r\n\r\n").encode())
    instance = co.load(tmp_path / "a.in")
    assert instance.demand.tolist() == [[7, 2, 0], [0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert instance.delay[:2].tolist() == [[100, np.inf, 10, 40], [np.inf, 50, np.inf, np.inf]]
    assert instance.cache_size.tolist() == [0, 0, 10, 10]
    assert instance.file_size.tolist() == [6, 5, 20]


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_scores_and_submissions(cli, seed):
    Path("a.in").write_text(text := contest_input(seed, 12, 4, 25, 3, 150))
    ran = cli("solve", "a.in", "--submission", "a.out", "-o", "a.json")
    score = contest_score(text, Path("a.out").read_text())
    assert int(ran.field("score")) == score == json.loads(Path("a.json").read_text())["score"]
    assert score <= int(ran.field("upper bound")) <= score + 1
    assert int(cli("check", "a.in", "a.out").field("score")) == score


def test_a_stored_instance_still_has_a_score(cli):
    Path("a.in").write_text(SMALL)
    Path("a.out").write_text("2\n1\n0 0\n")
    co.save(co.load("a.in"), "a.npz")
    assert cli("check", "a.npz", "a.out").field("score") == "63000"
    cli("bench", "a.in", "-m", "greedy")
    co.save(co.generate(2, 2, 1), "cell.json")
    assert "needs a Hash Code" in cli("solve", "cell.json", "--submission", "b.out", status=2).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6 5 20", "6 5", "line 2: it has 2 number(s), but needs 3: a size for each video"),
        ("6 5 20", "6 0 20", "line 2: video 1 has size 0"),
        ("6 5 20", "6 -5 20", "line 2: '-5' is not"),
        ("6 5 20", "6 5.5 20", "line 2: '5.5' is not"),
        ("1 40", "2 40", "line 5: there is no cache 2"),
        ("100 2", "100 1", "line 6: there is no cache 50"),
        ("1 1 1", "3 1 1", "line 10: there is no video 3"),
        ("1 1 1", "1 2 1", "line 10: there is no endpoint 2"),
        ("1 1 1\n", "", "the file ends after line 9"),
        ("1 1 1\n", "1 1 1\n0 0 1\n", "line 11: the file goes on"),
        ("3 2 4 2 10", "3 2 4 2", "line 1: "),
        ("3 2 4 2", "3 2 4 20000", "line 1: 20,002 users are too many"),
    ],
)
def test_broken_inputs(cli, old, new, message):
    Path("a.in").write_text(SMALL.replace(old, new))
    assert f"a.in: {message}" in cli("solve", "a.in", status=2).err


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("1\n0 0 1\n", 1, "line 2: the videos of cache 0 take up 11, but its capacity is 10"),
        ("1\n2 0\n", 2, "line 2: there is no cache 2"),
        ("1\n0 3\n", 2, "line 2: there is no video 3"),
        ("1\n0 1 1\n", 2, "line 2: video 1 is repeated"),
        ("2\n0 1\n0 0\n", 2, "line 3: cache 0 was already described on line 2"),
        ("2\n0 1\n", 2, "the file ends after line 2"),
        ("1\n0 1\n1 0\n", 2, "line 3: the file goes on"),
    ],
)
def test_broken_submissions(cli, text, status, message):
    Path("a.in").write_text(SMALL)
    Path("a.out").write_text(text)
    assert f"a.out: {message}" in cli("check", "a.in", "a.out", status=status).err


@pytest.mark.parametrize(
    ("name", "best"), [("me_at_the_zoo", 516_557), ("trending_today", 500_000)]
)
def test_the_published_optima(cli, outside, name, best):
    path = outside / f"data/hashcode_2017/{name}.in"
    ran = cli("solve", path, "--submission", "a.out")
    assert contest_score(path.read_text(), Path("a.out").read_text()) == best
    assert (ran.field("status"), int(ran.field("upper bound"))) == ("optimal", best)
