"""Where runs are made: on threads of this process, or on the threads of Dask workers."""

import logging
import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from caching_opt.harness.record import record_of
from caching_opt.harness.task import Task
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance
from caching_opt.runtime.machine import available_cores
from caching_opt.solving.recipe import read_recipe
from caching_opt.solving.runner import Cancelled, Runner

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 60


@dataclass(frozen=True)
class Executor:
    """`width()` is how many runs can be made at once."""

    submit: Callable[[Task, Instance | Stream], Future]
    width: Callable[[], int]


@dataclass
class _Runners:
    """The runners that one benchmark has in this process."""

    cancel: threading.Event = field(default_factory=threading.Event)
    idle: list[Runner] = field(default_factory=list)


_runners: dict[str, _Runners] = {}
_lock = threading.Lock()


def jobs_that_fit(jobs: int, threads: int, scheduler: str | None = None) -> tuple[int, int]:
    """Jobs and threads, cut down so that every thread has a core and the timings mean something."""

    if scheduler and jobs > 1:
        raise InputError("--jobs cannot be combined with --scheduler; give Dask's workers threads.")
    if scheduler:
        return jobs, threads
    cores = available_cores()
    fitting = max(min(jobs, cores // threads), 1), min(threads, cores)
    if fitting != (jobs, threads):
        print(
            f"warning: there are {cores} cores, so using --jobs {fitting[0]} --threads "
            f"{fitting[1]}.",
            file=sys.stderr,
        )
    return fitting


@contextmanager
def local_executor(jobs: int) -> Iterator[Executor]:
    benchmark = uuid.uuid4().hex
    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield Executor(
                lambda *run: threads.submit(perform, benchmark, jobs, *run), lambda: jobs
            )
        finally:
            release(benchmark)


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install it with pip install ".[cluster]".'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error}).") from None
    benchmark, executor = uuid.uuid4().hex, client.get_executor(pure=False)
    logging.getLogger("distributed").setLevel(logging.ERROR)

    def submit(task: Task, instance: Instance | Stream) -> Future:
        # The instance travels with the task. Scattered data would die with its worker.
        with warnings.catch_warnings(action="ignore"):
            return executor.submit(partial(_perform_on_dask, benchmark, task, instance))

    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(f"{address}: the scheduler has no workers.") from None
        try:
            yield Executor(submit, lambda: max(sum(client.nthreads().values()), 1))
        except (distributed.KilledWorker, ModuleNotFoundError, OSError) as error:
            raise InputError(
                f"{address}: the cluster failed; finished runs are kept. {error}"
            ) from None
        finally:
            with suppress(Exception):
                client.run(release, benchmark, on_error="ignore")


def _perform_on_dask(benchmark: str, task: Task, instance: Instance | Stream) -> dict[str, Any]:
    from distributed import get_worker

    if task.recipe.kind == "built-in" and read_recipe(task.recipe.name).code != task.recipe.code:
        raise InputError(
            "a Dask worker has another version of caching-opt; install this one there."
        )
    return perform(benchmark, get_worker().state.nthreads, task, instance)


def perform(
    benchmark: str, neighbours: int, task: Task, instance: Instance | Stream
) -> dict[str, Any]:
    with _lock:
        runners = _runners.setdefault(benchmark, _Runners())
        if runners.cancel.is_set():
            raise Cancelled
        runner = runners.idle.pop() if runners.idle else Runner(runners.cancel, neighbours)
    try:
        return record_of(runner, task, instance)
    finally:
        with _lock:
            runners.idle.append(runner)
        if runners.cancel.is_set():
            release(benchmark)


def release(benchmark: str) -> None:
    """Stop a benchmark's runs in this process, and end their workers."""
    with _lock:
        runners = _runners.setdefault(benchmark, _Runners())
        runners.cancel.set()
        while runners.idle:
            runners.idle.pop().close()
