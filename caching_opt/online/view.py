"""What a policy is shown before a cycle: all of an instance but its demand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem import fields, lists
from caching_opt.problem.errors import InputError
from caching_opt.problem.form import Delays
from caching_opt.problem.instance import Instance

_DERIVED = ("base_delay", "service_delay", "is_new", "slots", "max_new", "caches", "links")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """One cycle's delays, caches and budgets, under the names that an `Instance` has for them.

    `previous` is what the caches hold now, with a budget or without. The cycle has the number
    `cycle`, from 1, and lasts from `begin` to `end`. `fetch_cost` is the stream's.
    The tables `delay` and `previous` are made only when they are asked for.
    """

    _delay: Delays
    _reach: "NearCaches"
    _held: Callable[[], Any]
    n_files: int
    cache_size: np.ndarray
    update_budget: np.ndarray | None
    file_size: np.ndarray | None
    users: tuple[str, ...] | None
    files: tuple[str, ...] | None
    cycle: int
    begin: float
    end: float
    fetch_cost: float | None = None

    def __repr__(self) -> str:
        return f"Network({self.n_users} users × {self.n_files} files, cycle {self.cycle})"

    @property
    def n_users(self) -> int:
        return len(self.cache_size)

    @property
    def delay(self) -> np.ndarray:
        return self._delay.view

    @cached_property
    def previous(self) -> np.ndarray:
        return lists.frozen(self._held())

    def with_demand(self, demand: Any) -> Instance:
        """This cycle's instance of P1, for a demand of your own making."""
        shape = self.n_users, self.n_files
        read = lists.listed if lists.is_past_tables(*shape) else fields.matrix
        demand = read(demand, "demand")
        if demand.shape != shape:
            raise InputError(f"the demand has shape {demand.shape}, not {shape}.")
        if not demand.max():
            raise InputError("demand is zero everywhere; add a little to it, such as 1e-9.")
        return self._instance(demand)

    def __getattr__(self, name: str) -> Any:
        if name in _DERIVED:
            return getattr(self._blank, name)
        hint = "; a policy must learn it from the requests" * (name in ("demand", "weights"))
        raise AttributeError(f"the network has no attribute {name!r}{hint}.")

    @cached_property
    def _blank(self) -> Instance:
        shape = self.n_users, self.n_files
        if lists.is_past_tables(*shape):
            return self._instance(sparse.csr_array(shape))
        return self._instance(np.broadcast_to(1.0, shape))

    def _instance(self, demand: Any) -> Instance:
        instance = object.__new__(Instance)  # The stream has checked all but the demand.
        shared = ("cache_size", "update_budget", "file_size", "users", "files")
        instance.__setstate__(
            {name: getattr(self, name) for name in shared}
            | {"previous": None if self.update_budget is None else self.previous}
            | {"demand": demand, "delay": self._delay, "name": None, "meta": {}}
        )
        return instance


class NearCaches(NamedTuple):
    """For each user, the `count` caches that are faster than its base station, the fastest first.

    On a tie its own comes first, and then the lowest. On paths to an origin, where each cache's
    own reach is the rest of the way, ties go by hops.
    """

    cache: np.ndarray
    delay: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    base: np.ndarray


def reach_of(delay: np.ndarray | Delays, cache_size: np.ndarray) -> NearCaches:
    caches = np.flatnonzero(cache_size).astype(np.int32)
    if isinstance(delay, Delays):
        base, listed = delay.base.copy(), delay.links_from(caches).by_user
        is_used = np.arange(np.diff(listed.indptr).max()) < np.diff(listed.indptr)[:, None]
        cache, links = np.zeros(is_used.shape, np.int32), np.full(is_used.shape, np.inf)
        cache[is_used], links[is_used] = caches[listed.indices], listed.data
    else:
        base, links = delay.diagonal().copy(), delay[:, caches]
        cache, is_used = np.broadcast_to(caches, links.shape), np.True_
    links[is_used & (cache == np.arange(len(base))[:, None])] = -1
    count = (links < base[:, None]).sum(axis=1)
    order = np.argsort(links, axis=1, kind="stable")[:, : count.max()]
    # The first cache of a path has all of it in reach. That rules out most networks cheaply.
    if (np.where(links < base[:, None], count[cache], 0).max(1, initial=0) == count).all():
        by_hops = np.lexsort((-count[cache], links))[:, : count.max()]
        left = count[:, None] - np.arange(count.max())
        if (count[np.take_along_axis(cache, by_hops, 1)] == left)[left > 0].all():
            order = by_hops
    delays = np.maximum(np.take_along_axis(links, order, axis=1), 0, order="C")
    return NearCaches(
        np.ascontiguousarray(np.take_along_axis(cache, order, 1)), delays, count, base
    )
