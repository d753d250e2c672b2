"""An instance of P1."""

import json
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from caching_opt.problem import fields, lists
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.frames import by_label
from caching_opt.problem.lists import Delays, frozen

# Up to these sizes, tables are quicker than lists and cost little.
_SMALL_DEMAND, _FEW_USERS = 20_000, 2000
_USE_LINKS = "Use instance.links and instance.base_delay."


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Who wants what, how far apart they are, and what they can hold. Validated and read-only.

    DataFrames and Series give their labels, and are matched by them. What is given as a
    sparse matrix, or through `network`, is stored as a list, and becomes a table only if you ask
    for that attribute. Past 10,000 users or 2 × 10⁸ entries, `demand` stays sparse.

    Parameters
    ----------
    demand
        N × M expected requests, at any scale (ω). A sparse matrix will do.
    delay
        N × N mean delays (T_avg): row i receives from column k, and the diagonal is the delay
        from the base station. `None` or infinity off the diagonal means no link.
    cache_size
        Files that each user can hold (μ): one number, or N.
    previous, update_budget
        Both or neither: the files held now (N lists, N × M booleans or a sparse 0/1 matrix), and
        the most files that each user may newly fetch (ξ).
    name, users, files, meta
        A name, labels for the users and the files, and how the instance was made.
    file_size
        M whole numbers, 1 or more. `cache_size` and `update_budget` are then in their unit, and
        caches need not be full.
    """

    demand: np.ndarray
    delay: np.ndarray
    cache_size: np.ndarray
    previous: np.ndarray | None = None
    update_budget: np.ndarray | None = None
    _: KW_ONLY
    name: str | None = None
    users: tuple[str, ...] | None = None
    files: tuple[str, ...] | None = None
    meta: Mapping[str, Any] | None = None
    file_size: np.ndarray | None = None

    def __post_init__(self) -> None:
        given = by_label(vars(self))
        demand = _demand(given["demand"])
        n, m = demand.shape
        if not isinstance(self.name, str | None):
            raise InputError(f"name: {fields.show(self.name)} is not text.")
        checked: dict[str, Any] = given | {
            "demand": demand,
            "delay": _delay(given["delay"], n, m),
            "cache_size": fields.per_user(given["cache_size"], "cache_size", n),
            "users": fields.labels(given["users"], "users", n),
            "files": fields.labels(given["files"], "files", m),
            "meta": _meta(self.meta),
        }
        if not (demand.any() if isinstance(demand, np.ndarray) else demand.nnz):
            raise InputError("demand is zero everywhere; at least one entry must be positive.")
        if (self.previous is None) != (self.update_budget is None):
            raise InputError("previous and update_budget go together; give both or neither.")
        if self.previous is not None:
            sets = lists.listed_sets if lists.is_past_tables(n, m) else fields.file_sets
            checked["previous"] = sets(given["previous"], "previous", n, m)
            checked["update_budget"] = fields.per_user(given["update_budget"], "update_budget", n)
        if self.file_size is not None:
            checked["file_size"] = fields.file_sizes(given["file_size"], m, checked["cache_size"])
        vars(self).clear()
        self.__setstate__(checked)
        if is_large(self):
            terms = np.diff(demand.indptr) @ np.diff(self.links.indptr).astype(float)
            if terms > lists.MAX_TERMS:
                raise TooLargeError(
                    f"the requests have {terms:,.0f} links; the limit is {lists.MAX_TERMS:,}."
                )

    def __getstate__(self) -> dict[str, Any]:
        """The arguments, with the demand and the delays as they are stored."""
        state = vars(self)
        return {name: state.get(f"_{name}", state.get(name)) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self).pop(f"_{name}", None)
            is_listed = name in ("demand", "delay") and not isinstance(value, np.ndarray)
            vars(self)["_" * is_listed + name] = frozen(value)

    def __deepcopy__(self, memo: Any) -> "Instance":
        copy, state = object.__new__(Instance), self.__getstate__()
        for key, value in state.items():
            if isinstance(value, np.ndarray):
                state[key] = value.copy()
            elif key == "meta":
                state[key] = _meta(value) if value else {}
            elif value is not None and key not in ("users", "files"):
                state[key] = deepcopy(value, memo)
        copy.__setstate__(state)
        return copy

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """What is stored as a list becomes a table only when it is asked for."""
            if name == "demand":
                table = self._demand if is_large(self) else self._demand.toarray()
            elif name == "delay":
                lists.check_table("instance.delay", self.n_users, self.n_users, _USE_LINKS)
                table = self._delay.rows(0, self.n_users)
            else:
                raise AttributeError(
                    f"'Instance' object has no attribute {name!r}", name=name, obj=self
                )
            vars(self)[name] = frozen(table)
            return table

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Instance({name}{self.n_users} users × {self.n_files} files)"

    @property
    def n_users(self) -> int:
        return _stored(self, "demand").shape[0]

    @property
    def n_files(self) -> int:
        return _stored(self, "demand").shape[1]

    @cached_property
    def caches(self) -> np.ndarray:
        """The rows that have a cache. A placement may have a row for each of these alone."""
        return frozen(np.flatnonzero(self.cache_size))

    @cached_property
    def links(self) -> sparse.csr_array:
        """[i, n]: i's delay from `caches[n]`, listed where that beats the base station.

        A user's own cache is listed too, with 0.
        """
        return links_from(self, self.caches)

    @cached_property
    def weights(self) -> np.ndarray:
        """The demand, scaled to sum to 1 (w)."""
        return frozen(self.demand / self.demand.sum())

    @cached_property
    def base_delay(self) -> np.ndarray:
        """Each user's delay from the base station."""
        delay = _stored(self, "delay")
        return delay.base if isinstance(delay, Delays) else frozen(delay.diagonal().copy())

    @cached_property
    def service_delay(self) -> np.ndarray:
        """[i, k]: i's delay for a file that k alone holds (C). It is 0 where i = k."""
        delay = np.minimum(self.delay, self.base_delay[:, None])
        np.fill_diagonal(delay, 0)
        return frozen(delay)

    @cached_property
    def is_new(self) -> np.ndarray:
        """[i, j]: whether holding j counts against i's budget."""
        lists.check_table("instance.is_new", self.n_users, self.n_files, "Use instance.previous.")
        if self.previous is None:
            return frozen(np.ones((self.n_users, self.n_files), bool))
        return frozen(~(cast(Any, self.previous).toarray() if is_large(self) else self.previous))

    @cached_property
    def slots(self) -> np.ndarray:
        """How many files each user holds in a feasible placement. Not with `file_size`."""
        self._refuse_sizes("slots", "files", "cache_size")
        slots = np.minimum(self.cache_size, self.n_files)
        if self.previous is not None:
            slots = np.minimum(slots, self.previous.sum(axis=1) + self.update_budget)
        return frozen(slots)

    @cached_property
    def max_new(self) -> np.ndarray:
        """How many of a user's files may be new: `slots`, or less under a budget."""
        self._refuse_sizes("max_new", "new files", "update_budget")
        if self.update_budget is None:
            return self.slots
        return frozen(np.minimum(self.slots, self.update_budget))

    def _refuse_sizes(self, attribute: str, files: str, limit: str) -> None:
        if self.file_size is not None:
            raise InputError(
                f"instance.{attribute} counts files, but these have unequal sizes. Use "
                f"instance.file_size: the sizes of a user's {files} may add up to "
                f"instance.{limit}[user]."
            )

    @cached_property
    def digest(self) -> str:
        """A hash of the numbers alone, the same on every machine."""
        parts = _stored(self, "demand"), _stored(self, "delay"), self.cache_size
        shape = self.n_users, self.n_files
        return lists.digest_of(shape, [*parts, self.previous, self.update_budget], self.file_size)


