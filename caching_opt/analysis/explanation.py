"""The difference between two placements' mean delays, split in ways that each add up to it."""

from dataclasses import dataclass, replace

import numpy as np

from caching_opt.analysis.yardstick import Yardstick
from caching_opt.harness.about import About, about, customers_of
from caching_opt.problem.delay import file_delays, shares, user_delays
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result

MOST_ROWS = 12


@dataclass(frozen=True)
class Contribution:
    """Some users' or files' part of the difference in mean delay. Below 0 the method is ahead.

    `copies` are the method's and the yardstick's. `is_rest` marks the sum of the smaller parts.
    """

    name: str
    excess: float
    copies: tuple[int, int] = (0, 0)
    is_rest: bool = False


@dataclass(frozen=True, eq=False)
class Explanation:
    """`shares` are those of own cache, neighbour and base station: the method's, then the best."""

    instance: Instance
    about: About
    result: Result
    yardstick: Yardstick
    delay: float
    by_user: list[Contribution]
    by_file: list[Contribution]
    by_copies: list[Contribution]
    shares: list[tuple[float, ...]]

    @property
    def excess(self) -> float:
        return self.delay - self.yardstick.mean_delay


def explain(instance: Instance, result: Result, yardstick: Yardstick) -> Explanation:
    assert result.placement is not None and result.mean_delay is not None
    bound = max(yardstick.lower_bound, result.lower_bound or 0.0)
    placements = result.placement, yardstick.placement
    by_user, by_file = (
        np.subtract(*(split(instance, held) for held in placements))
        for split in (user_delays, file_delays)
    )
    copies, customers = np.array([p.sum(axis=0) for p in placements]).T, customers_of(instance)
    more, moved = copies[:, 0] - copies[:, 1], (placements[0] != placements[1]).sum(axis=0) > 0
    facts = about(instance)
    kinds = {
        "fewer copies": more < 0,
        "more copies": more > 0,
        f"as many copies, at other {'users' if facts.both else 'caches'}": (more == 0) & moved,
        "the same holders": ~moved,
    }
    return Explanation(
        instance,
        facts,
        result,
        replace(yardstick, lower_bound=bound),
        result.mean_delay,
        _largest("user", instance.users, by_user, np.zeros((instance.n_users, 2)), customers),
        _largest("file", instance.files, by_file, copies, np.ones(instance.n_files, bool)),
        [
            _part(f"{_count(chosen.sum(), 'file')} with {kind}", by_file[chosen], copies[chosen])
            for kind, chosen in kinds.items()
            if chosen.any()
        ],
        [tuple(shares(instance, held).values()) for held in placements],
    )


def _largest(
    noun: str,
    labels: tuple[str, ...] | None,
    excess: np.ndarray,
    copies: np.ndarray,
    among: np.ndarray,
) -> list[Contribution]:
    """The largest parts of either sign, losses first, and then the rest as one."""
    order = np.argsort(-np.abs(excess), kind="stable")
    order = order[among[order]]
    shown, rest = np.split(order, [MOST_ROWS - (len(order) > MOST_ROWS)])
    parts = [
        _part(labels[n] if labels else f"{noun} {n}", excess[[n]], copies[[n]])
        for n in sorted(shown, key=lambda n: -excess[n])
    ]
    if len(rest):
        parts.append(
            replace(_part(f"{len(rest):,} others", excess[rest], copies[rest]), is_rest=True)
        )
    return parts


def _part(name: str, excess: np.ndarray, copies: np.ndarray) -> Contribution:
    ours, best = copies.sum(axis=0)
    return Contribution(name, float(excess.sum()), (int(ours), int(best)))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"
