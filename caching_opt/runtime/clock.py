"""Timing that leaves out compilation, and the question that long work asks: must I stop?"""

import ctypes
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Self

from caching_opt.runtime.lease import pause_lease


def _awake_clock() -> Callable[[], float]:
    """Seconds that stand still while the machine sleeps. On Windows, Python's own run on."""
    if sys.platform == "win32":
        with suppress(OSError, AttributeError):
            query = ctypes.windll.kernelbase.QueryUnbiasedInterruptTimePrecise

            def awake() -> float:
                query(ctypes.byref(ticks := ctypes.c_ulonglong()))
                return ticks.value * 1e-7

            return awake
    return time.perf_counter


now = _awake_clock()


class Pauses:
    """The time for which a thread, or any of its team, has stopped their clocks."""

    def __init__(self) -> None:
        self._lock, self._open = threading.Lock(), 0
        # The seconds lost to pauses that have ended, and when the open one began.
        self._state: tuple[float, float | None] = 0.0, None

    def change(self, by: int) -> None:
        with self._lock:
            at, (lost, since) = now(), self._state
            self._open = max(self._open + by, 0)
            self._state = lost + (at - since if since else 0), at if self._open else None
            pause_lease(by)

    def charge(self, seconds: float) -> None:
        """Count what another process has timed for us during a pause that has ended."""
        with self._lock:
            if not self._open:
                self._state = self._state[0] - seconds, None

    def now(self) -> float:
        lost, since = self._state
        return (since or now()) - lost


_pauses: ContextVar[Pauses] = ContextVar("pauses")


def pauses() -> Pauses:
    if _pauses.get(None) is None:
        _pauses.set(Pauses())
    return _pauses.get()


@contextmanager
def untimed() -> Iterator[None]:
    """Stop this thread's stopwatches and time limits."""
    pauses().change(+1)
    try:
        yield
    finally:
        pauses().change(-1)


class Stopwatch:
    """Wall time since creation, less the time spent inside `untimed` or Numba's compiler."""

    def __init__(self) -> None:
        self._now = pauses().now
        self._start = self._now()

    def seconds(self) -> float:
        return self._now() - self._start


class Clock:
    """A time limit. Inside a `with` block, Ctrl-C makes it run out; a second Ctrl-C aborts."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.elapsed = Stopwatch().seconds

    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.limit - self.elapsed(), 0.0)

    def expired(self) -> bool:
        return self.remaining() == 0

    def _interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True

    def __enter__(self) -> Self:
        self._listening = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._listening:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
