"""How much memory a family of processes holds, with the pages that they share counted once."""

import time
from collections.abc import Collection
from contextlib import suppress

import psutil

# Walking page tables holds up their owner, so it may take only this share of the time.
_WALKING_SHARE = 0.1


class MemoryGauge:
    """`peak` is the most that was seen, in bytes."""

    def __init__(self) -> None:
        self.peak = 0
        self._next_walk = 0.0

    def measure(self, family: Collection[psutil.Process]) -> None:
        resident = [_resident(process) for process in family]
        self.peak = max([self.peak, *resident])
        if sum(resident) > self.peak and (started := time.perf_counter()) >= self._next_walk:
            shares = [_share(process) for process in family]
            # One that has ended meanwhile left its share to those that were read after it.
            self.peak = max(self.peak, sum(map(min, shares, map(_resident, family))))
            self._next_walk = started + (time.perf_counter() - started) / _WALKING_SHARE


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _share(process: psutil.Process) -> int:
    """Each page divided among the processes that hold it, where the system tells."""
    with suppress(psutil.Error):
        if psutil.LINUX:
            return process.memory_full_info().pss
    return _resident(process)
