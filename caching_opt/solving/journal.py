"""What a method submits while it runs. Writing is quick, and all checking comes afterwards."""

import io
import math
import struct
import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np

from caching_opt.kit.population import evaluate_many
from caching_opt.problem.delay import evaluate
from caching_opt.problem.errors import CachingOptError, InfeasibleError, located
from caching_opt.problem.instance import Instance, is_large
from caching_opt.problem.lists import from_pairs
from caching_opt.problem.placement import is_feasible, read_placement
from caching_opt.problem.result import Answer
from caching_opt.runtime.clock import Stopwatch, untimed
from caching_opt.solving.limits import hard_time, too_slow
from caching_opt.solving.seeding import draws

NO_ANSWER = "the method returned None, not a placement."
# The seconds, a bound or NaN, and the number of bytes that follow: a placement's bits, or none.
_HEAD = struct.Struct("<ddq")
_BATCH_ENTRIES, _FEW = 2**22, 100


class TimeUp(BaseException):
    """Ends a method that goes on submitting past its hard limit."""


class _Entry(NamedTuple):
    seconds: float
    bound: float
    bits: bytes

    def packed(self) -> bytes:
        return _HEAD.pack(self.seconds, self.bound, len(self.bits)) + self.bits


def _packed(held: Any) -> bytes:
    """A table as its bits. A sparse placement as its number of pairs, and then those."""
    if isinstance(held, np.ndarray):
        return np.packbits(held).tobytes()
    return np.concatenate([[held.nnz], *held.nonzero()]).astype(np.int32).tobytes()


