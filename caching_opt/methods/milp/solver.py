"""Running a MILP solver in a process of its own.

Solvers overrun their time limits, swallow Ctrl-C and print. A process can be killed.
"""

import atexit
import os
import tempfile
import threading
from dataclasses import replace

from caching_opt.methods.milp.digits import in_digits
from caching_opt.methods.milp.job import Job, Outcome
from caching_opt.methods.milp.model import Model
from caching_opt.runtime.clock import Clock, untimed
from caching_opt.runtime.worker import Worker, WorkerError

# Idle processes by (owner, library, threads): HiGHS cannot change its threads once it has run.
_idle: dict[tuple[int, str, int], Worker] = {}
_lock = threading.Lock()


def start_solver(solver: str, threads: int) -> None:
    """Have a process ready, so that its imports stay out of the timings."""
    key = _key(solver, threads)
    _give_back(key, _take(key))


def idle_processes() -> set[int]:
    """The ids of the processes that wait here for the next model."""
    with _lock:
        return {pid for worker in _idle.values() for pid in worker.pids}


def solve_model(
    model: Model,
    clock: Clock,
    *,
    solver: str,
    gap: float,
    threads: int,
    seed: int,
    node_limit: int | None = None,
) -> Outcome:
    """Solve to an absolute `gap`, from `model.start`. The bound is in the model's own units."""
    if not len(model.cost):
        return Outcome(model.start[:0] > 0, model.offset)
    if clock.expired():
        cause = "the run was interrupted" if clock.interrupted else "the time limit was reached"
        return Outcome(message=f"{cause} before {solver} could start")
    scaled, factor = in_digits(model).scaled()
    key = _key(solver, threads)
    worker = _take(key)

    def must_stop() -> str | None:
        if clock.interrupted:
            return "interrupted"
        return "it overran the time limit" if clock.elapsed() > 1.08 * clock.limit + 0.6 else None

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        job = Job(
            scaled, solver, clock.remaining(), gap * factor, threads, seed, node_limit, folder
        )
        try:
            outcome = worker.call(f"{key[1]}:solve", job, must_stop=must_stop)
        except WorkerError as error:
            worker.close()
            return Outcome(message=f"{solver} gave no answer: {str(error).splitlines()[-1]}")
    _give_back(key, worker)
    duals = None if outcome.duals is None else outcome.duals / factor
    chosen = None if outcome.chosen is None else outcome.chosen[: model.binaries]
    return replace(outcome, chosen=chosen, bound=model.offset + outcome.bound / factor, duals=duals)


def _key(solver: str, threads: int) -> tuple[int, str, int]:
    library = "pulp" if solver == "cbc" else "ortools"
    return os.getpid(), f"caching_opt.methods.milp.with_{library}", threads


def _take(key: tuple[int, str, int]) -> Worker:
    with _lock:
        worker = _idle.pop(key, None)
    if worker is None or not worker.alive:
        with untimed():
            worker = Worker({"OPENBLAS_NUM_THREADS": "1"})
            worker.call("builtins:exec", f"import {key[1]}", {})
    return worker


def _give_back(key: tuple[int, str, int], worker: Worker) -> None:
    with _lock:
        if _idle.setdefault(key, worker) is not worker:
            worker.close()


@atexit.register
def _close_all() -> None:
    for key in [key for key in _idle if key[0] == os.getpid()]:
        _idle.pop(key).close()
