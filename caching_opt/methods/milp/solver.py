"""Running a MILP solver in a process of its own.

Solvers overrun their time limits, swallow Ctrl-C and print. A process can be killed.
"""

import atexit
import os
import tempfile
import threading
from dataclasses import replace
from importlib.util import find_spec

from caching_opt.methods.milp.digits import in_digits
from caching_opt.methods.milp.job import SolverInput, SolverOutput
from caching_opt.methods.milp.model import Model
from caching_opt.problem.errors import CachingOptError
from caching_opt.runtime.clock import Clock, untimed
from caching_opt.runtime.worker import Worker, WorkerError

# Idle processes by (owner, library, threads): HiGHS cannot change its threads once it has run.
_idle: dict[tuple[int, str, int], Worker] = {}
_lock = threading.Lock()
# Why a library did not load, so that it is not tried for every model.
_missing: dict[str, str] = {}
_LIBRARIES = {"cbc": "pulp", "scipy's highs": "scipy"}
_ADVICE = {
    "ortools": "OR-Tools cannot be imported ({}). It has no build for some systems, such as Python "
    "3.15 and Windows on ARM. Use exact, which proves optima without it, or pulp.",
    "pulp": "CBC cannot be started ({}). PuLP's own copy does not run on every processor, such as "
    "Apple's. Install CBC so that `cbc` is on the PATH, or use exact or ortools.",
    "scipy": "SciPy's HiGHS cannot be imported ({}). Install SciPy again.",
}


class MissingSolverError(CachingOptError):
    """A solver's library does not work on this machine."""


def start_solver(solver: str, threads: int) -> None:
    """Have a process ready, so that its imports stay out of the timings. Raises if it cannot."""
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
) -> SolverOutput:
    """Solve to an absolute `gap`, from `model.start`. The bound is in the model's own units.

    Where the solver is missing, SciPy's HiGHS stands in. `start_solver` refuses instead.
    """
    if not len(model.cost):
        return SolverOutput(model.start[:0] > 0, model.offset)
    if clock.expired():
        cause = "the run was interrupted" if clock.interrupted else "the time limit was reached"
        return SolverOutput(message=f"{cause} before {solver} could start")
    scaled, factor = in_digits(model).scaled()
    try:
        worker = _take(key := _key(solver, threads))
    except MissingSolverError:
        worker = _take(key := _key(solver := "scipy's highs", threads))

    def must_stop() -> str | None:
        if clock.interrupted:
            return "interrupted"
        return "it overran the time limit" if clock.elapsed() > 1.08 * clock.limit + 0.6 else None

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        given = SolverInput(
            scaled, solver, clock.remaining(), gap * factor, threads, seed, node_limit, folder
        )
        try:
            output = worker.call(f"{_module(key[1])}:solve", given, must_stop=must_stop)
        except WorkerError as error:
            worker.close()
            return SolverOutput(message=f"{solver} gave no answer: {str(error).splitlines()[-1]}")
    _give_back(key, worker)
    chosen = None if output.chosen is None else output.chosen[: model.binaries]
    return replace(output, chosen=chosen, bound=model.offset + output.bound / factor)


def _key(solver: str, threads: int) -> tuple[int, str, int]:
    return os.getpid(), _LIBRARIES.get(solver, "ortools"), threads


def _module(library: str) -> str:
    return f"caching_opt.methods.milp.with_{library}"


def _take(key: tuple[int, str, int]) -> Worker:
    if not find_spec(library := key[1]):
        raise MissingSolverError(_ADVICE[library].format("it is not installed"))
    with _lock:
        worker = _idle.pop(key, None)
    if worker and worker.alive:
        return worker
    if not (cause := _missing.get(library)):
        with untimed():
            worker = Worker({"OPENBLAS_NUM_THREADS": "1"})
            try:
                worker.call("builtins:exec", f"import {_module(library)}", {})
                if library == "pulp":
                    worker.call(f"{_module(library)}:find_cbc")
                return worker
            except WorkerError as error:
                worker.close()
                cause = _missing[library] = str(error).splitlines()[-1]
    raise MissingSolverError(_ADVICE[library].format(cause))


def _give_back(key: tuple[int, str, int], worker: Worker) -> None:
    with _lock:
        if _idle.setdefault(key, worker) is not worker:
            worker.close()


@atexit.register
def _close_all() -> None:
    for key in [key for key in _idle if key[0] == os.getpid()]:
        _idle.pop(key).close()
