"""The paper's greedy, Algorithms 1 to 3, as plain loops. `greedy` gives the same placement."""

import math

import numpy as np

from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import dense
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of

# Gains are compared at this many bits, so that rounding noise does not break ties.
GAIN_BITS = 32
MAX_STEPS = 5 * 10**9

Table = list[list[float]]


def greedy_reference(instance: Instance) -> np.ndarray:
    """The paper's greedy in plain Python, for reading beside the paper."""
    users, files, limits = instance.n_users, instance.n_files, limits_of(instance)
    places = int(limits.most_files().sum())
    if (steps := places * users * users * files) > MAX_STEPS:
        raise TooLargeError(
            f"greedy-reference needs {steps:.1e} steps here, and its limit is {MAX_STEPS:.0e}; "
            "greedy gives the same placement."
        )
    demand, link = dense(instance.demand).tolist(), instance.service_delay.tolist()
    is_new = instance.is_new.tolist()
    size, room, budget = limits.size.tolist(), limits.room.tolist(), limits.budget.tolist()
    held = [[False] * files for _ in range(users)]
    delay = [[base] * files for base in instance.base_delay.tolist()]

    # Algorithm 3: fill the caches one pair at a time.
    for _ in range(places):
        allowed = [
            (k, j)
            for k in range(users)
            for j in range(files)
            if room[k] >= size[j] and not held[k][j] and (budget[k] >= size[j] or not is_new[k][j])
        ]
        # Algorithm 2: the best pair. On a tie `index` finds the lowest user, then the lowest file.
        gains = [_gain(k, j, demand, link, delay, size[j]) for k, j in allowed]
        if limits.is_sized and not any(gains):  # With sizes, a cache need not be full.
            break
        k, j = allowed[gains.index(max(gains))]
        held[k][j] = True
        room[k] -= size[j]
        budget[k] -= size[j] * is_new[k][j]
        for i in range(users):
            delay[i][j] = min(delay[i][j], link[i][k])
    return np.array(held)


def _gain(k: int, j: int, demand: Table, link: Table, delay: Table, size: int) -> float:
    """Algorithm 1: how much the total delay falls if user k holds file j, for its size."""
    gain = 0.0
    for i in range(len(demand)):
        if link[i][k] < delay[i][j]:
            gain += demand[i][j] * (delay[i][j] - link[i][k])
    mantissa, exponent = math.frexp(gain / size)
    return math.ldexp(math.floor(mantissa * 2**GAIN_BITS + 0.5), exponent - GAIN_BITS)
