"""Rows that neither ask nor hold cannot matter, so the built-in methods never see them.

An instance thus gets the same answer and the same proof, however many such rows it has.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.formats.solution_file import read_start
from caching_opt.problem.instance import Instance, changed, is_large
from caching_opt.problem.result import Answer
from caching_opt.problem.sparsity import user_demand


def active_rows(instance: Instance) -> np.ndarray:
    holds = instance.cache_size > 0
    return np.flatnonzero(holds if holds.all() else holds | (user_demand(instance) > 0))


class Active:
    """`instance` has only the other rows of the `whole`."""

    def __init__(self, whole: Instance) -> None:
        self._whole = self.instance = whole
        self._rows = rows = active_rows(whole)
        if len(rows) == whole.n_users:
            return
        state = whole.__getstate__()
        by_row = ("cache_size", "previous", "update_budget")
        parts = {key: state[key][rows] for key in by_row if state[key] is not None}
        parts |= {key: state[key].among(rows) for key in ("demand", "delay")}
        self.instance = changed(whole, users=None, meta=None, **parts)

    def answer(self, method: Callable[..., Any], options: dict[str, Any]) -> Answer:
        """The method's own, for the whole instance."""
        is_whole = self.instance is self._whole
        found = method(self.instance, **options if is_whole else self._inward(options))
        answer = found if isinstance(found, Answer) else Answer(found)
        if is_whole:
            return answer
        prices = answer.prices
        if prices is not None:
            prices = np.zeros((*prices.shape[:-1], self._whole.n_users))
            prices[..., self._rows] = answer.prices
        tables = {key: self._outward(getattr(answer, key)) for key in ("placement", "certificate")}
        return replace(answer, prices=prices, **tables)

    def _inward(self, options: dict[str, Any]) -> dict[str, Any]:
        options = dict(options)
        if (start := options.get("start")) is not None:
            options["start"] = read_start(self._whole, start)[self._rows]
        if submit := options.get("submit"):
            options["submit"] = lambda held, bound: submit(self._outward(held), bound)
        return options

    def _outward(self, table: Any) -> Any:
        if table is None:
            return None
        at, shape = sparse.coo_array(table), (self._whole.n_users, self._whole.n_files)
        whole = sparse.csr_array((at.data, (self._rows[at.row], at.col)), shape)
        return whole if is_large(self._whole) else whole.toarray()
