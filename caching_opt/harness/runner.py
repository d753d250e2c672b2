"""Making runs in a worker process, under hard limits."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from caching_opt.harness.provenance import provenance
from caching_opt.harness.task import Limits, Task
from caching_opt.problem.delay import shares
from caching_opt.problem.errors import CachingOptError, InputError
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import file_lists
from caching_opt.problem.result import DEFAULT_GAP, Answer, Result
from caching_opt.runtime.kernel import COMPILING
from caching_opt.runtime.machine import available_memory
from caching_opt.runtime.memory import MemoryGauge
from caching_opt.runtime.worker import Worker, WorkerError
from caching_opt.solving.journal import Journal, too_slow
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.registry import IN_STAGES
from caching_opt.solving.solve import MAX_CALLS, judge

# For importing a method, and for compiling one that uses Numba.
START_UP_SECONDS = 120.0
_KEPT_OUTPUT, _MAX_OUTPUT = 4000, 2**24
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR")
_SANDBOX = "caching_opt.harness.sandbox"
_said_compiling = threading.Event()


class Cancelled(Exception):
    """The benchmark was stopped; the run says nothing about the method."""


class Runner:
    """Makes one run at a time. A worker serves one method, and is replaced after any trouble.

    Parameters
    ----------
    neighbours
        How many runners share this machine's memory.
    """

    def __init__(self, cancel: threading.Event, neighbours: int = 1) -> None:
        self._cancel = cancel
        self._default_memory = int(0.8 * available_memory() / neighbours)
        self._folder = tempfile.TemporaryDirectory(
            prefix="caching-opt-", ignore_cleanup_errors=True
        )
        self._log = Path(self._folder.name, "output").open("a+b", buffering=0)  # noqa: SIM115
        self._repeats = Path(self._folder.name, "repeats").open("a+b", buffering=0)  # noqa: SIM115
        self._journal = Path(self._folder.name, "journal").open("a+b", buffering=0)  # noqa: SIM115
        self._worker: Worker | None = None
        self._serving: tuple[Any, ...] = ()
        self._descendants: set[psutil.Process] = set()
        self._memory = MemoryGauge()

    def takes_seed(self, recipe: Recipe, limits: Limits) -> bool:
        """Load a method in the worker, and raise if it or its options are not valid."""
        try:
            answer = self._call("takes_seed", limits, START_UP_SECONDS, self._ready(recipe, limits))
        except WorkerError as error:
            raise InputError(f"{recipe.label} could not be loaded: {error}") from None
        if isinstance(answer, CachingOptError):
            raise answer
        return answer

    def run(self, task: Task, instance: Instance) -> dict[str, Any]:
        """The record of one run, whatever the method does."""
        result, limits = self._result(task, instance), task.limits
        memory = limits.memory or self._default_memory
        result, trace = self._checked(task, instance, result, memory)
        fields = {k: v for k, v in vars(result).items() if k not in ("certificate", "interrupted")}
        return fields | {
            "placement": None if result.placement is None else file_lists(result.placement),
            **({} if result.placement is None else shares(instance, result.placement)),
            "trace": trace,
            "digest": task.digest,
            "seed": task.seed,
            "source_hash": task.recipe.source_hash,
            "time_limit": limits.time,
            "memory_limit": memory,
            "threads": limits.threads,
            "peak_memory": self._memory.peak,
            "output": self._output().replace(COMPILING, "").strip(),
            "finished": time.time(),
            **provenance(),
        }

    def close(self) -> None:
        self._stop_worker()
        self._log.close()
        self._repeats.close()
        self._journal.close()
        self._folder.cleanup()

    def _checked(
        self, task: Task, instance: Instance, result: Result, memory: int
    ) -> tuple[Result, list[list[Any]]]:
        """The worker ran the user's code, so its own verdict is not trusted."""
        answer = Answer(
            result.placement,
            result.lower_bound,
            None,
            result.build_seconds,
            result.message,
            fell_back=result.fell_back,
        )
        journal = Journal(instance, task.limits.time, self._journal)
        answer, seconds, trace = journal.settle(answer, result.seconds)
        gap = DEFAULT_GAP
        if task.recipe.kind == "built-in":
            gap = float(task.recipe.options.get("gap", gap))
        else:
            answer = Answer(answer.placement, message=answer.message, fell_back=answer.fell_back)
            trace = [[at, delay, None] for at, delay, _ in trace]
        if self._memory.peak > memory:
            answer = Answer(None, message=_too_large(memory))
        result = judge(instance, result.method, answer, seconds, gap)
        last = [result.mean_delay, result.lower_bound]
        if result.placement is None or result.fell_back:
            return result, []
        return result, trace + [[seconds, *last]] * (not trace or trace[-1][1:] != last)

    def _result(self, task: Task, instance: Instance) -> Result:
        limits, recipe = task.limits, self._ready(task.recipe, task.limits)
        self._log.truncate(0)
        self._repeats.truncate(0)
        self._journal.truncate(0)
        started, self._memory = None, MemoryGauge()
        try:
            self._call("prepare", limits, START_UP_SECONDS, recipe, instance, task.seed)
            started, self._memory = time.perf_counter(), MemoryGauge()
            compiles = task.recipe.mentions("numba") or task.recipe.name in IN_STAGES
            seconds = limits.hard_time + 0.5 + START_UP_SECONDS * compiles
            # Checking a large answer takes time too.
            seconds += instance.demand.size * 1e-7
            result, peak, left_running = self._call(
                "run",
                limits,
                seconds,
                task.seed,
                limits,
                Path(self._repeats.name),
                Path(self._journal.name),
            )
        except WorkerError as error:
            self._stop_worker()
            message = str(error).strip() if started else f"while loading: {str(error).strip()}"
            seconds = time.perf_counter() - started if started else 0.0
            return Result(recipe.label, "failed", seconds=seconds, message=message)
        self._memory.peak = max(self._memory.peak, peak)
        if left_running or self._memory.peak > (limits.memory or self._default_memory):
            self._stop_worker()
        return result

    def _ready(self, recipe: Recipe, limits: Limits) -> Recipe:
        """Have a worker for this method. Returns the recipe as that worker must load it."""
        serving = recipe.name, recipe.source_hash, limits.threads
        if not (self._worker and self._worker.alive and self._serving == serving):
            self._stop_worker()
            environment = {f"{name}_NUM_THREADS": str(limits.threads) for name in _THREAD_VARIABLES}
            environment |= {"PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1", "PYTHONHASHSEED": "0"}
            self._worker, self._serving = Worker(environment, self._log), serving
        if recipe.at_home():
            return recipe
        return recipe.unpacked(Path(self._folder.name, recipe.source_hash))

    def _call(self, function: str, limits: Limits, seconds: float, *args: Any) -> Any:
        assert self._worker
        watch = self._watch(self._worker.pid, limits, seconds, is_run=function == "run")
        return self._worker.call(f"{_SANDBOX}:{function}", *args, must_stop=watch)

    def _watch(
        self, pid: int, limits: Limits, seconds: float, is_run: bool
    ) -> Callable[[], str | None]:
        deadline, memory = time.perf_counter() + seconds, limits.memory or self._default_memory

        def must_stop() -> str | None:
            if self._cancel.is_set():
                raise Cancelled
            repeats = min(os.fstat(self._repeats.fileno()).st_size, MAX_CALLS - 1) * is_run
            if time.perf_counter() > deadline + repeats * limits.hard_time:
                return too_slow(limits.time) if is_run else f"it took more than {seconds:g} s"
            if os.fstat(self._log.fileno()).st_size > _MAX_OUTPUT:
                self._log.truncate(0)
            if not is_run and not _said_compiling.is_set() and COMPILING in self._output():
                _said_compiling.set()
                print(COMPILING, file=sys.stderr)
            self._memory.measure(self._family(pid))
            return _too_large(memory) if self._memory.peak > memory else None

        return must_stop

    def _family(self, pid: int) -> set[psutil.Process]:
        family = set()
        with suppress(psutil.Error):
            root = psutil.Process(pid)
            family = {root, *root.children(recursive=True)}
            # Remembered, because they cannot be traced once the worker has crashed.
            self._descendants = family | set(filter(psutil.Process.is_running, self._descendants))
        return family

    def _stop_worker(self) -> None:
        if self._worker:
            self._worker.close()
        for process in self._descendants:
            with suppress(psutil.Error):
                process.kill()
        self._worker, self._descendants = None, set()

    def _output(self) -> str:
        self._log.seek(max(os.fstat(self._log.fileno()).st_size - _KEPT_OUTPUT, 0))
        return self._log.read(_KEPT_OUTPUT).decode(errors="replace")


def _too_large(memory: int) -> str:
    return f"it went past the memory limit of {memory / 1e6:,.0f} MB"
