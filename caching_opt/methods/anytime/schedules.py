"""What each anytime method does, in order. To add a stage, add a row.

A row is a name, a question from `run.py` that says when it applies, and its work from `stages.py`.
"""

from dataclasses import replace
from functools import partial

from caching_opt.methods.anytime import stages as do
from caching_opt.methods.anytime.loop import Schedule, Stage
from caching_opt.methods.anytime.run import Run
from caching_opt.methods.search.annealing import COLD, HOT


def _always(_: Run) -> bool:
    return True


EXACT = Schedule(
    opening=(
        Stage("first moves", lambda r: not r.is_large, partial(do.search_locally, rounds=1)),
        Stage("first bound", _always, do.find_first_bound),
        Stage("fill the gaps", Run.is_nearly_full, do.search_locally),
    ),
    bound=(Stage("raise the bound", _always, do.raise_bound),),
    search=(
        Stage("round", Run.is_small, do.round_and_improve),
        Stage("harden", lambda r: r.is_small() and r.is_settled(), do.harden_and_improve),
        Stage("anneal hot", Run.needs_hot_annealing, do.anneal_hot),
        Stage("harden and anneal", Run.needs_hardening, do.harden_and_anneal),
        Stage("anneal with sizes", lambda r: r.is_sized, do.anneal_with_sizes),
        Stage("tabu", Run.needs_tabu, do.search_with_tabu),
        Stage("review", _always, do.review_round),
    ),
    pool=(
        Stage("fill the pool", Run.needs_pool, do.fill_pool),
        Stage("deal the sets", Run.has_pool, do.deal_sets),
        Stage("solve the files", Run.has_pool, do.solve_files),
    ),
    proof=(
        Stage("knapsack bound", Run.needs_knapsack_bound, do.bound_with_knapsacks),
        Stage("prove", Run.needs_proof, do.prove),
    ),
    ending=(
        Stage("last bound", Run.is_rising, do.raise_bound_by_clock),
        Stage("last tabu", Run.needs_tabu, partial(do.search_with_tabu, calls=10**9)),
        Stage("last search", _always, do.search_by_clock),
    ),
    rest=(
        Stage("late proof", Run.needs_late_proof, do.prove),
        Stage("anneal the best", _always, do.anneal_half_the_rest),
    ),
)

# The same, without the stages whose bounds no certificate shows.
LAGRANGIAN = replace(
    EXACT, pool=(), proof=(), rest=tuple(s for s in EXACT.rest if s.run is not do.prove)
)

ANNEALING = Schedule(
    opening=(
        Stage("relax", _always, do.start_relaxation),
        Stage("first prices", _always, partial(do.set_prices, epochs=8, iterations=16, share=0.5)),
        Stage("short run", Run.is_early, partial(do.anneal_at_prices, steps=12)),
        Stage(
            "more prices", lambda r: r.rounds == 1, partial(do.set_prices, epochs=6, iterations=32)
        ),
        Stage("longer run", Run.is_early, partial(do.anneal_at_prices, steps=60)),
        Stage(
            "last prices", lambda r: r.rounds == 2, partial(do.set_prices, epochs=8, iterations=64)
        ),
        Stage("long run", Run.is_early, partial(do.anneal_at_prices, steps=300)),
    ),
    ending=(Stage("last search", Run.may_gain, partial(do.anneal_by_clock, heats=HOT)),),
    rest=(Stage("anneal the best", Run.may_gain, partial(do.anneal_by_clock, heats=COLD)),),
)

LOCAL_SEARCH = Schedule(opening=(Stage("local search", _always, do.search_locally),))
