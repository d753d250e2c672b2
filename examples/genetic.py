"""A genetic algorithm on `co.evaluate_many` and `co.Caches`. From the root of the repository:

caching-opt bench quick -m examples/genetic.py:search -m greedy
"""

import time

import numpy as np

import caching_opt as co


def search(instance, submit, time_limit=1.0, seed=0, size=20, mutations=10):
    """A gene is one user's whole cache, so every child of feasible parents is feasible."""
    deadline = time.perf_counter() + time_limit
    rng = np.random.default_rng(seed)
    population = np.array([co.solve(instance, "greedy").placement] * size)
    delays = co.evaluate_many(instance, population)
    submit(population[0])

    while time.perf_counter() < deadline:
        # The population is sorted, so the lower of two draws wins a tournament.
        mothers, fathers = population[rng.integers(size, size=(2, 2, size)).min(axis=0)]
        children = np.where(rng.random((size, instance.n_users, 1)) < 0.5, mothers, fathers)
        for child in children:
            if time.perf_counter() < deadline:
                child[:] = mutated(instance, child, rng, mutations)

        best_delay = delays[0]
        population = np.concatenate([population, children])
        delays = np.concatenate([delays, co.evaluate_many(instance, children)])
        # Copies come last, or the best would soon be all there is.
        is_copy = np.ones(len(delays), bool)
        is_copy[np.unique(delays, return_index=True)[1]] = False
        survivors = np.lexsort([delays, is_copy])[:size]
        population, delays = population[survivors], delays[survivors]
        if delays[0] < best_delay:
            submit(population[0])
    return population[0]


def mutated(instance, placement, rng, mutations):
    """A few users each make their best swap: the first even if it hurts, the rest if it helps."""
    caches, files = co.Caches(instance, placement), np.arange(instance.n_files)
    for n, user in enumerate(rng.permutation(instance.n_users)[:mutations]):
        held = np.flatnonzero(placement[user])
        change = caches.swap_change(user, held[:, None], files)  # Infinite if not allowed.
        if change.size and change.min() < (0 if n else np.inf):
            drop, add = np.unravel_index(change.argmin(), change.shape)
            caches.swap(user, held[drop], add)
    return caches.placement
