"""An order of the users in which neighbours share a vector, so far ones are skipped together."""

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance
from caching_opt.runtime.simd import LANES

_AXES, _MOST_ROUNDS = 6, 60


def near_order(instance: Instance, has_cache: np.ndarray) -> np.ndarray:
    """Users with a cache come first. Only the links are used, so it needs no positions."""
    parts = np.flatnonzero(has_cache), np.flatnonzero(~has_cache)
    if instance.n_users > 2 * LANES and instance.links.nnz:
        place = _places(instance)
        parts = _halved(place, parts[0]), _halved(place, parts[1])
    return np.concatenate(parts)


def _places(instance: Instance) -> np.ndarray:
    """Random points that are averaged over the links, until neighbours have come close."""
    links, base = instance.links, instance.base_delay
    counts = np.diff(links.indptr)
    pull = 1 - links.data / np.where(base > 0, base, 1).repeat(counts)
    pull = sparse.csr_array((pull.astype(np.float32), links.indices, links.indptr), links.shape)
    on_users, on_caches = (np.maximum(pull.sum(axis=n), 1e-9)[:, None] for n in (1, 0))
    of_caches, back = np.random.default_rng(0).random((pull.shape[1], _AXES), np.float32), pull.T
    # The fewer of the caches a user reaches, the more steps lead across the network.
    for _ in range(min(1 + pull.shape[0] * pull.shape[1] // pull.nnz, _MOST_ROUNDS)):
        of_caches = back @ (pull @ (of_caches - of_caches.mean(axis=0)) / on_users) / on_caches
    return pull @ of_caches / on_users


def _halved(place: np.ndarray, users: np.ndarray) -> np.ndarray:
    """Split across the widest axis, at a whole number of vectors."""
    if len(users) <= LANES:
        return users
    own, half = place[users], -(-len(users) // (2 * LANES)) * LANES
    users = users[np.argsort(own[:, own.var(axis=0).argmax()], kind="stable")]
    return np.append(_halved(place, users[:half]), _halved(place, users[half:]))
