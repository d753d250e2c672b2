"""The stages: how long each turn should take, and what it does. To add one, add a row at the end.

The estimates are in seconds of one core. They need only be right to a factor of three or so.
"""

import math
from dataclasses import replace

import numpy as np

from caching_opt.engine.pace import in_steps
from caching_opt.methods.anytime.loop import Stage
from caching_opt.methods.anytime.search import Search
from caching_opt.methods.bounds.knapsack_bound import knapsack_bound
from caching_opt.methods.bounds.prices import Prices
from caching_opt.methods.bounds.relaxation import ITERATIONS
from caching_opt.methods.pool.choice import open_pool
from caching_opt.methods.proof.branching import Branching, suits_branching
from caching_opt.methods.search.annealing import COLD, HOT, WARM, anneal
from caching_opt.methods.search.hardening import harden
from caching_opt.methods.search.local import improve, round_seconds

# What an epoch takes beside its steps, and what a sweep of the annealer takes, in steps.
_EPOCH, _SWEEP = 24, 4
# Past so many doublings a turn is as long as any time limit.
_MOST_DOUBLINGS = 24
_EPOCHS_BETWEEN_BOUNDS, _KNAPSACK_STEPS = 8, 400
# The work of a tree in a second, as it counts that.
_TREE_WORK = 5 * 10**8


def _doubled(first: int, turn: int) -> int:
    return first << min(turn, _MOST_DOUBLINGS)


def _tripled(first: int, turn: int) -> int:
    """For work that starts afresh in each turn, so that little of the time goes to earlier ones."""
    return first * 3 ** min(turn, _MOST_DOUBLINGS)


def _if_it_fits(search: Search, seconds: float) -> float:
    """For work that gives nothing if it is cut short."""
    return seconds if seconds < search.clock.remaining() else math.inf


def _polish(search: Search, held: np.ndarray, seconds: float) -> np.ndarray:
    """With sizes, rounding leaves gaps in the caches, which two rounds always fill."""
    rounds = 2 * search.is_sized + seconds / round_seconds(search.tables)
    return improve(search.incumbent, held, rounds)


# The bound


def _epochs(turn: int) -> tuple[int, int]:
    """How many, and of how many steps. At first the pairs that matter change quickly."""
    return (5, 24) if turn == 0 else (_doubled(2, turn), min(_doubled(16, turn), ITERATIONS))


def _bound_seconds(search: Search, turn: int) -> float:
    epochs, steps = _epochs(turn)
    return epochs * (steps + _EPOCH) * search.step_seconds


def _raise_bound(search: Search, turn: int) -> None:
    (epochs, steps), ascent = _epochs(turn), search.ascent
    for count, _ in enumerate(in_steps(epochs, search.clock, 0.5)):
        if count % _EPOCHS_BETWEEN_BOUNDS == 0 and count:
            ascent.certify()
        if search.incumbent.finished():
            break
        ascent.run_epoch(steps)
    ascent.certify()


# Placements


def _rounding_seconds(search: Search, turn: int) -> float:
    """The more places the relaxation splits, the more rounds of moves it takes to mend them."""
    rounds = 1.5 + 100 * search.split()
    return (
        math.inf if search.is_sized else _tripled(1, turn) * rounds * round_seconds(search.tables)
    )


def _round(search: Search, turn: int) -> None:
    _polish(search, search.ascent.relaxation.rounded(), 3 * _rounding_seconds(search, turn))


def _packing_seconds(search: Search, turn: int) -> float:
    return _tripled(2, turn) * round_seconds(search.tables) if search.is_sized else math.inf


def _pack(search: Search, turn: int) -> None:
    _polish(search, search.incumbent.held, 2 * _packing_seconds(search, turn))


def _annealing_seconds(search: Search, turn: int) -> float:
    """With sizes, each move is also tried together with a second."""
    step = search.step_seconds * (1 + 4 * search.is_sized)
    return (_tripled(12, turn) * _SWEEP + _EPOCH) * (step + 6e-4)


def _anneal_from(
    search: Search, start: np.ndarray, heats: tuple[float, float], sweeps: int
) -> None:
    if not search.incumbent.finished():
        pace = in_steps(sweeps, search.clock, 0.8)
        held = anneal(search.ascent.relaxation, start, heats, pace, search.rng)
        _polish(search, held, sweeps * _SWEEP * search.step_seconds)


def _anneal(search: Search, turn: int) -> None:
    _anneal_from(search, search.ascent.relaxation.rounded(), HOT, _tripled(12, turn))


