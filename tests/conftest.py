import gc
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from caching_opt.cli.app import main
from tests.forking import Subprocess

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EXAMPLES", 30)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# With so many modules loaded, the default makes Python look for cycles a tenth of the time.
gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def workers():
    stand_in = Subprocess()
    with mock.patch("caching_opt.runtime.worker.subprocess", stand_in):
        yield stand_in


@pytest.fixture(autouse=True)
def real_workers_where_they_are_tested(workers, request):
    workers.is_forking = sys.platform == "linux" and not request.node.get_closest_marker("spawns")


@pytest.fixture(autouse=True)
def figures_where_they_are_tested(monkeypatch, request):
    """Saving a report's figures takes longer than most tests do."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr("caching_opt.report.render.save_picture", lambda *_: b"")


@pytest.fixture(scope="session")
def outside():
    if not os.environ.get("CACHING_OPT_DATA"):
        pytest.skip("CACHING_OPT_DATA does not name the folder with the public data sets")
    return Path(os.environ["CACHING_OPT_DATA"]).resolve()


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def field(self, name):
        (line,) = (line for line in self.out.splitlines() if line.startswith(name + "  "))
        return line.removeprefix(name).strip()


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        ran = Ran(ended.value.code or 0, *capfd.readouterr())
        assert ran.status == status, ran.out + ran.err
        return ran

    return run


@pytest.fixture(params=["dense", "sparse"])
def layout(request, monkeypatch):
    """Runs a test on each layout of the demand, whatever the instance would get by itself."""
    monkeypatch.setattr("caching_opt.problem.sparsity.SPARSE_SHARE", 1)
    entries = 0 if request.param == "sparse" else 2**62
    monkeypatch.setattr("caching_opt.problem.sparsity.SPARSE_ENTRIES", entries)


@pytest.fixture
def idle_rows_count(monkeypatch):
    """Padding then takes a small network to the code for wide ones."""
    monkeypatch.setattr("caching_opt.methods.idle.active_rows", lambda one: range(one.n_users))
