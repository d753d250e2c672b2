"""A placement that a search changes one move at a time."""

from typing import Any

import numpy as np

from caching_opt.kit.ledger import open_ledger
from caching_opt.kit.moves import ALREADY_HELD, NO_BUDGET, NO_FILE, NO_SPACE, NOT_HELD
from caching_opt.problem.errors import InfeasibleError, InputError
from caching_opt.problem.fields import show
from caching_opt.problem.instance import Instance, check_instance
from caching_opt.problem.limits import limits_of
from caching_opt.problem.lists import check_table
from caching_opt.problem.placement import read_placement

# A set of types is several times faster than `isinstance`, and leaves out the booleans.
_WHOLE = frozenset({int, *(np.dtype(code).type for code in np.typecodes["AllInteger"])})


class Caches:
    """A placement with the lists that price a move in O(N), for writing searches.

    Caches may be partly filled, but never exceed their size or budget: a move that would raises
    `InfeasibleError` and changes nothing. Users and files are numbered from 0, and any other
    number raises `InputError`.

    Parameters
    ----------
    placement
        Whatever `evaluate` takes, or a `Result`. It is copied. Without it, caches are empty.
    """

    def __init__(self, instance: Instance, placement: Any = None) -> None:
        check_instance(instance)
        self._instance = instance
        self._users, self._files = instance.n_users, instance.n_files
        held = None if placement is None else read_placement(instance, placement)
        self._ledger = open_ledger(instance, held)
        for k, limit in np.argwhere(self._ledger.room < 0):
            raise InfeasibleError(f"user {k} holds too much: {self._limits(k)[limit]}.")

    @property
    def placement(self) -> np.ndarray:
        """N × M booleans, sparse past the limits of tables. Later moves leave it alone."""
        return self._ledger.held

    @property
    def mean_delay(self) -> float:
        """The mean delay η of the caches as they are, full or not."""
        return float(self._ledger.cost.sum())

    @property
    def room(self) -> np.ndarray:
        """N × 2: what is left of each user's cache and of its budget, in files or their sizes."""
        return self._ledger.room.copy()

    def gains(self) -> np.ndarray:
        """N × M: the mean delay that holding each pair saves, given all the other pairs.

        That is what dropping a held pair would cost, and what adding any other would save,
        whether or not it fits.
        """
        check_table("gains()", self._users, self._files, "Price moves with swap_change.")
        return self._ledger.gains(0, self._users)

    def swap_change(self, user: Any, drop: Any, add: Any) -> Any:
        """The change in mean delay if `user` swapped the file `drop` for the file `add`.

        It is infinite if `swap` would refuse: `drop` is not held, `add` is, or it does not
        fit. Arrays of whole numbers broadcast, and give the change of each move on its own.
        """
        if type(user) in _WHOLE and type(drop) in _WHOLE and type(add) in _WHOLE:
            k, out, into = int(user), int(drop), int(add)
            if 0 <= k < self._users and 0 <= out < self._files and 0 <= into < self._files:
                return self._ledger.swap_change(k, out, into)
        parts = (
            _indices(user, "user", self._users),
            _indices(drop, "drop", self._files),
            _indices(add, "add", self._files),
        )
        try:
            shape = np.broadcast(*parts).shape
        except ValueError:
            shapes = ", ".join(str(part.shape) for part in parts)
            raise InputError(f"user, drop and add do not broadcast together: {shapes}.") from None
        moves, changes = np.empty((3, *shape), np.int64), np.empty(shape)
        moves[0], moves[1], moves[2] = parts
        self._ledger.swap_changes(moves.reshape(3, -1), changes.reshape(-1))
        return changes if shape else float(changes)

    def swap(self, user: int, drop: int, add: int) -> None:
        """`user` gives up the file `drop` and takes the file `add`."""
        self._move(user, _index(drop, "drop", self._files), _index(add, "add", self._files))

    def add(self, user: int, file: int) -> None:
        """`user` takes `file` into a free place."""
        self._move(user, NO_FILE, _index(file, "file", self._files))

    def drop(self, user: int, file: int) -> None:
        """`user` gives up `file`."""
        self._move(user, _index(file, "file", self._files), NO_FILE)

    def copy(self) -> "Caches":
        """Caches that move independently of these."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._ledger = self._ledger.copy()
        return twin

    __copy__ = copy

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._instance, self._ledger.held)

    def __repr__(self) -> str:
        return f"Caches({self._ledger.held.sum()} files held, mean delay {self.mean_delay:g})"

    def _move(self, user: int, drop: int, add: int) -> None:
        k = _index(user, "user", self._users)
        if refusal := self._ledger.move(k, drop, add):
            space, budget = self._limits(k)
            full, spent = "and is full", "and is spent"
            if (size := self._instance.file_size) is not None:
                full = spent = f"and has too little left for a file of size {size[add]}"
                # The room is less than the cache where the budget could not fill it.
                freed = size[self._ledger.cache_of(k)].sum() - (drop != NO_FILE) * size[drop]
                if refusal == NO_SPACE and freed + size[add] <= self._instance.cache_size[k]:
                    refusal = NO_BUDGET
            cause = {
                NOT_HELD: f"drop file {drop}: it does not hold it",
                ALREADY_HELD: f"add file {add}: it holds it already",
                NO_SPACE: f"add file {add}: {space}, {full}",
                NO_BUDGET: f"add file {add}: {budget}, {spent}",
            }[refusal]
            raise InfeasibleError(f"user {k} cannot {cause}.")

    def _limits(self, k: int) -> tuple[str, str]:
        limits = limits_of(self._instance)
        room = self._instance.cache_size[k] if limits.is_sized else limits.room[k]
        return f"its cache takes {room}", f"its update budget is {limits.budget[k]}"


def _index(value: Any, name: str, count: int) -> int:
    if type(value) in _WHOLE and 0 <= value < count:
        return int(value)
    if (indices := _indices(value, name, count)).ndim:
        raise InputError(f"{name} must be one whole number; only swap_change takes arrays.")
    return int(indices)


def _indices(value: Any, name: str, count: int) -> np.ndarray:
    try:
        indices = np.asarray(value)
    except ValueError:  # Rows of unequal lengths.
        indices = np.asarray(None)
    if not indices.size:
        return np.empty(indices.shape, np.int64)
    if indices.dtype.kind not in "iu":
        raise InputError(f"{name}: {show(value)} is not of whole numbers from 0 to {count - 1}.")
    for extreme in (indices.min(), indices.max()):
        if not 0 <= extreme < count:
            raise InputError(f"{name}: {extreme} is out of range; it must be 0 to {count - 1}.")
    return indices
