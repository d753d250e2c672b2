"""Plans from an order of stays: each is taken if it fits, and gains more than the request has."""

from typing import NamedTuple

import numpy as np

from caching_opt.online.foresight.stays import NONE, Stays
from caching_opt.runtime.kernel import inlined_kernel, kernel

_BLOCK = 32


class _Room(NamedTuple):
    """What is `left` at each point. A block has its least, and an amount to be added to it all."""

    left: np.ndarray
    blocks: np.ndarray


def repack(stays: Stays, plan: np.ndarray, order: np.ndarray, edges: np.ndarray) -> None:
    """The requests with a stay in `order` choose again, in that order.

    `edges` cut it into windows, which share no request. One that loses is put back as it was.
    """
    left = stays.room_left(plan)
    left = np.append(left, np.zeros(_BLOCK - len(left) % _BLOCK, np.int64))
    blocks = np.zeros((len(left) // _BLOCK, 2), np.int64)
    blocks[:, 0] = left.reshape(-1, _BLOCK).min(axis=1)
    _repack(stays, _Room(left, blocks), plan, plan.copy(), order, edges)


@kernel
def _repack(
    stays: Stays,
    room: _Room,
    plan: np.ndarray,
    before: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
) -> None:
    for window in range(len(edges) - 1):
        own, gained = order[edges[window] : edges[window + 1]], 0.0
        for s in own:
            gained += _take(stays, room, plan, stays.request[s], NONE)
        for s in own:
            r = stays.request[s]
            old, stop = plan[r], stays.end[s] + 1
            if old != NONE:
                if stays.gain[old] >= stays.gain[s]:
                    continue
                if stays.end[old] == stays.end[s]:  # It has the room at the request itself.
                    stop = stays.start[old] + 1
            if _fits(room.left, room.blocks, stays.start[s] + 1, stop, stays.size[r]):
                gained += _take(stays, room, plan, r, s)
        if gained < 0:
            for s in own:
                _take(stays, room, plan, stays.request[s], before[stays.request[s]])


@inlined_kernel
def _take(stays: Stays, room: _Room, plan: np.ndarray, r: int, new: int) -> float:
    old, gained = plan[r], 0.0
    if old != new:
        for s, sign in ((np.int64(old), -1), (np.int64(new), 1)):
            if s != NONE:
                start, stop = stays.start[s] + 1, stays.end[s] + 1
                _add(room.left, room.blocks, start, stop, -sign * stays.size[r])
                gained += sign * stays.gain[s]
        plan[r] = new
    return gained


@inlined_kernel
def _fits(left: np.ndarray, blocks: np.ndarray, start: int, stop: int, size: int) -> bool:
    for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1):
        if blocks[block, 0] + blocks[block, 1] < size:
            for t in range(max(start, block * _BLOCK), min(stop, (block + 1) * _BLOCK)):
                if left[t] + blocks[block, 1] < size:
                    return False
    return True


@inlined_kernel
def _add(left: np.ndarray, blocks: np.ndarray, start: int, stop: int, amount: int) -> None:
    for block in range(start // _BLOCK, (stop - 1) // _BLOCK + 1):
        first = block * _BLOCK
        if start <= first and first + _BLOCK <= stop:
            blocks[block, 1] += amount
        else:
            least = left[first] + abs(amount)
            for t in range(first, first + _BLOCK):
                left[t] += amount if start <= t < stop else 0
                least = min(least, left[t])
            blocks[block, 0] = least
