"""The `local-search` method."""

from typing import Any

import numpy as np

from caching_opt.methods.local_search.cycles import apply_cycles
from caching_opt.methods.local_search.moves import cheapest_moves
from caching_opt.methods.local_search.repacking import repack
from caching_opt.methods.search import Progress, Search, Submit, first_placement
from caching_opt.methods.tables import Tables
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Clock

# The graph of moves takes 8 bytes for each two nodes, on each thread.
_MOST_NODES = 5000


def local_search(
    instance: Instance,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
    start: Any = None,
    submit: Submit = None,
) -> Answer:
    """Improves the greedy, or the solution `start`, by exchanging files."""
    with Clock(time_limit) as clock:
        search = Search(
            instance, first_placement(instance, start), clock, 0, threads, progress, submit
        )
        improve(search, search.held.copy())
    return search.answer()


def improve(search: Search, held: np.ndarray, rounds: int = 10**9) -> float:
    """Change `held` until no move helps, and offer it. Returns its delay."""
    delay = search.offer_placement(held)
    move = repack if search.tables.limits.is_sized else _exchange
    for _ in range(rounds):
        if search.finished() or not move(search.tables, held, search.clock):
            break
        delay = search.offer_placement(held)
    return delay


def _exchange(tables: Tables, held: np.ndarray, clock: Clock) -> bool:
    moves = cheapest_moves(tables, held, clock)
    return moves is not None and bool(apply_cycles(tables, held, moves))


def polish(search: Search, held: np.ndarray, steps: float) -> None:
    """`improve` for about as long as so many steps of the relaxation or sweeps of the annealer."""
    tables = search.tables
    if tables.limits.is_sized:  # Rounding leaves gaps in the caches, which a round always fills.
        improve(search, held, int(min(2 + steps / tables.users, 10**9)))
        return
    places, nodes = tables.places, (1 + tables.has_budget) * tables.users
    step = len(tables.exact.weight) + 30 * places
    one_round = (
        tables.users * (places + tables.files) + 12 * nodes**2 + 20 * len(tables.exact.weight)
    )
    improve(search, held, int(min(steps * step / one_round, 10**9)) if nodes <= _MOST_NODES else 0)
