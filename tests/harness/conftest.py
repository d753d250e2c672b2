import shutil
import time
from pathlib import Path

import psutil
import pytest


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A folder with mine.py, and a suite whose middle instance has 3 users."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRACE", str(tmp_path))
    shutil.copy(Path(__file__).with_name("heuristics.py"), "mine.py")
    Path("s.toml").write_text("[[generate]]\nusers = [2, 3, 4]\nfiles = 6\ncache_size = 2\n")
    Path("many.toml").write_text(f"[[generate]]\nusers = 2\nfiles = 4\nseed = {list(range(12))}\n")
    return Lab(tmp_path)


class Lab:
    def __init__(self, folder):
        self.folder = folder

    def traced(self, name):
        path = self.folder / name
        return [int(pid) for pid in path.read_text().split()] if path.exists() else []

    def stored(self):
        return {path: path.stat().st_mtime_ns for path in self.folder.glob("results/runs/*.json")}

    def wait_for(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def wait_until_gone(self, pids):
        def is_running(pid):
            try:
                return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return False

        assert pids
        self.wait_for(lambda: not any(map(is_running, pids)))
