"""Requests in time: who asked for which file, and when."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from caching_opt.problem import fields
from caching_opt.problem.errors import InputError
from caching_opt.problem.lists import check_lists, check_table

_SHUFFLE = 102


@dataclass(frozen=True, eq=False)
class Requests:
    """Three arrays with an entry for each request, kept in order of time and read-only.

    `shape` is (N, M), and `users` and `files` are optional labels. `file_size` is as in `Instance`.
    `notes` say what the reader of a log assumed or left out.
    Those that a policy observes have been served, and also have a `delay` and a `source` each.
    """

    time: np.ndarray
    user: np.ndarray
    file: np.ndarray
    shape: tuple[int, int]
    users: tuple[str, ...] | None = None
    files: tuple[str, ...] | None = None
    file_size: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    delay: ClassVar[Any] = None
    source: ClassVar[Any] = None
    _has_numbers_for_labels: ClassVar[bool] = False  # Where known, this spares reading them all.

    def __post_init__(self) -> None:
        time = finite_times(self.time, "time")
        if not fields.is_list(self.shape) or len(self.shape) != 2:
            raise InputError("shape must be (users, files).")
        n, m = (fields.whole_number(size, "shape", least=1) for size in self.shape)
        check_lists(n, m)
        columns = {"time": time.copy()}
        for name, count in (("user", n), ("file", m)):
            try:
                values = np.asarray(getattr(self, name))
            except ValueError:
                values = np.empty(())
            if values.shape != time.shape or (len(time) and values.dtype.kind not in "iu"):
                raise InputError(f"{name} must hold one whole number for each time.")
            fields.refuse(
                (values < 0) | (values >= count), values, name, f"is not 0 to {count - 1}"
            )
            columns[name] = values.astype(np.int32)
        order = np.argsort(time, kind="stable") if (time[1:] < time[:-1]).any() else None
        for name, values in columns.items():
            self.__dict__[name] = values if order is None else values[order]
            self.__dict__[name].flags.writeable = False
        self.__dict__.update(
            shape=(n, m),
            users=fields.labels(self.users, "users", n),
            files=fields.labels(self.files, "files", m),
        )
        if self.file_size is not None:
            self.__dict__["file_size"] = fields.file_sizes(self.file_size, m, np.zeros(n))
            self.file_size.flags.writeable = False

    def __len__(self) -> int:
        return len(self.time)

    def between(self, begin: float, end: float) -> "Requests":
        """Those with begin ≤ time < end."""
        part = slice(*np.searchsorted(self.time, [begin, end]))
        columns = (key for key in ("time", "user", "file", "delay", "source") if key in vars(self))
        return self._with(**{key: getattr(self, key)[part] for key in columns})

    def _with(self, **columns: np.ndarray) -> "Requests":
        """Other requests for the same files, from arrays that are already checked and sorted."""
        other = object.__new__(Requests)
        other.__dict__.update(vars(self), **columns)
        for column in columns.values():
            column.flags.writeable = False
        return other

    @property
    def pair(self) -> np.ndarray:
        """Each request's place in a flattened N × M array."""
        return self.user.astype(np.int64) * self.shape[1] + self.file

    def counts(self, weights: np.ndarray | None = None) -> np.ndarray:
        """N × M: the number of requests, or the sum of their `weights`."""
        check_table("requests.counts()", *self.shape, "Use requests.user and requests.file.")
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.pair, weights, size).reshape(self.shape).astype(float)


def listed_counts(requests: Requests) -> sparse.csr_array:
    """`requests.counts()`, at any size."""
    pairs = requests.user, requests.file
    return sparse.csr_array((np.ones(len(requests)), pairs), shape=requests.shape)


def shuffled(requests: Requests, seed: int) -> Requests:
    """With file numbers that say nothing. A file with no label gets its old number as one."""
    count, sizes = requests.shape[1], requests.file_size
    old = np.argsort(np.random.PCG64([seed, _SHUFFLE]).random_raw(count), kind="stable")
    new = np.argsort(old).astype(np.int32)
    other = requests._with(
        file=new[requests.file], **({} if sizes is None else {"file_size": sizes[old]})
    )
    labels = requests.files or range(count)
    vars(other)["files"] = tuple(str(labels[j]) for j in old.tolist())
    vars(other)["_has_numbers_for_labels"] = requests.files is None
    return other


def finite_times(value: Any, name: str) -> np.ndarray:
    times = np.asarray(value, object) if isinstance(value, list | tuple) else np.asarray(value)
    try:
        # Dates would be converted to nanoseconds or days, without a word.
        times = times.astype(float, copy=False) if times.dtype.kind in "iufO" else np.empty(())
    except (TypeError, ValueError):
        times = np.empty(())
    if times.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers, in the unit of the period.")
    fields.refuse(~np.isfinite(times), times, name, "is not a finite time")
    return times
