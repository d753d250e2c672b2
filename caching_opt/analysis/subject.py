"""The method under test, kept loaded in a process that can be stopped if it hangs."""

import math
import random
import time
from typing import Any

import numpy as np

from caching_opt.harness.runner import START_UP_SECONDS
from caching_opt.harness.task import Limits
from caching_opt.problem.errors import CachingOptError, InputError
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result
from caching_opt.runtime.worker import Worker, WorkerError
from caching_opt.solving.lookup import Method, find_method
from caching_opt.solving.options import parameters_of
from caching_opt.solving.solve import solve_once, warm_up

_loaded: list[Method] = []


class Subject:
    """`run_time` is the limit that each run is given, or `None` if the method takes none."""

    def __init__(self, method: str, run_time: float) -> None:
        self._method, self._worker = method, Worker()
        try:
            self.label, self.run_time = self._load(run_time, START_UP_SECONDS)
        except BaseException as error:
            self.close()
            if isinstance(error, WorkerError):
                raise InputError(f"{method} could not be loaded: {error}") from None
            raise

    @property
    def needs(self) -> float:
        """The seconds that a run may take without breaking its own limit."""
        return Limits(self.run_time or 0).hard_time

    def run(self, instance: Instance, seed: int, patience: float, left: float = math.inf) -> Result:
        """One run, which fails after `patience` seconds, or `left` with any loading included."""
        deadline = time.perf_counter() + left
        try:
            if not self._worker.alive:
                self.close()
                self._worker = Worker()
                self._load(self.run_time, min(left, START_UP_SECONDS))
            patience = min(patience, max(deadline - time.perf_counter(), 0))
            return self._call("run_loaded", patience, instance, self.run_time, seed)
        except WorkerError as error:
            return Result(self.label, "failed", message=str(error).strip())

    def close(self) -> None:
        self._worker.close()

    def _load(self, run_time: float | None, patience: float) -> tuple[str, float | None]:
        answer = self._call("load", patience, self._method, run_time)
        if isinstance(answer, CachingOptError):
            raise answer
        return answer

    def _call(self, function: str, patience: float, *args: Any) -> Any:
        deadline, reason = time.perf_counter() + patience, f"no answer after {patience:.3g} s"
        return self._worker.call(
            f"{__name__}:{function}",
            *args,
            must_stop=lambda: reason if time.perf_counter() > deadline else None,
        )


def load(name: str, run_time: float | None) -> tuple[str, float | None] | CachingOptError:
    """In the worker. Gives the method's label, and its limit: one in brackets comes first."""
    try:
        method = find_method(name)
        warm_up(method)
    except CachingOptError as error:
        return error
    _loaded[:] = [method]
    offered = run_time if "time_limit" in parameters_of(method.function)[0] else None
    return method.label, method.options.get("time_limit", offered)


def run_loaded(instance: Instance, time_limit: float | None, seed: int) -> Result:
    """In the worker."""
    seed_globally(seed)
    try:
        return solve_once(instance, _loaded[0], time_limit, seed)
    except CachingOptError as error:  # A built-in method refuses the instance.
        return Result(_loaded[0].label, "failed", message=str(error))


def seed_globally(seed: int) -> None:
    """As in a benchmark, for heuristics that use the global generators."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
