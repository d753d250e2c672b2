"""Statistics over a table of runs. The unit is the instance: seeds are averaged first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize, stats

from caching_opt.problem.intervals import LEVEL, gap_interval
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.solving.limits import USED_UP

_SHIFT_SECONDS = 0.01


def reference_kinds(runs: pd.DataFrame) -> np.ndarray:
    """What each run's gap is against."""
    kinds = np.array([["bound", "optimum"], ["static bound", "best static"]])
    found = kinds[runs.stream_requests.notna().to_numpy(int), runs.proven.to_numpy(int)]
    return np.where(runs.reference.notna(), found, "nothing")


def parts_of(runs: pd.DataFrame) -> list[pd.DataFrame]:
    """Instances and streams are never compared; nor delays, hit ratios and total costs."""
    keys = [runs.stream_requests.notna(), runs.objective, runs.fetch_cost.notna()]
    return [own for _, own in runs.groupby(keys)]


def cells_of(runs: pd.DataFrame) -> pd.Series:
    """Each row's independent sample. The points of a sweep on one layout share theirs."""
    draw = " draw " + runs.draw.fillna(-1).astype(str)
    layout = ("layout " + runs.layout.astype(str) + draw).where(
        runs.paired | (runs.stream_requests.notna() & runs.layout.notna())
    )
    return layout.groupby(runs.digest).transform("first").fillna(runs.digest)


