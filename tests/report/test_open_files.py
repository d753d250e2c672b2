"""On Windows, a file that is open in Excel can be neither replaced nor removed."""

import os
from pathlib import Path

import pytest

from tests.support import CASES

TRAP = CASES / "small/greedy-trap.json"


def hold_open(monkeypatch, name):
    def guarded(change):
        def run(*paths, **options):
            if name in (Path(path).name for path in paths):
                raise PermissionError(13, "Access is denied")
            return change(*paths, **options)

        return run

    for change in ("replace", "unlink"):
        monkeypatch.setattr(os, change, guarded(getattr(os, change)))


def report_files():
    paths = [*Path("results").glob("*"), *Path("results").glob("[ft]*/*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def test_a_report_changes_whole_or_not_at_all(cli, monkeypatch):
    Path("s.toml").write_text("[[generate]]\nusers = [2, 3]\nfiles = 4\nlayouts = 1\n")
    cli("bench", "s.toml", "-m", "greedy")
    stale = [Path("results/sweeps.csv")]
    before = report_files()
    # The first file to change, one in the middle, and the last.
    for name in ("results.csv", "report.md", "sweeps.csv"):
        with monkeypatch.context() as patch:
            hold_open(patch, name)
            error = cli("bench", TRAP, "-m", "greedy", "-m", "naive", status=2).err
        assert f"{name}: this file cannot be replaced" in error and "close it" in error
        assert report_files() == before
    cli("bench", TRAP, "-m", "greedy", "-m", "naive")
    assert "naive" in Path("results/results.csv").read_text()
    assert not any(path.exists() for path in stale)


@pytest.mark.parametrize("name", ["cell.json", "cell.npz"])
def test_a_single_file_is_kept(cli, monkeypatch, name):
    Path(name).write_text("open")
    hold_open(monkeypatch, name)
    assert "Excel" in cli("generate", "-o", name, status=2).err
    assert [path.read_text() for path in Path().iterdir()] == ["open"]
