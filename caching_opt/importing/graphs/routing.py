"""Which caches serve a node, and with what delay. `links[a, b]` is the delay from a to b."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from caching_opt.problem.lists import check_lists

_AT_ONCE = 2**22
# Sums of the same delays in another order differ by less.
TIE = 1e-12
# The node that receives, the one that sends, and the delay.
Routes = tuple[np.ndarray, np.ndarray, np.ndarray]


def nearest(links: sparse.csr_array, askers: np.ndarray, within: np.ndarray) -> Routes:
    """The shortest path to each of `askers` from every other node that is closer than `within`."""
    towards, found, count = links.T.tocsr(), [], 0
    order = askers[np.argsort(within[askers], kind="stable")]
    for part in np.array_split(order, min(len(order) * len(within) // _AT_ONCE + 1, len(order))):
        delay = dijkstra(towards, indices=part, limit=within[part].max())
        delay[np.arange(len(part)), part] = np.inf
        row, sender = np.nonzero(delay < within[part, None])
        check_lists(
            1, 1, count := count + len(row), "routes (try --routing on-path, or fewer users)"
        )
        found.append((part[row].astype(np.int32), sender.astype(np.int32), delay[row, sender]))
    receiver, sender, delay = map(np.concatenate, zip(*found, strict=True))
    return receiver, sender, delay


def on_path(
    links: sparse.csr_array, askers: np.ndarray, origin: int, base: np.ndarray
) -> tuple[Routes, int]:
    """From the nodes on the way from the origin, and how many nodes can be reached in several.

    Of equally short paths, that with the fewest hops is taken, and then that by the earliest node.
    """
    at = links.tocoo()
    is_tight = np.isfinite(base[at.row]) & (base[at.row] + at.data <= base[at.col] * (1 + TIE))
    a, b, delay = at.row[is_tight], at.col[is_tight], at.data[is_tight]
    hops = dijkstra(sparse.csr_array((np.ones(len(a)), (a, b)), links.shape), indices=origin)
    check_lists(1, 1, hops[askers].sum(), "routes")
    # A link of no length leads straight back, which is no other path.
    ties = int(np.count_nonzero(np.bincount(b[(delay > 0) | (hops[a] < hops[b])]) > 1))
    steps = np.flatnonzero(hops[a] + 1 == hops[b])
    steps = steps[np.unique(b[steps], return_index=True)[1]]
    parent, step = np.full(len(base), origin), np.zeros(len(base))
    parent[b[steps]], step[b[steps]] = a[steps], delay[steps]

    found, receiver, sender, total = [], askers, askers, np.zeros(len(askers))
    while len(receiver):
        sender, total = parent[sender], total + step[sender]
        receiver, sender, total = (part[sender != origin] for part in (receiver, sender, total))
        found.append((receiver, sender, total))
    receiver, sender, total = map(np.concatenate, zip(*found, strict=True))
    return (receiver, sender, total), ties
