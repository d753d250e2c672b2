"""What `Ledger` does, in memory that grows with the requests and the links alone.

Here too a move works out the requests that it touches afresh, so that nothing drifts.
"""

import copy
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.engine.holders import new_to
from caching_opt.engine.nearest import with_link
from caching_opt.kit.refusals import ALLOWED, ALREADY_HELD, NO_BUDGET, NO_FILE, NO_SPACE, NOT_HELD
from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import delays_of, from_pairs
from caching_opt.problem.sparsity import nonzeros
from caching_opt.runtime.kernel import inlined_kernel, kernel


class _Runs(NamedTuple):
    """Run n is from `start[n]` to `start[n + 1]`, in the order of its users."""

    start: np.ndarray
    user: np.ndarray
    value: np.ndarray


class Service(NamedTuple):
    """How each request is served."""

    requests: _Runs  # By file, with their weights.
    sources: _Runs  # By receiver: those nearer than the base station, itself included.
    receivers: _Runs  # The same links, by holder.
    base: np.ndarray
    nearest: np.ndarray  # [0, request]: the delay from the nearest source; [1, request]: the next.
    cost: np.ndarray  # [j]: the file's part of the mean delay
    holds: np.ndarray  # [k]: scratch, all false between calls


def open_service(instance: Instance) -> Service:
    """Its figures mean nothing until `serve` is called."""
    base, links = delays_of(instance.__getstate__()["delay"])
    at, every, wanted = links.tocoo(), np.arange(len(base)), nonzeros(instance)
    is_near = at.data < base[at.row]
    ends = np.append(at.row[is_near], every), np.append(at.col[is_near], every)
    near = sparse.csr_array((np.append(at.data[is_near], 0 * every), ends), links.shape)
    sources, receivers = (
        _Runs(table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data)
        for table in (near, near.tocsc())
    )
    figures = np.empty((2, len(wanted.user))), np.empty(instance.n_files)
    requests = _Runs(wanted.start, wanted.user, wanted.weight)
    return Service(requests, sources, receivers, base, *figures, np.zeros(len(base), bool))


def serve(service: Service, held: Any) -> None:
    """Work out every request under N × M booleans, dense or sparse."""
    by_file = sparse.csc_array(held)
    _serve_all(service, by_file.indptr.astype(np.int64), by_file.indices.astype(np.int64))


class ListedLedger:
    """Its `room` is negative where `held` does not fit. Nothing here checks an index."""

    def __init__(self, instance: Instance, held: Any) -> None:
        held, limits, previous = sparse.csr_array(held), limits_of(instance), instance.previous
        self._instance, self._size = instance, limits.size
        self._service, self._by_user = open_service(instance), _by_user(instance)
        serve(self._service, held)
        self.cost = self._service.cost
        self._files, self._holders = _sets(held), _sets(held.tocsc())
        old = sparse.csr_array(held.shape if previous is None else previous, dtype=bool)
        self._old, used = _sets(old), limits.used(held)
        fetched = used - limits.used(held * old)
        self.room = np.stack([limits.room - used, limits.budget - fetched], axis=1)

    def copy(self) -> "ListedLedger":
        twin = copy.copy(self)
        twin._service = Service(*self._service[:4], *(part.copy() for part in self._service[4:]))
        twin._files, twin._holders = self._files.copy(), self._holders.copy()
        twin.room, twin.cost = self.room.copy(), twin._service.cost
        return twin

    @property
    def held(self) -> Any:
        """N × M booleans, sparse past the limits of tables."""
        user = np.arange(len(self._files)).repeat([len(files) for files in self._files])
        file = np.fromiter(chain.from_iterable(self._files), np.int64)
        held = from_pairs(user, file, (len(self._files), len(self._holders)))
        return held if is_large(self._instance) else held.toarray()

    def cache_of(self, k: int) -> np.ndarray:
        cache = np.zeros(len(self._holders), bool)
        cache[list(self._files[k])] = True
        return cache

    def new_to(self, k: int) -> np.ndarray:
        return new_to(self._instance, k)

    def gains(self, first: int, last: int) -> np.ndarray:
        """What holding each file saves, for the users from `first` up to `last`."""
        gains, holds = (np.zeros((last - first, len(self.cost)), kind) for kind in (float, bool))
        for n, files in enumerate(self._files[first:last]):
            if files:
                holds[n, list(files)] = True
        _add_gains(self._service, self._by_user, first, holds, gains)
        return gains

    def move(self, k: int, drop: int, add: int) -> int:
        """Make the move and return `ALLOWED`, or change nothing and say why."""
        refusal, *left = self._check(k, drop, add)
        if refusal == ALLOWED:
            self.room[k] = left
            for j in {drop, add} - {NO_FILE}:
                self._files[k] ^= {j}
                self._holders[j] ^= {k}
                _serve_near(self._service, k, j, np.fromiter(self._holders[j], np.int64))
        return refusal

    def swap_change(self, k: int, drop: int, add: int) -> float:
        is_allowed = self._check(k, drop, add)[0] == ALLOWED
        return _swap_change(self._service, k, drop, add) if is_allowed else np.inf

    def swap_changes(self, moves: np.ndarray, changes: np.ndarray) -> None:
        """`moves` has three rows: the users, and the files that they drop and add."""
        changes[:] = [self._check(*move)[0] for move in zip(*moves.tolist(), strict=True)]
        _swap_changes(self._service, moves, changes)

    def _check(self, k: int, drop: int, add: int) -> tuple[int, int, int]:
        """Why the move is refused, or `ALLOWED`, and the space and budget that it would leave."""
        if drop != NO_FILE and drop not in self._files[k]:
            return NOT_HELD, 0, 0
        if add in self._files[k]:
            return ALREADY_HELD, 0, 0
        space, budget = self.room[k].tolist()
        for j, sign in ((drop, 1), (add, -1)):
            size = 0 if j == NO_FILE else sign * self._size.item(j)
            space, budget = space + size, budget + size * (j not in self._old[k])
        return NO_SPACE if space < 0 else NO_BUDGET if budget < 0 else ALLOWED, space, budget


