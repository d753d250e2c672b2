import random
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

import caching_opt as co
from tests.support import TWO_USERS

pytestmark = pytest.mark.spawns

INSTANCE = co.Instance(**TWO_USERS)
PLACEMENT = [[0], [2]]


@pytest.mark.parametrize("on_a_thread", [False, True])
def test_the_run_is_a_warm_call_with_the_same_seeds(on_a_thread):
    step, calls = numba.njit(lambda: 0), []

    def mine(_, time_limit):
        calls.append((bool(step.signatures), random.random(), np.random.random()))
        with ThreadPoolExecutor() as pool:
            pool.submit(step).result() if on_a_thread else step()
        return PLACEMENT if calls[-1][0] else None

    result = co.solve(INSTANCE, mine, time_limit=0.01)
    assert (result.status, result.message) == ("feasible", None)
    assert calls == [(False, *calls[0][1:]), (True, *calls[0][1:])]


def test_a_kernel_that_the_first_call_had_no_time_to_reach():
    kernels, calls = [numba.njit(lambda: 0), numba.njit(lambda: 1)], []

    def mine(_, time_limit=0.01):
        calls.append(sum(bool(kernel.signatures) for kernel in kernels))
        for kernel in kernels[: len(calls)]:
            kernel()
        return PLACEMENT

    co.solve(INSTANCE, mine)
    assert calls == [0, 1, 2]


@pytest.mark.parametrize(("limit", "count"), [(0.01, 2), (1e6, 1), (None, 1)])
def test_a_kernel_defined_in_the_function(limit, count):
    calls = []

    def mine(_, time_limit):
        calls.append(numba.njit(lambda: 0)())
        return PLACEMENT

    result = co.solve(INSTANCE, mine, time_limit=limit)
    assert len(calls) == count
    assert ("compiling took" in (result.message or "")) == (count == 2)


def test_a_slow_method_that_compiles_nothing_is_called_once():
    calls = []
    co.solve(INSTANCE, lambda _, time_limit: calls.append(time.sleep(0.02)), time_limit=0.01)
    assert len(calls) == 1
