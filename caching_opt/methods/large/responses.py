"""Each cache in turn takes its best files given the others, until none gains."""

import numpy as np

from caching_opt.engine.nearest import with_link
from caching_opt.methods.large.choosing import score_of, take_best
from caching_opt.methods.large.pairs import Pairs, Sources, activate
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inlined_kernel, kernel

# A smaller gain may be rounding, on which caches could take turns for ever.
_MARGIN = 1 + 1e-12


def settled(pairs: Pairs, chosen: np.ndarray, held: np.ndarray, clock: Clock) -> np.ndarray:
    """From `held`, among the `chosen` pairs. The first sweep makes it feasible, however late."""
    active = activate(pairs, chosen | held)
    own, count = held[active.numbers], len(active.numbers)
    state = active.pairs, active.sources, own, np.empty((2, len(active.requests)))
    scratch = np.empty(count), np.empty(count + 1, np.int32), np.empty(count, bool)
    _find_nearest(*state)
    while _sweep(*state, *scratch) and not clock.expired():
        pass
    held = np.zeros_like(held)
    held[active.numbers] = own
    return held


@inlined_kernel
def two_nearest(pairs: Pairs, sources: Sources, held: np.ndarray, r: int) -> tuple[float, float]:
    first = second = pairs.base[r]
    for at in range(sources.start[r], sources.start[r + 1]):
        first, second = with_link(
            first, second, sources.delay[at] if held[sources.pair[at]] else second
        )
    return first, second


@kernel
def _find_nearest(pairs: Pairs, sources: Sources, held: np.ndarray, nearest: np.ndarray) -> None:
    for r in range(len(pairs.base)):
        nearest[0, r], nearest[1, r] = two_nearest(pairs, sources, held, r)


@kernel
def _sweep(
    pairs: Pairs,
    sources: Sources,
    held: np.ndarray,
    nearest: np.ndarray,
    gain: np.ndarray,
    heap: np.ndarray,
    taken: np.ndarray,
) -> int:
    """How many caches changed. A held file is worth what it saves over the second nearest."""
    changed = 0
    for n in range(len(pairs.room)):
        own, lost, won, free, left = (
            range(pairs.start[n], pairs.start[n + 1]),
            0.0,
            0.0,
            pairs.room[n],
            pairs.budget[n],
        )
        for p in own:
            gain[p] = score_of(pairs, p, nearest[np.int64(held[p])])
            free, left = (
                free - pairs.size[p] * held[p],
                left - pairs.size[p] * (held[p] and pairs.is_new[p]),
            )
        take_best(pairs, n, gain, heap, taken)
        for p in own:
            lost += gain[p] * pairs.size[p] * (held[p] and not taken[p])
            won += gain[p] * pairs.size[p] * (taken[p] and not held[p])
        if won > lost * _MARGIN or min(free, left) < 0:
            changed += 1
            for p in own:
                if held[p] != taken[p]:
                    held[p] = taken[p]
                    for r in pairs.request[pairs.first[p] : pairs.first[p + 1]]:
                        nearest[0, r], nearest[1, r] = two_nearest(pairs, sources, held, r)
    return changed
