"""What to evict: how one cache answers a request, and makes room for a file.

The rule is a number in the queues and not a kernel of its own, so one compilation serves them all.
"""

from typing import Any, Literal, get_args

import numpy as np

from caching_opt.online.policies.counting import join_run, last_below, leave_run, outranks
from caching_opt.online.policies.queues import (
    FIRST,
    FIRST_GHOSTS,
    NO_QUEUE,
    SECOND,
    SECOND_GHOSTS,
    Queues,
    chance,
    find,
    forget,
    is_held,
    join,
    leave,
    note_move,
    oldest,
    remember,
)
from caching_opt.online.serving import UNLIMITED, size_of
from caching_opt.runtime.kernel import inlined_kernel, kernel

Eviction = Literal["lru", "fifo", "random", "lfu", "perfect-lfu", "arc", "s3-fifo", "sieve"]
EVICTIONS = get_args(Eviction)
_LRU, _FIFO, _RANDOM, _LFU, _PERFECT_LFU, _ARC, _S3_FIFO, _SIEVE = range(len(EVICTIONS))
# S3-FIFO counts a file's hits up to the first number, and promotes it at the second.
_MOST_HITS, _HITS_TO_STAY = 3, 2


@inlined_kernel
def ask(queues: Queues, k: int, j: int) -> bool:
    """A request for file j comes to cache k. Whether it is a hit."""
    at = find(queues, k, j)
    if is_held(queues, at):
        refresh(queues, at)
        return True
    if queues.rule == _PERFECT_LFU:
        queues.nodes[at if at else remember(queues, k, j)].count += 1
    return False


@inlined_kernel
def refresh(queues: Queues, at: int) -> None:
    node, rule = queues.nodes[at], queues.rule
    if rule in (_LRU, _ARC):
        leave(queues, at)
        join(queues, at, SECOND if rule == _ARC else FIRST)
    elif _counts(queues):
        lower = leave_run(queues, at)
        leave(queues, at)
        node.count += 1
        join_run(queues, at, lower)
    else:
        node.count += node.count < _MOST_HITS


@inlined_kernel
def may_admit(queues: Queues, budget_left: np.ndarray, k: int, j: int) -> bool:
    size = size_of(queues.size, j)
    return size <= queues.caches[k].capacity and size <= _left(queues, budget_left, k)


@inlined_kernel
def admit(queues: Queues, budget_left: np.ndarray, k: int, j: int, request: int) -> None:
    """Make room for file j and take it in, unless the limits or the rule forbid that."""
    cache, rule, size = queues.caches[k], queues.rule, size_of(queues.size, j)
    at = find(queues, k, j) if _PERFECT_LFU <= rule <= _S3_FIFO else np.uint32(0)
    if not may_admit(queues, budget_left, k, j):
        return
    if rule == _PERFECT_LFU and not outranks(queues, at):
        return
    ghosts = queues.nodes[at].queue
    if ghosts != NO_QUEUE:
        _adapt(cache, ghosts)
        leave(queues, at)
    while cache.capacity - cache.filled[FIRST] - cache.filled[SECOND] < size:
        note_move(queues, request, k, ~_evict(queues, k, size, ghosts))
    note_move(queues, request, k, j)
    left = _left(queues, budget_left, k)
    if left < UNLIMITED:
        cache.budget_left, cache.batch = left - size, queues.tally[0].batch
    at = at if at else remember(queues, k, j)
    if rule != _PERFECT_LFU:
        queues.nodes[at].count = rule == _LFU
    if _counts(queues):
        join_run(queues, at, last_below(queues, k, queues.nodes[at].count))
    else:
        spills = rule == _S3_FIFO and not cache.has_evicted and cache.filled[FIRST] >= _small(cache)
        join(queues, at, SECOND if spills or ghosts != NO_QUEUE else FIRST)


@kernel
def trim(queues: Queues, room: np.ndarray) -> None:
    for k in range(len(room)):
        while queues.caches[k].filled[FIRST] + queues.caches[k].filled[SECOND] > room[k]:
            _evict(queues, np.uint32(k), np.int64(0), np.uint32(NO_QUEUE))


@inlined_kernel
def _counts(queues: Queues) -> bool:
    return _LFU <= queues.rule <= _PERFECT_LFU


@inlined_kernel
def _left(queues: Queues, budget_left: np.ndarray, k: int) -> int:
    """`budget_left` is the referee's, which has not seen this batch's moves yet."""
    cache = queues.caches[k]
    return cache.budget_left if cache.batch == queues.tally[0].batch else budget_left[k]


