"""One question for long computations to ask: must I stop?"""

import math
import signal
import threading
import time
from typing import Self


class Clock:
    """A time limit. Inside a `with` block, Ctrl-C makes it run out; a second Ctrl-C aborts."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self._start = time.perf_counter()

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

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
