"""Compiling kernels, and keeping that out of the timings."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from caching_opt.runtime.clock import pauses
from caching_opt.runtime.kernel_cache import KernelCache

COMPILING = "Compiling kernels for this machine; later runs reuse them."


class _Kernel(CPUDispatcher):
    """Compiled even under NUMBA_DISABLE_JIT, since vectors and atomics have no Python form.

    Users set that to debug their own functions, which stay plain Python.
    """

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, _collecting_at_the_end():
            # Numba's own versions of `min`, `range` and the like obey the switch too.
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(sig)
            finally:
                config.DISABLE_JIT = disabled


@contextmanager
def _collecting_at_the_end() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(0)
            gc.enable()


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


def inner_kernel(function: Callable[..., Any], **extra: Any) -> Any:
    """A kernel that only kernels can call. The way in from Python takes long to compile."""
    return kernel(function, no_cpython_wrapper=True, **extra)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """An inner kernel that is copied into its callers, for a call passes each array's fields."""
    return inner_kernel(function, forceinline=True)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that makes its own arrays, where their sizes are not known beforehand."""
    return kernel(function, _nrt=True)


def summing_kernel(function: Callable[..., Any], **extra: Any) -> Any:
    """A kernel whose sums may be reordered, so that they use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"}, **extra)


def inner_sum(function: Callable[..., Any]) -> Any:
    """A summing kernel that only kernels can call."""
    return summing_kernel(function, no_cpython_wrapper=True)


class _PauseWhileCompiling(event.Listener):
    """Covers loading from the cache too, and the kernels of a user's own heuristic."""

    def on_start(self, _: event.Event) -> None:
        pauses().change(+1)

    def on_end(self, _: event.Event) -> None:
        pauses().change(-1)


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