def is_large(instance: Instance) -> bool:
    """Past the limits of tables, so that its demand, placements and certificates are sparse."""
    return lists.is_past_tables(instance.n_users, instance.n_files)


def links_from(instance: Instance, holders: np.ndarray) -> sparse.csr_array:
    """What `Instance.links` would be if these rows, in rising order, were the caches."""
    return frozen(lists.useful_links(_stored(instance, "delay"), holders))


def stored_demand(instance: Instance) -> Any:
    """Dense or sparse, whichever needs no new memory."""
    return _stored(instance, "demand")


def changed(instance: Instance, **changes: Any) -> Instance:
    """As `dataclasses.replace`, but it builds no table."""
    return Instance(**instance.__getstate__() | changes)


def _stored(instance: Instance, name: str) -> Any:
    state = vars(instance)
    return state.get(f"_{name}", state.get(name))


def _demand(value: Any) -> Any:
    """A sparse matrix stays one, unless a table would be small or hardly larger."""
    if not sparse.issparse(value):
        return fields.matrix(value, "demand")
    demand = lists.listed(value, "demand")
    entries = demand.shape[0] * demand.shape[1]
    is_full = entries <= _SMALL_DEMAND or demand.nnz > entries / 10
    return demand.toarray() if is_full and not lists.is_past_tables(*demand.shape) else demand


def _delay(value: Any, users: int, files: int) -> Any:
    is_large = lists.is_past_tables(users, files)
    if isinstance(value, Delays):
        return value if is_large or users > _FEW_USERS else value.rows(0, users)
    if users > fields.MAX_USERS:
        raise TooLargeError(
            f"{users:,} users are too many; the limit is {fields.MAX_USERS:,} with a table of "
            "delays. For more, give their links to network."
        )
    delay = fields.matrix(value, "delay", missing=np.inf)
    if delay.shape != (users, users):
        raise InputError(
            f"delay is {delay.shape[0]} × {delay.shape[1]}, but demand has {users} rows; "
            f"it must be {users} × {users}."
        )
    for i in np.flatnonzero(np.isinf(delay.diagonal())):
        raise InputError(f"delay[{i}][{i}] is the delay from the base station; it must be finite.")
    if is_large:
        lists.check_lists(users, files, np.isfinite(delay).sum(), "links")
    return lists.delays_of(delay) if is_large else delay


def _meta(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise InputError(f"meta must map names to values, not {fields.show(value)}.")
    try:
        return json.loads(json.dumps(dict(value or {}), default=_plain, allow_nan=False))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"meta must hold only what JSON can: {error}.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{fields.show(value)} is not a number, text, list or mapping")


def check_instance(value: object) -> None:
    if not isinstance(value, Instance):
        raise InputError(f"an Instance is needed, not {type(value).__name__}; see load.")
