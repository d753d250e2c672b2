"""Running compiled kernels on several threads.

These are plain Python threads around kernels that release the GIL. Numba's own thread pools
compile slowly, and abort a user's program that later forks or calls from two threads.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inner_kernel
from caching_opt.runtime.machine import available_cores

T = TypeVar("T")
_SPINS = 100_000
_CACHE_LINE = 16


def thread_count(asked: int | None) -> int:
    """All cores by default, and never more than there are."""
    return min(asked or available_cores(), available_cores())


class Team:
    """A fixed number of threads, of which the caller's is the first."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._others = ThreadPoolExecutor(max(size - 1, 1), "caching-opt")

    def run(self, task: Callable[[int], T]) -> list[T]:
        """Call `task(member)` on every thread at once."""
        if self.size == 1:  # Waiting for no thread takes as long as a small task.
            return [task(0)]
        others = [
            self._others.submit(copy_context().run, task, member) for member in range(1, self.size)
        ]
        try:
            first = task(0)
        finally:
            wait(others)
        return [first, *(other.result() for other in others)]

    def share(
        self, count: int, chunk: int, task: Callable[[int, int, int], Any], clock: Clock
    ) -> bool:
        """Call `task(member, start, stop)` over range(count). False if the clock ran out first."""
        chunk = max(min(chunk, -(-count // self.size)), 1)
        starts = iter(range(0, count, chunk))

        def take_chunks(member: int) -> bool:
            for start in starts:
                if clock.expired():
                    return False
                task(member, start, min(start + chunk, count))
            return True

        return all(self.run(take_chunks))

    def in_lockstep(self, steps: int, task: Callable[[int, np.ndarray], Any]) -> None:
        """Call `task(member, done)` until each member has counted `steps` with `finish_step`.

        The task is a kernel that returns whenever `may_step` says no, so that a thread that
        waits for long gives up its core.
        """
        done = np.zeros((self.size, _CACHE_LINE), np.int64)

        def keep_stepping(member: int) -> None:
            try:
                task(member, done)
                while done[member, 0] < steps:
                    time.sleep(0)
                    task(member, done)
            finally:
                done[member, 0] = steps

        self.run(keep_stepping)


@inner_kernel
def may_step(done: np.ndarray, member: int) -> bool:
    """Wait a short while for all members to catch up with this one."""
    other = 0
    for _ in range(_SPINS):
        other += _acquire(done[other]) >= done[member, 0]
        if other == len(done):
            return True
    return False


@inner_kernel
def finish_step(done: np.ndarray, member: int) -> None:
    _release(done[member], done[member, 0] + 1)


def _first_entry(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.create_struct_proxy(signature.args[0])(context, builder, args[0]).data


@intrinsic
def _acquire(_: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_first_entry(context, builder, signature, args), "acquire", 8)

    return types.int64(counter), emit


@intrinsic
def _release(_: Any, counter: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[1], _first_entry(context, builder, signature, args), "release", 8)

    return types.void(counter, types.int64), emit
