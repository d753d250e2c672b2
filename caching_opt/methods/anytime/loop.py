"""The one loop that runs a schedule of stages."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from caching_opt.methods.anytime.run import Run


class Stage(NamedTuple):
    """`applies` only looks at the run. `run` does the work, and offers what it finds."""

    name: str
    applies: Callable[[Run], bool]
    run: Callable[[Run], None]


@dataclass(frozen=True)
class Schedule:
    """Stages by phase. Only `ending` and `rest` are timed by the clock, and need a time limit."""

    opening: tuple[Stage, ...]  # Once.
    bound: tuple[Stage, ...] = ()  # These four in rounds.
    search: tuple[Stage, ...] = ()
    pool: tuple[Stage, ...] = ()  # Again at once, for as long as it gains.
    proof: tuple[Stage, ...] = ()
    ending: tuple[Stage, ...] = ()  # Once, when no whole round fits the time that is left.
    rest: tuple[Stage, ...] = ()  # Again and again, until the time is up.

    def follow(self, run: Run) -> None:
        """Run each stage that applies in its turn, until the gap is closed or the time is up."""
        for stage in self._turns(run):
            if run.incumbent.finished():
                break
            if stage.applies(run):
                stage.run(run)

    def _turns(self, run: Run) -> Iterator[Stage]:
        yield from self.opening
        while self.bound and not run.incumbent.finished():
            can_prove = bool(self.proof) and not run.prover.exhausted
            if run.is_stalled() and not (can_prove or run.has_limit):
                return
            # Once the rounds have stalled, a narrow gap is left to the proof.
            if not (run.is_stalled() and can_prove) or run.is_worth_searching():
                if not run.has_time_for_a_round():
                    break
                yield from self.bound
                if run.started_late():
                    break
                yield from self.search
            yield from self.pool
            while run.is_pool_gaining() and not run.incumbent.finished():
                yield from self.pool
            yield from self.proof
        if run.has_limit:
            yield from self.ending
            while not run.incumbent.finished() and any(stage.applies(run) for stage in self.rest):
                yield from self.rest
