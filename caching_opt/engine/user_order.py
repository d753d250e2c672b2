"""An order of the users in which neighbours share a vector, so far ones are skipped together."""

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance, has_listed_links
from caching_opt.problem.limits import limits_of
from caching_opt.runtime.simd import LANES


def near_order(instance: Instance) -> np.ndarray:
    """Users with a cache come first. Only the delays are used, so it needs no positions."""
    has_cache = limits_of(instance).room > 0
    if has_listed_links(instance):
        order = _along_links(instance)
        return order[np.argsort(~has_cache[order], kind="stable")]
    parts = np.flatnonzero(has_cache), np.flatnonzero(~has_cache)
    return np.concatenate([_halved(instance.delay, part) for part in parts])


def _along_links(instance: Instance) -> np.ndarray:
    """Breadth first, which keeps together a cache's customers, and caches that share them."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # Slow to import, and seldom needed.

    at, shape = instance.links.tocoo(), (instance.n_users,) * 2
    graph = sparse.csr_array((np.ones(at.nnz, bool), (at.row, instance.caches[at.col])), shape)
    return reverse_cuthill_mckee(graph).astype(np.int64)


def _halved(delay: np.ndarray, users: np.ndarray) -> np.ndarray:
    """Split along the line between two far users. Ranks undo the channel's steep law."""
    if len(users) <= 2 * LANES:
        return users if len(users) <= LANES else users[_along(delay, users)]
    users, half = users[_along(delay, users)], -(-len(users) // (2 * LANES)) * LANES
    return np.append(_halved(delay, users[:half]), _halved(delay, users[half:]))


def _along(delay: np.ndarray, users: np.ndarray) -> np.ndarray:
    def ranks_from(at: int) -> np.ndarray:
        links = delay[users[at], users]
        links[at] = -1
        return np.argsort(np.argsort(links, kind="stable"))

    one = ranks_from(int(ranks_from(0).argmax()))
    return np.argsort(one - ranks_from(int(one.argmax())), kind="stable")
