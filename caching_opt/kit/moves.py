"""The ledger's kernels: what a move costs, and making it. Nothing here checks an index.

A request keeps its two least delays, and a move works out afresh those that it could raise. So
the figures depend on the placement alone, and rounding errors cannot build up.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.runtime.kernel import inlined_kernel, inner_kernel, inner_sum, kernel

# In place of a file, for a move that only adds or only drops, and in an empty slot.
NO_FILE = -1
# Why a move is refused.
ALLOWED, NOT_HELD, ALREADY_HELD, NO_SPACE, NO_BUDGET = range(5)
NEXT, HOLDER, FILE = range(3)
END = _EVERYONE = -1


class LedgerState(NamedTuple):
    """All that prices a move. Python passes it as a plain tuple, which Numba takes in sooner.

    A cache has a slot for each file that it could hold at once. Slots are chained: row j of
    `slots` begins the chain of those that hold file j, and row M + k that of k's empty ones.
    """

    first_request: np.ndarray  # [j]
    asker: np.ndarray  # [request]. Empty for a dense demand, where request j·N + i is i's.
    weight: np.ndarray  # [request]
    first_link: np.ndarray  # [k]
    receiver: np.ndarray  # [link]
    link: np.ndarray  # [link]: its delay
    size: np.ndarray  # [j]
    old: np.ndarray  # k·M + j for each pair that was held before, in rising order
    room: np.ndarray  # [k]: what is left of its cache, and of its budget
    slots: np.ndarray  # [slot]: the next in its chain, its holder and its file
    nearest: np.ndarray  # [0, request]: the delay from the nearest source; [1, request]: the next


class _Sources(NamedTuple):
    """What else a move needs: the links by receiver."""

    first: np.ndarray  # [i]
    holder: np.ndarray
    link: np.ndarray
    base: np.ndarray  # [i]
    holds: np.ndarray  # [k]: scratch, all false between calls
    cost: np.ndarray  # [j]: the file's part of the mean delay


@inlined_kernel
def _skip_to(values: np.ndarray, at: int, stop: int, least: int) -> int:
    while at < stop:
        middle = (at + stop) // 2
        at, stop = (middle + 1, stop) if values[middle] < least else (at, middle)
    return at


@inlined_kernel
def _next_shared(state: LedgerState, k: int, j: int, n: int, r: int) -> tuple[int, int]:
    """From these on, the first link of k and request for j that have one user. Or -1, twice."""
    links, requests = state.first_link[k + 1], state.first_request[j + 1]
    while n < links and r < requests:
        if len(state.asker) == 0:
            return n, state.first_request[j] + state.receiver[n]
        if state.receiver[n] == state.asker[r]:
            return n, r
        if state.receiver[n] < state.asker[r]:
            n = _skip_to(state.receiver, n + 1, links, state.asker[r])
        else:
            r = _skip_to(state.asker, r + 1, requests, state.receiver[n])
    return -1, -1


@inlined_kernel
def _before(slots: np.ndarray, k: int, j: int) -> int:
    """The row whose next is the slot in which k holds j, or `END`."""
    at = j
    while slots[at, NEXT] != END:
        if slots[slots[at, NEXT], HOLDER] == k:
            return at
        at = slots[at, NEXT]
    return END


@inlined_kernel
def _rechain(slots: np.ndarray, before: int, chain: int, file: int) -> None:
    """The slot after `before` takes `file`, and goes to the front of `chain`."""
    slot = slots[before, NEXT]
    slots[before, NEXT] = slots[slot, NEXT]
    slots[slot, NEXT], slots[slot, FILE], slots[chain, NEXT] = slots[chain, NEXT], file, slot


@inlined_kernel
def _offer(nearest: np.ndarray, r: int, link: float) -> None:
    nearest[1, r] = min(nearest[1, r], max(nearest[0, r], link))
    nearest[0, r] = min(nearest[0, r], link)


@inner_kernel
def _lower(state: LedgerState, k: int, j: int) -> None:
    """The requests for j gain the source k."""
    n, r = _next_shared(state, k, j, state.first_link[k], state.first_request[j])
    while n >= 0:
        _offer(state.nearest, r, state.link[n])
        n, r = _next_shared(state, k, j, n + 1, r + 1)


@inlined_kernel
def _mark(slots: np.ndarray, j: int, holds: np.ndarray, mark: bool) -> int:
    """Returns the number of j's holders."""
    slot, count = slots[j, NEXT], 0
    while slot != END:
        holds[slots[slot, HOLDER]] = mark
        slot, count = slots[slot, NEXT], count + 1
    return count


