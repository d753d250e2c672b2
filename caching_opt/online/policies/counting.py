"""A cache's first queue, kept in order of its files' counts of requests.

The files of one count form a run, in order of their last requests. A run has a node of its own,
whose `before` is its last file's.
"""

from typing import Any

from caching_opt.online.policies.queues import (
    FIRST,
    Queues,
    end_of,
    give_back,
    join_after,
    oldest,
    take,
)
from caching_opt.online.serving import size_of
from caching_opt.runtime.kernel import inlined_kernel


@inlined_kernel
def leave_run(queues: Queues, at: int) -> Any:
    """Call it before the node leaves its queue. Gives the last other whose count is no higher."""
    node = queues.nodes[at]
    run = queues.nodes[node.run]
    if run.before != at:
        return run.before
    if queues.nodes[node.before].run == node.run:
        run.before = node.before
    else:
        give_back(queues, node.run)
    return node.before


@inlined_kernel
def join_run(queues: Queues, at: int, lower: int) -> None:
    """Put a node at the end of its run, which follows the node `lower`."""
    nodes, node = queues.nodes, queues.nodes[at]
    following = nodes[nodes[lower].after]
    if following.count == node.count:
        node.run, lower = following.run, nodes[following.run].before
    else:
        node.run = take(queues, node.cache)
    nodes[node.run].before = at
    join_after(queues, at, FIRST, lower)


@inlined_kernel
def last_below(queues: Queues, k: int, count: int) -> Any:
    """The last node of a lower count, or the one that closes the queue."""
    nodes, lower = queues.nodes, end_of(k, FIRST)
    while 0 < nodes[nodes[lower].after].count < count:
        lower = nodes[nodes[nodes[lower].after].run].before
    return lower


@inlined_kernel
def outranks(queues: Queues, at: int) -> bool:
    """Whether there is room for the node's file once those with no higher count are gone."""
    nodes, node = queues.nodes, queues.nodes[at]
    cache, rival = queues.caches[node.cache], oldest(queues, node.cache, FIRST)
    free = cache.capacity - cache.filled[FIRST]
    while free < size_of(queues.size, node.file):
        if nodes[rival].count > node.count:
            return False
        free, rival = free + size_of(queues.size, nodes[rival].file), nodes[rival].after
    return True
