"""An instance of P1."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from dataclasses import fields as dataclass_fields
from functools import cached_property
from typing import Any

import numpy as np

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.frames import by_label


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Who wants what, how far apart they are, and what they can hold. Validated and read-only.

    DataFrames and Series give their labels, and are matched by them.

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
        self.__dict__.update(by_label(self.__getstate__()))
        demand = fields.matrix(self.demand, "demand")
        if not demand.any():
            raise InputError("demand is zero everywhere; at least one entry must be positive.")
        n, m = demand.shape
        if not isinstance(self.name, str | None):
            raise InputError(f"name: {fields.show(self.name)} is not text.")
        checked: dict[str, Any] = {
            "demand": demand,
            "delay": _delay(self.delay, n),
            "cache_size": fields.per_user(self.cache_size, "cache_size", n),
            "users": fields.labels(self.users, "users", n),
            "files": fields.labels(self.files, "files", m),
            "meta": _meta(self.meta),
        }
        if (self.previous is None) != (self.update_budget is None):
            raise InputError("previous and update_budget go together; give both or neither.")
        if self.previous is not None:
            checked["previous"] = fields.file_sets(self.previous, "previous", n, m)
            checked["update_budget"] = fields.per_user(self.update_budget, "update_budget", n)
        if self.file_size is not None:
            checked["file_size"] = fields.file_sizes(self.file_size, m, checked["cache_size"])
        self.__setstate__(checked)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclass_fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self.__dict__[name] = _frozen(value) if isinstance(value, np.ndarray) else value

    def __deepcopy__(self, _: Any) -> "Instance":
        copy, state = object.__new__(Instance), self.__getstate__()
        arrays = {
            key: value.copy() for key, value in state.items() if isinstance(value, np.ndarray)
        }
        copy.__setstate__(state | arrays | {"meta": _meta(self.meta) if self.meta else {}})
        return copy

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        return f"Instance({name}{self.n_users} users × {self.n_files} files)"

    @property
    def n_users(self) -> int:
        return self.demand.shape[0]

    @property
    def n_files(self) -> int:
        return self.demand.shape[1]

    @cached_property
    def weights(self) -> np.ndarray:
        """The demand, scaled to sum to 1 (w)."""
        return _frozen(self.demand / self.demand.sum())

    @cached_property
    def base_delay(self) -> np.ndarray:
        """Each user's delay from the base station."""
        return _frozen(self.delay.diagonal().copy())

    @cached_property
    def service_delay(self) -> np.ndarray:
        """[i, k]: i's delay for a file that k alone holds (C). It is 0 where i = k."""
        delay = np.minimum(self.delay, self.base_delay[:, None])
        np.fill_diagonal(delay, 0)
        return _frozen(delay)

    @cached_property
    def is_new(self) -> np.ndarray:
        """[i, j]: whether holding j counts against i's budget."""
        return _frozen(
            np.ones(self.demand.shape, bool) if self.previous is None else ~self.previous
        )

    @cached_property
    def slots(self) -> np.ndarray:
        """How many files each user holds in a feasible placement. Not with `file_size`."""
        self._refuse_sizes("slots", "files", "cache_size")
        slots = np.minimum(self.cache_size, self.n_files)
        if self.previous is not None:
            slots = np.minimum(slots, self.previous.sum(axis=1) + self.update_budget)
        return _frozen(slots)

    @cached_property
    def max_new(self) -> np.ndarray:
        """How many of a user's files may be new: `slots`, or less under a budget."""
        self._refuse_sizes("max_new", "new files", "update_budget")
        if self.update_budget is None:
            return self.slots
        return _frozen(np.minimum(self.slots, self.update_budget))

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
        digest = hashlib.sha256(f"{self.n_users}x{self.n_files}".encode())
        for array in (self.demand, self.delay, self.cache_size, self.previous, self.update_budget):
            if array is not None:
                digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
        if self.file_size is not None:
            digest.update(b"file_size" + self.file_size.astype("<i8").tobytes())
        return digest.hexdigest()[:20]


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _delay(value: Any, users: int) -> np.ndarray:
    delay = fields.matrix(value, "delay", missing=np.inf)
    if delay.shape != (users, users):
        raise InputError(
            f"delay is {delay.shape[0]} × {delay.shape[1]}, but demand has {users} rows; "
            f"it must be {users} × {users}."
        )
    for i in np.flatnonzero(np.isinf(delay.diagonal())):
        raise InputError(f"delay[{i}][{i}] is the delay from the base station; it must be finite.")
    return delay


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