def _reheating_seconds(search: Search, turn: int) -> float:
    return _annealing_seconds(search, turn + 1)


def _reheat(search: Search, turn: int) -> None:
    _anneal_from(search, search.incumbent.held, WARM, _tripled(12, turn + 1))


def _hardening(turn: int) -> tuple[int, int]:
    return _tripled(12, turn), min(_doubled(48, turn), ITERATIONS)


def _hardening_seconds(search: Search, turn: int) -> float:
    """With sizes each cache cuts a file, and hardening cannot mend that."""
    epochs, steps = _hardening(turn)
    seconds = 0.05 + epochs * (steps + _EPOCH + 6 * _SWEEP) * search.step_seconds
    return math.inf if search.is_sized else seconds


def _harden(search: Search, turn: int) -> None:
    epochs, steps = _hardening(turn)
    pace = in_steps(epochs, search.clock, 0.7)
    held = harden(search.ascent.relaxation, pace, steps, search.rng)
    held = _polish(search, held, epochs * steps * search.step_seconds)
    _anneal_from(search, held, COLD, 6 * epochs)


# Holder sets


def _pool_seconds(search: Search, turn: int) -> float:
    if turn and not (search.pool and search.pool.has_time()):
        return math.inf
    return _if_it_fits(search, 1.2 + 2000 * search.step_seconds) * 1.3**turn


def _fill_pool(search: Search, turn: int) -> None:
    incumbent, bound = search.incumbent, search.ascent.bound
    assert bound
    search.pool = pool = search.pool or open_pool(incumbent, bound.prices.new)
    if pool and pool.has_time():
        pool.search(in_steps(min(16 + 12 * turn, 80), search.clock, 0.6), search.rng)
        improve(incumbent, pool.deal(search.rng))
        if search.is_sized:  # Whole sets leave gaps in the caches.
            _anneal_from(search, incumbent.held, WARM, 96)
        if not incumbent.finished():
            allowed = 0.01 * (incumbent.delay - (incumbent.bound or 0))
            pool.prove(allowed, _doubled(300, min(turn, 11)))


# Proofs


def _core_seconds(search: Search, turn: int) -> float:
    if search.prover.exhausted or suits_branching(search.tables):
        return math.inf
    return _if_it_fits(search, search.prover.seconds(search.ascent.relaxation)) * _tripled(1, turn)


def _solve_core(search: Search, _: int) -> None:
    bound, prices = search.ascent.bound, search.incumbent.prices
    assert bound
    if search.is_sized:
        search.prover.attempt_with_sizes(bound)
    else:
        search.prover.attempt(
            replace(bound, prices=Prices(*prices)) if prices and search.pool else bound
        )


def _tree_seconds(search: Search, turn: int) -> float:
    return 0.2 * _doubled(1, turn) if suits_branching(search.tables) else math.inf


def _branch(search: Search, turn: int) -> None:
    assert search.ascent.bound
    search.branching = search.branching or Branching(
        search.incumbent, search.ascent.bound.v, search.rng
    )
    search.branching.search(search.branching.tree.work + _TREE_WORK * _tree_seconds(search, turn))


def _knapsack_seconds(search: Search, turn: int) -> float:
    is_due = search.is_sized and not (turn or suits_branching(search.tables))
    return _if_it_fits(search, 60_000 * search.step_seconds) if is_due else math.inf


def _knapsack(search: Search, _: int) -> None:
    assert search.ascent.bound
    knapsack_bound(
        search.incumbent, search.ascent.bound, in_steps(_KNAPSACK_STEPS, search.clock, 0.8)
    )


ANNEALING: tuple[Stage[Search], ...] = (
    Stage("bound", _bound_seconds, _raise_bound, weight=lambda _: 2),
    Stage("anneal", _annealing_seconds, _anneal),
    Stage("reheat", _reheating_seconds, _reheat),
)
LAGRANGIAN: tuple[Stage[Search], ...] = (
    *ANNEALING,
    Stage("round", _rounding_seconds, _round),
    Stage("pack", _packing_seconds, _pack),
    Stage("harden", _hardening_seconds, _harden, weight=lambda search: 0.5 + 10 * search.split()),
)
EXACT: tuple[Stage[Search], ...] = (
    *LAGRANGIAN,
    Stage("pool", _pool_seconds, _fill_pool, weight=lambda search: 0.25 + 12 * search.split()),
    Stage("core", _core_seconds, _solve_core, weight=lambda _: 2, proves=True),
    Stage("tree", _tree_seconds, _branch, proves=True),
    Stage("knapsack", _knapsack_seconds, _knapsack, weight=lambda _: 2),
)
