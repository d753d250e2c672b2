"""How the gap falls within runs."""

import numpy as np
import pandas as pd

COLUMNS = ["instance", "method", "seed", "seconds", "mean_delay", "lower_bound"]
TARGETS = (1e-2, 1e-3, 1e-4)


def trace_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each improvement of a run's delay or bound."""
    rows = [
        [run.instance, run.method, run.seed, *step]
        for run in runs.itertuples()
        for step in run.trace
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))


def falling_gaps(runs: pd.DataFrame) -> list[list[np.ndarray]]:
    """For each instance and each of its seeds: a row of times, and a row of gaps."""
    found: dict[str, dict[int, np.ndarray]] = {}
    for run in runs.itertuples():
        seconds, delay = np.array([step[:2] for step in run.trace]).reshape(-1, 2).T
        found.setdefault(run.digest, {})[run.seed] = np.array([seconds, delay / run.reference - 1])
    return [list(seeds.values()) for seeds in found.values()]


def mean_gap_at(instances: list[list[np.ndarray]], times: np.ndarray) -> np.ndarray:
    """Infinite until every run has a placement, so that the mean is always over the same runs."""

    def at(run: np.ndarray) -> np.ndarray:
        return np.append(np.inf, run[1])[np.searchsorted(run[0], times, side="right")]

    return np.mean([np.mean([at(run) for run in seeds], axis=0) for seeds in instances], axis=0)


def times_to(instances: list[list[np.ndarray]], target: float) -> np.ndarray:
    """For each instance, the median over its seeds. Infinite stands for never."""
    return np.array(
        [
            np.median([run[0][run[1] <= target].min(initial=np.inf) for run in seeds])
            for seeds in instances
        ]
    )
