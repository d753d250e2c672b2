"""The part of a run that happens inside the worker process."""

import os
import random
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import caching_opt
from caching_opt.harness.task import Limits
from caching_opt.methods.milp.solver import idle_processes
from caching_opt.problem.errors import CachingOptError
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP, Result
from caching_opt.problem.sparsity import is_sparse
from caching_opt.solving.journal import Journal
from caching_opt.solving.lookup import find_method
from caching_opt.solving.options import parameters_of
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.solve import call_method, judge, warm_up

_HOME = Path.cwd()
_FOR_HEURISTICS = ("Caches", "evaluate_many", "evaluate", "solve")
_loaded: dict[str, Any] = {}


def takes_seed(recipe: Recipe) -> bool | CachingOptError:
    """Load a method and check its options."""
    try:
        return "seed" in parameters_of(find_method(recipe).function)[0]
    except CachingOptError as error:
        return error


def prepare(recipe: Recipe, instance: Instance, seed: int) -> None:
    """Everything that stays out of the timing."""
    _loaded.clear()
    os.chdir(_HOME)
    _seed(seed)
    _loaded.update(method=find_method(recipe), instance=instance)
    warm_up(_loaded["method"], is_sparse(instance))
    if not _loaded["method"].built_in:
        _load_names(recipe)


def _load_names(recipe: Recipe) -> None:
    """What loads on first use would slow a worker's first run, and so delay the start of the
    method's whole curve of convergence.
    """
    import_module("numpy.ma")  # Numba looks at it when a kernel first gets an array.
    for name in filter(recipe.mentions, _FOR_HEURISTICS):
        getattr(caching_opt, name)
    if recipe.mentions("Caches"):
        _try_the_kit()


@cache
def _try_the_kit() -> None:
    """A kernel's first call takes many milliseconds beyond loading it."""
    tiny: Any = ([[1, 1]], [[1]], 1)
    caches = caching_opt.Caches(Instance(*tiny), [[0]])
    caches.swap_change(0, 0, 1)
    caches.swap(0, 0, 1)


def run(seed: int, limits: Limits, repeats: Path, journal: Path) -> tuple[Result, int, bool]:
    """The result, this process's peak memory, and whether the run left anything going.

    The file `repeats` grows by a byte whenever the method starts again after compiling, and
    `journal` receives what it submits.
    """

    def ask_for_time() -> bool:
        with suppress(OSError), repeats.open("ab", buffering=0) as file:
            return bool(file.write(b"."))
        return False

    method, instance = _loaded["method"], _loaded["instance"]
    offered = {"time_limit": limits.time, "threads": limits.threads, "progress": None}
    _seed(seed)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    try:
        with journal.open("a+b", buffering=0) as stream:
            offered |= {"seed": seed, "gap": DEFAULT_GAP}
            submitted = Journal(instance, limits.time, stream)
            answer, seconds = call_method(instance, method, offered, ask_for_time, submitted)
        peak = _peak_memory()
        result = judge(
            instance, method.label, answer, seconds, method.options.get("gap", DEFAULT_GAP)
        )
    except CachingOptError as error:  # A built-in method refuses the instance.
        result, peak = Result(method.label, "failed", message=str(error)), _peak_memory()
    return replace(result, certificate=None), peak, not method.built_in and _left_running()


def _seed(seed: int) -> None:
    """For heuristics that use the global generators."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


def _peak_memory() -> int:
    if sys.platform == "linux":
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    return psutil.Process().memory_info().rss


def _left_running() -> bool:
    # A solver's process has a listening thread here, and threads of a `Team` end by themselves.
    expected = ("MainThread", "caching-opt")
    if any(not thread.name.startswith(expected) for thread in threading.enumerate()):
        return True
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False  # Much faster than reading the table of processes.
    return bool({child.pid for child in psutil.Process().children()} - idle_processes())