def _by_user(instance: Instance) -> tuple[np.ndarray, ...]:
    """Where each user's requests start, their numbers, and their files."""
    wanted = nonzeros(instance)
    order = np.argsort(wanted.user, kind="stable")
    start = np.searchsorted(wanted.user[order], np.arange(instance.n_users + 1))
    return start, order, wanted.file[order]


def _sets(marks: Any) -> list[frozenset[int]]:
    """The entries of each row of a CSR array, or of each column of a CSC one."""
    entries, none = marks.indices.tolist(), frozenset[int]()
    return [frozenset(entries[a:b]) or none for a, b in pairwise(marks.indptr.tolist())]


@inlined_kernel
def _serve_one(service: Service, r: int) -> None:
    i, (start, holder, link) = service.requests.user[r], service.sources
    first = second = service.base[i]
    for n in range(start[i], start[i + 1]):
        if service.holds[holder[n]]:
            first, second = with_link(first, second, link[n])
    service.nearest[0, r], service.nearest[1, r] = first, second


@inlined_kernel
def _mark(service: Service, holders: np.ndarray, mark: bool) -> None:
    for k in holders:
        service.holds[k] = mark


@inlined_kernel
def _add_up(service: Service, j: int) -> None:
    start, _, weight = service.requests
    total = 0.0
    for r in range(start[j], start[j + 1]):
        total += weight[r] * service.nearest[0, r]
    service.cost[j] = total


@kernel
def _serve_all(service: Service, start: np.ndarray, holder: np.ndarray) -> None:
    for j in range(len(service.cost)):
        _mark(service, holder[start[j] : start[j + 1]], True)
        for r in range(service.requests.start[j], service.requests.start[j + 1]):
            _serve_one(service, r)
        _mark(service, holder[start[j] : start[j + 1]], False)
        _add_up(service, j)


@inlined_kernel
def _skip_to(users: np.ndarray, at: int, stop: int, least: int) -> int:
    while at < stop:
        middle = (at + stop) // 2
        at, stop = (middle + 1, stop) if users[middle] < least else (at, middle)
    return at


@inlined_kernel
def _next_shared(service: Service, k: int, j: int, n: int, r: int) -> tuple[int, int]:
    """From these on, the first link of k and request for j that have one user. Or -1, twice."""
    (links, receiver, _), (requests, asker, _) = service.receivers, service.requests
    while n < links[k + 1] and r < requests[j + 1]:
        if receiver[n] == asker[r]:
            return n, r
        if receiver[n] < asker[r]:
            n = _skip_to(receiver, n + 1, links[k + 1], asker[r])
        else:
            r = _skip_to(asker, r + 1, requests[j + 1], receiver[n])
    return -1, -1


@kernel
def _serve_near(service: Service, k: int, j: int, holders: np.ndarray) -> None:
    """The requests for j within reach of k."""
    _mark(service, holders, True)
    n, r = _next_shared(service, k, j, service.receivers.start[k], service.requests.start[j])
    while n >= 0:
        _serve_one(service, r)
        n, r = _next_shared(service, k, j, n + 1, r + 1)
    _mark(service, holders, False)
    _add_up(service, j)


@inlined_kernel
def _gain(service: Service, k: int, j: int, without: np.ndarray) -> float:
    gain = 0.0
    n, r = _next_shared(service, k, j, service.receivers.start[k], service.requests.start[j])
    while n >= 0:
        gain += service.requests.value[r] * max(without[r] - service.receivers.value[n], 0.0)
        n, r = _next_shared(service, k, j, n + 1, r + 1)
    return gain


@kernel
def _add_gains(
    service: Service, by_user: tuple, first: int, holds: np.ndarray, gains: np.ndarray
) -> None:
    (links, receiver, link), (start, request, file) = service.receivers, by_user
    for row in range(len(gains)):
        for n in range(links[first + row], links[first + row + 1]):
            for at in range(start[receiver[n]], start[receiver[n] + 1]):
                r, j = request[at], file[at]
                without = service.nearest[np.int64(holds[row, j]), r]
                gains[row, j] += service.requests.value[r] * max(without - link[n], 0.0)


@kernel
def _swap_change(service: Service, k: int, drop: int, add: int) -> float:
    return _gain(service, k, drop, service.nearest[1]) - _gain(service, k, add, service.nearest[0])


@kernel
def _swap_changes(service: Service, moves: np.ndarray, changes: np.ndarray) -> None:
    """`changes` comes with each move's refusal."""
    for n in range(len(changes)):
        k, drop, add = moves[0, n], moves[1, n], moves[2, n]
        changes[n] = _swap_change(service, k, drop, add) if changes[n] == ALLOWED else np.inf
