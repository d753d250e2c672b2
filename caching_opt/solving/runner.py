"""The one runner of other people's code: in a worker process, seeded, and under hard limits."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psutil

from caching_opt.problem.errors import CachingOptError, InputError, MethodError
from caching_opt.runtime import lease
from caching_opt.runtime.clock import now
from caching_opt.runtime.kernel import COMPILING
from caching_opt.runtime.machine import available_memory
from caching_opt.runtime.memory import MemoryGauge
from caching_opt.runtime.opened import Opening, openings
from caching_opt.runtime.worker import Worker, WorkerError
from caching_opt.solving.limits import START_UP_SECONDS, Limits, too_large
from caching_opt.solving.lookup import Traits, find_method
from caching_opt.solving.recipe import Recipe

_KEPT_OUTPUT, _MAX_OUTPUT = 4000, 2**24
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
# Colours, and what would cut a line of a table short, such as NUL.
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")
_said_compiling = threading.Event()


class Cancelled(Exception):
    """The benchmark was stopped; the run says nothing about the method."""


class _Stopped(MethodError):
    pass


@dataclass(frozen=True)
class Job:
    """`function(method, *arguments)`, called in the worker with the method that `recipe` names.

    The function takes a `lease` for each call of the method, as `call_method` does. Between
    leases it may take `slack` seconds. Without `reload`, a method that is loaded stays so.
    """

    recipe: Recipe
    limits: Limits
    seed: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    reload: bool = True
    slack: float = START_UP_SECONDS


@dataclass(frozen=True)
class Finished:
    """What a job returned, or its `error`. If it was stopped, its last call took `seconds`.

    Since it was loaded, the method `drew` from a global generator or not, and `opened` these of
    the user's files.
    """

    value: Any
    error: CachingOptError | None
    seconds: float
    progress: int
    peak_memory: int
    memory_limit: int
    output: str
    drew: bool
    opened: list[Opening]

    @property
    def was_stopped(self) -> bool:
        """At a limit or by a crash, and not by an error that the job raised itself."""
        return isinstance(self.error, _Stopped)


class Runner:
    """Does one job at a time. A worker serves one method, and is replaced after any trouble.

    Parameters
    ----------
    neighbours
        How many runners share this machine's memory.
    echo
        Also copy what the method prints to standard error, as it comes.
    """

    def __init__(
        self, cancel: threading.Event | None = None, neighbours: int = 1, echo: bool = False
    ) -> None:
        self._cancel = cancel or threading.Event()
        self._default_memory = int(0.8 * available_memory() / neighbours)
        self._scratch = tempfile.TemporaryDirectory(
            prefix="caching-opt-", ignore_cleanup_errors=True
        )
        self.folder = Path(self._scratch.name)
        self._output = _Output(self.folder / "output", echo)
        (self.folder / "lease").write_bytes(bytes(lease.SIZE))
        (self.folder / "opened").touch()
        self._leases = lease.open_leases(self.folder / "lease")
        self._worker: Worker | None = None
        self._serving: tuple[Any, ...] = ()
        self._loaded: Recipe | None = None
        self._descendants: set[psutil.Process] = set()
        self._memory, self._timer = MemoryGauge(), _LeaseTimer(0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def load(self, recipe: Recipe, limits: Limits, seed: int = 0) -> Traits:
        """Run the method's file afresh, and raise if it or its options are not valid."""
        try:
            return self._load(recipe, limits, seed)
        except _Stopped as error:
            raise InputError(f"{recipe.label} could not be loaded: {error}") from None

    def traits(self, recipe: Recipe, limits: Limits) -> Traits:
        """As `load`, but a built-in method needs no worker for it."""
        return (
            find_method(recipe).traits if recipe.kind == "built-in" else self.load(recipe, limits)
        )

    def run(self, job: Job, progress: Callable[[int], None] = lambda _: None) -> Finished:
        """Whatever the method does. `progress` hears what the job gives to `report_progress`."""
        self._output.clear()
        memory, value, failure = job.limits.memory or self._default_memory, None, None
        try:
            if job.reload or self._loaded is not job.recipe:
                self._load(job.recipe, job.limits, job.seed, "while loading: ")
            call = job.seed, job.function, job.arguments, self.folder
            value, peak, is_spoilt = self._call("run", call, memory, job.slack, progress)
            self._memory.peak = max(self._memory.peak, peak)
            if is_spoilt or self._memory.peak > memory:
                self.retire_worker()
            if self._memory.peak > memory:
                raise _Stopped(too_large(memory))
        except CachingOptError as error:
            value, failure = None, error
        done = lease.read_lease(self._leases).progress
        peak, output = self._memory.peak, self._output.tail()
        drew, opened = (self.folder / "drew").exists(), list(openings(self.folder / "opened"))
        return Finished(value, failure, self._timer.spent, done, peak, memory, output, drew, opened)

    def retire_worker(self) -> None:
        """The next job gets a new process, which remembers nothing."""
        if self._worker:
            self._worker.close()
        for process in self._descendants:
            with suppress(psutil.Error):
                process.kill()
        self._worker, self._loaded, self._descendants = None, None, set()

    def close(self) -> None:
        self.retire_worker()
        self._output.file.close()
        self._leases.close()
        self._scratch.cleanup()

    def _load(self, recipe: Recipe, limits: Limits, seed: int, context: str = "") -> Traits:
        serving = recipe.name, recipe.source_hash, limits.threads
        if not (self._worker and self._worker.alive and self._serving == serving):
            self.retire_worker()
            self._leases[:] = bytes(lease.SIZE)
            environment = {"PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", "PYTHONHASHSEED": "0"}
            for name in _THREAD_VARIABLES if limits.threads else ():
                environment[f"{name}_NUM_THREADS"] = str(limits.threads)
            self._worker, self._serving = Worker(environment, self._output.file), serving
        here = recipe if recipe.at_home() else recipe.unpacked(self.folder / recipe.source_hash)
        self._loaded, call = None, (here, seed, self.folder)
        try:
            traits = self._call("load", call, limits.memory or self._default_memory)
        except CachingOptError as error:
            self._timer.spent = 0
            raise type(error)(f"{context}{error}") from None
        self._loaded = recipe
        return traits

    def _call(
        self,
        function: str,
        arguments: tuple[Any, ...],
        memory: int,
        slack: float = START_UP_SECONDS,
        progress: Callable[[int], None] = lambda _: None,
    ) -> Any:
        worker = self._worker
        assert worker
        self._memory, self._timer = MemoryGauge(), _LeaseTimer(slack)

        def must_stop() -> str | None:
            if self._cancel.is_set():
                raise Cancelled
            current = lease.read_lease(self._leases)
            progress(current.progress)
            self._output.follow(is_compiling=current.is_paused)
            self._memory.measure(self._family(worker.pid))
            return too_large(memory) if self._memory.peak > memory else self._timer.tick(current)

        try:
            name = f"caching_opt.solving.sandbox:{function}"
            answer = worker.call(name, *arguments, must_stop=must_stop)
        except BaseException as error:
            self.retire_worker()
            if isinstance(error, WorkerError):
                raise _Stopped(printable(str(error))) from None
            raise
        finally:
            self._output.follow(is_compiling=False)
        if isinstance(answer, CachingOptError):
            raise answer
        return answer

    def _family(self, pid: int) -> set[psutil.Process]:
        family = set()
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            family = {root, *root.children(recursive=True)}
            # Remembered, because they cannot be traced once the worker has crashed.
            self._descendants = family | set(filter(psutil.Process.is_running, self._descendants))
        return family


