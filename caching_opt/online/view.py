"""What a policy is shown before a cycle: all of an instance but its demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance

_DERIVED = ("base_delay", "service_delay", "is_new", "slots", "max_new", "caches", "links")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """One cycle's delays, caches and budgets, under the names that an `Instance` has for them.

    `previous` is what the caches hold now, with a budget or without. The cycle has the number
    `cycle`, from 1, and lasts from `begin` to `end`. `fetch_cost` is the stream's.
    """

    delay: np.ndarray
    cache_size: np.ndarray
    previous: np.ndarray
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
        return self.previous.shape[0]

    @property
    def n_files(self) -> int:
        return self.previous.shape[1]

    def with_demand(self, demand: Any) -> Instance:
        """This cycle's instance of P1, for a demand of your own making."""
        demand = fields.matrix(demand, "demand")
        if demand.shape != self.previous.shape:
            raise InputError(f"the demand has shape {demand.shape}, not {self.previous.shape}.")
        if not demand.any():
            raise InputError("demand is zero everywhere; add a little to it, such as 1e-9.")
        return self._instance(demand)

    def __getattr__(self, name: str) -> Any:
        if name in _DERIVED:
            return getattr(self._blank, name)
        hint = "; a policy must learn it from the requests" * (name in ("demand", "weights"))
        raise AttributeError(f"the network has no attribute {name!r}{hint}.")

    @cached_property
    def _blank(self) -> Instance:
        return self._instance(np.broadcast_to(1.0, self.previous.shape))

    def _instance(self, demand: np.ndarray) -> Instance:
        instance = object.__new__(Instance)  # The stream has checked all but the demand.
        shared = ("delay", "cache_size", "update_budget", "file_size", "users", "files")
        instance.__setstate__(
            {name: getattr(self, name) for name in shared}
            | {"previous": None if self.update_budget is None else self.previous}
            | {"demand": demand, "name": None, "meta": {}}
        )
        return instance


class NearCaches(NamedTuple):
    """For each user, the `count` caches that are faster than its base station, the fastest first.

    On a tie its own comes first, and then the lowest.
    """

    cache: np.ndarray
    delay: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    base: np.ndarray


def reach_of(delay: np.ndarray, cache_size: np.ndarray) -> NearCaches:
    caches, base = np.flatnonzero(cache_size), delay.diagonal().copy()
    links = delay[:, caches]
    links[caches, np.arange(len(caches))] = -1
    count = (links < base[:, None]).sum(axis=1)
    order = np.argsort(links, axis=1, kind="stable")[:, : count.max()]
    delays = np.maximum(np.take_along_axis(links, order, axis=1), 0, order="C")
    return NearCaches(caches[order].astype(np.int32, order="C"), delays, count, base)
