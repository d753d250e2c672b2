"""A stream as the stays that its requests could take."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from caching_opt.online.stream import Stream
from caching_opt.online.view import reach_of
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.lists import spans
from caching_opt.runtime.kernel import kernel

MAX_LINKS = 100_000_000
NONE = -1


class Stays(NamedTuple):
    """Request r has the stays from `first[r]` to `first[r + 1]`. A plan has one of them, or NONE.

    A cache can be full only where one of its stays ends, and each such moment is a *point*. Cache
    k has those from `opening[k]` to `opening[k + 1]`, of which the first is before all requests.
    A stay takes room at the points after its `start`, up to its `end`.
    """

    first: np.ndarray
    size: np.ndarray  # [request]
    request: np.ndarray  # [stay]
    start: np.ndarray
    end: np.ndarray
    gain: np.ndarray  # The base station's delay, less the stay's cost.
    opening: np.ndarray
    room: np.ndarray  # [point]

    def gains(self, plan: np.ndarray) -> np.ndarray:
        return np.append(self.gain, 0)[plan]

    def room_left(self, plan: np.ndarray) -> np.ndarray:
        taken, size = plan[plan != NONE], self.size[plan != NONE]
        steps = np.zeros(len(self.room) + 1, np.int64)
        np.add.at(steps, self.start[taken] + 1, size)
        np.subtract.at(steps, self.end[taken] + 1, size)
        return self.room - steps.cumsum()[:-1]


class Timetable(NamedTuple):
    """What the stays stand for. Requests are counted from the first that is measured."""

    stays: Stays
    base: float  # The total delay with no caches.
    request: np.ndarray  # [point]
    kept_from: np.ndarray  # [stay]: the request after which the file enters; -1 before all.


def timetable_of(stream: Stream) -> Timetable:
    measured = slice(stream.firsts[0], stream.firsts[-1])
    file, (base, count, cache, saving) = stream.requests.file[measured], _links(stream)
    size = np.ones(len(file), np.int64) if stream.file_size is None else stream.file_size[file]
    request = np.arange(len(file), dtype=np.int32).repeat(count)
    saving[size[request] > stream.cache_size[cache]] = 0
    prefetched = saving - (math.inf if stream.fetch_cost is None else stream.fetch_cost)

    order = np.argsort(cache.astype(np.min_scalar_type(stream.n_users)), kind="stable")
    edges = np.append(0, np.bincount(cache, minlength=stream.n_users).cumsum())
    opening, (start, end, since) = np.zeros_like(edges), np.zeros((3, len(cache)), np.int32)
    last = np.full((stream.n_files, 2), NONE, np.int32)
    links = order, edges, request, saving, prefetched
    _find_points(*links, file.copy(), stream.firsts[0] > 0, last, opening, start, end, since)

    # [link, 0] is kept, and [link, 1] prefetched, which is of use only if it takes less room.
    is_kept, is_fetched = (start != NONE) & (saving > 0), (prefetched > 0) & (start != end - 1)
    link, fetched = np.nonzero(np.column_stack([is_kept, is_fetched]))
    request, end, at = request[link], end[link], np.full(opening[-1], NONE, np.int32)
    at[end] = request
    stays = Stays(
        np.append(0, np.bincount(request, minlength=len(file)).cumsum()),
        size,
        request,
        np.where(fetched, end - 1, start[link]),
        end,
        np.where(fetched, prefetched[link], saving[link]),
        opening,
        stream.cache_size.repeat(np.diff(opening)),
    )
    return Timetable(stays, base, at, np.where(fetched, request - 1, since[link]))


def _links(stream: Stream) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The total base delay, each request's count of caches, and those with what each saves."""
    base, links, parts = [], 0, []
    for _, run in groupby(range(len(stream.cycles)), lambda n: id(stream.cycles[n].delay)):
        cycles = list(run)
        user = stream.requests.user[stream.firsts[cycles[0]] : stream.firsts[cycles[-1] + 1]]
        reach = reach_of(stream.cycles[cycles[0]].delay, stream.cache_size)
        count = reach.count[user]
        if (links := links + int(count.sum())) > MAX_LINKS:
            raise TooLargeError(
                f"foresight's limit is {MAX_LINKS:,} pairs of a request and a cache in its reach; "
                "use fewer requests."
            )
        at = spans(user.astype(np.int64) * reach.cache.shape[1], count)
        parts.append((count, reach.cache.take(at), (reach.base[:, None] - reach.delay).take(at)))
        base.append(reach.base[user].sum())
    count, cache, saving = map(np.concatenate, zip(*parts, strict=True))
    return math.fsum(base), count, cache, saving


@kernel
def _find_points(
    order: np.ndarray,
    edges: np.ndarray,
    request: np.ndarray,
    saving: np.ndarray,
    prefetched: np.ndarray,
    file: np.ndarray,
    is_warm: bool,
    last: np.ndarray,
    opening: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    since: np.ndarray,
) -> None:
    """Cache by cache. `last[j]` is the point and the request at which file j last came by."""
    for k in range(len(edges) - 1):
        point = opening[k]
        for link in order[edges[k] : edges[k + 1]]:
            j = file[request[link]]
            if last[j, 0] >= opening[k]:
                start[link], since[link] = last[j, 0], last[j, 1]
            else:
                start[link], since[link] = opening[k] if is_warm else NONE, NONE
            point += (saving[link] > 0 and start[link] != NONE) or prefetched[link] > 0
            end[link], last[j, 0], last[j, 1] = point, point, request[link]
        opening[k + 1] = point + 1
