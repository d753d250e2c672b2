"""The local search: rounds of moves, until none lowers the delay."""

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.methods.incumbent import Incumbent
from caching_opt.methods.search.cycles import apply_cycles
from caching_opt.methods.search.moves import cheapest_moves
from caching_opt.methods.search.sized_moves import repack
from caching_opt.runtime.clock import Clock

# The graph of moves takes 8 bytes for each two nodes, on each thread: 200 MB.
MOST_NODES = 5000


def improve(incumbent: Incumbent, held: np.ndarray, rounds: float = 1e9) -> np.ndarray:
    """Go on from `held` until no move helps, and offer the placement after each round."""
    incumbent.offer_placement(held)
    move = repack if incumbent.tables.limits.is_sized else exchange
    for _ in range(int(min(rounds, 1e9))):
        if incumbent.finished():
            break
        before, held = held, move(incumbent.tables, held, incumbent.clock)
        if held is before:
            break
        incumbent.offer_placement(held)
    return held


def exchange(
    tables: Tables, held: np.ndarray, clock: Clock, most_nodes: int = MOST_NODES
) -> np.ndarray:
    """After improving cycles, or `held` itself if there are none.

    Too many caches for one graph take turns in groups of neighbours, which overlap by half.
    """
    caches = tables.caches
    span = min(most_nodes // (1 + tables.has_budget), caches)
    for first in [*range(0, caches - span, -(-span // 2)), caches - span]:
        moves = cheapest_moves(tables, held, range(first, first + span), clock)
        held = apply_cycles(tables, held, moves) if moves else held
        del moves  # Before the next graph is made.
    return held


def round_seconds(tables: Tables) -> float:
    """About what a round takes."""
    caches, lanes, places = tables.caches, len(tables.f64.weight), tables.places
    if tables.limits.is_sized:
        return 1e-4 * caches + 1e-9 * (caches * (lanes + 30 * tables.files) + places**2)
    nodes = (1 + tables.has_budget) * caches
    scan = caches * (places + tables.files) + 20 * lanes
    return 3e-4 + 1e-9 * (scan + 40 * nodes * min(nodes, MOST_NODES))
