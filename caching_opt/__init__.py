"""Benchmarks and exact solvers for cache placement."""

import lazy_loader

__version__ = "0.4.0"

# The names are listed in __init__.pyi. They load on first use, so that --help imports no solver.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
