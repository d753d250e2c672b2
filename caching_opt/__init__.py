"""Benchmarks and exact solvers for cache placement in device-to-device networks."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Names load on first use, so that `caching-opt --help` imports no solver.
_HOMES = {
    "Arrivals": "demand.arrivals",
    "Caches": "methods.kit.caches",
    "CachingOptError": "problem.errors",
    "Cycle": "simulation.cycles",
    "InfeasibleError": "problem.errors",
    "InputError": "problem.errors",
    "Instance": "problem.instance",
    "Outcome": "report.outcome",
    "Reference": "harness.library",
    "Requests": "problem.requests",
    "Result": "problem.result",
    "bench": "benchmark",
    "certified_bound": "problem.certificate",
    "delay_tables": "problem.delay",
    "deliver": "simulation.delivery",
    "estimate_intensity": "demand.intensity",
    "evaluate": "problem.delay",
    "evaluate_many": "methods.kit.population",
    "expected_delay": "radio.link",
    "generate": "generator",
    "import_instance": "importing.readers",
    "kernel_forecast": "demand.forecasts",
    "load": "harness.library",
    "pooled_forecast": "demand.pooled",
    "read_delay": "importing.readers",
    "read_demand": "importing.readers",
    "read_log": "importing.readers",
    "read_positions": "importing.readers",
    "reference": "harness.library",
    "save": "formats.instance_file",
    "simulate": "simulation.cycles",
    "solve": "solving.solve",
    "suite": "harness.library",
}
__all__ = [
    "Arrivals",
    "Caches",
    "CachingOptError",
    "Cycle",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Outcome",
    "Reference",
    "Requests",
    "Result",
    "bench",
    "certified_bound",
    "delay_tables",
    "deliver",
    "estimate_intensity",
    "evaluate",
    "evaluate_many",
    "expected_delay",
    "generate",
    "import_instance",
    "kernel_forecast",
    "load",
    "pooled_forecast",
    "read_delay",
    "read_demand",
    "read_log",
    "read_positions",
    "reference",
    "save",
    "simulate",
    "solve",
    "suite",
]

if TYPE_CHECKING:
    from caching_opt.benchmark import bench
    from caching_opt.demand.arrivals import Arrivals
    from caching_opt.demand.forecasts import kernel_forecast
    from caching_opt.demand.intensity import estimate_intensity
    from caching_opt.demand.pooled import pooled_forecast
    from caching_opt.formats.instance_file import save
    from caching_opt.generator import generate
    from caching_opt.harness.library import Reference, load, reference, suite
    from caching_opt.importing.readers import (
        import_instance,
        read_delay,
        read_demand,
        read_log,
        read_positions,
    )
    from caching_opt.methods.kit.caches import Caches
    from caching_opt.methods.kit.population import evaluate_many
    from caching_opt.problem.certificate import certified_bound
    from caching_opt.problem.delay import delay_tables, evaluate
    from caching_opt.problem.errors import CachingOptError, InfeasibleError, InputError
    from caching_opt.problem.instance import Instance
    from caching_opt.problem.requests import Requests
    from caching_opt.problem.result import Result
    from caching_opt.radio.link import expected_delay
    from caching_opt.report.outcome import Outcome
    from caching_opt.simulation.cycles import Cycle, simulate
    from caching_opt.simulation.delivery import deliver
    from caching_opt.solving.solve import solve
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
