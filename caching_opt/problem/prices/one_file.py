"""One file's least cost when caches charge for holding it: a problem of facility location."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from caching_opt.problem.prices.branching import by_branching
from caching_opt.problem.prices.groups import by_milp
from caching_opt.problem.prices.part import Least, Links, Part

# So few caches are solved sooner than they are split.
_FEW_CACHES = 10
# The branching always gets a little work, and before the MILP at most so many seconds.
_WORK_PER_LINK, _SHORT_WORK, _WORK_PER_SECOND, _LONGEST_BRANCHING = 30_000, 2e8, 8e8, 20


def least_cost(file: Part, search_until: float, deadline: float) -> Least:
    """No solver or long search runs past `search_until`, and nothing starts past `deadline`."""
    (links, base, price), paid = _reduced(file)
    least = base.copy()
    np.minimum.at(least, links.customer, links.cost)
    parts = (_renumbered(own, base, price) for own in _split(links))
    found = [_least_of(part, search_until, deadline) for part in parts]
    return Least(
        paid + float(least.sum()) + sum(part.value for part in found),
        all(part.is_final for part in found),
        any(part.trusts_solver for part in found),
    )


def _reduced(file: Part) -> tuple[Part, float]:
    """A smaller problem, and what to add to its optimum."""
    links, base, price = file.links, file.base.copy(), file.price.copy()
    paid, before = 0.0, -1
    while len(links.cost) not in (0, before):
        before = len(links.cost)
        # A cache whose whole saving is at most its price is never needed.
        saving = np.bincount(links.cache, base[links.customer] - links.cost, len(price))
        customer, cache, cost = links = links.only((saving > price)[links.cache])
        # One that saves its price even beside all the others is always worth taking.
        is_first = np.diff(customer, prepend=-1) != 0
        next_best = np.where(np.roll(is_first, -1), base[customer], np.roll(cost, -1))
        is_sure = np.bincount(cache, (next_best - cost) * is_first, len(price)) >= price
        paid += float(price[is_sure].sum())
        price[is_sure] = 0
        # No customer pays more than it would for a cache of its own.
        np.minimum.at(base, customer, cost + price[cache])
        links = links.only(cost < base[customer])
    return Part(links, base, price), paid


def _split(links: Links) -> Iterator[Links]:
    """Into lots that share neither a customer nor a cache."""
    caches, cache = np.unique(links.cache, return_inverse=True)
    if len(caches) <= _FEW_CACHES:
        yield from [links] if len(caches) else []
        return
    at = np.flatnonzero(np.diff(links.customer) == 0)
    shape = len(caches), len(caches)
    graph = sparse.coo_array((np.ones(len(at)), (cache[at], cache[at + 1])), shape)
    lot = connected_components(graph, directed=False)[1][cache]
    for own in np.split(np.argsort(lot, kind="stable"), np.bincount(lot).cumsum()[:-1]):
        yield links.only(own)


def _renumbered(links: Links, base: np.ndarray, price: np.ndarray) -> Part:
    """Only those on these links, with each customer's costs counted from its cheapest link."""
    caches, cache = np.unique(links.cache, return_inverse=True)
    customers, first, customer = np.unique(links.customer, return_index=True, return_inverse=True)
    least = links.cost[first]
    own = Links(customer, cache, links.cost - least[customer])
    return Part(own, base[customers] - least, price[caches])


def _least_of(part: Part, search_until: float, deadline: float) -> Least:
    """The branching first, as it is quicker and takes no solver's word."""
    if time.monotonic() >= deadline:
        return Least(0.0, is_final=False)
    seconds = min(0.75 * (search_until - time.monotonic()), _LONGEST_BRANCHING)
    work = min(_WORK_PER_LINK * len(part.links.cost), _SHORT_WORK)
    least = by_branching(part, max(work, _WORK_PER_SECOND * seconds))
    if least.is_final or time.monotonic() >= search_until:
        return least
    found = by_milp(part, search_until)
    return found if found.value > least.value else least._replace(is_final=found.is_final)
