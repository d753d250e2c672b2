"""From the methods' prices to `Result.prices`, which are for the limits that the instance states.

Methods cut each limit down to what could be filled. Moving a price from a limit that was cut to
the one that cut it can only raise the bound.
"""

import numpy as np

from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import limits_of


def stated_prices(
    instance: Instance, users: np.ndarray, old: np.ndarray, new: np.ndarray
) -> np.ndarray:
    """`old` and `new` are what these users charge a unit of a file held before, and of another."""
    (size, room, budget, _), prices = limits_of(instance), np.zeros((2, instance.n_users))
    prices[:, users] = np.maximum([old, new], 0)
    old, new = prices * (room > 0)
    space = np.where(budget < room, old, new)
    # Nothing can overfill a cache that takes the whole library, so its space is free.
    is_free = room == size.sum()
    new, space = new - space * is_free, space * ~is_free * (room == instance.cache_size)
    if instance.update_budget is None:
        return space
    return np.array([space, (new - space) * (budget == instance.update_budget)])
