"""How far along a piece of work is, from 0 to 1."""

from collections.abc import Iterator

from caching_opt.runtime.clock import Clock

Pace = Iterator[float]
# The clock has no say in this first part of the time, so a run with time to spare repeats.
_GRACE = 0.1


def in_steps(count: int, clock: Clock, share: float = 1.0) -> Pace:
    """By the count of steps; or by the clock, if they would overrun this share of the time left."""
    start, seconds = clock.elapsed(), share * clock.remaining()
    for step in range(count):
        if (spent := clock.elapsed() - start) >= seconds or clock.expired():
            return
        yield max(step / max(count - 1, 1), (spent / seconds - _GRACE) / (1 - _GRACE))
