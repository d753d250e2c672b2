"""The best cache of one user when files have sizes: a knapsack, with a smaller one for new files.

Filling by value / size gives a bound, and a price for space. Going against a file's value less its
price loses that much, so only the files near their price are open. A table over those keeps the
undominated (size, value) pairs that could still beat the best, so its length does not depend on
the unit of size.
"""

import numpy as np

from caching_opt.runtime.kernel import allocating_kernel, inner_kernel

# Entries in all the tables of one attempt: a few milliseconds.
STATES = 2**19


@allocating_kernel
def pack(
    value: np.ndarray, size: np.ndarray, is_new: np.ndarray, room: int, budget: int, states: int
) -> tuple[np.ndarray, float]:
    """The files of highest total value, and a bound on that total.

    The two meet, unless the tables would need more than `states` entries.
    """
    files = np.empty(len(value), np.int64)
    count = 0
    for j in range(len(value)):
        if value[j] > 0 and size[j] <= (budget if is_new[j] else room):
            files[count], count = j, count + 1
    key = np.empty(count)
    for n in range(count):
        key[n] = -value[files[n]] / size[files[n]]
    order = np.argsort(key, kind="mergesort")

    # The fractional knapsack. `left` is what the whole files leave of the room and of the budget.
    chosen, left, prices = np.zeros(len(value), np.bool_), np.empty(2, np.int64), np.zeros(2)
    left[0], left[1], part, total = room, budget, 0, 0.0
    for n in order:
        j = files[n]
        is_charged = is_new[j] and budget < room
        if is_charged and prices[1] > 0:
            continue
        if is_charged and left[1] < min(size[j], left[0]):
            part, prices[1] = left[1], -key[n]
        elif size[j] > left[0] - part:
            prices[0] = -key[n]
            break
        else:
            chosen[j], total = True, total + value[j]
            left[0] -= size[j]
            left[1] -= size[j] * is_charged
    prices[1] = max(prices[1] - prices[0], 0.0)
    headroom = prices[0] * left[0] + prices[1] * left[1]
    rounding = (count + 16) * 2.0**-50 * (total + headroom)

    for n in range(count):
        j = files[n]
        key[n] = abs(value[j] - size[j] * (prices[0] + prices[1] * (is_new[j] and budget < room)))
    order = np.argsort(key, kind="mergesort")
    table, best, gain = (np.empty((states, 2), np.int64), np.empty(states)), chosen.copy(), 0.0
    unseen, width = headroom, 0
    while unseen > gain + rounding and width < count:
        width = min(2 * width + 6, count)
        while width > 1 and key[order[width - 1]] >= headroom - gain:
            width -= 1
        # New files come first, so that the budget is one check. Dear ones first keep tables short.
        opened, charged, at = np.empty(width, np.int64), 0, 0
        for is_charged in (True, False):
            for n in range(width - 1, -1, -1):
                if (is_new[files[order[n]]] and budget < room) == is_charged:
                    opened[at], at, charged = files[order[n]], at + 1, charged + is_charged
        found = _tabulate(value, size, chosen, opened, charged, left, prices, gain, *table, best)
        if found < 0:
            break
        gain, unseen = found, headroom - key[order[width]] if width < count else 0.0
    return best, total + max(gain, unseen) + rounding


@inner_kernel
def _tabulate(
    value: np.ndarray,
    size: np.ndarray,
    chosen: np.ndarray,
    opened: np.ndarray,
    charged: int,
    left: np.ndarray,
    prices: np.ndarray,
    gain: float,
    entries: np.ndarray,
    gains: np.ndarray,
    best: np.ndarray,
) -> float:
    """The most that flipping `opened` files adds to `chosen`, or -1 if the table is too short.

    If that is above `gain`, the files are left in `best`. An entry has a change in size, and a
    link to the entry before it with the file flipped.
    """
    entries[0, 0], entries[0, 1], gains[0], first, last = 0, -1, 0.0, 0, 1
    can_free = 0
    for j in opened:
        can_free += size[j] * chosen[j]
    for n in range(len(opened)):
        j, sign = opened[n], -1 if chosen[opened[n]] else 1
        can_free -= size[j] * chosen[j]
        most = min(left[0] + can_free, left[1]) if n == charged - 1 else left[0] + can_free
        extra = prices[1] if n < charged else 0.0
        if 3 * last - 2 * first > len(gains):
            return -1.0
        kept, flipped, end, highest = first, first, last, -np.inf
        while kept < last or flipped < last:
            is_flip = kept == last or (
                flipped < last and entries[flipped, 0] + sign * size[j] < entries[kept, 0]
            )
            source = flipped if is_flip else kept
            kept, flipped = kept + (not is_flip), flipped + is_flip
            change = entries[source, 0] + is_flip * sign * size[j]
            worth = gains[source] + is_flip * sign * value[j]
            if change > most:
                break
            hope = worth + prices[0] * (left[0] - change) + extra * (left[1] - change)
            if worth > highest and hope > gain:
                end -= end > last and entries[end - 1, 0] == change
                entries[end, 0], entries[end, 1] = change, 2 * source + is_flip
                gains[end], highest, end = worth, worth, end + 1
        first, last = last, end
    if first == last or gains[last - 1] <= gain:
        return gain
    for j in range(len(best)):
        best[j] = chosen[j]
    at = last - 1
    for n in range(len(opened) - 1, -1, -1):
        best[opened[n]] ^= entries[at, 1] % 2 == 1
        at = entries[at, 1] // 2
    return gains[last - 1]
