"""The users that get a column in the methods' tables, and what is known of each.

That is every user where the delays are a table already. Of listed links, it is the caches alone.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from caching_opt.problem.instance import Instance, has_listed_links
from caching_opt.problem.lists import frozen


def holders_of(instance: Instance) -> np.ndarray:
    return instance.caches if has_listed_links(instance) else np.arange(instance.n_users)


def service_delays(instance: Instance) -> np.ndarray:
    """The holders' columns of `instance.service_delay`."""
    if not has_listed_links(instance):
        return instance.service_delay
    at = instance.links.tocoo()
    table = instance.base_delay[:, None].repeat(at.shape[1], axis=1)
    table[at.row, at.col] = at.data
    return table


def new_to(instance: Instance, k: int) -> np.ndarray:
    """Row k of `instance.is_new`."""
    previous: Any = instance.previous
    if previous is None:
        return _all_new(instance.n_files)
    return ~(previous[k] if isinstance(previous, np.ndarray) else previous[[k]].toarray()[0])


@lru_cache(maxsize=1)
def _all_new(files: int) -> np.ndarray:
    return frozen(np.ones(files, bool))
