"""Benchmarks and exact solvers for cache placement in device-to-device networks."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `caching-opt --help` imports no solver.
_HOMES = {
    "Arrivals": "demand.arrivals",
    "CachingOptError": "problem.errors",
    "Cycle": "simulation.cycles",
    "InfeasibleError": "problem.errors",
    "InputError": "problem.errors",
    "Instance": "problem.instance",
    "Requests": "problem.requests",
    "Result": "problem.result",
    "certified_bound": "problem.certificate",
    "delay_tables": "problem.delay",
    "deliver": "simulation.delivery",
    "estimate_intensity": "demand.intensity",
    "evaluate": "problem.delay",
    "expected_delay": "radio.link",
    "generate": "generator",
    "import_instance": "importing.readers",
    "kernel_forecast": "demand.forecasts",
    "load": "formats.instance_file",
    "pooled_forecast": "demand.pooled",
    "read_delay": "importing.readers",
    "read_demand": "importing.readers",
    "read_log": "importing.readers",
    "read_positions": "importing.readers",
    "save": "formats.instance_file",
    "simulate": "simulation.cycles",
    "solve": "solving.solve",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
