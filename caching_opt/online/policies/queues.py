"""What the caches hold or remember, as queues of files. Every change takes constant time.

There is one node for each such pair of a cache and a file, which a hash table finds, and the nodes
grow in number as they are needed. So nothing has the size of caches × files.
A queue is a ring of linked nodes, the oldest first, which a node without a file closes.
"""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.online.serving import NO_MOVES, size_of, sizes_for_kernels
from caching_opt.online.view import Network
from caching_opt.runtime.kernel import inlined_kernel, kernel
from caching_opt.runtime.seeds import next_seed

# A cache holds the files of its first two queues, and only remembers those of the others.
FIRST, SECOND, FIRST_GHOSTS, SECOND_GHOSTS, NO_QUEUE = range(5)
# A kernel hands back its moves once it has made so many.
_MOST_MOVES = 2**17
_LEAST_UNUSED = 2**11
_BUCKETS_A_NODE = 4
_CACHE_STEP, _FILE_STEP = np.uint64(0xC2B2AE3D27D4EB4F), np.uint64(0x9E3779B97F4A7C15)

# `chain` is the next node of its bucket or, if it is unused, of its cache's spares. Node 0 is none.
_LINKS = ("cache", "file", "queue", "before", "after", "chain", "count", "run")
_NODE = np.dtype([(name, np.uint32) for name in _LINKS], align=True)
_CACHE = np.dtype(
    [
        ("capacity", np.int64),
        ("filled", np.int64, NO_QUEUE),  # The size of each queue's files.
        ("budget_left", np.int64),  # As of the last `batch` in which it took a file in.
        ("batch", np.int64),
        ("target", np.float64),  # ARC's size for the first queue.
        ("spare", np.uint32),
        ("hand", np.uint32),  # SIEVE's.
        ("first_seat", np.uint32),
        ("seats", np.uint32),
        ("has_evicted", np.bool_),
    ],
    align=True,
)
_TALLY = np.dtype(
    [("nodes", np.int64), ("moves", np.int64), ("batch", np.int64), ("random", np.uint64)],
    align=True,
)


class Queues(NamedTuple):
    """`tally` has one entry: the nodes handed out, the batch's moves and number, and the seed."""

    nodes: np.ndarray
    buckets: np.ndarray
    caches: np.ndarray
    size: np.ndarray
    moves: np.ndarray
    tally: np.ndarray
    rule: int


def empty_queues(network: Network, seed: int, rule: int, has_seats: bool) -> Queues:
    """With seats, a cache's nodes lie side by side, so that one can be drawn at random."""
    size = sizes_for_kernels(network.file_size)
    caches, tally = np.zeros(network.n_users, _CACHE), np.zeros(1, _TALLY)
    caches["capacity"] = network.cache_size
    if has_seats:
        smallest = np.sort(np.broadcast_to(size, network.n_files)).cumsum()
        caches["seats"] = np.searchsorted(smallest, network.cache_size, "right")
    ends, seats = np.arange(1 + NO_QUEUE * len(caches)), caches["seats"]
    stops = len(ends) + seats.cumsum(dtype=np.int64)
    caches["first_seat"] = stops - seats
    caches["spare"] = np.where(seats, caches["first_seat"], 0)
    caches["hand"] = ends[1::NO_QUEUE]
    nodes = np.zeros(stops[-1], _NODE)
    nodes["queue"], nodes["chain"] = NO_QUEUE, np.arange(len(nodes)) + 1
    nodes["chain"][stops - 1] = 0
    nodes["before"][ends] = nodes["after"][ends] = ends
    tally["nodes"] = len(nodes)
    tally["random"] = np.random.SeedSequence(seed, spawn_key=(0, 1)).generate_state(1, np.uint64)
    return Queues(nodes, np.zeros(0, np.uint32), caches, size, NO_MOVES, tally, rule)


def ready_for_a_batch(queues: Queues, width: int) -> Queues:
    """With no moves, and with nodes for requests that each reach up to `width` caches."""
    tally = queues.tally[0]
    tally["moves"], tally["batch"] = 0, tally["batch"] + 1
    needed = int(tally["nodes"]) + 2 * width + _LEAST_UNUSED
    if needed <= len(queues.nodes):
        return queues
    nodes = np.zeros(2 * needed, _NODE)
    nodes[: len(queues.nodes)] = queues.nodes
    grown = queues._replace(
        nodes=nodes,
        buckets=np.zeros(_BUCKETS_A_NODE * len(nodes), np.uint32),
        # After one request, every cache could be emptied for the file.
        moves=np.empty((_MOST_MOVES + len(nodes), 3), np.int32),
    )
    _index_anew(grown, queues.buckets)
    return grown


def held_pairs(queues: Queues) -> tuple[np.ndarray, np.ndarray]:
    """The caches and the files."""
    nodes = queues.nodes[: queues.tally[0]["nodes"]]
    held = nodes[nodes["queue"] <= SECOND]
    return held["cache"].astype(np.int32), held["file"].astype(np.int32)


