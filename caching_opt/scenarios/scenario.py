"""What the scenarios of customers and caches share: arguments, demand, sizes and budgets."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.demand.zipf import POPULARITIES, zipf_demand, zipf_requests
from caching_opt.problem.errors import InputError, TooLargeError, unknown
from caching_opt.problem.fields import number, whole_number
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import MAX_LISTED, check_lists, from_pairs
from caching_opt.problem.network import OBJECTIVES, network
from caching_opt.problem.quantities import cache_sizes
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.cell import draw_sizes, first_to_fit
from caching_opt.scenarios.merging import merged

USERS, _RANKINGS, _PREVIOUS, CACHES, _REQUESTS = range(5)


def argument(default: Any, check: Callable[[Any, str], Any], unit: str | None = None) -> Any:
    """`check` gets the value and its name, and returns the value to use."""
    return field(default=default, metadata={"check": check, "unit": unit})


def count(default: int | None) -> Any:
    return argument(default, partial(whole_number, least=1))


def positive(default: float, unit: str | None = None) -> Any:
    return argument(default, partial(number, positive=True), unit)


def not_negative(default: float, unit: str | None = None) -> Any:
    return argument(default, partial(number, least=0), unit)


class Layout(NamedTuple):
    """Customers × caches, and what `meta` should keep for a picture.

    With `owner`, each customer is that user at some time, and those alike are merged.
    """

    links: sparse.csr_array
    base_delay: np.ndarray
    meta: dict[str, Any]
    owner: np.ndarray | None = None


@dataclass(frozen=True)
class Scenario(ABC):
    """A subclass adds its arguments, gives these its own defaults, and lays out the network."""

    objectives: ClassVar[tuple[str, ...]] = OBJECTIVES

    users: int = count(None)
    files: int = count(1000)
    cache_size: Any = None
    zipf: float = not_negative(0.8)
    popularity: str = "identical"
    requests: int | None = count(None)
    file_sizes: Any = None
    update_budget: Any = None
    seed: int = argument(0, whole_number)

    def __post_init__(self) -> None:
        for one in fields(self):
            value = getattr(self, one.name)
            if one.metadata and not (value is None and one.default is None):
                object.__setattr__(self, one.name, one.metadata["check"](value, one.name))
        if not isinstance(self.popularity, str) or self.popularity not in POPULARITIES:
            raise unknown("popularity", self.popularity, POPULARITIES)
        check_lists(self.users, self.files, self.users * (self.requests or 0))
        if self.requests is None or self.popularity == "independent":
            self.check_demand(self.users)

    @abstractmethod
    def layout(self) -> Layout: ...

    def rooms(self, caches: int, sizes: np.ndarray | None) -> np.ndarray:
        return cache_sizes(self.cache_size, caches, self.files, sizes)

    def parameters(self) -> dict[str, Any]:
        return dict(vars(self))

    def check_demand(self, customers: int) -> None:
        if customers * self.files > MAX_LISTED:
            raise TooLargeError(
                f"{customers:,} customers × {self.files:,} files are too many; the limit is "
                f"{MAX_LISTED:,} entries. For more, draw `requests` from one identical ranking."
            )

    def instance(self, objective: str | None, name: str | None) -> Instance:
        scenario, objective = type(self).__name__.lower(), objective or self.objectives[0]
        if objective not in self.objectives:
            raise InputError(f"objective: {scenario} has no delays, only hits and misses.")
        sizes = None
        if self.file_sizes is not None:
            sizes = draw_sizes(self.files, self.file_sizes, self.seed)
        links, base_delay, picture, owner = self.layout()
        rooms = self.rooms(links.shape[1], sizes)
        if objective == "hit-ratio":
            at = links.tocoo()
            hits = at.data < base_delay[at.row]
            links = sparse.csr_array((0 * at.data[hits], (at.row[hits], at.col[hits])), at.shape)
            base_delay = np.ones(len(base_delay))
        demand = self._demand()
        if owner is not None:
            demand, links, base_delay = merged(demand, links, base_delay, owner)
        return network(
            demand,
            links,
            base_delay,
            rooms,
            None if self.update_budget is None else self._previous(rooms, sizes),
            self.update_budget,
            name=name,
            meta={"scenario": scenario, **self._description(objective), **picture},
            file_size=sizes,
        )

    def _demand(self) -> Any:
        law = self.users, self.files, self.zipf, self.popularity, Draws(self.seed, _RANKINGS)
        if self.requests is None:
            return zipf_demand(*law)
        return zipf_requests(*law, self.requests, Draws(self.seed, _REQUESTS))

    def _previous(self, rooms: np.ndarray, sizes: np.ndarray | None) -> sparse.csr_array:
        """Full caches of random files."""
        draws = Draws(self.seed, _PREVIOUS)
        most = np.minimum(rooms // (1 if sizes is None else sizes.min()), self.files)
        check_lists(0, 0, most.sum(), "files held")
        held = [
            first_to_fit(draws.sample(self.files, int(n)), sizes, room)
            for n, room in zip(most, rooms, strict=True)
        ]
        cache = np.arange(len(rooms)).repeat([len(files) for files in held])
        return from_pairs(cache, np.concatenate(held), (len(rooms), self.files))

    def _description(self, objective: str) -> dict[str, Any]:
        parameters = self.parameters()
        units = {one.name: one.metadata.get("unit") for one in fields(self)}
        unit = "s"
        if self.file_sizes is not None:
            parameters["file_sizes"] = [int(size) for size in self.file_sizes]
            units |= dict.fromkeys(("file_sizes", "cache_size", "update_budget"), "MB")
            # In P1 a file's size takes up room, but does not change its delay.
            unit += f" per {parameters['megabytes']:g} MB" if "megabytes" in parameters else ""
        return {
            "parameters": parameters,
            "units": {k: v for k, v in units.items() if v and parameters.get(k) is not None},
            **({"delay_unit": unit} if objective == "delay" else {"objective": objective}),
            "seed": self.seed,
        }
