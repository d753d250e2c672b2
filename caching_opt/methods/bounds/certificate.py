"""From float32 multipliers to a bound that holds in float64."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from caching_opt.engine.blocks import Float64Tables, links_between, pair_score, users_of
from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.prices import Prices, price_caches
from caching_opt.methods.bounds.relaxation import Iterate
from caching_opt.methods.bounds.scores import Ranked, score_rows
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import padded

_ROUNDOFF = 2.0**-23
# Scores are tabled for so many pairs at a time, and kept unless the demand is sparse.
_PAIRS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Bound:
    """`value` is L(v). `v` has a multiplier for each lane, and `paid` is Σ w·v for each file.

    A float32 score s of file j is below s·`factor`[j] + `slack`[j].
    """

    value: float
    v: np.ndarray
    paid: np.ndarray
    prices: Prices
    iterate: Iterate
    factor: np.ndarray
    slack: np.ndarray
    _kept: dict[int, np.ndarray] = field(default_factory=dict)

    def certificate(self, tables: Tables) -> np.ndarray:
        """N × M. A multiplier where there is no demand is never used."""
        f64, shape = tables.f64, (tables.files, tables.users)
        if f64.is_dense:
            number, v = np.argsort(tables.order), np.empty(shape)
            return np.take(tables.rows(self.v), number, axis=1, out=v, mode="clip").T
        # Pages that stay zero take no memory. NumPy would ask for huge ones, which never do.
        v = np.ndarray(
            shape, float, mmap.mmap(-1, 8 * shape[0] * shape[1], access=mmap.ACCESS_COPY)
        )
        lanes = np.flatnonzero(f64.weight)
        file = np.searchsorted(f64.start, lanes, side="right") - 1
        v[file, tables.order[f64.user[lanes]]] = self.v[lanes]
        return v.T

    def score_tables(self, tables: Tables) -> Iterator[tuple[int, np.ndarray]]:
        """A first file, and [j, k] from there on. No score is below its true value."""
        step, users = max(_PAIRS_AT_ONCE // tables.holders, 1), np.arange(tables.holders)
        for start in range(0, tables.files, step):
            score = self._kept.get(start)
            if score is None:
                file = np.arange(start, min(start + step, tables.files))[:, None]
                rows = padded(len(file), tables.holders, zeroed=False)
                score_rows(tables.f32, self.iterate.v, rows, start, start + len(file))
                score = rows[:, : tables.holders] * self.factor[file] + self.slack[file]
                row, user = np.nonzero(score >= 0.999 * self.prices.of_pairs(tables, file, users))
                score[row, user] = float64_scores(tables, self.v, start + row, user.copy())
                if tables.f64.is_dense or tables.files <= step:
                    self._kept[start] = score
            yield start, score


def certify(tables: Tables, iterate: Iterate) -> Bound:
    """Only the scores that could earn a place are summed again. The rest are rounded up."""
    f64, (file, ranked) = tables.f64, iterate.ranked
    v, (paid, offered) = np.empty(len(f64.weight)), np.zeros((2, tables.files))
    given = f64, iterate.v.ravel(), tables.delay_unit, v, paid, offered
    tables.share_files(lambda _, start, stop: _widen(*given, start, stop), Clock())

    # A float32 score errs by a share of itself in the sum, and by a share of w·v in each term.
    # The last part is for the weights and delays that were too small to keep.
    factor = tables.cost_unit * (1 + (np.diff(f64.start) + 14) * _ROUNDOFF)
    light = offered * tables.cost_unit / tables.delay_unit
    slack = 2 * _ROUNDOFF * paid + 1e-19 * (light + tables.delay_unit)
    size = tables.limits.size
    score = np.where(file >= 0, ranked * factor[file] + (slack / size)[file], 0)
    is_close = (file >= 0) & (score >= 0.999 * tables.cost_unit * iterate.prices.by_kind(tables))
    close, user = file[is_close], np.nonzero(is_close)[1].copy()
    score[is_close] = float64_scores(tables, v, close, user) / size[close]
    order = np.argsort(-score)
    found = Ranked(*(np.take_along_axis(part, order, 2) for part in (file, score)))

    # Where a file that was not ranked might still earn a place, the user's files are all summed.
    last = ranked[:, :, -1:] * factor.max() + (slack / size).max()
    unranked, every = np.where(file[:, :, -1:] >= 0, last, 0), np.arange(tables.files)
    is_unsure = unranked > price_caches(tables, found)[1].by_kind(tables)
    for k in np.flatnonzero(is_unsure.any(axis=(0, 2))).tolist():
        user = np.full(len(every), k)
        is_new = tables.is_new(every, user)
        own = _scores_of_one(tables, v, k) / size * tables.limits.fits(every, user, is_new)
        for kind, is_kind in enumerate((is_new, ~is_new)[: len(score)]):
            scores = np.append(own * is_kind, 0)
            top = np.argsort(-scores)[: score.shape[2]]
            found.file[kind, k], found.score[kind, k] = np.append(every, -1)[top], scores[top]
    best, prices = price_caches(tables, found)
    value = float(paid.sum() - best - rounding(tables, paid.sum() + best))
    return Bound(value, v, paid, prices, iterate, factor, slack)


def rounding(tables: Tables, size: Any) -> Any:
    """The most that float64 can lose in a bound whose terms add up to `size`."""
    return (tables.users + 64) * 2.0**-51 * size


def float64_scores(tables: Tables, v: np.ndarray, file: np.ndarray, user: np.ndarray) -> np.ndarray:
    # File by file, since a file's rows are further away in memory than a user's.
    order, scores = np.argsort(file, kind="stable"), np.empty(len(file))

    def add_up(_: int, start: int, stop: int) -> None:
        _sum_pairs(tables.f64, v, file, user, order[start:stop], scores)

    tables.team.share(len(order), 8192, add_up, Clock())
    return scores


def _scores_of_one(tables: Tables, v: np.ndarray, k: int) -> np.ndarray:
    """Holder k's, for every file."""
    if not len(tables.f64.link_from):  # Its links are far apart in `delay`, so fetch each once.
        links = links_between(tables.f64, np.array([k]), np.arange(tables.users))
        tables, k = replace(tables, f64=tables.f64._replace(link_from=links)), 0
    return float64_scores(tables, v, np.arange(tables.files), np.full(tables.files, k))


@kernel
def _widen(
    f64: Float64Tables,
    rough: np.ndarray,
    unit: float,
    v: np.ndarray,
    paid: np.ndarray,
    offered: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """v in float64 and within its limits, and each file's Σ w·v and Σ v."""
    for j in range(start, stop):
        users, weighted, plain = f64.user[users_of(f64, j)], 0.0, 0.0
        for n in range(len(users)):
            lane = f64.start[j] + n
            v[lane] = min(max(rough[lane] * unit, 0.0), f64.base[users[n]])
            weighted, plain = weighted + f64.weight[lane] * v[lane], plain + v[lane]
        paid[j], offered[j] = weighted, plain


@kernel
def _sum_pairs(
    f64: Float64Tables,
    v: np.ndarray,
    file: np.ndarray,
    user: np.ndarray,
    some: np.ndarray,
    scores: np.ndarray,
) -> None:
    for n in some:
        scores[n] = pair_score(f64, v, file[n], user[n])
