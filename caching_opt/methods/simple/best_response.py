"""The `best-response` method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from caching_opt.engine.best_cache import best_cache
from caching_opt.kit.ledger import Ledger, open_ledger
from caching_opt.kit.listed_ledger import ListedLedger
from caching_opt.kit.refusals import NO_FILE
from caching_opt.methods.simple.baselines import naive
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import CacheLimits, limits_of
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Clock

# A smaller gain may be rounding, on which users could take turns for ever.
_MARGIN = 1 + 1e-12


def best_response(
    instance: Instance, time_limit: float | None = None, submit: Callable[..., None] | None = None
) -> Answer:
    """Each user in turn takes its best cache given the others, until none changes."""
    with Clock(time_limit) as clock:
        ledger = open_ledger(instance, np.zeros((instance.n_users, instance.n_files), bool))
        limits = limits_of(instance)
        is_first, changed, cut_short, first_idle = True, True, False, None
        while changed and not cut_short:
            changed = False
            for k in np.flatnonzero(limits.room).tolist():
                if cut_short := clock.expired():
                    first_idle = k if is_first else None
                    break
                changed |= respond(limits, ledger, k)
            held = ledger.held
            if first_idle is not None:  # Those that never had a turn must hold something.
                held[first_idle:] = naive(instance)[first_idle:]
            if submit and (changed or is_first):
                submit(held.copy())
            is_first = False
    cause = "interrupted" if clock.interrupted else "stopped at the time limit"
    message = f"{cause}, before the caches had settled" if cut_short else None
    return Answer(held, message=message, interrupted=clock.interrupted)


def respond(limits: CacheLimits, ledger: Ledger | ListedLedger, k: int, favour: Any = 1.0) -> bool:
    """Give k its best cache, with each file's gain times `favour`. Returns whether it changed.

    Files do not affect each other, so their gains add up exactly.
    """
    gains = ledger.gains(k, k + 1)[0] * favour
    cache, held = best_cache(limits, k, ledger.new_to(k), gains), ledger.cache_of(k)
    drops, adds = np.flatnonzero(held & ~cache), np.flatnonzero(cache & ~held)
    must_fill = len(adds) > len(drops) and not limits.is_sized
    if not must_fill and gains[adds].sum() <= gains[drops].sum() * _MARGIN:
        return False
    move = ledger.move
    for j in drops.tolist():
        move(k, j, NO_FILE)
    for j in adds.tolist():
        move(k, NO_FILE, j)
    return True
