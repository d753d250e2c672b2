"""The field's usual baseline for caches that serve others."""

import numpy as np
from scipy import sparse

from caching_opt.engine.best_cache import take_in_turn
from caching_opt.problem.instance import Instance, is_large, stored_demand
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import from_pairs


def popular(instance: Instance) -> np.ndarray | sparse.csr_array:
    """Each cache holds the files that the users in its reach want most."""
    reach = sparse.csr_array(instance.links.T, copy=True)
    reach.data[:] = 1
    demand, limits = stored_demand(instance), limits_of(instance)
    previous = None if instance.previous is None else sparse.csr_array(instance.previous)
    held = [np.empty(0, int)] * instance.n_users
    for n, k in enumerate(instance.caches.tolist()):
        wanted = reach[[n]] @ demand
        score = (wanted.toarray() if sparse.issparse(wanted) else wanted).ravel()
        is_new = np.ones(len(score), bool) if previous is None else ~previous[[k]].toarray()[0]
        # Most scores of a large library are 0, and need no sorting.
        asked = np.flatnonzero(score)
        ranked = np.append(
            asked[np.argsort(-score[asked], kind="stable")], np.flatnonzero(score == 0)
        )
        held[k] = ranked[take_in_turn(limits, ranked, np.full(len(ranked), k), is_new[ranked])]
    user = np.arange(instance.n_users).repeat([len(files) for files in held])
    placement = from_pairs(user, np.concatenate(held), (instance.n_users, instance.n_files))
    return placement if is_large(instance) else placement.toarray()
