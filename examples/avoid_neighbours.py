"""A worked example of a heuristic. From the root of the repository:

caching-opt bench quick -m 'examples/avoid_neighbours.py:place[altruism=0|1]' -m greedy
"""

import numpy as np


def place(instance, seed=0, altruism=0.3):
    """Users choose in a random order, each taking the files that save most given the others.

    `altruism` is how much a user values its neighbours' savings next to its own.
    """
    link = instance.service_delay  # [i, k]: i's delay if k holds the file.
    delay = np.tile(instance.base_delay[:, None], instance.n_files)
    caches = [[] for _ in range(instance.n_users)]
    for k in np.random.default_rng(seed).permutation(instance.n_users):
        saving = instance.demand * np.maximum(delay - link[:, [k]], 0)
        value = altruism * saving.sum(axis=0) + (1 - altruism) * saving[k]

        ranked = np.argsort(-value, kind="stable")
        is_new = instance.is_new[k, ranked]
        within_budget = ~is_new | (np.cumsum(is_new) <= instance.max_new[k])
        caches[k] = ranked[within_budget][: instance.slots[k]]
        delay[:, caches[k]] = np.minimum(delay[:, caches[k]], link[:, [k]])
    return caches
