"""The struct that a `.m` heuristic gets."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.sparsity import demand_matrix

# A larger table is built and passed only if the code names it.
_ALWAYS = 10**6
# Past the limits of tables, `links` is the only dense one, and only up to this size.
_MOST_LINKS = 2 * 10**7


def fields_of(instance: Instance, code: str) -> tuple[dict[str, Any], list[str]]:
    """The fields, and the names of those that the code uses but that would not fit."""
    n, m, k = instance.n_users, instance.n_files, len(instance.caches)
    at, is_sized = instance.links.tocoo(), instance.file_size is not None
    saving = sparse.csc_array((instance.base_delay[at.row] - at.data, at.coords), (n, k))
    saving.eliminate_zeros()
    fields = {
        "n_users": n,
        "n_files": m,
        "caches": instance.caches + 1,
        "cache_size": instance.cache_size,
        "base_delay": instance.base_delay,
        "saving": saving,
        "previous": instance.previous,
        "update_budget": instance.update_budget,
        "file_size": None if instance.file_size is None else instance.file_size[None],
    }
    if not is_sized:
        fields |= {"slots": instance.slots, "max_new": instance.max_new}

    def links() -> np.ndarray:
        table = np.full((n, k), np.inf)
        table[at.coords] = at.data
        return table

    tables: dict[str, tuple[int, Callable[[], Any]]] = {
        "demand": (n * m, lambda: instance.demand),
        "weights": (n * m, lambda: instance.weights),
        "is_new": (n * m, lambda: instance.is_new),
        "delay": (n * n, lambda: instance.delay),
        "service_delay": (n * n, lambda: instance.service_delay),
        "links": (n * k, links),
    }
    named = {name for name in tables if re.search(rf"""[.'"]{name}\b""", code)}
    wanted = [name for name, (size, _) in tables.items() if size <= _ALWAYS or name in named]
    if is_large(instance):
        demand = demand_matrix(instance)
        fields |= {"demand": demand, "weights": demand / demand.sum()}
        wanted = ["links"] * ("links" in wanted and n * k <= _MOST_LINKS)
    fields |= {name: tables[name][1]() for name in wanted}
    return fields, sorted(named - set(fields))
