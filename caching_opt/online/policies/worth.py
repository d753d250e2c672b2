"""What each copy is worth under a forecast, and the exchanges of files that pay.

A copy's worth is the delay that it spares the next request, on average, given the other caches.
That holds for a copy that is there, and for one that could be added.
"""

from typing import NamedTuple

import numpy as np

from caching_opt.demand.mixture import Outlook
from caching_opt.online.serving import UNLIMITED
from caching_opt.online.view import NearCaches, Network
from caching_opt.runtime.kernel import inner_kernel, kernel

# Smaller gains are mostly the forecast's noise: a file must be worth 3% more than what it replaces.
_FAVOUR = 1.03
_ROUNDS = 3
_MOST_MOVES = 2**16


class Shelves(NamedTuple):
    worth: np.ndarray  # [j, k]
    holds: np.ndarray  # [j, k]
    copies: np.ndarray  # [j]
    files: np.ndarray  # [k, n]: the `count` files of cache k.
    count: np.ndarray  # type: ignore[assignment]
    least: np.ndarray  # [k]: no file of k is worth less for its size.
    size: np.ndarray
    free: np.ndarray
    budget_left: np.ndarray
    moves: np.ndarray
    made: np.ndarray  # How many moves, in its one entry.


def shelves_of(network: Network, held: np.ndarray) -> Shelves:
    """With no worths yet."""
    users, files = held.shape
    size = np.ones(files, np.int64) if network.file_size is None else network.file_size.copy()
    most = np.searchsorted(np.sort(size).cumsum(), network.cache_size, "right")
    count, listed = held.sum(axis=1), np.zeros((users, most.max()), np.int32)
    listed[np.arange(most.max()) < count[:, None]] = held.nonzero()[1]
    budget = np.full(users, UNLIMITED) if network.update_budget is None else network.update_budget
    return Shelves(
        worth=np.zeros((files, users)),
        holds=held.T.copy(),
        copies=held.sum(axis=0),
        files=listed,
        count=count,
        least=np.zeros(users),
        size=size,
        free=network.cache_size - held @ size,
        budget_left=budget.copy(),
        # After one request, every cache could be emptied for the file.
        moves=np.empty((_MOST_MOVES + users + most.sum(), 3), np.int32),
        made=np.zeros(1, np.int64),
    )


@kernel
def appraise_all(shelves: Shelves, reach: NearCaches, demand: np.ndarray) -> None:
    for j in range(len(demand)):
        _appraise(shelves, reach, demand, j)


@kernel
def prefetch(shelves: Shelves, reach: NearCaches, demand: np.ndarray, price: np.ndarray) -> None:
    """Each cache in turn takes the files that are worth their `price[k, j]` and their room."""
    for _ in range(_ROUNDS):
        has_changed = False
        for k in range(len(price)):
            while shelves.count[k] or shelves.free[k]:  # It has a cache.
                best, most = -1, 0.0
                for j in range(len(demand)):
                    size = shelves.size[j]
                    if shelves.worth[j, k] - price[k, j] > most * size and _may_enter(
                        shelves, k, j
                    ):
                        best, most = j, (shelves.worth[j, k] - price[k, j]) / size
                shelves.made[0] = 0
                if best < 0 or not _exchange(shelves, reach, demand, k, best, price[k, best], 0):
                    break
                has_changed = True
        if not has_changed:
            return


@kernel
def keep(
    shelves: Shelves, reach: NearCaches, outlook: Outlook, user: np.ndarray, file: np.ndarray
) -> int:
    """After each request, the caches in reach keep its file where that pays, the nearest first."""
    demand, shelves.made[0] = outlook.demand, 0
    for n in range(len(user)):
        i, j = user[n], file[n]
        for other in range(demand.shape[1]):
            demand[j, other] += outlook.by_anyone[other]
        demand[j, i] += outlook.by_oneself[i] - outlook.if_fresh[j, i]
        outlook.if_fresh[j, i] = 0
        _appraise(shelves, reach, demand, j)
        for k in reach.cache[i, : reach.count[i]]:
            if _may_enter(shelves, k, j):
                _exchange(shelves, reach, demand, k, j, 0.0, n)
        if shelves.made[0] >= _MOST_MOVES:
            return n + 1
    return len(user)


@inner_kernel
def _appraise(shelves: Shelves, reach: NearCaches, demand: np.ndarray, j: int) -> None:
    """Each user adds to the caches up to its nearest copy, which spares it the second nearest."""
    worth, holds = shelves.worth[j], shelves.holds[j]
    for k in range(len(worth)):
        worth[k] = 0
    for i in range(len(worth)):
        count, cache, delay = reach.count[i], reach.cache[i], reach.delay[i]
        first = 0 if shelves.copies[j] else count
        while first < count and not holds[np.uint32(cache[first])]:
            first += 1
        now = delay[first] if first < count else reach.base[i]
        for rank in range(first):
            worth[np.uint32(cache[rank])] += demand[j, i] * (now - delay[rank])
        if first < count:
            second = first + 1 if shelves.copies[j] > 1 else count
            while second < count and not holds[np.uint32(cache[second])]:
                second += 1
            without = delay[second] if second < count else reach.base[i]
            worth[cache[first]] += demand[j, i] * (without - now)
    for k in range(len(worth)):
        if holds[k]:
            shelves.least[k] = min(shelves.least[k], worth[k] / shelves.size[j])


@inner_kernel
def _may_enter(shelves: Shelves, k: int, j: int) -> bool:
    return not shelves.holds[j, k] and shelves.size[j] <= shelves.budget_left[k]


@inner_kernel
def _exchange(
    shelves: Shelves,
    reach: NearCaches,
    demand: np.ndarray,
    k: int,
    j: int,
    price: float,
    request: int,
) -> bool:
    """Take file j in for those that are worth least for their size, if that pays."""
    size, files, worth = shelves.size, shelves.files[k], shelves.worth[:, k]
    gain, lack, count = worth[j] - price, size[j] - shelves.free[k], shelves.count[k]
    if gain <= _FAVOUR * max(lack, 0) * shelves.least[k]:
        return False
    while lack > 0:  # Those that would leave are moved to the end.
        if not count:
            return False
        worst, least = 0, np.inf
        for at in range(count):
            if worth[files[at]] < least * size[files[at]]:
                worst, least = at, worth[files[at]] / size[files[at]]
        if count == shelves.count[k]:
            shelves.least[k] = least
        count -= 1
        files[worst], files[count] = files[count], files[worst]
        gain, lack = gain - _FAVOUR * worth[files[count]], lack - size[files[count]]
        if gain <= 0:
            return False
    for at in range(count, shelves.count[k]):
        _move(shelves, reach, demand, request, k, files[at], False)
    files[count], shelves.count[k], shelves.free[k] = j, count + 1, -lack
    if shelves.budget_left[k] < UNLIMITED:
        shelves.budget_left[k] -= size[j]
    _move(shelves, reach, demand, request, k, j, True)
    return True


@inner_kernel
def _move(
    shelves: Shelves,
    reach: NearCaches,
    demand: np.ndarray,
    request: int,
    k: int,
    j: int,
    enters: bool,
) -> None:
    at, moves = shelves.made[0], shelves.moves
    moves[at, 0], moves[at, 1], moves[at, 2] = request, k, j if enters else ~j
    shelves.made[0] += 1
    shelves.holds[j, k] = enters
    shelves.copies[j] += 1 if enters else -1
    _appraise(shelves, reach, demand, j)
