"""The `local-search` method."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.solution_file import load_solution
from caching_opt.methods.greedy import greedy
from caching_opt.methods.local_search.cycles import apply_cycles
from caching_opt.methods.local_search.moves import cheapest_moves
from caching_opt.methods.search import Progress, Search, Submit
from caching_opt.problem.errors import located
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Clock


def local_search(
    instance: Instance,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
    start: Any = None,
    submit: Submit = None,
) -> Answer:
    """Improves the greedy, or the solution `start`, by exchanging files."""
    if isinstance(start, str | PathLike):
        start, _ = load_solution(Path(start), instance)
    with Clock(time_limit) as clock:
        with located("start"):
            first = greedy(instance) if start is None else feasible_placement(instance, start)
        search = Search(instance, first, clock, 0, threads, progress, submit)
        improve(search, search.held.copy())
    return search.answer()


def improve(search: Search, held: np.ndarray, rounds: int = 10**9) -> float:
    """Change `held` until no cycle of moves helps, and offer it. Returns its delay."""
    delay = search.offer_placement(held)
    for _ in range(rounds):
        moves = None if search.finished() else cheapest_moves(search.tables, held, search.clock)
        if moves is None or not apply_cycles(search.tables, held, moves):
            break
        delay = search.offer_placement(held)
    return delay
