"""Following the leader: the placement that would have been best so far, as it is or perturbed."""

import numpy as np

from caching_opt.online.view import Network
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import check_size
from caching_opt.problem.requests import Requests
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.seeding import derived_seed
from caching_opt.solving.solve import answered, solve_once


class Ftl:
    """Solves P1 on the counts so far.

    Counts `keep` this share of themselves in each cycle, and each user takes the share `pooling`
    of its taste from everyone's counts.
    """

    def __init__(
        self,
        network: Network,
        method: str = "local-search",
        keep: float = 1.0,
        pooling: float = 0.0,
    ) -> None:
        if not (0 <= keep <= 1 and 0 <= pooling <= 1):
            raise InputError("keep and pooling are shares, from 0 to 1.")
        self._method, self._keep, self._pooling = find_method(method).for_instances(), keep, pooling
        check_size(network.n_users, network.n_files)
        self._counts = np.zeros(network.previous.shape)

    def observe(self, requests: Requests) -> None:
        self._counts *= self._keep
        self._counts += requests.counts()

    def place(self, network: Network) -> np.ndarray:
        demand = self._counts
        if self._pooling and demand.any():
            pooled = np.outer(demand.sum(axis=1), demand.sum(axis=0) / demand.sum())
            demand = (1 - self._pooling) * demand + self._pooling * pooled
        return leader(network, demand, self._method)


class Ftpl(Ftl):
    """Solves P1 on the counts so far plus normal noise, which grows with their square root.

    The noise is drawn once, so that few files change. For a user with t requests and caches of C
    among M files, its spread is `noise` × √(t/C) × (4π ln M)^(−1/4).
    """

    def __init__(
        self, network: Network, seed: int, method: str = "local-search", noise: float = 1.0
    ) -> None:
        if not 0 <= noise < np.inf:
            raise InputError(f"noise must be 0 or more, not {noise:g}.")
        super().__init__(network, method)
        caches = network.cache_size[network.cache_size > 0]
        size = 1 if network.file_size is None else network.file_size.mean()
        slots = np.clip(caches.mean() / size if len(caches) else 1, 1, network.n_files)
        spread = noise / np.sqrt(slots) * (4 * np.pi * np.log(max(network.n_files, 2))) ** -0.25
        rng = np.random.default_rng(derived_seed(seed, 0, 1))
        self._noise = spread * rng.standard_normal(self._counts.shape)

    def place(self, network: Network) -> np.ndarray:
        perturbed = self._counts + np.sqrt(self._counts.sum(axis=1, keepdims=True)) * self._noise
        return leader(network, np.maximum(perturbed, 0), self._method)


def leader(network: Network, demand: np.ndarray, method: Method) -> np.ndarray:
    """The method's placement, without files that it fetched only to fill up.

    It takes the lowest of those, and requests built by hand may have the most popular first.
    """
    if not demand.any():
        return network.previous
    placement = answered(solve_once(network.with_demand(demand), method, None, 0)).placement
    assert placement is not None
    return placement & (demand.any(axis=0) | network.previous)
