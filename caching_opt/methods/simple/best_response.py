"""The `best-response` method."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import best_cache
from caching_opt.kit.ledger import Ledger, open_ledger
from caching_opt.kit.moves import NO_FILE
from caching_opt.methods.simple.baselines import naive
from caching_opt.problem.instance import Instance
from caching_opt.problem.limits import CacheLimits, limits_of, new_to
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Clock

# A smaller gain may be rounding, on which users could take turns for ever.
_MARGIN = 1 + 1e-12


def best_response(
    instance: Instance, time_limit: float | None = None, submit: Callable[..., None] | None = None
) -> Answer:
    """Each user in turn takes its best cache given the others, until none changes."""
    with Clock(time_limit) as clock:
        ledger, limits = open_ledger(instance), limits_of(instance)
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
                stack = sparse.vstack if sparse.issparse(held) else np.vstack
                held = stack([held[:first_idle], naive(instance)[first_idle:]])
            if submit and (changed or is_first):
                submit(held.copy())
            is_first = False
    cause = "interrupted" if clock.interrupted else "stopped at the time limit"
    message = f"{cause}, before the caches had settled" if cut_short else None
    return Answer(held, message=message, interrupted=clock.interrupted)


def respond(limits: CacheLimits, ledger: Ledger, k: int, favour: Any = 1.0) -> bool:
    """Give k its best cache, with each file's gain times `favour`. Returns whether it changed.

    Files do not affect each other, so their gains add up exactly.
    """
    gains, held = ledger.gains(k, k + 1)[0] * favour, ledger.cache_of(k)
    is_full = not limits.is_sized and ledger.room[k, 0] == 0
    if is_full and not ((gains > gains[held].min(initial=np.inf)) & ~held).any():
        return False
    is_new = new_to(ledger.instance, k)
    # Of the files that gain nothing, only old ones and the lowest new ones could fill the cache.
    matters = (gains > 0) | held | ~is_new
    matters[: limits.room[k] + np.count_nonzero(~is_new)] = True
    files = np.flatnonzero(matters)
    cache = best_cache(limits._replace(size=limits.size[files]), k, is_new[files], gains[files])
    drops, adds = files[held[files] & ~cache], files[cache & ~held[files]]
    if (is_full or limits.is_sized) and gains[adds].sum() <= gains[drops].sum() * _MARGIN:
        return False
    for j in drops.tolist():
        ledger.move(k, j, NO_FILE)
    for j in adds.tolist():
        ledger.move(k, NO_FILE, j)
    return True
