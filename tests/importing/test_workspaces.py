"""Finding the matrix among the other things that MATLAB and Octave save."""

import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import caching_opt as co
from tests.support import CASES

pytestmark = pytest.mark.filterwarnings("error")
DEMAND = np.array([[8.0, 4], [4, 4], [4, 0]])
STRAYS = {"sizes": [1, 2, 5], "zipf": 0.8, "title": "run 3", "none": np.zeros((0, 0))}


def read(name):
    return co.read_demand(name).to_numpy().tolist()


def cell(*items):
    return np.fromiter(items, object)


@pytest.mark.parametrize(
    "variables",
    [
        {"Demand": DEMAND, "other": np.eye(2), **STRAYS},
        {"model": {"demand": DEMAND, "zipf": 0.8}, "other": np.eye(2), **STRAYS},
        {"run": {"model": {"demand": sparse.csc_array(DEMAND)}}, **STRAYS},
        {"W": DEMAND, "demand": 3, "names": cell("a", "b"), "options": {"seed": 1}},
        {"parts": cell("a", DEMAND)},
    ],
)
@pytest.mark.parametrize("packed", [False, True])
def test_the_matrix_is_found(write, variables, packed):
    io.savemat("w.mat", variables, do_compression=packed)
    assert read("w.mat") == DEMAND.tolist()


@pytest.mark.parametrize(
    "variables", [{"W": DEMAND}, {"model": {"W": DEMAND}}, {"W": DEMAND, "s": {"x": np.eye(2)}}]
)
def test_no_variable_is_chosen_by_its_shape(write, variables):
    io.savemat("w.mat", STRAYS | variables)
    with pytest.raises(co.InputError, match=r"several matrix variables \(sizes, (model.)?W"):
        read("w.mat")


def test_a_field_is_named_as_in_matlab(write):
    io.savemat("w.mat", {"runs": np.array([(DEMAND,), (2 * DEMAND,)], [("W", object)]), **STRAYS})
    with pytest.raises(co.InputError, match=r"several matrix variables \(runs\(1\).W, runs\(2\).W"):
        read("w.mat")
    assert read("w.mat:runs(2).W") == (2 * DEMAND).tolist()
    assert read("w.mat:sizes") == [[1, 2, 5]]


def test_version_4_and_plain_text(write):
    io.savemat("w.mat", {"W": DEMAND, "zipf": 0.8}, format="4")
    np.savetxt("ascii.mat", DEMAND)
    assert read("w.mat") == read("ascii.mat") == DEMAND.tolist()


def test_a_table_is_not_passed_over_for_a_vector(write):
    with (CASES / "files/with-datetime-object.mat").open("rb") as file:
        stored = dict(io.matlab.varmats_from_mat(file))["None"].getvalue()
    # Past the file's header and the variable's tag. A table is stored as a datetime is.
    table = zlib.decompress(stored[136:]).replace(b"datetime", b"my_table")
    io.savemat("w.mat", {"sizes": [1, 2, 5]})
    write("w.mat", Path("w.mat").read_bytes() + table)
    with pytest.raises(co.InputError, match='"stamp" is a table'):
        read("w.mat:stamp")
    with pytest.raises(co.InputError, match=r"several matrix variables \(sizes, stamp\)"):
        read("w.mat")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((CASES / "files/octave-text.mat").read_bytes(), "save -v7"),
        (b"Octave-1-L\0\x01", "save -v7"),
        (b"MATLAB 7.3".ljust(124) + b"\0\x02IM", "save -v7"),
        ((CASES / "files/with-datetime-object.mat").read_bytes()[:200], "not a whole MATLAB"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read(write, data, message):
    with pytest.raises(co.InputError, match=message):
        read(write("w.mat", data))
