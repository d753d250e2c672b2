"""Good holder sets for one popularity, by chains of moves that each add or drop a holder.

A chain starts with a random move, goes on with the best ones, and is then undone back to its best
point, as in Lin and Kernighan's search. Now and then one that does harm is kept, as in annealing.
"""

import numpy as np

from caching_opt.methods.pool.terms import Terms
from caching_opt.runtime.kernel import inner_kernel, kernel

_CHAIN = 8
# As a share of the mean price.
_HEAT = 0.05


def walk(terms: Terms, price: np.ndarray, start: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The set of least f(S) + price(S) in each stretch of a walk.

    `draws` is stretches × chains × 3, uniform from 0 to 1.
    """
    found, held = np.tile(start, (len(draws), 1)), np.zeros(terms.caches, bool)
    counts, change = np.zeros((2, len(terms.weight)), np.int32), price - terms.worth
    chain = np.zeros(min(_CHAIN, terms.caches), int)
    _walk(terms, draws, _HEAT * price.mean(), found, held, counts, change, chain, held.copy())
    return found


@inner_kernel
def _flip(terms: Terms, k: int, held: np.ndarray, counts: np.ndarray, change: np.ndarray) -> None:
    """`change` is what each cache's flip would cost.

    `counts` has each term's holders, and the sum of their numbers, which names one that is alone.
    """
    sign, own = -1 if held[k] else 1, change[k]
    for t in terms.term[terms.cache_start[k] : terms.cache_start[k + 1]]:
        others, which = counts[0, t] - held[k], counts[1, t] - k * held[k]
        counts[0, t] += sign
        counts[1, t] += sign * k
        if others == 0:
            for other in terms.cache[terms.start[t] : terms.start[t + 1]]:
                change[other] += sign * terms.weight[t]
        elif others == 1:
            change[which] -= sign * terms.weight[t]
    held[k], change[k] = not held[k], -own


@kernel
def _walk(
    terms: Terms,
    draws: np.ndarray,
    heat: float,
    found: np.ndarray,
    held: np.ndarray,
    counts: np.ndarray,
    change: np.ndarray,
    chain: np.ndarray,
    is_in_chain: np.ndarray,
) -> None:
    caches = len(held)
    for k in range(caches):
        if found[0, k]:
            _flip(terms, k, held, counts, change)
    for stretch in range(len(draws)):
        value, best = 0.0, np.inf
        for draw in draws[stretch]:
            chosen, allowed = int(draw[0] * caches), -heat * np.log(1 - draw[1])
            for _ in range(caches if draw[2] < 0.5 else 0):  # Half the chains start with a drop.
                chosen = chosen if held[chosen] else (chosen + 1) % caches
            rise, kept = 0.0, 0
            for step in range(len(chain)):
                rise += change[chosen]
                _flip(terms, chosen, held, counts, change)
                chain[step], is_in_chain[chosen], least = chosen, True, np.inf
                if rise < allowed:
                    allowed, kept = rise, step + 1
                for k in range(caches):
                    if change[k] < least and not is_in_chain[k]:
                        chosen, least = k, change[k]
            for step in range(len(chain) - 1, -1, -1):
                is_in_chain[chain[step]] = False
                if step >= kept:
                    _flip(terms, chain[step], held, counts, change)
            value += allowed if kept else 0.0
            if value < best:
                best = value
                for k in range(caches):
                    found[stretch, k] = held[k]
