import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from caching_opt.runtime.simd import LANES, greater, largest, lesser, load, store


@numba.njit
def extremes(rows):
    a, b = load(rows, 0, 0), load(rows, 1, 0)
    first = lesser(np.float64(rows[0, 0]), np.float64(rows[1, 0]))
    store(rows, 0, 0, lesser(a, b))
    store(rows, 1, 0, greater(a, b))
    return first, largest(a)


@given(arrays(np.float32, (2, LANES), elements=st.floats(width=32, allow_nan=False)))
def test_extremes_agree_with_numpy(rows):
    ordered = rows.copy()
    assert extremes(ordered) == (rows[:, 0].min(), rows[0].max())
    assert (ordered == np.sort(rows, axis=0)).all()
