"""From prices to the bound that they prove, as far as the time allows."""

import math
import time
import warnings
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.lists import spans
from caching_opt.problem.prices.families import Family, families_of
from caching_opt.problem.prices.one_file import least_cost
from caching_opt.problem.prices.part import Least, Links, Part

_FIRST_GRID = 32


class Checked(NamedTuple):
    """`bound` is true even if the check `ran_out_of_time`; the prices may then prove more.

    `searched` counts the files whose cost rests on the word of a MILP solver.
    """

    bound: float
    ran_out_of_time: bool
    searched: int


def priced_bound(instance: Instance, prices: Any, *, time_limit: float | None = None) -> float:
    """The lower bound on η that prices prove. Any prices of 0 or more give a true bound.

    Each file takes the holders that minimise its share of η plus what they charge for it. The
    bound is the sum of those minima, less the price of all the space and all the budgets.

    Parameters
    ----------
    prices
        As `Result.prices`: N prices of a unit of space, or 2 × N with update budgets. One for each
        of `instance.caches` will do.
    time_limit
        If these seconds run out, there is a warning, and the bound is lower but still true.
    """
    checked = check_prices(instance, prices, time_limit)
    if checked.ran_out_of_time:
        message = "the check ran out of time; the bound is true, but these prices may prove more."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return checked.bound


def check_prices(instance: Instance, prices: Any, time_limit: float | None = None) -> Checked:
    check_instance(instance)
    deadline = math.inf
    if time_limit is not None and not fields.is_infinite(time_limit):
        deadline = time.monotonic() + fields.number(time_limit, "time_limit", positive=True)
    market = _Market(instance, *_checked(instance, prices))
    families = waiting = families_of(instance, market.size, market.old)
    trusts_solver: dict[tuple[int, int], bool] = {}
    for turn in count():
        grid = _FIRST_GRID << min(max(turn - 1, 0), 30)
        waiting = [family for family in waiting if family.open_points(instance.n_files)]
        if not waiting or time.monotonic() >= deadline:
            break
        points = [(family, n) for family in waiting for n in family.open_points(grid)]
        for done, (family, n) in enumerate(points):
            if (now := time.monotonic()) >= deadline:
                break
            # Against the clock, every family has a quick bound before any has a long search.
            share = (deadline - now) * min(2 / (len(points) - done), 1)
            until = now + share if turn or math.isinf(share) else now
            least = market.least(family, n, until, deadline)
            family.is_final[n] = least.is_final
            if least.value > family.values[n]:
                family.values[n], trusts_solver[family.file, n] = least.value, least.trusts_solver
    paid = math.fsum(family.total() for family in families)
    rounding = (instance.n_users + 64) * np.finfo(float).eps * (paid + market.rent)
    bound = float(max(paid - market.rent - rounding, 0.0))
    return Checked(bound, bool(waiting), sum(trusts_solver.values()))


class _Market:
    """The instance's links, and what each of `instance.caches` charges."""

    def __init__(self, instance: Instance, space: np.ndarray, update: np.ndarray) -> None:
        caches, links, budget = instance.caches, instance.links, instance.update_budget
        budget = instance.cache_size if budget is None else budget
        self.rent = math.fsum(space * instance.cache_size) + math.fsum(update * budget)
        self._space, self._update, self._base = space[caches], update[caches], instance.base_delay
        self._room, self._budget = instance.cache_size[caches], budget[caches]
        self.size = np.ones(instance.n_files, np.int64)
        if instance.file_size is not None:
            self.size = instance.file_size
        self.old = sparse.csc_array((len(caches), instance.n_files), dtype=bool)
        if instance.previous is not None:
            self.old = sparse.csc_array(instance.previous[caches])
        self._first, self._counts = links.indptr, np.diff(links.indptr)
        order = np.lexsort((links.indices, links.data, links.tocoo().row))
        self._cache, self._delay = links.indices[order], links.data[order]

    def least(self, family: Family, n: int, search_until: float, deadline: float) -> Least:
        """The least cost of a unit of the size of a file with the family's n-th factor."""
        j, users, weight = family.file, family.users, family.factors[n] * family.shares
        is_new = np.ones(len(self._room), bool)
        is_new[self.old.indices[self.old.indptr[j] : self.old.indptr[j + 1]]] = False
        fits = (self.size[j] <= self._room) & (~is_new | (self.size[j] <= self._budget))
        price = np.where(fits, self._space + self._update * is_new, np.inf)
        at = spans(self._first[users], self._counts[users])
        customer = np.arange(len(users)).repeat(self._counts[users])
        links = Links(customer, self._cache[at], weight[customer] * self._delay[at])
        return least_cost(Part(links, weight * self._base[users], price), search_until, deadline)


def _checked(instance: Instance, prices: Any) -> np.ndarray:
    """2 × N: the prices of space, and of the update budgets."""
    if prices is None:
        raise InputError(
            "there are no prices: only exact and lagrangian give them, once they have a bound."
        )
    try:
        given = np.asarray(fields.dense(prices))
    except ValueError:
        raise InputError("the rows of the prices differ in length.") from None
    n, k, has_budget = instance.n_users, len(instance.caches), instance.update_budget is not None
    shapes = [(2, length) if has_budget else (length,) for length in dict.fromkeys([n, k])]
    if given.shape not in shapes:
        raise InputError(
            f"the prices have shape {given.shape}, but this instance needs "
            + " or ".join(map(str, shapes))
            + ": a row for the space, and one for the update budgets" * has_budget
            + "."
        )
    if given.dtype.kind not in "iuf":
        raise InputError(f"the prices are {given.dtype} values, not real numbers.")
    given = given.astype(float)
    is_price = (given >= 0) & (given <= fields.MAX_VALUE)
    fields.refuse(~is_price, given, "prices", f"is not from 0 to {fields.MAX_VALUE:g}")
    both = np.zeros((2, n))
    both[: 1 + has_budget, instance.caches if given.shape[-1] == k else slice(None)] = given
    return both