def _unpacked(instance: Instance, packed: list[bytes]) -> Any:
    shape, size = (instance.n_users, instance.n_files), instance.n_users * instance.n_files
    if is_large(instance):
        pairs = (np.frombuffer(one, np.int32)[1:].reshape(2, -1) for one in packed)
        return [from_pairs(row, file, shape) for row, file in pairs]
    bits = np.frombuffer(b"".join(packed), np.uint8).reshape(-1, -(-size // 8))
    return np.unpackbits(bits, axis=1, count=size).view(bool).reshape(-1, *shape)


def _is_a_length(instance: Instance, length: int) -> bool:
    if is_large(instance):
        return length == 0 or (length > 0 and length % 8 == 4)
    return length in (0, -(-instance.n_users * instance.n_files // 8))


class Journal:
    """Written to a file, it outlives a process that is killed.

    Past `room` bytes, what improved on nothing is thrown away.
    """

    def __init__(
        self,
        instance: Instance,
        limit: float | None,
        stream: IO[bytes] | None = None,
        room: int = 2**26,
    ) -> None:
        self._least_room = room
        self.instance, self.limit, self._stream = instance, limit, stream or io.BytesIO()
        self._lock = threading.Lock()
        self._size, self._last, self._submitted = 0, b"", 0

    @property
    def is_empty(self) -> bool:
        return not self._size

    def begin(self) -> None:
        self._rewrite(b"")
        self._seconds, self._last = Stopwatch().seconds, b""

    def submit(self, placement: Any) -> None:
        """Record a placement, with the time. The best feasible one counts."""
        self.write(placement)
        self._submitted += 1
        if self._submitted.bit_count() == 1:  # The run may be killed, but looking takes time.
            with untimed():
                draws.check()
        if self._seconds() > hard_time(self.limit):
            raise TimeUp

    def write(self, placement: Any, bound: float | None = None) -> None:
        """For the built-in methods, which may give a proven bound with or without a placement."""
        seconds, bits = self._seconds(), b""
        if placement is not None or bound is None:
            with located("submit"):
                held = read_placement(self.instance, placement)
            bits = _packed(held)
        with self._lock:
            if bits == self._last and bound is None:
                return
            self._last = bits or self._last
            self._size += self._stream.write(
                _Entry(seconds, math.nan if bound is None else bound, bits).packed()
            )
            if self._size > self._room:
                with untimed():
                    kept = _Review(self.instance, self._read(), math.inf).kept
                    self._rewrite(b"".join(entry.packed() for entry in kept))

    def settle(self, answer: Answer, seconds: float) -> tuple[Answer, float, list[list[Any]]]:
        """What the run counts with, its time, and a row of (seconds, delay, bound) for each step.

        A run that overran counts with the best that it had submitted at the limit.
        """
        limit = math.inf if self.limit is None else self.limit
        overran = seconds > hard_time(limit)
        review = _Review(self.instance, self._read(), limit if overran else math.inf)
        notes = [answer.message]
        if overran and review.best is None:
            answer, notes = Answer(None), [too_slow(limit)]
        elif overran:
            answer, seconds = Answer(review.best, review.bound, overran=True), limit
            notes = [f"{too_slow(limit)}, and counts with the best that it had submitted by then"]
        elif (
            review.best is not None
            and answer.placement is None
            and answer.message in (None, NO_ANSWER)
        ):
            answer, notes = replace(answer, placement=review.best), []
        elif review.best is not None and review.delay < _delay_or_nan(
            self.instance, answer.placement
        ):
            answer = replace(answer, placement=review.best)
        if review.refused:
            count, first = len(review.refused), review.refused[0]
            notes.append(f"{count:,} submission(s) were left out: {first}")
            answer = replace(answer, refused=True)
        if overran:
            answer = replace(answer, met_time_limit=True)
        return replace(answer, message="; ".join(filter(None, notes)) or None), seconds, review.rows

    def _rewrite(self, data: bytes) -> None:
        self._stream.seek(0)
        self._stream.truncate()
        self._size = self._stream.write(data)
        self._room = max(self._least_room, 2 * self._size, 8 * len(self._last))

    def _read(self) -> Iterator[_Entry]:
        self._stream.seek(0)
        data, at = self._stream.read(), 0
        while at + _HEAD.size <= len(data):
            seconds, bound, length = _HEAD.unpack_from(data, at)
            at += _HEAD.size + length
            if at > len(data) or not _is_a_length(self.instance, length):
                return  # The process was killed as it wrote.
            yield _Entry(seconds, bound, data[at - length : at])


class _Review:
    """The entries up to a time, of which those that improve the delay or the bound are `kept`."""

    def __init__(self, instance: Instance, entries: Iterator[_Entry], until: float) -> None:
        self.best: np.ndarray | None = None
        self.bound: float | None = None
        self.delay = math.inf
        self.kept: list[_Entry] = []
        self.rows: list[list[Any]] = []
        self.refused: list[str] = []
        size = instance.n_users * instance.n_files
        in_time = (entry for entry in entries if entry.seconds <= until)
        while batch := list(islice(in_time, max(_BATCH_ENTRIES // size, 1))):
            placements = _unpacked(instance, [entry.bits for entry in batch if entry.bits])
            found = zip(placements, _estimates(instance, placements), strict=True)
            for entry in batch:
                is_better = bool(entry.bits) and self._improves(instance, *next(found))
                if entry.bound > (-1 if self.bound is None else self.bound):
                    self.bound, is_better = entry.bound, True
                if is_better and self.best is not None:
                    self.kept.append(entry)
                    self.rows.append([entry.seconds, self.delay, self.bound])

    def _improves(self, instance: Instance, held: np.ndarray, estimate: float) -> bool:
        try:
            delay = evaluate(instance, held) if estimate < self.delay * (1 - 1e-12) else math.inf
        except InfeasibleError as error:
            self.refused.append(str(error))
            return False
        if is_better := delay < self.delay:
            self.best, self.delay = held, delay
        return is_better


def _estimates(instance: Instance, placements: np.ndarray) -> np.ndarray:
    """Quick delays, so that only improvements need the evaluator. -1 sends one there anyway."""
    estimates = np.full(len(placements), -1.0)
    if len(placements) > _FEW:
        fits = is_feasible(instance, placements)
        estimates[fits] = evaluate_many(instance, placements[fits]) if fits.any() else 0
    return estimates


def _delay_or_nan(instance: Instance, placement: Any) -> float:
    """A bad answer must fail its run, and not be covered up by an earlier submission."""
    try:
        return evaluate(instance, placement)
    except CachingOptError:
        return math.nan
