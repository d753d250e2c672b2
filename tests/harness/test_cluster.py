import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.support import WITHOUT_FIGURES

pytest.importorskip("distributed", reason="the extra `cluster` is not installed")
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(lab):
    """A real scheduler and two workers, in a folder that has none of the user's files."""
    far = lab.folder / "far"
    far.mkdir()
    file = ["--scheduler-file", str(far / "scheduler.json")]
    worker = [*DASK, "worker", *LOOPBACK, *file, "--nthreads", "1", "--no-nanny"]
    commands = [[*DASK, "scheduler", *LOOPBACK, *file, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(command, cwd=far) for command in commands]
    try:
        lab.wait_for(lambda: Path(file[1]).exists() and Path(file[1]).read_text().endswith("}"))
        yield json.loads(Path(file[1]).read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_runs_survive_the_death_of_a_worker(lab, cluster):
    address, workers = cluster
    methods = ["-m", "mine.py:slow[pause=0.5|9]", "--time-limit", "1"]
    Path("many.toml").write_text("[[generate]]\nusers = 2\nfiles = 4\nseed = [1, 2, 3]\n")
    command = [*WITHOUT_FIGURES, "bench", "many.toml", *methods, "--scheduler", address]
    with subprocess.Popen(command) as bench:
        lab.wait_for(lambda: list(Path().glob("results/plans/*.json")))
        Path("mine.py").unlink()  # From here on, only the copy that was sent along exists.
        lab.wait_for(lambda: len(lab.traced("calls")) >= 2)
        workers[0].kill()
        assert bench.wait(180) == 0
    runs = pd.read_csv("results/results.csv")
    assert runs.status.tolist() == ["feasible"] * 3 + ["failed"] * 3
    assert runs.message[3:].str.contains("time limit").all()
    assert runs.proven.all()
    lab.wait_until_gone(lab.traced("calls"))


def test_a_malformed_address_is_bad_input(cli, lab):
    assert "no Dask scheduler" in cli("bench", "s.toml", "--scheduler", "x://", status=2).err
