"""Each cache as a queue of files, the next to be evicted first. Every change takes constant time.

A queue is a ring of linked slots, which slot 0 closes. Where requests are counted, it is in order
of the counts, and the files of one count form a run, in order of their last requests.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.online.playback import UNLIMITED, size_of, sizes_for_kernels
from caching_opt.online.view import Network
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.seeds import next_seed

# A kernel hands back its moves once it has made so many.
MOST_MOVES = 2**17
_FILE, _BEFORE, _AFTER, _RUN = range(4)
_COUNT, _LAST = range(2)


class Queues(NamedTuple):
    """Unused slots are chained by _AFTER, from `spare`; unused runs by _LAST, from run 0."""

    slots: np.ndarray  # [k, slot]: its file or -1, its two neighbours, and its run.
    runs: np.ndarray  # [k, run]: its count, and its last slot.
    slot_of: np.ndarray  # [j, k]: 0 if k does not hold j.
    spare: np.ndarray
    most: np.ndarray  # [k]: how many files could fit.
    size: np.ndarray
    capacity: np.ndarray
    free: np.ndarray
    budget_left: np.ndarray
    moves: np.ndarray
    made: np.ndarray  # How many moves, in its one entry.
    random: np.ndarray
    counts: bool
    evicts_any: bool  # At random, whatever the order.


def empty_queues(network: Network, seed: int, counts: bool, evicts_any: bool) -> Queues:
    users, files, room = network.n_users, network.n_files, network.cache_size
    size = sizes_for_kernels(network.file_size)
    most = np.searchsorted(np.sort(np.broadcast_to(size, files)).cumsum(), room, "right")
    chain = np.arange(most.max() + 1) + 1
    slots, runs = (
        np.zeros((users, len(chain), 4), np.int32),
        np.zeros((users * counts, len(chain), 2), np.int64),
    )
    slots[..., _FILE], slots[:, 1:, _AFTER], runs[..., _LAST] = -1, chain[1:], chain
    return Queues(
        slots=slots,
        runs=runs,
        slot_of=np.zeros((files, users), np.int32),
        spare=np.ones(users, np.int32),
        most=most,
        size=size,
        capacity=room.copy(),
        free=room.copy(),
        budget_left=np.zeros(users, np.int64),
        # After one request, every cache could be emptied for the file.
        moves=np.empty((MOST_MOVES + users + most.sum(), 3), np.int32),
        made=np.zeros(1, np.int64),
        random=np.random.SeedSequence(seed, spawn_key=(0, 1)).generate_state(1, np.uint64),
        counts=counts,
        evicts_any=evicts_any,
    )


@inlined_kernel
def chance(queues: Queues) -> float:
    """Uniform from 0 to below 1."""
    queues.random[0] = next_seed(queues.random[0])
    return (queues.random[0] >> np.uint64(11)) * 2.0**-53


@inlined_kernel
def may_admit(queues: Queues, k: int, j: int) -> bool:
    return size_of(queues.size, j) <= min(queues.capacity[k], queues.budget_left[k])


@inlined_kernel
def refresh(queues: Queues, k: int, j: int) -> None:
    slot = queues.slot_of[j, k]
    count = queues.runs[k, queues.slots[k, slot, _RUN], _COUNT] if queues.counts else 0
    _join(queues, k, slot, _leave(queues, k, slot), count + 1)


@inlined_kernel
def outranks(queues: Queues, k: int, j: int, count: int) -> bool:
    """Whether there is room for file j once the files with no more than its `count` are gone."""
    slots, free = queues.slots[k], queues.free[k]
    slot = slots[0, _AFTER]
    while free < size_of(queues.size, j):
        if queues.runs[k, slots[slot, _RUN], _COUNT] > count:
            return False
        free, slot = free + size_of(queues.size, slots[slot, _FILE]), slots[slot, _AFTER]
    return True


@inlined_kernel
def admit(queues: Queues, k: int, j: int, request: int, count: int) -> None:
    """Make room for file j, and take it in. It must be one that the cache `may_admit`."""
    while queues.free[k] < size_of(queues.size, j):
        _note(queues, request, k, ~_evict(queues, k))
    _note(queues, request, k, j)
    queues.free[k] -= size_of(queues.size, j)
    if queues.budget_left[k] < UNLIMITED:
        queues.budget_left[k] -= size_of(queues.size, j)
    slot = queues.slot_of[j, k] = queues.spare[k]
    queues.spare[k], queues.slots[k, slot, _FILE] = queues.slots[k, slot, _AFTER], j
    _join(queues, k, slot, _last_below(queues, k, count) if count > 1 else 0, count)


@inlined_kernel
def _last_below(queues: Queues, k: int, count: int) -> int:
    """The last slot of a lower count, or 0."""
    slots, runs, lower = queues.slots[k], queues.runs[k], 0
    while slots[lower, _AFTER] and runs[slots[slots[lower, _AFTER], _RUN], _COUNT] < count:
        lower = runs[slots[slots[lower, _AFTER], _RUN], _LAST]
    return lower


@kernel
def trim(queues: Queues, room: np.ndarray) -> None:
    for k in range(len(room)):
        while queues.capacity[k] - queues.free[k] > room[k]:
            _evict(queues, k)


@inlined_kernel
def _note(queues: Queues, request: int, k: int, file: int) -> None:
    at = queues.made[0]
    queues.moves[at, 0], queues.moves[at, 1], queues.moves[at, 2] = request, k, file
    queues.made[0] = at + 1


@inlined_kernel
def _evict(queues: Queues, k: int) -> int:
    slots = queues.slots[k]
    slot = 0 if queues.evicts_any else slots[0, _AFTER]
    while slots[slot, _FILE] < 0:
        slot = 1 + int(chance(queues) * queues.most[k])
    gone = slots[slot, _FILE]
    _leave(queues, k, slot)
    slots[slot, _FILE], slots[slot, _AFTER], queues.spare[k] = -1, queues.spare[k], slot
    queues.slot_of[gone, k] = 0
    queues.free[k] += size_of(queues.size, gone)
    return gone


@inlined_kernel
def _leave(queues: Queues, k: int, slot: int) -> int:
    """Take a slot out of the ring. With counts, gives the last slot whose count is no higher."""
    slots = queues.slots[k]
    before, after, run = slots[slot, _BEFORE], slots[slot, _AFTER], slots[slot, _RUN]
    slots[before, _AFTER], slots[after, _BEFORE] = after, before
    if not queues.counts:
        return 0
    runs = queues.runs[k]
    if runs[run, _LAST] != slot:
        return runs[run, _LAST]
    if slots[before, _RUN] == run:
        runs[run, _LAST] = before
    else:
        runs[run, _LAST], runs[0, _LAST] = runs[0, _LAST], run
    return before


@inlined_kernel
def _join(queues: Queues, k: int, slot: int, lower: int, count: int) -> None:
    """Put a slot at the end of the ring or, with counts, of its run, which follows `lower`."""
    slots = queues.slots[k]
    before = slots[0, _BEFORE]
    if queues.counts:
        runs = queues.runs[k]
        run = slots[slots[lower, _AFTER], _RUN]
        if runs[run, _COUNT] == count:
            before = runs[run, _LAST]
        else:
            run, before = runs[0, _LAST], lower
            runs[0, _LAST], runs[run, _COUNT] = runs[run, _LAST], count
        slots[slot, _RUN], runs[run, _LAST] = run, slot
    after = slots[before, _AFTER]
    slots[slot, _BEFORE], slots[slot, _AFTER] = before, after
    slots[before, _AFTER] = slots[after, _BEFORE] = slot
