import io
import itertools
import time

import pytest

import caching_opt as co
from caching_opt.problem.result import Answer
from caching_opt.solving.journal import Journal
from caching_opt.solving.options import split_label, sweep
from tests.support import TWO_USERS

INSTANCE = co.Instance(**TWO_USERS)
BEST, POOR, OVERFULL = [[0], [2]], [[2], [0]], [[0, 1], [2]]


def submitting(*placements, then=None):
    def method(instance, submit):
        for placement in placements:
            submit(placement)
        return then

    return method


@pytest.mark.parametrize(
    ("method", "status", "message"),
    [
        (submitting(POOR, BEST, POOR), "feasible", None),
        (submitting(BEST, then=POOR), "feasible", None),
        (submitting(POOR, then=BEST), "feasible", None),
        (submitting(OVERFULL, BEST), "feasible", "1 submission(s) were left out: user 0 holds 2"),
        (submitting(BEST, then=OVERFULL), "failed", "infeasible answer"),
        (submitting(OVERFULL), "failed", "user 0 holds 2"),
        (submitting(BEST, "best"), "failed", "submit: placement must be"),
    ],
)
def test_the_best_feasible_submission_counts(method, status, message):
    result = co.solve(INSTANCE, method)
    assert result.status == status
    assert message in result.message if message else result.message is None
    assert status == "failed" or result.total_delay == pytest.approx(70)


def test_what_is_submitted_past_the_limit_does_not_count():
    def endless(instance, submit):
        submit(POOR)
        time.sleep(0.6)
        while True:
            submit(BEST)
            time.sleep(0.01)

    result = co.solve(INSTANCE, endless, time_limit=0.5)
    assert result.mean_delay == co.evaluate(INSTANCE, POOR)
    assert "ran past the time limit" in result.message


def test_a_flood_of_submissions_loses_nothing():
    instance, stream = co.generate(4, 5, 1), io.BytesIO()
    journal = Journal(instance, None, stream, room=5000)
    journal.begin()
    for files in itertools.product(range(5), repeat=4):
        journal.submit([[j] for j in files])
    assert len(stream.getvalue()) <= 5000
    best = co.evaluate(instance, journal.settle(Answer(None), 1)[0].placement)
    assert best == pytest.approx(co.solve(instance, "exhaustive").mean_delay)


def test_a_submit_with_a_default_is_still_an_option():
    assert co.solve(INSTANCE, lambda _, submit=BEST: submit).status == "feasible"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("Proposed=mine.py:place[a=1]", ("Proposed", "mine.py:place[a=1]")),
        ("ortools[solver=scip]", (None, "ortools[solver=scip]")),
        ("Greedy [12], α=1 = greedy", ("Greedy [12], α=1", "greedy")),
        ("program:./x --heat=1", (None, "program:./x --heat=1")),
        ("C=program:./x --heat=1", ("C", "program:./x --heat=1")),
        ("a=1/mine.py:place", (None, "a=1/mine.py:place")),
        ("P=a=1/mine.py:place", ("P", "a=1/mine.py:place")),
    ],
)
def test_labels(text, parts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a=1").mkdir()
    (tmp_path / "a=1/mine.py").touch()
    assert split_label(text) == parts


def test_a_label_gains_the_swept_options():
    assert sweep("P=m[a=1|2,b=x]") == ["P[a=1]=m[a=1,b=x]", "P[a=2]=m[a=2,b=x]"]
