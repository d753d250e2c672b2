"""What one run may use, and the words for going past it."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass

from caching_opt.runtime.lease import lease

# For importing a method, and for compiling the kernels that one call needs.
START_UP_SECONDS = 120.0
# A method that takes this share of its time limit has used it up, for many stop a little early.
USED_UP = 0.9


@dataclass(frozen=True)
class Limits:
    """Seconds, bytes and threads. `None` is no time limit, a share of the memory, or all cores."""

    time: float | None
    memory: int | None = None
    threads: int | None = 1


def hard_time(limit: float | None) -> float:
    """A method that watches the clock needs a little longer to hand back its answer."""
    return math.inf if limit is None else 1.1 * limit + 1


def time_limited(limit: float | None) -> AbstractContextManager[None]:
    """Under the runner, the block is killed if it goes on, a little after `submit` would end it."""
    return lease(hard_time(limit) + 0.5, too_slow(limit))


def too_slow(limit: float | None) -> str:
    return f"it ran past the time limit of {limit or math.inf:g} s"


def too_large(memory: int) -> str:
    return f"it went past the memory limit of {memory / 1e6:,.0f} MB"
