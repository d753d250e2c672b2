"""From float32 multipliers to a bound that holds in float64."""

import mmap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import highest
from caching_opt.engine.blocks import Float64Tables, fill_scores, pair_score, users_of
from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.prices import Prices, price_caches
from caching_opt.methods.bounds.relaxation import Iterate
from caching_opt.methods.bounds.scores import Ranked, score_rows
from caching_opt.problem.instance import is_large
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

    def certificate(self, tables: Tables) -> Any:
        """N × M. A multiplier where there is no demand is never used."""
        f64, shape = tables.f64, (tables.files, tables.users)
        if f64.is_dense:
            number, v = np.argsort(tables.order), np.empty(shape)
            return np.take(tables.rows(self.v), number, axis=1, out=v, mode="clip").T
        lanes = np.flatnonzero(f64.weight)
        file = np.searchsorted(f64.start, lanes, side="right") - 1
        user = tables.order[f64.user[lanes]]
        if is_large(tables.instance):
            return sparse.csr_array((self.v[lanes], (user, file)), shape[::-1])
        # Pages that stay zero take no memory. NumPy would ask for huge ones, which never do.
        v = np.ndarray(
            shape, float, mmap.mmap(-1, 8 * shape[0] * shape[1], access=mmap.ACCESS_COPY)
        )
        v[file, user] = self.v[lanes]
        return v.T

    def score_tables(self, tables: Tables) -> Iterator[tuple[int, np.ndarray]]:
        """A first file, and [j, k] from there on. No score is below its true value."""
        step, users = max(_PAIRS_AT_ONCE // tables.caches, 1), np.arange(tables.caches)
        for start in range(0, tables.files, step):
            score = self._kept.get(start)
            if score is None:
                file = np.arange(start, min(start + step, tables.files))[:, None]
                rows = padded(len(file), tables.caches, zeroed=False)
                score_rows(tables.f32, self.iterate.v, rows, start, start + len(file))
                score = rows[:, : tables.caches] * self.factor[file] + self.slack[file]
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
    unsure = np.flatnonzero(is_unsure.any(axis=(0, 2))).tolist()

    def rank_all(_: int, n: int, __: int) -> None:
        k, own, is_new = unsure[n], np.empty(len(every)), tables.is_new(every, np.array(unsure[n]))
        fill_scores(f64, v[None], np.zeros(len(every), bool), tables.links_from(k), own)
        own = own / size * tables.limits.fits(every, np.array(k), is_new)
        for kind, is_kind in enumerate((is_new, ~is_new)[: len(score)]):
            top = highest(np.flatnonzero(is_kind & (own > 0)), own, score.shape[2])
            found.file[kind, k], found.score[kind, k] = -1, 0
            found.file[kind, k, : len(top)], found.score[kind, k, : len(top)] = top, own[top]

    tables.team.share(len(unsure), 1, rank_all, Clock())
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
