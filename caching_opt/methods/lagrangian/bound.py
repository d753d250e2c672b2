"""From float32 multipliers to a bound that holds in float64."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.methods.lagrangian.prices import Prices, best_caches
from caching_opt.methods.lagrangian.relaxation import Iterate
from caching_opt.methods.tables import Exact, Tables, exact_score
from caching_opt.runtime.kernel import kernel

_ROUNDOFF = 2.0**-23


class Bound(NamedTuple):
    """`value` is L(v). `v` and `score` are [j, k], and no score is below its true value."""

    value: float
    v: np.ndarray
    score: np.ndarray
    prices: Prices


def certify(tables: Tables, rough: Iterate) -> Bound:
    """Only the scores that could earn a place are summed again. The rest are rounded up."""
    exact, users = tables.exact, len(tables.exact.base)
    v = rough.v[:, :users] * np.float64(tables.delay_unit)
    np.clip(v, 0, exact.base, out=v)
    paid = np.einsum("ji,ji->j", exact.weight, v)
    price = np.broadcast_to(rough.prices.by_pair(tables), v.shape)

    # A float32 score errs by a share of itself in the sum, and by a share of w·v in each term.
    # The last part is for the weights and delays that were too small to keep.
    slack = 2 * _ROUNDOFF * paid + 1e-19 * (v.sum(axis=1) / v.size + tables.delay_unit)
    score = rough.score * np.float64(tables.cost_unit)
    _sharpen(exact, v, tables.allowed, price * np.float64(tables.cost_unit), slack, score)
    best, prices = best_caches(tables, score)
    return Bound(float(paid.sum() - best - rounding(tables, paid.sum() + best)), v, score, prices)


def rounding(tables: Tables, size: Any) -> Any:
    """The most that float64 can lose in a bound whose terms add up to `size`."""
    return (tables.instance.n_users + 64) * 2.0**-51 * size


@kernel
def _sharpen(
    exact: Exact,
    v: np.ndarray,
    allowed: np.ndarray,
    price: np.ndarray,
    slack: np.ndarray,
    score: np.ndarray,
) -> None:
    files, users = score.shape
    for j in range(files):
        for k in range(users):
            error = slack[j] + score[j, k] * (users / 16 + 12) * _ROUNDOFF
            if allowed[j, k] and score[j, k] + 2 * error >= 0.999 * price[j, k]:
                score[j, k] = exact_score(exact.weight[j], v[j], exact.link_from[k])
            else:
                score[j, k] += error
