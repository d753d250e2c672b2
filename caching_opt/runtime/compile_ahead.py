"""A second process that compiles the later kernels to disk while this one compiles the first."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from numba.core import config, event

from caching_opt.runtime.kernel_cache import KernelCache
from caching_opt.runtime.worker import Worker, WorkerError, is_in_worker

# Past this many seconds of waiting, the other process counts as stuck.
_PATIENCE = 60


@contextmanager
def compiling_ahead(function: str, *args: Any) -> Iterator[None]:
    """If the block has to compile, another process calls `function`, and the block's end waits.

    Whatever that process fails to store is compiled here later, so its failures do not matter.
    A worker starts none, since that would count in its run's memory.
    """
    if is_in_worker():
        yield
        return
    with event.install_listener("numba:compile", other := _Other(function, args)):
        try:
            yield
            other.wait()
        finally:
            other.stop()


class _Other(event.Listener):
    def __init__(self, function: str, args: tuple[Any, ...]) -> None:
        self._call, self._is_stopped = (function, *args), False
        self._owner, self._thread = threading.current_thread(), threading.Thread(target=self._run)

    def on_start(self, started: event.Event) -> None:
        is_kept = isinstance(getattr(started.data["dispatcher"], "_cache", None), KernelCache)
        if is_kept and threading.current_thread() is self._owner and self._thread.ident is None:
            with suppress(RuntimeError):  # No more threads are allowed.
                self._thread.start()

    def on_end(self, _: event.Event) -> None:
        pass

    def wait(self) -> None:
        for _ in range(10 * _PATIENCE):  # On Windows, Ctrl-C does not end a long wait.
            if self._thread.is_alive():
                self._thread.join(0.1)

    def stop(self) -> None:
        self._is_stopped = True
        self.wait()

    def _run(self) -> None:
        with suppress(OSError, RuntimeError, WorkerError):
            worker = Worker({"NUMBA_CACHE_DIR": config.CACHE_DIR} if config.CACHE_DIR else None)
            with closing(worker):
                worker.call(*self._call, must_stop=self._must_stop)

    def _must_stop(self) -> str | None:
        return "no longer needed" if self._is_stopped else None
