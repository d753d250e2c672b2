"""How far along a stage is, from 0 to 1: by a count of steps, which repeats, or by the clock."""

from collections.abc import Iterator

from caching_opt.runtime.clock import Clock

Pace = Iterator[float]


def in_steps(count: int, clock: Clock) -> Pace:
    for step in range(count):
        if clock.expired():
            return
        yield step / max(count - 1, 1)


def in_time(share: float, clock: Clock) -> Pace:
    """Over this share of the time that is left once it starts."""
    start, seconds = clock.elapsed(), share * clock.remaining()
    while (spent := clock.elapsed() - start) < seconds and not clock.expired():
        yield spent / seconds


def in_final_time(clock: Clock) -> Pace:
    """Over the time that is left, but for what it takes to polish the result."""
    yield from in_time(0.6 + 0.25 * min(clock.remaining() / 20, 1), clock)
