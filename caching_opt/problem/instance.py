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
from caching_opt.problem.form import Delays, Rates, TabledDelays, digest_of
from caching_opt.problem.frames import by_label
from caching_opt.problem.lists import frozen
from caching_opt.problem.quantities import cache_sizes


class _View:
    """A field that is kept in the one form, and read as its view."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            raise AttributeError(self._name)  # So `dataclass` sees no default.
        return vars(instance)[self._name].view

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value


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
        Files that each user can hold (μ): one number, or N. `"2%"` is that share of the
        library, rounded down.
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

    if not TYPE_CHECKING:
        demand, delay = _View(), _View()

    def __post_init__(self) -> None:
        given = by_label(vars(self))
        demand = _rates(given["demand"])
        n, m = demand.shape
        if not isinstance(self.name, str | None):
            raise InputError(f"name: {fields.show(self.name)} is not text.")
        sizes = given["file_size"]
        sizes = None if sizes is None else fields.file_sizes(sizes, m, np.zeros(n))
        checked: dict[str, Any] = given | {
            "demand": demand,
            "delay": _delays(given["delay"], n, m),
            "cache_size": cache_sizes(given["cache_size"], n, m, sizes),
            "users": fields.labels(given["users"], "users", n),
            "files": fields.labels(given["files"], "files", m),
            "meta": _meta(self.meta),
        }
        if not demand.count:
            raise InputError("demand is zero everywhere; at least one entry must be positive.")
        if (self.previous is None) != (self.update_budget is None):
            raise InputError("previous and update_budget go together; give both or neither.")
        if self.previous is not None:
            sets = lists.listed_sets if lists.is_past_tables(n, m) else fields.file_sets
            checked["previous"] = sets(given["previous"], "previous", n, m)
            checked["update_budget"] = fields.per_user(given["update_budget"], "update_budget", n)
        if self.file_size is not None:
            checked["file_size"] = fields.file_sizes(sizes, m, checked["cache_size"])
        self.__setstate__(checked)
        if is_large(self):
            terms = np.diff(demand.requests.indptr) @ np.diff(self.links.indptr).astype(float)
            if terms > lists.MAX_TERMS:
                raise TooLargeError(
                    f"the requests have {terms:,.0f} links; the limit is {lists.MAX_TERMS:,}."
                )

    def __getstate__(self) -> dict[str, Any]:
        """The arguments, with the demand as `Rates` and the delays as `Delays`."""
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Takes checked arguments, and keeps their arrays without copying them."""
        demand, delay = state["demand"], state["delay"]
        vars(self).update(
            {name: frozen(value) for name, value in state.items()},
            demand=demand if isinstance(demand, Rates) else Rates(demand),
            delay=delay if isinstance(delay, Delays) else TabledDelays(delay),
        )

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

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Instance({name}{self.n_users} users × {self.n_files} files)"

    @property
    def n_users(self) -> int:
        """N, the number of rows."""
        return rates_in(self).shape[0]

    @property
    def n_files(self) -> int:
        """M, the number of files."""
        return rates_in(self).shape[1]

    @cached_property
    def caches(self) -> np.ndarray:
        """The rows that have a cache. A placement may have a row for each of these alone."""
        return frozen(np.flatnonzero(self.cache_size))

    @cached_property
    def links(self) -> sparse.csr_array:
        """[i, n]: i's delay from `caches[n]`, listed where that beats the base station.

        A user's own cache is listed too, with 0.
        """
        return delays_in(self).links_from(self.caches).by_user

    @cached_property
    def weights(self) -> np.ndarray:
        """The demand, scaled to sum to 1 (w)."""
        return frozen(self.demand / self.demand.sum())

    @cached_property
    def base_delay(self) -> np.ndarray:
        """Each user's delay from the base station."""
        return delays_in(self).base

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
        limits = [self.cache_size, self.previous, self.update_budget]
        return digest_of(rates_in(self), delays_in(self), limits, self.file_size)


def is_large(instance: Instance) -> bool:
    """Past the limits of tables, so that its demand, placements and certificates are sparse."""
    return lists.is_past_tables(instance.n_users, instance.n_files)


def rates_in(instance: Instance) -> Rates:
    return vars(instance)["demand"]


def delays_in(instance: Instance) -> Delays:
    return vars(instance)["delay"]


def changed(instance: Instance, **changes: Any) -> Instance:
    """As `dataclasses.replace`, but it builds no table."""
    return Instance(**instance.__getstate__() | changes)


def _rates(value: Any) -> Rates:
    if isinstance(value, Rates):
        return value
    return Rates((lists.listed if sparse.issparse(value) else fields.matrix)(value, "demand"))


def _delays(value: Any, users: int, files: int) -> Delays:
    if isinstance(value, Delays):
        return value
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
    if lists.is_past_tables(users, files):
        lists.check_lists(users, files, np.isfinite(delay).sum(), "links")
    return TabledDelays(delay)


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
