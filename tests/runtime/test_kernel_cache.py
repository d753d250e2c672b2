import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import config
from numba.core.caching import IndexDataCacheFile

import caching_opt as co

SOURCE = """
from caching_opt.runtime.kernel import kernel
@kernel
def add(x):
    return x + {}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Define a kernel as a new process would. Gives its answer, and whether it was cached."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))

    def run(step=1):
        (tmp_path / "tiny.py").write_text(SOURCE.format(step))
        add = runpy.run_path(str(tmp_path / "tiny.py"), run_name="__main__")["add"]
        return add(1), bool(add.stats.cache_hits)

    return run


def flip_a_bit(data):
    at = len(data) // 3
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-20]),
        ("nbc", lambda data: b""),
        ("nbc", flip_a_bit),
    ],
)
def test_a_damaged_file_is_replaced(start, tmp_path, suffix, damage):
    start()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(2, False), (2, True)]


def test_a_full_disk_leaves_no_stale_kernel(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start(1)
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert start(5) == (6, False)
    assert [start(5), start(5)] == [(6, False), (6, True)]


def test_an_index_that_cannot_be_written(start, tmp_path):
    start()
    (path,) = tmp_path.rglob("*.nbi")
    path.unlink()
    path.mkdir()
    assert start() == (2, False)


@pytest.fixture
def package(tmp_path):
    """A copy that may be edited."""
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(co.__file__).parent, tmp_path / "caching_opt", ignore=ignore)


def edit(path):
    path.write_text(path.read_text(encoding="utf-8") + "# edited\n", encoding="utf-8")


def test_the_key_follows_imports_and_nothing_else(package):
    def key_after_editing(name):
        edit(package / name)
        source_digest = runpy.run_path(str(package / "runtime/kernel_cache.py"))["source_digest"]
        return source_digest(package / "methods/greedy/method.py")

    first = key_after_editing("cli/app.py")
    assert key_after_editing("methods/anytime/methods.py") == first
    used = ["runtime/simd.py", "methods/greedy/ties.py", "problem/fields.py"]
    assert len({first, *map(key_after_editing, used)}) == 4


def test_an_edit_to_an_imported_module_compiles_again(package):
    script = package.with_name("tiny.py")
    script.write_text(SOURCE.format(1) + "add(1); print(bool(add.stats.cache_hits))")

    def was_cached():
        return subprocess.check_output([sys.executable, script], text=True).strip()

    assert [was_cached(), was_cached()] == ["False", "True"]
    edit(package / "runtime/kernel.py")
    assert was_cached() == "False"


def test_only_the_users_functions_obey_disable_jit(tmp_path):
    script = """
import numba
from caching_opt.runtime.kernel import kernel
from caching_opt.runtime.simd import splat, total
ours = kernel(lambda x: max(total(splat(x)), 3.0))
print(ours(2.0), type(numba.njit(lambda: 0)).__name__)
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ran = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert ran.stdout == "32.0 function\n", ran.stderr
