"""P1 as most of the field states it: customers who ask, and caches that hold."""

from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.form import Delays
from caching_opt.problem.frames import links_by_label
from caching_opt.problem.instance import Instance, changed, delays_in
from caching_opt.problem.lists import check_lists, is_past_tables, listed, listed_sets
from caching_opt.problem.quantities import cache_sizes
from caching_opt.problem.sparsity import user_demand

OBJECTIVES = ("delay", "hit-ratio")


def network(
    demand: Any,
    links: Any,
    base_delay: Any,
    cache_size: Any,
    previous: Any = None,
    update_budget: Any = None,
    *,
    name: str | None = None,
    users: Any = None,
    files: Any = None,
    meta: Any = None,
    file_size: Any = None,
) -> Instance:
    """The instance whose rows are U customers with no cache, and then K caches with no demand.

    Parameters
    ----------
    demand
        U × M requests, dense or a SciPy sparse matrix.
    links
        U × K: the delay of customer i from cache k. Dense with `inf` for no link, or a SciPy sparse
        matrix, in which every stored entry is a link, even if it is 0.
    base_delay, cache_size
        One for each customer, and one for each cache; or one number for all.
    previous, update_budget
        As in `Instance`, for the K caches.
    users
        Labels for all U + K rows, or for the customers alone. DataFrames give theirs.
    """
    links, base_delay, cache_size, labels = links_by_label(demand, links, base_delay, cache_size)
    requests, table = listed(demand, "demand"), listed(links, "links", is_delay=True)
    (customers, m), caches = requests.shape, table.shape[1]
    if table.shape[0] != customers:
        raise InputError(
            f"links has {table.shape[0]} rows, but demand has {customers}; each is a customer."
        )
    check_lists(n := customers + caches, m)
    if not fields.is_list(base_delay):
        base_delay = np.full(customers, fields.number(base_delay, "base_delay", least=0))
    if len(base_delay) != customers:
        raise InputError(
            f"base_delay has {len(base_delay)} entries; give one number, or {customers}."
        )
    base = np.append(fields.numbers(base_delay, "base_delay"), np.zeros(caches))

    sizes = None if file_size is None else fields.file_sizes(file_size, m, np.zeros(n))

    def for_all(value: Any, key: str) -> Any:
        return np.append(np.zeros(customers, np.int64), fields.per_user(value, key, caches))

    if previous is not None:
        own = listed_sets(previous, "previous", caches, m)
        previous = sparse.vstack([sparse.csr_array((customers, m), dtype=bool), own], "csr")
    users = labels.get("users") if users is None else users
    if fields.is_list(users) and len(users) == customers:
        users = [*users, *(f"cache {k}" for k in range(caches))]
    requests.resize(n, m)
    # Methods read a full demand as a table, and its lists would be larger than that.
    is_full = 2 * requests.nnz > n * m and not is_past_tables(n, m)
    at = table.tocoo()
    return Instance(
        requests.toarray() if is_full else requests,
        Delays(base, sparse.csr_array((at.data, (at.row, at.col + customers)), shape=(n, n))),  # type: ignore[arg-type]
        for_all(cache_sizes(cache_size, caches, m, sizes), "cache_size"),
        previous,
        None if update_budget is None else for_all(update_budget, "update_budget"),
        name=name,
        users=users,
        files=labels.get("files") if files is None else files,
        meta=meta,
        file_size=file_size,
    )


def with_objective(instance: Instance, objective: Any) -> Instance:
    """For `hit-ratio`, a link that beats the base station costs 0, and the base station 1."""
    if not isinstance(objective, str) or objective not in OBJECTIVES:
        raise unknown("objective", objective, OBJECTIVES)
    if objective == "delay":
        return instance
    base, links = delays_in(instance).base, delays_in(instance).links
    at = links.tocoo()
    hits = at.data < base[at.row]
    links = sparse.csr_array((np.zeros(hits.sum()), (at.row[hits], at.col[hits])), links.shape)
    meta = {**(instance.meta or {}), "objective": objective}
    # A cache that asks for nothing keeps the base delay of 0 that `network` gave it.
    misses = (base > 0) | (user_demand(instance) > 0)
    return changed(instance, delay=Delays(misses.astype(float), links), meta=meta)
