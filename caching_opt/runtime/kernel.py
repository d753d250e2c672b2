"""Compiling kernels, and keeping that out of the timings."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from caching_opt.runtime.kernel_cache import KernelCache

COMPILING = "Compiling kernels for this machine; later runs reuse them."


class _Kernel(CPUDispatcher):
    """Compiled even under NUMBA_DISABLE_JIT, since vectors and atomics have no Python form.

    Users set that to debug their own functions, which stay plain Python.
    """

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock:
            # Numba's own versions of `min`, `range` and the like obey the switch too.
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(sig)
            finally:
                config.DISABLE_JIT = disabled


def kernel(function: Callable[..., Any], **extra: Any) -> Any:
    """Compile `function` on first use, without the GIL, and keep the result on disk.

    A kernel cannot allocate: its caller passes every array. That spares it the reference
    counting that otherwise dominates short calls, and halves the time to compile.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    compiled = _Kernel(function, targetoptions={"nopython": True} | options | extra)
    with suppress(RuntimeError, OSError):  # No folder is writable, or there is no source file.
        compiled._cache = KernelCache(function)
    return compiled


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that is copied into its callers, for a call passes each field of each array."""
    return kernel(function, forceinline=True)


def summing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


class Stopwatch:
    """Wall time since creation, less the time spent inside `untimed` or Numba's compiler."""

    def __init__(self) -> None:
        self._start = time.perf_counter() - _paused.get()[1]

    def seconds(self) -> float:
        return time.perf_counter() - _paused.get()[1] - self._start


# For this thread: how many pauses are open, and the seconds that closed ones took.
_paused: ContextVar[tuple[int, float]] = ContextVar("paused", default=(0, 0.0))


def _pause(change: int) -> None:
    depth, total = _paused.get()
    if 0 in (depth, depth + change):
        total -= change * time.perf_counter()
    _paused.set((max(depth + change, 0), total))


@contextmanager
def untimed() -> Iterator[None]:
    """Stop this thread's running stopwatches."""
    _pause(+1)
    try:
        yield
    finally:
        _pause(-1)


class _PauseWhileCompiling(event.Listener):
    """Covers loading from the cache too, and the kernels of a user's own heuristic."""

    def on_start(self, _: event.Event) -> None:
        _pause(+1)

    def on_end(self, _: event.Event) -> None:
        _pause(-1)


class _AnnounceCompiling(event.Listener):
    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("caching_opt"):
            self.said = True
            print(COMPILING, file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _PauseWhileCompiling())
event.register("numba:compile", _AnnounceCompiling())
