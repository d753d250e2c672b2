"""The one rule of the schedule: the next turn goes to the stage that promises most for its time.

A stage's promise is the share of the gap that its last turn closed, plus a part of its promise
before that: the less, the further its placement was from the best. Each turn is longer than the
last, so a stage that stops gaining soon waits for long. Time is estimated from the work, and not
read from the clock, so that a run repeats.
"""

import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

# The most that a stage promises, as it does before its first turn; and the part that is kept.
_MOST, _MEMORY = 0.5, 0.25
# A run that need not use up its time ends when every promise has fallen below this.
_SPENT = 0.1


# What the stages of a run share.
S = TypeVar("S")


class Standing(Protocol):
    """The best `delay` and `bound` so far, and the least delay that this turn has offered."""

    delay: float
    bound: float | None
    least_offered: float

    def finished(self) -> bool: ...


class Stage(NamedTuple, Generic[S]):
    """Both functions take the number of turns that the stage has had.

    `seconds` changes nothing, and is infinite if the stage is of no use. `run` offers what it
    finds to the incumbent. `weight` multiplies its promise. A stage that `proves` ends with the
    optimum, so it keeps a run going.
    """

    name: str
    seconds: Callable[[S, int], float]
    run: Callable[[S, int], None]
    weight: Callable[[S], float] = lambda _: 1.0
    proves: bool = False


def follow(stages: Sequence[Stage[S]], search: S, incumbent: Standing, persists: bool) -> None:
    """From the first stage on, which is always of use, until the run is finished.

    Unless it `persists`, it also ends when it is spent.
    """
    stage = stages[0]
    turns, promise = dict.fromkeys(stages, 0), dict.fromkeys(stages, _MOST)

    while not incumbent.finished():
        before, incumbent.least_offered = _open_gap(incumbent), math.inf
        stage.run(search, turns[stage])
        turns[stage] += 1
        if incumbent.finished():
            return
        kept = _MEMORY * promise[stage] * _nearness(incumbent)
        promise[stage] = min(kept + 1 - _open_gap(incumbent) / before, _MOST)
        seconds = {each: each.seconds(search, turns[each]) for each in stages}
        useful = [each for each in stages if seconds[each] < math.inf]
        is_spent = not any(each.proves or promise[each] > _SPENT for each in useful)
        if is_spent and not persists:
            return
        stage = max(useful, key=lambda s: s.weight(search) * max(promise[s], 1e-9) / seconds[s])


def _open_gap(incumbent: Standing) -> float:
    """The share of the delay that the bound does not account for."""
    return 1 - (incumbent.bound or 0) / (incumbent.delay or 1)


def _nearness(incumbent: Standing) -> float:
    """The gap, as a share of that of the turn's own best placement. 1 if it made none."""
    own = incumbent.least_offered if incumbent.least_offered < math.inf else incumbent.delay
    return _open_gap(incumbent) * incumbent.delay / (own - (incumbent.bound or 0))
