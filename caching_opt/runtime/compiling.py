"""Noticing what Numba compiles during a call, on any thread."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class Compilation:
    """The wall time spent compiling or loading kernels, and which ones were compiled."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.kernels: set[tuple[Any, ...]] = set()


_watching: list[Compilation] = []


@contextmanager
def watch_compiler() -> Iterator[Compilation]:
    _watching.append(seen := Compilation())
    try:
        yield seen
    finally:
        _watching.remove(seen)


class _Time(event.Listener):
    def __init__(self) -> None:
        self._lock, self._depth, self._since = threading.Lock(), 0, 0.0

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            if self._depth == 1:
                for seen in tuple(_watching):
                    seen.seconds += time.perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)


class _Kernels(event.Listener):
    def on_start(self, started: event.Event) -> None:
        for seen in tuple(_watching):
            code = started.data["dispatcher"].py_func.__code__
            seen.kernels.add((code, str(started.data["args"])))

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _Time())
event.register("numba:compile", _Kernels())
