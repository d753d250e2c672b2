"""The master's prices, against the linear program that they solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from caching_opt.methods.master import Master


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 6), st.booleans())
def test_cold_prices_reach_the_optimum_of_the_program(seed, groups, rooms, may_free_room):
    rng = np.random.default_rng(seed)
    start = np.append(0, rng.integers(1, 7, groups).cumsum())
    sets = rng.integers(-may_free_room, 2, (start[-1], rooms)).astype(float)
    sets[start[:-1]] = 0  # Each group has an offer that fits.
    cost, mass = rng.random(start[-1]), rng.integers(1, 4, groups).astype(float)
    room, group = rng.integers(1, 4, rooms).astype(float), np.arange(groups).repeat(np.diff(start))
    is_own = group == np.arange(groups)[:, None]
    optimum = linprog(cost, sets.T, room, is_own, mass).fun

    master = Master(sparse.csr_array(sets), start, np.arange(len(cost)), cost, mass, room)
    price = np.zeros(rooms)
    for heat in np.geomspace(0.3, 1e-4, 8):
        price = master.settle(price, heat, 30)[0]
    assert master.value(price) <= optimum + 1e-9
    assert master.value(price) == pytest.approx(optimum, abs=5e-3)