def by_instance(runs: pd.DataFrame, within: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each method and distinct instance, and for each value of the columns `within`.

    A method `answered` only if none of its seeds failed or fell back. Elsewhere it has no gap.
    Its `cell` is the unit of all tests, and they compare its `mean_cost`, which is its delay
    wherever fetches have no cost.
    """
    keys = [*within, "method", "digest"]
    runs = runs.assign(cell=cells_of(runs))
    runs = runs.drop_duplicates([*keys, "seed"])
    runs = runs.assign(
        longest=runs.seconds,
        is_stream=runs.stream_requests.notna(),
        fetch_rate=(runs.fetches / runs.stream_requests).astype(float),
        prefetch_rate=(runs.prefetches / runs.stream_requests).astype(float),
        mean_cost=runs.mean_cost.fillna(runs.mean_delay),
        lacks_foresight=runs.foresight_gap.isna(),
        far_from_foresight=np.isinf(runs.foresight_gap),
        failed=runs.status == "failed",
        unbounded=np.isinf(runs.gap),
        cut_off=(runs.seconds >= USED_UP * runs.time_limit) | runs.met_time_limit,
        against=np.where(runs.reference == 0, "zero", reference_kinds(runs)),
    )
    scores = ["gap", "mean_delay", "hit_ratio", "regret", "fetch_rate", "prefetch_rate"]
    scores += ["mean_cost", "foresight_gap"]
    means = [*scores, "seconds", "build_seconds", "solve_seconds"]
    firsts = [
        "is_stream",
        "cell",
        "instance",
        "against",
        "proven",
        "family",
        "users",
        "files",
        "cache_size",
        *("customers", "caches", "size_per_cache", "objective", "delay_unit", "start_up"),
        *("reference", "best_hit_ratio", "fetch_cost", "foresight", "plan_gap", "plan_is_relaxed"),
    ]
    how = dict.fromkeys(means, "mean") | dict.fromkeys(firsts, "first")
    how |= dict.fromkeys(["peak_memory", "longest"], "max")
    how |= dict.fromkeys(["lacks_foresight", "far_from_foresight"], "any")
    how |= dict.fromkeys(
        ["failed", "fell_back", "unbounded", "cut_off", "overran", "refused", "from_one"], "any"
    )
    table = runs.groupby(keys, sort=False).agg({k: v for k, v in how.items() if k not in keys})
    table.loc[table.pop("unbounded"), "gap"] = np.inf  # A grouped mean turns infinity into NaN.
    table.loc[table.pop("far_from_foresight"), "foresight_gap"] = np.inf
    table.loc[table.pop("lacks_foresight"), "foresight_gap"] = np.nan  # Even for one seed.
    table["fell_back"] &= ~table.failed
    table["answered"] = ~(table.failed | table.fell_back)
    table.loc[~table.answered, scores] = np.nan
    return table.reset_index()


@dataclass(frozen=True)
class Gaps:
    """Everything after `answered` is over those instances alone. `seconds` is the one time
    that a report gives for a method: a shifted geometric mean.
    """

    instances: int
    failed: int
    fell_back: int
    answered: int
    mean: float
    low: float
    high: float
    median: float
    worst: float
    optimal: int
    seconds: float


def gaps_of(pairs: pd.DataFrame) -> Gaps:
    own = pairs[pairs.answered]
    low, high = gap_interval(own.gap.to_numpy(), own.cell.to_numpy())
    return Gaps(
        instances=len(pairs),
        failed=int(pairs.failed.sum()),
        fell_back=int(pairs.fell_back.sum()),
        answered=len(own),
        mean=float(own.gap.mean()),
        low=low,
        high=high,
        median=float(np.median(own.gap)) if len(own) else np.nan,
        worst=float(own.gap.max()),
        optimal=int((own.proven & (own.gap <= DEFAULT_GAP)).sum()),
        # The shift keeps the noise of the shortest times from deciding a geometric mean.
        seconds=float(np.exp(np.log(own.seconds + _SHIFT_SECONDS).mean()) - _SHIFT_SECONDS),
    )


def foresight_gaps(pairs: pd.DataFrame) -> Gaps:
    """On the streams whose bound is above 0. A method that prefetches for free on any of them has
    no mean, for one over the others would pass for all.
    """
    own = pairs[pairs.foresight > 0]
    is_whole = own.foresight_gap[own.answered].notna().all()
    return gaps_of(own.assign(gap=own.foresight_gap if is_whole else np.nan))


@dataclass(frozen=True)
class Duel:
    """`first` against `second`, on the instances that both answered.

    `saving` is the mean share of the larger cost that `first` saves. `p` is from Wilcoxon's
    signed-rank test, and `leader` is whom its ranks favour. `alone` counts, for each of the two,
    the instances that both ran and only it answered.
    """

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    alone: tuple[int, int]
    saving: float
    leader: str
    p: float

    @property
    def significant(self) -> bool:
        return self.p < LEVEL

    @property
    def shared(self) -> int:
        return self.wins + self.ties + self.losses


def delays(pairs: pd.DataFrame) -> pd.DataFrame:
    """[digest, method]: the delay, with the cost of prefetches if they have one.

    It is infinite where there was no answer, and NaN for no run.
    """
    filled = pairs.assign(mean_cost=pairs.mean_cost.fillna(np.inf))
    table = filled.pivot(index="digest", columns="method", values="mean_cost")
    return table[pairs.method.unique()]


def ranking(pairs: pd.DataFrame) -> list[str]:
    """Best first, by how many rivals have less cost on average where both answered.

    Missing answers only break ties, so whoever reports this must report those as well.
    """
    table, answered = delays(pairs), pairs.groupby("method").answered.mean()

    def rank(method: str) -> tuple[float, ...]:
        shares = [_advantage(table[method], table[other]) for other in table]
        savings = np.array([share.mean() for share in shares if len(share)])
        beaten = (savings < 0).sum()
        return not answered[method], beaten, -(savings > 0).sum(), -answered[method], -savings.sum()

    return sorted(table, key=rank)


def duels(pairs: pd.DataFrame) -> list[Duel]:
    """The method that is named first against each rival, with Holm's correction over those.

    It is chosen before the results are known. To test whichever came out best would flatter it.
    """
    table, cells = delays(pairs), pairs.groupby("digest").cell.first()
    first = table.columns[0]
    found = [_duel(table[[first, b]].dropna(), cells) for b in ranking(pairs) if b != first]
    corrected, highest = list(found), 0.0
    tested = sorted((n for n, duel in enumerate(found) if duel.shared), key=lambda n: found[n].p)
    for done, n in enumerate(tested):
        highest = max(highest, min((len(tested) - done) * found[n].p, 1.0))
        corrected[n] = replace(found[n], p=highest)
    return corrected


def break_even(pairs: pd.DataFrame, leader: str, rival: str) -> float | None:
    """The fetch cost at which the same runs would leave `leader` no saving, as a `Duel` has it.

    Infinite if no cost would. None unless it leads and prefetches more.
    """
    both = pairs[pairs.method.isin([leader, rival])]
    table = both.pivot(index="digest", columns="method", values=["mean_delay", "prefetch_rate"])
    if both.method.nunique() < 2 or (table := table.dropna()).empty:
        return None
    delay, rate = (table[key][[leader, rival]].to_numpy().T for key in table.columns.unique(0))

    def saving(cost: float) -> float:
        own, other = delay + cost * rate
        larger = np.maximum(own, other)
        return float(np.mean((other - own) / np.where(larger, larger, 1)))

    if saving(0) <= DEFAULT_GAP or rate[0].mean() <= rate[1].mean():
        return None
    costs = np.append(0, delay.max() * 2.0 ** np.arange(-30, 60))
    spans = (span for span in pairwise(costs) if saving(span[1]) <= 0)
    return next((float(optimize.brentq(saving, *span, xtol=1e-300)) for span in spans), np.inf)


def fewest_samples(tests: int) -> int:
    """With fewer, not even a win on each is significant: its p is 2 / 2^n, times the tests."""
    return int(np.log2(2 * tests / LEVEL)) + 1


def _advantage(first: pd.Series, second: pd.Series) -> pd.Series:
    """(second − first) / the larger, where both answered; 0 within the tolerance of a proof."""
    both = np.isfinite(first) & np.isfinite(second)
    share = ((second - first) / np.maximum(first, second))[both]
    return share.where(share.abs() > DEFAULT_GAP, 0.0)


def _duel(both: pd.DataFrame, cells: pd.Series) -> Duel:
    (first, second), answered = both.columns, np.isfinite(both).sum()
    share = _advantage(both[first], both[second])
    by_cell = share.groupby(cells[share.index]).mean()
    decided = by_cell[by_cell != 0].to_numpy()
    return Duel(
        first,
        second,
        wins=int((share > 0).sum()),
        ties=int((share == 0).sum()),
        losses=int((share < 0).sum()),
        alone=(int(answered[first]) - len(share), int(answered[second]) - len(share)),
        saving=float(share.mean()),
        leader=first if np.sign(decided) @ stats.rankdata(np.abs(decided)) >= 0 else second,
        p=float(stats.wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0,
    )