@inlined_kernel
def _serve_one(nearest: np.ndarray, sources: _Sources, r: int, i: int, search: bool) -> None:
    """Back to the base station, and then with `search` to the holders among i's links."""
    nearest[0, r] = nearest[1, r] = sources.base[i]
    for n in range(sources.first[i], sources.first[i + 1] if search else 0):
        if sources.holds[sources.holder[n]]:
            _offer(nearest, r, sources.link[n])


@inner_kernel
def _serve(state: LedgerState, sources: _Sources, k: int, j: int) -> None:
    """Work out the requests for j that k reaches, or those of `_EVERYONE`.

    That goes through the file's holders or through each user's links, whichever are fewer.
    """
    search = _mark(state.slots, j, sources.holds, True) * len(sources.base) > len(sources.link)
    first, slot = state.first_request[j], state.slots[j, NEXT]
    if search and k != _EVERYONE:
        n, r = _next_shared(state, k, j, state.first_link[k], first)
        while n >= 0:
            if state.link[n] <= state.nearest[1, r]:
                _serve_one(state.nearest, sources, r, state.receiver[n], True)
            n, r = _next_shared(state, k, j, n + 1, r + 1)
    else:
        for r in range(first, state.first_request[j + 1]):
            i = state.asker[r] if len(state.asker) else r - first
            _serve_one(state.nearest, sources, r, i, search)
        while slot != END and not search:
            _lower(state, np.int64(state.slots[slot, HOLDER]), j)
            slot = state.slots[slot, NEXT]
    _mark(state.slots, j, sources.holds, False)


@inner_sum
def _cost(state: LedgerState, j: int) -> float:
    total = 0.0
    for r in range(np.uint64(state.first_request[j]), np.uint64(state.first_request[j + 1])):
        total += state.weight[r] * state.nearest[0, r]
    return total


@kernel
def fill(tables: tuple, links: tuple, holder: np.ndarray, file: np.ndarray) -> None:
    state, sources = LedgerState(*tables), _Sources(*links)
    slots, files = state.slots, len(state.size)
    for slot in range(files + len(state.room), len(slots)):
        empty = files + slots[slot, HOLDER]
        slots[slot, NEXT], slots[empty, NEXT] = slots[empty, NEXT], slot
    for n in range(len(file)):
        _rechain(slots, files + holder[n], file[n], file[n])
    for j in range(files):
        _serve(state, sources, np.int64(_EVERYONE), j)
        sources.cost[j] = _cost(state, j)


@inner_sum
def _dense_gain(
    weight: np.ndarray, without: np.ndarray, user: np.ndarray, link: np.ndarray
) -> float:
    gain = 0.0
    for n in range(len(link)):
        excess = without[np.uint32(user[n])] - link[n]
        gain += weight[np.uint32(user[n])] * (excess if excess > 0 else 0.0)
    return gain


@inlined_kernel
def _gain(state: LedgerState, k: int, j: int, is_held: bool) -> float:
    """Σ_i w·max(i's delay without k − its delay from k, 0).

    If k holds j, the next nearest source stands in for "without k": where k is not the nearest,
    the term is 0 either way.
    """
    gain, without, first = 0.0, state.nearest[np.int64(is_held)], state.first_request[j]
    if len(state.asker) == 0:
        a, b = state.first_link[k], state.first_link[k + 1]
        return _dense_gain(
            state.weight[first:], without[first:], state.receiver[a:b], state.link[a:b]
        )
    n, r = _next_shared(state, k, j, state.first_link[k], first)
    while n >= 0:
        gain += state.weight[r] * max(without[r] - state.link[n], 0.0)
        n, r = _next_shared(state, k, j, n + 1, r + 1)
    return gain


