"""The LP that proposes better prices for the places in the caches."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from caching_opt.engine.tables import Tables
from caching_opt.methods.bounds.prices import Prices
from caching_opt.methods.milp.model import Model

# How many places a user may buy or sell.
_TRADE = 16.0


def near_prices(tables: Tables, prices: Prices, radius: float, model: Model) -> Model:
    """The model's LP, in which places can be traded at `radius` from `prices`.

    That keeps its multipliers near them. Left free, they jump to wherever no listed set objects.
    """
    by_user = np.zeros((2, tables.users))
    by_user[:, tables.order[: tables.caches]] = prices.old, prices.new - prices.old
    # The first rows count places, and not bytes.
    centre, scale = by_user.ravel() * tables.size_unit, np.ones(len(model.lower))
    scale[: len(centre)] /= tables.size_unit
    matrix = sparse.diags_array(scale) @ model.matrix
    trades = _TRADE * sparse.eye_array(len(model.lower), len(centre))
    return replace(
        model,
        cost=np.concatenate([model.cost, _TRADE * (radius - centre), _TRADE * (radius + centre)]),
        matrix=sparse.hstack([matrix, trades, -trades], format="csr").sorted_indices(),
        lower=model.lower * scale,
        upper=model.upper * scale,
        binaries=0,
        start=np.append(model.start, np.zeros(2 * len(centre))),
    )


def prices_from(duals: np.ndarray, tables: Tables) -> Prices:
    own = tables.order[: tables.caches]
    price, extra = -duals[: 2 * tables.users].reshape(2, -1)[:, own] / tables.size_unit
    price = np.maximum(price, 0)  # A cache that need not be full cannot pay for its files.
    return Prices(price, price + np.maximum(extra, 0) * (tables.limits.budget < tables.limits.room))
