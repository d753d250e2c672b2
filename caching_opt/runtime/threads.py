"""Running compiled kernels on several threads."""

import os


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(asked: int | None) -> int:
    """All cores by default, and never more than there are."""
    return min(asked or available_cores(), available_cores())
