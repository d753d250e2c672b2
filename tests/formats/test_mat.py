"""Instances and solutions as MATLAB's files. tests/solving/test_matlab.py has Octave read them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import loadmat, savemat

import caching_opt as co
from tests.support import TWO_USERS, instances, sized_instances

LISTS = {
    **{"format": 3, "n_files": 3, "base_delay": [10, 0], "cache_size": [0, 1]},
    **{"request_user": 1, "request_file": 3, "request_count": 1},
    **{"link_user": 1, "link_cache": 2, "link_delay": 0},
}


def cells(*items):
    array = np.empty(len(items), object)
    for n, item in enumerate(items):
        array[n] = item
    return array


@settings(max_examples=40)
@given(instances() | sized_instances(), st.text(max_size=3))
def test_loading_gives_the_same_instance(tmp_path, instance, text):
    text = text.replace("\0", "")
    keys = ("demand", "delay", "cache_size", "previous", "update_budget", "file_size")
    labelled = co.Instance(
        **{key: getattr(instance, key) for key in keys},
        name=text,
        files=[text + " " * j for j in range(instance.n_files)],
        meta={"note": [text]},
    )
    co.save(labelled, tmp_path / "x.mat")
    loaded = co.load(tmp_path / "x.mat")
    for key in ("digest", "name", "files", "meta"):
        assert getattr(loaded, key) == getattr(labelled, key)


def test_files_and_rows_count_from_one(cli):
    keys = TWO_USERS | {"previous": cells([3], []), "update_budget": 1, "meta": {"a": {"b": 2}}}
    savemat("x.mat", {"model": keys | {"file_size": []}})
    instance = co.load("x.mat")
    assert np.argwhere(instance.previous).tolist() == [[0, 2]] and instance.meta == {"a": {"b": 2}}
    savemat("lists.mat", LISTS | {"numbered_from": 1})
    assert [co.evaluate(co.load("lists.mat"), [[j]]) for j in range(3)] == [10, 10, 0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (TWO_USERS | {"demand": [[1, -3, 1], [1, 1, 1]]}, r"x.mat: demand\(1, 2\): -3 is negative"),
        (TWO_USERS | {"delay": sparse.eye_array(2)}, "delay cannot be a sparse matrix"),
        (
            TWO_USERS | {"previous": cells([0], [1]), "update_budget": 1},
            r"previous\{1\}: no file 0",
        ),
        (TWO_USERS | {"numbered_from": 0}, "numbered_from must be 1"),
        (TWO_USERS | {"demand": np.ones((2, 3)) * 1j}, "demand: .* real numbers"),
        (LISTS, "confirm that with numbered_from = 1"),
        (LISTS | {"numbered_from": 1, "request_file": 0}, r"request_file\(1\): 0 is not one of 1"),
        (b"# Created by Octave 7.3.0\n# name: demand\n", r"Octave's own formats; .*'-v7'"),
        (b"MATLAB 7.3 MAT-file", r"version 7.3 file; .*'-v7'"),
        (b"MATLAB 5.0", "not a whole MATLAB file"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, keys, words):
    path = tmp_path / "x.mat"
    path.write_bytes(keys) if isinstance(keys, bytes) else savemat(path, keys)
    with pytest.raises(co.InputError, match=words):
        co.load(path)


def test_solutions(cli):
    savemat("x.mat", TWO_USERS)
    cli("solve", "x.mat", "-m", "greedy", "-o", "best.mat")
    stored = loadmat("best.mat", squeeze_me=True)
    assert stored["placement"].tolist() == [[1, 0, 0], [0, 0, 1]] and stored["total_delay"] == 70
    assert float(cli("check", "x.mat", "best.mat").field("total delay")) == 70
    assert co.solve(co.load("x.mat"), "local-search", start=Path("best.mat")).total_delay == 70
    assert "this is a solution" in cli("solve", "best.mat", status=2).err
    assert "this is an instance" in cli("check", "x.mat", "x.mat", status=2).err
    marks = np.array([[1.0, 0, 0], [0, 0, 1]])
    for form in (cells(1, 3), [1, 3], [[1], [3]], marks, marks > 0, sparse.csc_array(marks)):
        savemat("mine.mat", {"placement": form})
        assert float(cli("check", "x.mat", "mine.mat").field("total delay")) == 70
    for form, status, words in [
        (cells(0, 2), 2, "placement{1}: no file 0; files are 1 to 3. In MATLAB"),
        ([0, 2], 2, "placement(1, :): no file 0"),
        (cells(1, [3, 3]), 2, "placement{2}: file 3 is repeated"),
        (cells(1, 2, 3), 2, "has 3 cells, but must have 2"),
        (cells(*marks), 2, "as find does"),
        (marks.T, 2, "Transpose it"),
        (marks / 2, 2, "no file 0.5"),
        (cells(1, []), 1, "row 2 holds 0 files"),
    ]:
        savemat("mine.mat", {"placement": form})
        assert words in cli("check", "x.mat", "mine.mat", status=status).err
    savemat("mine.mat", {"placement": marks, "mean_delay": 1})
    assert "states a mean delay" in cli("check", "x.mat", "mine.mat", status=1).err
