"""The paper's table of cache states: three users who cache for each other while idle."""

import numpy as np
import pandas as pd

import caching_opt as co
from caching_opt.paper.lab import Findings, Lab
from caching_opt.paper.plots import cache_history
from caching_opt.radio.cell import SETTINGS

# Files are numbered from 1 here, as in the paper.
_RANKINGS = [[*range(1, 10)], [*range(8, 15), 1, 2], [*range(15, 22), 1, 2]]
_PEAK_CYCLES = np.array([25, 75, 25])
_POSITIONS_KM = np.array([[1.2, 0.2], [1.2, 0.0], [1.2, -0.3]])
_CYCLES, _SHOWN = 100, [1, 25, 75]


def cache_states(_: Lab) -> Findings:
    mean = np.zeros((3, 21))
    for user, ranking in enumerate(_RANKINGS):
        mean[user, np.array(ranking) - 1] = 1000 / np.arange(1, 10)
    arrivals = co.Arrivals(mean, _CYCLES, (_PEAK_CYCLES - 0.5) / _CYCLES)
    cycles = [co.Cycle(1, SETTINGS["a"].delays(_POSITIONS_KM))] * _CYCLES
    run = co.simulate(
        arrivals.sample(1), cycles, 3, lambda _, begin, end: arrivals.expected(begin, end)
    )

    rows = [["Cycle", "User 1", "User 2", "User 3"]]
    for number in _SHOWN:
        caches = [np.flatnonzero(cache) + 1 for cache in run.placements[number - 1]]
        rows.append([str(number), *("{" + ",".join(map(str, cache)) + "}" for cache in caches)])
    setup = (
        "The greedy's caches, numbered from 1. Each user requests its file of rank r 1000 / r "
        "times in a period of 100 cycles. Users 1 and 3 peak in cycle 25, and user 2 in cycle 75. "
        "They stand at (1.2, 0.2), (1.2, 0) and (1.2, -0.3) km."
    )
    table = pd.DataFrame(rows[1:], columns=["cycle", "user_1", "user_2", "user_3"])
    return Findings(table, setup, cache_history(np.array(run.placements), _SHOWN), rows)