@inlined_kernel
def must_pause(queues: Queues, width: int) -> bool:
    """Whether a request might not fit. In each cache, it can take a node and one for a run."""
    tally = queues.tally[0]
    return tally.moves >= _MOST_MOVES or tally.nodes + 2 * width > len(queues.nodes)


@inlined_kernel
def note_move(queues: Queues, request: int, k: int, file: int) -> None:
    at = np.uint64(queues.tally[0].moves)
    queues.moves[at, 0], queues.moves[at, 1], queues.moves[at, 2] = request, k, file
    queues.tally[0].moves += 1


@inlined_kernel
def chance(queues: Queues) -> float:
    """Uniform from 0 to below 1."""
    tally = queues.tally[0]
    tally.random = next_seed(tally.random)
    return (tally.random >> np.uint64(11)) * 2.0**-53


@inlined_kernel
def find(queues: Queues, k: int, j: int) -> Any:
    """The node of file j in cache k, or 0."""
    nodes, at = queues.nodes, queues.buckets[_bucket(queues, k, j)]
    while at and (nodes[at].file != j or nodes[at].cache != k):
        at = nodes[at].chain
    return at


@inlined_kernel
def is_held(queues: Queues, at: int) -> bool:
    return queues.nodes[at].queue <= SECOND


@inlined_kernel
def end_of(k: int, queue: int) -> Any:
    """The node that closes a queue."""
    return np.uint32(1 + NO_QUEUE * k + queue)


@inlined_kernel
def oldest(queues: Queues, k: int, queue: int) -> Any:
    return queues.nodes[end_of(k, queue)].after


@inlined_kernel
def take(queues: Queues, k: int) -> Any:
    """An unused node."""
    at = queues.caches[k].spare
    if at:
        queues.caches[k].spare = queues.nodes[at].chain
    else:
        at = np.uint32(queues.tally[0].nodes)
        queues.tally[0].nodes += 1
    node = queues.nodes[at]
    node.cache, node.queue, node.count = k, NO_QUEUE, 0
    return at


@inlined_kernel
def give_back(queues: Queues, at: int) -> None:
    cache = queues.caches[queues.nodes[at].cache]
    queues.nodes[at].chain, cache.spare = cache.spare, at


@inlined_kernel
def remember(queues: Queues, k: int, j: int) -> Any:
    """A new node for file j in cache k, in no queue yet."""
    at = take(queues, k)
    queues.nodes[at].file = j
    _index(queues, at)
    return at


@inlined_kernel
def forget(queues: Queues, at: int) -> None:
    """The node must be in no queue."""
    nodes = queues.nodes
    bucket = _bucket(queues, nodes[at].cache, nodes[at].file)
    earlier = queues.buckets[bucket]
    if earlier == at:
        queues.buckets[bucket] = nodes[at].chain
    else:
        while nodes[earlier].chain != at:
            earlier = nodes[earlier].chain
        nodes[earlier].chain = nodes[at].chain
    give_back(queues, at)


@inlined_kernel
def leave(queues: Queues, at: int) -> None:
    node = queues.nodes[at]
    queues.nodes[node.before].after, queues.nodes[node.after].before = node.after, node.before
    queues.caches[node.cache].filled[node.queue] -= size_of(queues.size, node.file)
    node.queue = NO_QUEUE


@inlined_kernel
def join_after(queues: Queues, at: int, queue: int, before: int) -> None:
    node, after = queues.nodes[at], queues.nodes[before].after
    node.queue, node.before, node.after = queue, before, after
    queues.nodes[before].after = queues.nodes[after].before = at
    queues.caches[node.cache].filled[node.queue] += size_of(queues.size, node.file)


@inlined_kernel
def join(queues: Queues, at: int, queue: int) -> None:
    """As the newest."""
    join_after(queues, at, queue, queues.nodes[end_of(queues.nodes[at].cache, queue)].before)


@inlined_kernel
def _bucket(queues: Queues, k: int, j: int) -> Any:
    """Fibonacci hashing, scaled to the number of buckets."""
    half = np.uint64(32)
    mixed = np.uint64(k) * _CACHE_STEP + np.uint64(j) * _FILE_STEP
    return (mixed >> half) * np.uint64(len(queues.buckets)) >> half


@inlined_kernel
def _index(queues: Queues, at: int) -> None:
    node = queues.nodes[at]
    bucket = _bucket(queues, node.cache, node.file)
    node.chain, queues.buckets[bucket] = queues.buckets[bucket], at


@kernel
def _index_anew(queues: Queues, old_buckets: np.ndarray) -> None:
    for at in old_buckets:
        while at:
            following = queues.nodes[at].chain
            _index(queues, at)
            at = following
