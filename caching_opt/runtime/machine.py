"""The cores and memory that this process may use, which a container or a batch job can limit."""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_PROCESS = Path("/proc/self")


def available_cores(process: Path = _PROCESS) -> int:
    """Whole cores only: a thread that is paused for using up a quota spoils the timings."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return max(min([cores, *_core_quotas(process), *_slurm("CPUS_ON_NODE")]), 1)


def available_memory(process: Path = _PROCESS) -> int:
    """Bytes, whether or not they are in use now."""
    megabytes = _slurm("MEM_PER_NODE") or [
        each * cores for each in _slurm("MEM_PER_CPU") for cores in _slurm("CPUS_ON_NODE")
    ]
    quotas = [*_memory_quotas(process), *(size * 2**20 for size in megabytes)]
    return min([psutil.virtual_memory().total, *quotas])


def _slurm(name: str) -> list[int]:
    """What the job was given; not every cluster enforces it through cgroups."""
    return _numbers(os.environ.get(f"SLURM_{name}", ""))


@cache
def _core_quotas(process: Path) -> list[int]:
    pairs = [
        _numbers(" ".join(_read(group / name) for name in names))
        for group in _groups(process, "cpu")
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    ]
    return [pair[0] // pair[1] for pair in pairs if len(pair) == 2]


@cache
def _memory_quotas(process: Path) -> list[int]:
    return [
        size
        for group in _groups(process, "memory")
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes")
        for size in _numbers(_read(group / name))
    ]


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's cgroups and of their ancestors, in versions 1 and 2."""
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", _read(process / "mountinfo"), re.M
    )
    for names, path in re.findall(r"^\d+:([^:\n]*):(.*)$", _read(process / "cgroup"), re.M):
        for root, place, kind, options in mounts:
            shared = set(names.split(",")) & set(options.split(","))
            if not (controller in shared if kind == "cgroup" else names == ""):
                continue
            # A container may have only its own part of the tree mounted.
            group, root = PurePosixPath(path), _unescaped(root)
            inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            yield from (Path(_unescaped(place), part) for part in (inner, *inner.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _numbers(text: str) -> list[int]:
    """The positive ones: "max", -1 and 0 all stand for no limit."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
