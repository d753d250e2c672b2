"""Benchmarks record figures and never assert on a time. `--smallest` only checks that they run."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

_figures = []


def pytest_addoption(parser):
    parser.addoption("--smallest", action="store_true", help="run each benchmark once, tiny")


def pytest_collection_modifyitems(config, items):
    """With `--smallest`, the first case of each benchmark shows that it runs."""
    if config.getoption("--smallest"):
        firsts = {}
        for item in items:
            firsts.setdefault((item.path, item.originalname), item)
        items[:] = firsts.values()


def pytest_terminal_summary(terminalreporter):
    if _figures:
        terminalreporter.section("figures")
        for line in _figures:
            terminalreporter.line(line)


@pytest.fixture
def sized(request):
    """`sized(full, tiny)` picks one of the two."""
    return lambda full, tiny: tiny if request.config.getoption("--smallest") else full


@pytest.fixture
def figure(request):
    return lambda text: _figures.append(f"{request.node.name}: {text}")


@pytest.fixture
def timed():
    """`timed(function, repeats)` gives the best time and the last value."""

    def measure(function, repeats=1):
        times = []
        for _ in range(repeats):
            started = time.perf_counter()
            value = function()
            times.append(time.perf_counter() - started)
        return min(times), value

    return measure


@pytest.fixture
def fresh():
    """`fresh(code)` runs Python in a new process, and gives its output and its peak GB."""

    def run(code, **environment):
        # Unlike getrusage, this does not start from the parent's peak.
        peak = "print(*(s.split()[1] for s in open('/proc/self/status') if 'VmHWM' in s))"
        command = [sys.executable, "-P", "-c", f"{code}\n{peak}"]
        out = subprocess.check_output(command, text=True, env=os.environ | environment)
        *lines, kilobytes = out.splitlines()
        return "\n".join(lines), int(kilobytes) * 1024 / 1e9

    if sys.platform != "linux":
        pytest.skip("peak memory is read from /proc")
    return run


@pytest.fixture
def both(fresh, sized):
    """`both(code)` runs it on today's package, then on the release: the JSON printed, and the GB.

    CACHING_OPT_RELEASE names a checkout of the release. With `--smallest`, today's stands in.
    """
    here = str(Path(__file__).parents[1])
    if not (release := sized(os.environ.get("CACHING_OPT_RELEASE"), here)):
        pytest.skip("CACHING_OPT_RELEASE does not name a checkout of the release")

    def run(code, **environment):
        code = f"import json\nimport caching_opt as co\n{code}"
        found = [
            fresh(code, PYTHONPATH=root, **environment) for root in dict.fromkeys([here, release])
        ]
        return [(json.loads(out), peak) for out, peak in (found[0], found[-1])]

    return run


@pytest.fixture
def outside():
    if not os.environ.get("CACHING_OPT_DATA"):
        pytest.skip("CACHING_OPT_DATA does not name the folder with the public data sets")
    return Path(os.environ["CACHING_OPT_DATA"])
