"""Requests in time, cut into cycles. A stream is to a policy what an instance is to a method."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.form import Delays, TabledDelays
from caching_opt.problem.instance import Instance
from caching_opt.problem.lists import is_past_tables
from caching_opt.problem.quantities import cache_sizes
from caching_opt.problem.requests import Requests

# For so many users, a table of delays is small, and it is what a policy expects.
_FEW_USERS = 2000
_ROWS = 400  # Of a table that is hashed in parts.


@dataclass(frozen=True, eq=False)
class Cycle:
    """The time between two refills of the caches.

    It has a length, N × N delays, and how much each user may newly fetch, if that is limited.
    A large network's delays stay the list of links that its instance had.
    """

    length: float
    delay: Any
    update_budget: Any = None


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    """Requests in cycles, which `bench` takes in place of an instance. Validated and read-only.

    Parameters
    ----------
    requests
        Those before `start` are only learned from, and those after the last cycle are left out.
    cycles
        They follow each other from time `start`, when the caches are empty.
    cache_size, file_size
        As in `Instance`. Without `file_size`, the sizes of the `requests` count, if they have any.
    fetch_cost
        What a prefetch costs, in the unit of delay. A cache in a user's reach may keep the file
        that the user has just been served at no cost; every other file that enters is a prefetch.
    """

    requests: Requests
    cycles: Sequence[Cycle]
    cache_size: np.ndarray
    _: KW_ONLY
    start: float = 0.0
    file_size: np.ndarray | None = None
    name: str | None = None
    fetch_cost: float | None = None
    # That of the instance it was drawn from, for reports.
    _meta: Mapping[str, Any] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        requests, cycles = self.requests, self.cycles
        if not isinstance(requests, Requests):
            raise InputError(f"requests must be Requests, not a {type(requests).__name__}.")
        is_list = isinstance(cycles, Sequence) and len(cycles) > 0
        if not (is_list and all(isinstance(cycle, Cycle) for cycle in cycles)):
            raise InputError("cycles must be a list of one Cycle or more.")
        if not isinstance(self.name, str | None):
            raise InputError(f"name: {fields.show(self.name)} is not text.")
        if (cost := self.fetch_cost) is not None:
            cost = fields.number(cost, "fetch_cost", least=0) + 0.0  # No -0.0 in a digest.
        if self.file_size is not None:
            requests = replace(requests, file_size=self.file_size)
        room = cache_sizes(self.cache_size, *requests.shape, requests.file_size)
        if requests.file_size is not None:
            fields.file_sizes(requests.file_size, requests.shape[1], room)
        room.flags.writeable = False
        self.__dict__.update(
            requests=requests,
            cycles=_checked(cycles, requests.shape),
            cache_size=room,
            start=fields.number(self.start, "start"),
            file_size=requests.file_size,
            fetch_cost=cost,
        )

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return (
            f"Stream({name}{self.n_users} users × {self.n_files} files, "
            f"{self.firsts[-1] - self.firsts[0]:,} requests in {len(self.cycles):,} cycles)"
        )

    @property
    def n_users(self) -> int:
        return self.requests.shape[0]

    @property
    def n_files(self) -> int:
        return self.requests.shape[1]

    @cached_property
    def _shown_files(self) -> tuple[str, ...] | None:
        """The labels that a policy may see: none, if they are the numbers before a shuffle."""
        labels = None if self.requests._has_numbers_for_labels else self.requests.files
        return None if set(labels or ()) == set(map(str, range(len(labels or ())))) else labels

    @cached_property
    def edges(self) -> list[float]:
        """When each cycle begins, and when the last one ends."""
        return list(accumulate((cycle.length for cycle in self.cycles), initial=self.start))

    @cached_property
    def firsts(self) -> list[int]:
        """For each of the `edges`, the number of requests before it."""
        return np.searchsorted(self.requests.time, self.edges).tolist()

    @cached_property
    def digest(self) -> str:
        """A hash of the numbers alone, the same on every machine."""
        if self.fetch_cost is None:
            return self.free_digest
        return hashlib.sha256(f"{self.free_digest} {self.fetch_cost!r}".encode()).hexdigest()[:20]

    @cached_property
    def free_digest(self) -> str:
        """The digest that it would have without a `fetch_cost`."""
        digest, numbers = hashlib.sha256(f"stream {self.requests.shape}".encode()), dict[int, int]()

        def add(array: np.ndarray | None) -> None:
            digest.update(str(None if array is None else array.shape).encode())
            if array is not None:
                digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)

        for column in (self.requests.time, self.requests.user, self.requests.file):
            add(column[: self.firsts[-1]])
        for array in (np.array(self.edges), self.cache_size, self.file_size):
            add(array)
        for cycle in self.cycles:
            if id(cycle.delay) not in numbers:
                digest.update(str((self.n_users, self.n_users)).encode())
                for part in _parts(cycle.delay, self.requests.shape):
                    digest.update(part)
            digest.update(b"%d" % numbers.setdefault(id(cycle.delay), len(numbers)))
            add(cycle.update_budget)
        return digest.hexdigest()[:20]


def without_budgets(stream: Stream) -> Stream:
    return replace(stream, cycles=[Cycle(cycle.length, cycle.delay) for cycle in stream.cycles])


def _parts(delay: Any, shape: tuple[int, int]) -> Iterator[memoryview]:
    """The bytes of delays, in whichever form: of the table if one fits, and else of the list."""
    delays = as_delays(delay)
    arrays: Iterable[np.ndarray] = (delays.rows(i, i + _ROWS) for i in range(0, shape[0], _ROWS))
    if is_past_tables(*shape):
        links = delays.links
        arrays = delays.base, links.indptr.astype(int), links.indices.astype(int), links.data
    return (np.ascontiguousarray(each, each.dtype.newbyteorder("<")).data for each in arrays)


def as_delays(delay: np.ndarray | Delays) -> Delays:
    """Those of a stream's cycle."""
    return delay if isinstance(delay, Delays) else TabledDelays(delay)


def _delays(delay: Any, users: int) -> Any:
    if not isinstance(delay, Delays):
        return Instance(np.ones((users, 1)), delay, np.zeros(users, int)).delay
    if len(delay.base) != users:
        raise InputError(f"the delays are for {len(delay.base):,} users, not {users:,}.")
    return delay.view if users <= _FEW_USERS or isinstance(delay, TabledDelays) else delay


def _checked(cycles: Sequence[Cycle], shape: tuple[int, int]) -> tuple[Cycle, ...]:
    """With read-only arrays. Cycles whose delays are equal share one array."""
    given, by_id, users = list(cycles), dict[int, Cycle](), shape[0]
    tables, by_content = dict[int, Any](), dict[bytes, Any]()
    budgets: dict[int, np.ndarray | None] = {id(None): None}
    for number, cycle in enumerate(given, start=1):
        if id(cycle) in by_id:
            continue
        with located(f"cycle {number}"):
            length = fields.number(cycle.length, "length", positive=True)
            if id(cycle.delay) not in tables:
                table, content = _delays(cycle.delay, users), hashlib.sha256()
                for part in _parts(table, shape):
                    content.update(part)
                tables[id(cycle.delay)] = by_content.setdefault(content.digest(), table)
            if id(cycle.update_budget) not in budgets:
                budget = fields.per_user(cycle.update_budget, "update_budget", users)
                budgets[id(cycle.update_budget)], budget.flags.writeable = budget, False
        by_id[id(cycle)] = Cycle(length, tables[id(cycle.delay)], budgets[id(cycle.update_budget)])
    return tuple(by_id[id(cycle)] for cycle in given)