@kernel
def fill_gains(tables: tuple, first: int, gains: np.ndarray) -> None:
    state = LedgerState(*tables)
    for j in range(gains.shape[1]):
        for k in range(first, first + len(gains)):
            gains[k - first, j] = _gain(state, k, j, _before(state.slots, k, j) != END)


@kernel
def add_gains(
    tables: tuple,
    asked: tuple,
    first_slot: np.ndarray,
    holds: np.ndarray,
    first: int,
    gains: np.ndarray,
) -> None:
    """The same for a sparse demand, from the requests of the users that each row reaches."""
    state, (start, length, request, file) = LedgerState(*tables), asked
    for k in range(first, first + len(gains)):
        files = state.slots[first_slot[k] : first_slot[k + 1], FILE]
        for j in files:
            holds[j] = True
        for n in range(state.first_link[k], state.first_link[k + 1]):
            i = state.receiver[n]
            for r in request[start[i] : start[i] + length[i]]:
                without = state.nearest[np.int64(holds[file[r]]), r]
                gains[k - first, file[r]] += state.weight[r] * max(without - state.link[n], 0.0)
        for j in files:
            holds[j] = False


@inlined_kernel
def _fetch(state: LedgerState, k: int, j: int) -> int:
    """What j takes of k's budget."""
    pair = k * len(state.size) + j
    at = _skip_to(state.old, 0, len(state.old), pair)
    return 0 if at < len(state.old) and state.old[at] == pair else state.size[j]


@inlined_kernel
def _check(state: LedgerState, k: int, drop: int, add: int) -> tuple[int, int, int]:
    """Why the move is refused, or `ALLOWED`, and the space and budget that it would leave."""
    space, budget = state.room[k, 0], state.room[k, 1]
    if drop != NO_FILE:
        if _before(state.slots, k, drop) == END:
            return NOT_HELD, space, budget
        space, budget = space + state.size[drop], budget + _fetch(state, k, drop)
    if add != NO_FILE:
        if _before(state.slots, k, add) != END:
            return ALREADY_HELD, space, budget
        space, budget = space - state.size[add], budget - _fetch(state, k, add)
    return NO_SPACE if space < 0 else NO_BUDGET if budget < 0 else ALLOWED, space, budget


@kernel
def move(tables: tuple, links: tuple, k: int, drop: int, add: int) -> int:
    """Make the move and return `ALLOWED`, or change nothing and say why."""
    state, sources = LedgerState(*tables), _Sources(*links)
    (refusal, space, budget), empty = _check(state, k, drop, add), len(state.size) + k
    if refusal != ALLOWED:
        return refusal
    state.room[k, 0], state.room[k, 1] = space, budget
    if drop != NO_FILE:
        _rechain(state.slots, _before(state.slots, k, drop), empty, NO_FILE)
        _serve(state, sources, k, drop)
        sources.cost[drop] = _cost(state, drop)
    if add != NO_FILE:
        _rechain(state.slots, empty, add, add)
        _lower(state, k, add)
        sources.cost[add] = _cost(state, add)
    return ALLOWED


@kernel
def swap_change(tables: tuple, k: int, drop: int, add: int) -> float:
    state = LedgerState(*tables)
    if _check(state, k, drop, add)[0] != ALLOWED:
        return np.inf
    return _gain(state, k, drop, True) - _gain(state, k, add, False)


@kernel
def swap_changes(tables: tuple, moves: np.ndarray, changes: np.ndarray) -> None:
    """`moves` has three rows: the users, and the files that they drop and add."""
    for n in range(len(changes)):
        changes[n] = swap_change(tables, moves[0, n], moves[1, n], moves[2, n])
