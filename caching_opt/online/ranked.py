"""From a score for each (cache, file) pair to a placement that keeps to every limit."""

import numpy as np

from caching_opt.online.view import Network
from caching_opt.runtime.kernel import kernel


def fill_in_order(network: Network, scores: np.ndarray) -> np.ndarray:
    """Each cache takes the files that score above 0, best first, within its room and budget."""
    size = (
        np.ones(network.n_files, np.int64)
        if network.file_size is None
        else network.file_size.copy()
    )
    budget = network.cache_size if network.update_budget is None else network.update_budget
    order, held = np.argsort(-scores, axis=1, kind="stable"), np.ascontiguousarray(scores > 0)
    _keep_what_fits(held, order, network.previous, size, network.cache_size, budget)
    return held


@kernel
def _keep_what_fits(
    held: np.ndarray,
    order: np.ndarray,
    previous: np.ndarray,
    size: np.ndarray,
    room: np.ndarray,
    budget: np.ndarray,
) -> None:
    for k in range(len(held)):
        free, left = room[k], budget[k]
        for j in order[k]:
            held[k, j] &= size[j] <= (free if previous[k, j] else min(free, left))
            free -= size[j] * held[k, j]
            left -= size[j] * (held[k, j] and not previous[k, j])