class _LeaseTimer:
    """The seconds `spent` on the worker's present lease, without those of compiling."""

    def __init__(self, slack: float) -> None:
        self.spent = self._paused = 0.0
        self._slack, self._number, self._last = slack, -1, now()

    def tick(self, current: lease.Lease) -> str | None:
        """The reason to stop, if there is one."""
        passed, self._last = now() - self._last, now()
        if current.number != self._number:
            self._number, self.spent, self._paused = current.number, 0.0, 0.0
        elif current.is_paused and self._paused < START_UP_SECONDS:
            self._paused += passed
        else:
            self.spent += passed
        if self.spent <= (current.seconds if current.reason else self._slack):
            return None
        return current.reason or f"it took more than {self._slack:g} s"


class _Output:
    """The file to which the worker, and all that it starts, prints."""

    def __init__(self, path: Path, echo: bool) -> None:
        self.file = path.open("a+b", buffering=0)
        self._path, self._echo, self._echoed = path, echo, 0

    def clear(self) -> None:
        self.file.truncate(0)
        self._echoed = 0

    def follow(self, is_compiling: bool) -> None:
        size = os.fstat(self.file.fileno()).st_size
        if self._echo:
            print(self._text(self._echoed, size), end="", file=sys.stderr, flush=True)
            self._echoed = size
        elif is_compiling and not _said_compiling.is_set() and COMPILING in self._text(0, size):
            _said_compiling.set()
            print(COMPILING, file=sys.stderr)
        if size > _MAX_OUTPUT:
            self.clear()

    def tail(self) -> str:
        size = os.fstat(self.file.fileno()).st_size
        return self._text(max(size - _KEPT_OUTPUT, 0), size).replace(COMPILING, "").strip()

    def _text(self, start: int, stop: int) -> str:
        if start >= stop:
            return ""
        # The worker shares the position of `file`, so seeking there would move its writes.
        with self._path.open("rb") as reader:
            reader.seek(start)
            return _UNPRINTABLE.sub("", reader.read(stop - start).decode(errors="replace"))


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("", text).strip()
