"""A tabu search on `co.Caches`. From the root of the repository:

caching-opt bench quick -m examples/tabu.py:search -m greedy
"""

import time

import numpy as np

import caching_opt as co


def search(instance, submit, time_limit=1.0, seed=0, tenure=10):
    """Make the best swap, even if it hurts, and forbid undoing it for about `tenure` steps."""
    deadline = time.perf_counter() + time_limit
    rng = np.random.default_rng(seed)
    caches = co.Caches(instance, co.solve(instance, "greedy").placement)
    best, best_delay = caches.placement, caches.mean_delay
    submit(best)

    users, is_new = np.arange(instance.n_users), instance.is_new
    tabu_until = np.zeros(best.shape, int)
    step = 0
    while time.perf_counter() < deadline:
        step += 1
        held, gains, free = caches.placement, caches.gains(), tabu_until < step
        loss = np.where(held & free, gains, np.inf)
        gain = np.where(~held & free, gains, -np.inf)
        # A user whose budget is spent must drop a new file, or take back an old one.
        drops = np.array([loss.argmin(1), np.where(is_new, loss, np.inf).argmin(1)])[:, None]
        adds = np.array([gain.argmax(1), np.where(is_new, -np.inf, gain).argmax(1)])[None]
        change = caches.swap_change(users, drops, adds)  # Infinite where it is not allowed.
        change[~(free[users, drops] & free[users, adds])] = np.inf

        a, b, user = np.unravel_index(change.argmin(), change.shape)
        if change[a, b, user] == np.inf:
            if free.all():
                break  # No user has any choice.
            continue
        drop, add = drops[a, 0, user], adds[0, b, user]
        caches.swap(user, drop, add)
        tabu_until[user, [drop, add]] = step + rng.integers(1, 2 * tenure, 2, endpoint=True)
        if caches.mean_delay < best_delay:
            best, best_delay = caches.placement, caches.mean_delay
            submit(best)
    return best
