"""A clock for tests whose result must not depend on the machine's speed."""

import pytest


class Ticks:
    """Each look at the clock takes a second, so that a time limit is a number of looks."""

    now = 0.0

    def __call__(self):
        self.now += 1
        return self.now


@pytest.fixture
def ticking(monkeypatch):
    monkeypatch.setattr("caching_opt.runtime.clock.now", ticks := Ticks())
    monkeypatch.setattr("time.perf_counter", ticks)
    return ticks
