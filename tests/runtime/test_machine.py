import os

import psutil
import pytest

from caching_opt.runtime import machine

GB = 2**30
V2 = "1 0 0:1 / {0}/v2 rw shared:4 - cgroup2 cgroup2 rw\n"
V1 = (
    "2 0 0:2 {1} {0}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
    "3 0 0:3 {1} {0}/memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture
def limits(tmp_path, monkeypatch):
    """The cores and gigabytes that are left of 64 and 256, under the given files."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    whole = psutil.virtual_memory()._replace(total=256 * GB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: whole)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def under(files, root="/"):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).format(tmp_path, root))
        return machine.available_cores(tmp_path), machine.available_memory(tmp_path) / GB

    return under


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (64, 256)),
        ({"v2/job/step/cpu.max": "max 100000", "v2/job/step/memory.max": "max"}, (64, 256)),
        ({"v2/job/step/cpu.max": "250000 100000", "v2/job/step/memory.max": 4 * GB}, (2, 4)),
        ({"v2/job/step/cpu.max": "800 100", "v2/job/cpu.max": "300 100"}, (3, 256)),
        ({"v2/job/step/memory.max": 9 * GB, "v2/memory.high": 5 * GB}, (64, 5)),
        ({"v2/job/cpu.max": "50000 100000", "v2/other/memory.max": GB}, (1, 256)),
        ({"v2/job/cpu.max": "5 0", "v2/job/memory.max": "a lot"}, (64, 256)),
    ],
)
def test_cgroups_2(limits, files, expected):
    assert limits({"mountinfo": V2, "cgroup": "0::/job/step\n", **files}) == expected


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/"), ("/docker/a", "")])
@pytest.mark.parametrize(
    ("quota", "size", "expected"), [(400, GB, (4, 1)), (-1, 2**63 - 4096, (64, 256))]
)
def test_cgroups_1(limits, root, folder, quota, size, expected):
    files = {
        "mountinfo": V1 + V2,
        "cgroup": "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n0::/\n",
        f"cpu/{folder}cpu.cfs_quota_us": quota,
        f"cpu/{folder}cpu.cfs_period_us": 100,
        f"memory/{folder}memory.limit_in_bytes": size,
    }
    assert limits(files, root) == expected


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [("MEM_PER_NODE", 2048, 2), ("MEM_PER_CPU", 512, 3), ("MEM_PER_NODE", 0, 256)],
)
def test_slurm_without_cgroups(limits, monkeypatch, name, value, expected):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert limits({}) == (6, expected)
