"""Statistics over a table of runs. The unit is the instance: seeds are averaged first."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from caching_opt.problem.result import DEFAULT_GAP

LEVEL = 0.05
_SHIFT_SECONDS = 0.01
# Relative differences lie within ±1, so a failure loses by more than any placement can.
_FAILURE = 2.0


def half_width(values: np.ndarray) -> float:
    """Of the 95% Student-t interval of the mean; NaN for fewer than two values."""
    if len(values) < 2:
        return np.nan
    return float(stats.t.ppf(1 - LEVEL / 2, len(values) - 1) * stats.sem(values))


def by_instance(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each method and instance. If any seed failed, the method failed there."""
    failed = runs.status == "failed"
    runs = runs.assign(
        failed=failed,
        optimal=runs.proven & (runs.gap <= DEFAULT_GAP),
        charged=runs.seconds.where(~failed, np.maximum(runs.seconds, runs.time_limit)),
        against=np.select([runs.proven, runs.reference.notna()], ["optimum", "bound"], "nothing"),
    )
    means = ["gap", "mean_delay", "optimal", "seconds", "charged", "build_seconds", "solve_seconds"]
    firsts = ["against", "family", "users", "files", "cache_size", "time_limit"]
    how = dict.fromkeys(means, "mean") | dict.fromkeys(firsts, "first")
    table = runs.groupby(["method", "instance"], sort=False).agg(
        how | {"failed": "any", "peak_memory": "max"}
    )
    # A grouped mean turns infinity into NaN.
    table.loc[np.isinf(runs.gap).groupby([runs.method, runs.instance], sort=False).any(), "gap"] = (
        np.inf
    )
    table.loc[table.failed, ["gap", "mean_delay"]] = np.nan
    return table.reset_index()


@dataclass(frozen=True)
class Gaps:
    """`mean` and its `margin` leave out the `failed` instances, and the `unbounded` ones.

    A gap is unbounded when the reference is 0 and the delay is not.
    """

    instances: int
    failed: int
    unbounded: int
    mean: float
    margin: float
    median: float
    worst: float
    optimal: float


def gaps_of(pairs: pd.DataFrame) -> Gaps:
    gap = pairs.gap.dropna().to_numpy()
    finite = gap[np.isfinite(gap)]
    return Gaps(
        instances=len(pairs),
        failed=int(pairs.failed.sum()),
        unbounded=len(gap) - len(finite),
        mean=float(finite.mean()) if len(finite) else np.nan,
        margin=half_width(finite),
        median=float(np.median(gap)) if len(gap) else np.nan,
        worst=float(gap.max()) if len(gap) else np.nan,
        optimal=float(pairs.optimal.mean()),
    )


def typical_seconds(pairs: pd.DataFrame) -> float:
    """The shifted geometric mean, in which a failure is charged the time limit."""
    return float(stats.gmean(pairs.charged + _SHIFT_SECONDS) - _SHIFT_SECONDS)


@dataclass(frozen=True)
class Duel:
    """`first` against `second`, on the instances that both ran.

    `saving` is the mean share of the larger delay that `first` saves, where neither failed.
    `p` is from Wilcoxon's signed-rank test, and `leader` is whom its ranks favour.
    """

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    saving: float
    leader: str
    p: float

    @property
    def significant(self) -> bool:
        return self.p < LEVEL


def delays(pairs: pd.DataFrame) -> pd.DataFrame:
    """[instance, method]: the delay; infinite for a failure, and NaN where there was no run."""
    filled = pairs.assign(mean_delay=pairs.mean_delay.fillna(np.inf))
    return filled.pivot(index="instance", columns="method", values="mean_delay")[
        pairs.method.unique()
    ]


def ranking(pairs: pd.DataFrame) -> list[str]:
    """Best first: by failures, then by mean distance from the best delay on each instance."""
    table = delays(pairs)
    shared = table.dropna() if table.notna().all(axis=1).any() else table
    best = shared.min(axis=1).to_numpy()

    def rank(method: str) -> tuple[float, float]:
        ran = shared[method].notna().to_numpy()
        own = shared[method].to_numpy()[ran]
        return float(np.isinf(own).mean()), float(_advantage(best[ran], own).mean())

    return sorted(table, key=rank)


def duels(pairs: pd.DataFrame) -> list[Duel]:
    """Every two methods, the better ranked first, with Holm's correction over all of them."""
    table = delays(pairs)
    found = [_duel(table[[a, b]].dropna()) for a, b in combinations(ranking(pairs), 2)]
    corrected, highest = list(found), 0.0
    for done, n in enumerate(np.argsort([duel.p for duel in found], kind="stable")):
        highest = max(highest, min((len(found) - done) * found[n].p, 1.0))
        corrected[n] = replace(found[n], p=highest)
    return corrected


def _advantage(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(second − first) / the larger; 0 for a tie within the tolerance of a proof."""
    with np.errstate(invalid="ignore"):
        share = np.nan_to_num((second - first) / np.maximum(first, second))
    share += _FAILURE * (np.isinf(second).astype(float) - np.isinf(first))
    return np.where(np.abs(share) <= DEFAULT_GAP, 0.0, share)


def _duel(both: pd.DataFrame) -> Duel:
    (first, second), values = both.columns, both.to_numpy()
    share = _advantage(*values.T)
    decided, solved = share[share != 0], np.isfinite(values).all(axis=1)
    return Duel(
        first,
        second,
        wins=int((share > 0).sum()),
        ties=int((share == 0).sum()),
        losses=int((share < 0).sum()),
        saving=float(share[solved].mean()) if solved.any() else np.nan,
        leader=first if np.sign(decided) @ stats.rankdata(np.abs(decided)) >= 0 else second,
        p=float(stats.wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0,
    )


@dataclass(frozen=True)
class Growth:
    """Times against one measure of size, and each method's exponent in time ∝ size^exponent."""

    family: str
    size: str
    points: pd.DataFrame
    exponents: dict[str, float]


def growths(pairs: pd.DataFrame) -> list[Growth]:
    """One for each family of three or more sizes; without any, one for all instances."""
    # A run that was cut off says nothing about how long the method needs.
    timed = pairs[~pairs.failed & (pairs.seconds > 0) & (pairs.seconds < 0.98 * pairs.time_limit)]
    found = [_growth(str(name), group) for name, group in timed.groupby("family", sort=False)]
    found = [growth for growth in found if growth.points["size"].nunique() >= 3]
    overall = _growth("all instances", timed)
    return found if 0 < len(found) <= 6 else [overall] * (overall.points["size"].nunique() >= 2)


def _growth(family: str, pairs: pd.DataFrame) -> Growth:
    varying = [key for key in ("users", "files", "cache_size") if pairs[key].nunique() > 1]
    if len(varying) == 1 and pairs[varying[0]].min() > 0:
        name, size = varying[0].replace("_", " "), pairs[varying[0]]
    else:
        name, size = "users × files", pairs.users * pairs.files
    points = pairs.assign(size=size)
    exponents = {
        str(method): float(np.polyfit(np.log(own["size"]), np.log(own.seconds), 1)[0])
        for method, own in points.groupby("method", sort=False)
        if own["size"].nunique() > 1
    }
    return Growth(family, name, points, exponents)
