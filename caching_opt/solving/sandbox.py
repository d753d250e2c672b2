"""The part of a job that happens inside the worker process."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

import caching_opt
from caching_opt.methods.milp.solver import idle_processes
from caching_opt.problem.errors import CachingOptError
from caching_opt.problem.instance import Instance
from caching_opt.runtime.lease import publish_leases, report_progress
from caching_opt.runtime.opened import Listener
from caching_opt.solving.lookup import Method, Traits, find_method
from caching_opt.solving.matlab.engine import engine_memory, idle_engine, keep_files_in
from caching_opt.solving.modules import forget_modules
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.seeding import draws, seed_globally

_HOME = Path.cwd()
_FOR_HEURISTICS = ("Caches", "evaluate_many", "evaluate", "solve")
_loaded: list[Method] = []


def load(recipe: Recipe, seed: int, folder: Path) -> Traits | CachingOptError:
    """Everything that stays out of the timing."""
    listener, modules = _start(folder)
    forget_modules(modules, _loaded.pop().function if _loaded else None)
    os.chdir(_HOME)
    listener.begin()
    (folder / "drew").unlink(missing_ok=True)
    seed_globally(seed)
    draws.watch(folder / "drew")
    try:
        _loaded.append(method := find_method(recipe))
    except CachingOptError as error:
        return error
    draws.check()
    if not method.built_in:
        _load_names(recipe)
    return method.traits


def run(
    seed: int, function: Callable[..., Any], arguments: tuple[Any, ...], folder: Path
) -> tuple[Any, int, bool] | CachingOptError:
    """The job's value, this process's peak memory, and whether the job has spoilt it for others."""
    (method,) = _loaded
    report_progress(0)
    seed_globally(seed)
    draws.watch(folder / "drew")
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_bytes(b"5")  # Resets the peak.
    try:
        value = function(method, *arguments)
    except CachingOptError as error:
        return error
    # Compiled code cannot be loaded afresh.
    spoils = not method.built_in and (_start(folder)[0].has_loaded_native_code or _left_running())
    draws.check()
    return value, _peak_memory() + engine_memory(), spoils


@cache
def _start(folder: Path) -> tuple[Listener, frozenset[str]]:
    """The modules are those that were there before any of the user's code."""
    publish_leases(folder / "lease")
    keep_files_in(folder)
    return Listener(folder / "opened"), frozenset(sys.modules)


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
    return bool(
        {child.pid for child in psutil.Process().children()} - idle_processes() - idle_engine()
    )
