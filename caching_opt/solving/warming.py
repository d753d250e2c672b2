"""Compiling or loading a built-in method's kernels before its clock starts."""

import numpy as np

from caching_opt.problem import sparsity
from caching_opt.problem.instance import Instance
from caching_opt.runtime.clock import Clock, untimed
from caching_opt.runtime.compile_ahead import compiling_ahead
from caching_opt.runtime.machine import available_cores
from caching_opt.solving.lookup import Method, find_method

_warm: set[tuple[str, bool, bool]] = set()
# These need the kernels of the local search and of the relaxation, which take about as long.
_IN_TWO_HALVES = "exact", "lagrangian"


def warm_up(
    method: Method, is_sparse: bool = False, is_sized: bool = False, threads: int | None = None
) -> None:
    """Call the kernels that a built-in method always needs on instances of this kind.

    The others are compiled when a run comes to them, and its clock then stops.
    """
    if not method.built_in or (method.name, is_sparse, is_sized) in _warm:
        return
    with untimed():
        instance = _tiny(is_sparse and method.name != "exhaustive", is_sized)
        if method.name in _IN_TWO_HALVES and threads != 1 and available_cores() > 1:
            with compiling_ahead(f"{__name__}:relax", is_sparse, is_sized):
                _call("local-search", instance)
        # These two start the solver that is asked for.
        _call("greedy" if method.name in ("ortools", "pulp") else method.name, instance)
    _warm.add((method.name, is_sparse, is_sized))


def relax(is_sparse: bool, is_sized: bool) -> None:
    """Call the relaxation's kernels, and neither the greedy's nor the local search's."""
    from caching_opt.methods.bounds.ascent import Ascent
    from caching_opt.methods.incumbent import Incumbent

    ascent = Ascent(Incumbent(_tiny(is_sparse, is_sized), Clock(), [[2], [2]], 0, 1, None, None))
    ascent.certify()
    ascent.run_epoch(1)


def _tiny(is_sparse: bool, is_sized: bool) -> Instance:
    demand = np.zeros((2, 3 + is_sparse * sparsity.SPARSE_ENTRIES))
    demand[:, :3] = [[5, 4, 1], [4, 3, 3]]
    sizes = np.ones(demand.shape[1], int) if is_sized else None
    return Instance(demand, np.array([[9, 1], [2, 9]]), np.ones(2, int), file_size=sizes)


def _call(name: str, instance: Instance) -> None:
    if getattr(find_method(name).function(instance), "interrupted", False):
        raise KeyboardInterrupt