@inlined_kernel
def _evict(queues: Queues, k: int, size: int, ghosts: int) -> np.int64:
    """The file that goes, for one of this `size` that was among those `ghosts`."""
    rule, goes_to = queues.rule, NO_QUEUE
    if rule == _ARC:
        at, goes_to = _by_arc(queues, k, size, ghosts)
    elif rule == _S3_FIFO:
        at, goes_to = _by_s3_fifo(queues, k)
    elif rule == _SIEVE:
        at = _by_sieve(queues, k)
    elif rule == _RANDOM:
        at = _at_random(queues, k)
    else:
        at = oldest(queues, k, FIRST)
    if _counts(queues):
        leave_run(queues, at)
    leave(queues, at)
    file = np.int64(queues.nodes[at].file)
    if goes_to != NO_QUEUE:
        join(queues, at, goes_to)
    elif rule != _PERFECT_LFU:
        forget(queues, at)
    return file


@inlined_kernel
def _forget_oldest(queues: Queues, k: int, ghosts: int) -> None:
    at = oldest(queues, k, ghosts)
    leave(queues, at)
    forget(queues, at)


@inlined_kernel
def _at_random(queues: Queues, k: int) -> Any:
    cache, at = queues.caches[k], np.uint32(0)
    while not is_held(queues, at):
        at = np.uint32(cache.first_seat + int(chance(queues) * cache.seats))
    return at


@inlined_kernel
def _by_sieve(queues: Queues, k: int) -> Any:
    """A hand goes round from old to new. It spares a file that was hit since it last came by."""
    nodes, at = queues.nodes, queues.caches[k].hand
    while nodes[at].count or not is_held(queues, at):
        nodes[at].count, at = 0, nodes[at].after
    queues.caches[k].hand = nodes[at].after
    return at


@inlined_kernel
def _adapt(cache: Any, ghosts: int) -> None:
    """A request for a ghost says that the queue which it left is too short."""
    first, second = cache.filled[FIRST_GHOSTS], cache.filled[SECOND_GHOSTS]
    if ghosts == FIRST_GHOSTS:
        cache.target = min(cache.target + max(second / first, 1.0), cache.capacity)
    else:
        cache.target = max(cache.target - max(first / second, 1.0), 0.0)


@inlined_kernel
def _by_arc(queues: Queues, k: int, size: int, ghosts: int) -> tuple[Any, int]:
    """The node to evict, and its next queue. The four queues are ARC's T1, T2, B1 and B2."""
    cache = queues.caches[k]
    first, second = cache.filled[FIRST], cache.filled[SECOND]
    if ghosts == NO_QUEUE:
        seen_once = first + cache.filled[FIRST_GHOSTS]
        is_crowded = seen_once + size > cache.capacity
        if is_crowded and seen_once == first:
            return oldest(queues, k, FIRST), NO_QUEUE
        dropped = FIRST_GHOSTS if is_crowded else SECOND_GHOSTS
        known = seen_once + second + cache.filled[SECOND_GHOSTS]
        if cache.filled[dropped] and (is_crowded or known >= 2 * cache.capacity):
            _forget_oldest(queues, k, dropped)
    is_long = first >= cache.target if ghosts == SECOND_GHOSTS else first > cache.target
    queue = FIRST if (first and is_long) or not second else SECOND
    return oldest(queues, k, queue), queue + FIRST_GHOSTS


@inlined_kernel
def _small(cache: Any) -> int:
    return cache.capacity // 10


@inlined_kernel
def _by_s3_fifo(queues: Queues, k: int) -> tuple[Any, int]:
    """The node to evict, and its next queue. The first is the small one, the second the main."""
    nodes, cache = queues.nodes, queues.caches[k]
    cache.has_evicted = True
    is_main_long = cache.filled[SECOND] > cache.capacity - _small(cache)
    while True:
        is_small = cache.filled[FIRST] > 0 and not is_main_long
        at = oldest(queues, k, FIRST if is_small else SECOND)
        if nodes[at].count < (_HITS_TO_STAY if is_small else 1):
            break
        nodes[at].count = 0 if is_small else nodes[at].count - 1
        leave(queues, at)
        join(queues, at, SECOND)
    room = int(0.9 * cache.capacity) - size_of(queues.size, nodes[at].file)
    if not is_small or room < 0:
        return at, NO_QUEUE
    while cache.filled[FIRST_GHOSTS] > room:
        _forget_oldest(queues, k, FIRST_GHOSTS)
    return at, FIRST_GHOSTS
