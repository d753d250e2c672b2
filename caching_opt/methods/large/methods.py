"""What the built-in methods do past the limits of tables. They take the same options."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import best_cache, take_in_turn
from caching_opt.methods.anytime.loop import Schedule
from caching_opt.methods.large.choosing import greedy_pairs
from caching_opt.methods.large.pairs import all_pairs, from_caches, new_files, placement_of
from caching_opt.methods.large.responses import settled
from caching_opt.methods.large.search import BOUNDING, SETTLING, Search
from caching_opt.methods.simple.popular import popular
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import MAX_ENTRIES, MAX_USERS
from caching_opt.problem.instance import Instance, stored_demand
from caching_opt.problem.limits import limits_of
from caching_opt.problem.result import DEFAULT_GAP, Answer
from caching_opt.runtime.clock import Clock


def for_large(name: str) -> Callable[..., Any]:
    if name not in _METHODS:
        raise TooLargeError(
            f"{name} needs tables, whose limits are {MAX_USERS:,} users and {MAX_ENTRIES:,} "
            f"entries. Past them, use one of {', '.join(_METHODS)}."
        )
    return _METHODS[name]


def _greedy(instance: Instance) -> sparse.csr_array:
    pairs = all_pairs(instance)
    return placement_of(instance, pairs, greedy_pairs(pairs))


def _best_response(
    instance: Instance, time_limit: float | None = None, submit: Any = None
) -> Answer:
    with Clock(time_limit) as clock:
        pairs = all_pairs(instance)
        held = settled(pairs, everything := np.ones(len(pairs.file), bool), ~everything, clock)
    message = "stopped before the caches had settled" if clock.expired() else None
    return Answer(
        placement_of(instance, pairs, held), message=message, interrupted=clock.interrupted
    )


def _selfish(instance: Instance, seed: int = 0, *, is_random: bool) -> sparse.csr_array:
    """As `simple/baselines.py`, one cache at a time."""
    limits, rng, caches = limits_of(instance), np.random.default_rng(seed), []
    for k in instance.caches.tolist():
        (score,), is_new = stored_demand(instance)[[k]].toarray(), new_files(instance, k)
        if is_random:
            score = np.log(score, where=score > 0, out=score - 1e4) + rng.gumbel(size=len(score))
        if limits.is_sized:
            ranked = np.argsort(-score, kind="stable")
            caches.append(
                ranked[take_in_turn(limits, ranked, np.full(len(score), k), is_new[ranked])]
            )
        else:
            caches.append(np.flatnonzero(best_cache(limits, k, is_new, score)))
    return from_caches(instance, caches)


def _anytime(
    instance: Instance,
    time_limit: float | None = None,
    gap: float = DEFAULT_GAP,
    seed: int = 0,
    threads: int | None = None,
    progress: Any = None,
    start: Any = None,
    submit: Any = None,
    *,
    schedule: Schedule,
    with_bound: bool,
) -> Answer:
    def submit_placements(placement: Any, _: float | None) -> None:
        if placement is not None and submit:
            submit(placement, None)

    with Clock(time_limit) as clock:
        told = submit if with_bound or not submit else submit_placements
        search: Any = Search(instance, clock, gap, seed, threads, progress, start, told)
        if len(search.held):
            schedule.follow(search)
        else:  # No cache can serve anybody.
            search.bound = search.delay
    return search.answer(with_bound)


_METHODS: dict[str, Callable[..., Any]] = {
    "greedy": _greedy,
    "naive": partial(_selfish, is_random=False),
    "probabilistic": partial(_selfish, is_random=True),
    "popular": popular,
    "best-response": _best_response,
    "local-search": partial(_anytime, schedule=SETTLING, with_bound=False),
    "annealing": partial(_anytime, schedule=BOUNDING, with_bound=False),
    "lagrangian": partial(_anytime, schedule=BOUNDING, with_bound=True),
    "exact": partial(_anytime, schedule=BOUNDING, with_bound=True),
}
