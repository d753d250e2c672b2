"""Where, and with what, a run was made."""

import platform
import re
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import caching_opt
from caching_opt.runtime.machine import available_cores


@cache
def provenance() -> dict[str, Any]:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = {"caching-opt": caching_opt.__version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "ortools", "pulp"):
        with suppress(PackageNotFoundError):  # OR-Tools has no build for some machines.
            versions[name] = version(name)
    machine = {
        "system": f"{platform.system()} {platform.machine()}",
        "processor": processor,
        "cores": available_cores(),
    }
    return {"versions": versions, "machine": machine}
