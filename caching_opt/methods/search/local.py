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


def improve(incumbent: Incumbent, held: np.ndarray, rounds: float = 1e9) -> None:
    """Change `held` until no move helps, and offer it after each round."""
    incumbent.offer_placement(held)
    move = repack if incumbent.tables.limits.is_sized else exchange
    for _ in range(int(min(rounds, 1e9))):
        if incumbent.finished() or not move(incumbent.tables, held, incumbent.clock):
            break
        incumbent.offer_placement(held)


def exchange(tables: Tables, held: np.ndarray, clock: Clock, most_nodes: int = MOST_NODES) -> bool:
    """Apply improving cycles to `held`. Returns whether there were any.

    Too many caches for one graph take turns in groups of neighbours, which overlap by half.
    """
    caches, applied = tables.caches, 0
    span = min(most_nodes // (1 + tables.has_budget), caches)
    for first in [*range(0, caches - span, -(-span // 2)), caches - span] if caches else []:
        moves = cheapest_moves(tables, held, range(first, first + span), clock)
        applied += apply_cycles(tables, held, moves) if moves else 0
        del moves  # Before the next graph is made.
    return applied > 0


def polish(incumbent: Incumbent, held: np.ndarray, steps: float) -> None:
    """`improve` for about as long as so many steps of the relaxation or sweeps of the annealer."""
    tables = incumbent.tables
    if tables.limits.is_sized:  # Rounding leaves gaps in the caches, which a round always fills.
        return improve(incumbent, held, 2 + steps / tables.holders)
    places, nodes = tables.places, (1 + tables.has_budget) * tables.holders
    step = len(tables.f64.weight) + 30 * places
    one_round = (
        tables.holders * (places + tables.files) + 12 * nodes**2 + 20 * len(tables.f64.weight)
    )
    improve(incumbent, held, steps * step / one_round if nodes <= MOST_NODES else 0)
