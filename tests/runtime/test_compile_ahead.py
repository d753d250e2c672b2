import importlib
import sys
import time

import psutil
import pytest
from numba.core import config

from caching_opt.runtime.compile_ahead import compiling_ahead
from caching_opt.solving.warming import relax

SOURCE = """
import os, pathlib, time
from caching_opt.runtime.kernel import kernel
@kernel
def first(): return 1
@kernel
def later(): return 2
def ahead(): later()
def crash(): os._exit(3)
def hang():
    pathlib.Path(__file__).with_name("started").touch()
    time.sleep(100)
"""


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """Not yet compiled. No process that the test starts may outlive it."""
    (tmp_path / "two_kernels.py").write_text(SOURCE)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    before = set(psutil.Process().children())
    yield importlib.import_module("two_kernels")
    del sys.modules["two_kernels"]
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize(("job", "is_loaded"), [("ahead", True), ("crash", False)])
def test_what_the_other_process_stored_is_loaded(kernels, job, is_loaded):
    with compiling_ahead(f"two_kernels:{job}"):
        kernels.first()
    assert (kernels.later(), bool(kernels.later.stats.cache_hits)) == (2, is_loaded)


@pytest.mark.parametrize("cause", ["nothing to compile", "in a worker"])
def test_no_process_starts_without_need(kernels, monkeypatch, cause):
    if cause == "in a worker":
        monkeypatch.setenv("CACHING_OPT_WORKER", "1")
    else:
        kernels.first()
    with compiling_ahead("two_kernels:ahead"):
        kernels.first()
    assert (kernels.later(), bool(kernels.later.stats.cache_hits)) == (2, False)


def test_ctrl_c_ends_the_other_process(kernels, tmp_path):
    with pytest.raises(KeyboardInterrupt), compiling_ahead("two_kernels:hang"):
        kernels.first()
        for _ in range(3000):
            if (tmp_path / "started").exists():
                raise KeyboardInterrupt
            time.sleep(0.01)


@pytest.mark.parametrize("is_sized", [False, True])
def test_the_other_process_s_job_still_runs_and_needs_no_greedy(monkeypatch, is_sized):
    """Its failures are silent, so nothing else would notice."""
    monkeypatch.setattr("caching_opt.methods.incumbent.greedy", None)
    relax(False, is_sized)
