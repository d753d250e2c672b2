"""Cycles whose lengths, budgets, powers and positions follow simple schedules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np

from caching_opt.online.stream import Cycle
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import number
from caching_opt.radio.cell import Channel
from caching_opt.radio.draws import Draws

_STEPS = 100
# Where users move, each cycle's delays are kept.
_MAX_BYTES = 4 * 10**9


def check_cycles(count: int, moving_users: int, most: int) -> None:
    if count > (limit := min(most, _MAX_BYTES // max(16 * moving_users**2, 1))):
        raise TooLargeError(f"the limit here is {limit:,} cycles; use longer cycles, or fewer.")


def moving_delays(
    channel: Channel,
    positions: np.ndarray,
    base_powers: Sequence[float],
    user_powers: Sequence[float],
    step: float,
    seed: int,
) -> Iterator[np.ndarray]:
    """Each cycle's delays. The powers repeat, and users take random steps of up to `step` km.

    A step that would leave the cell is not taken, which keeps a uniform layout uniform.
    """
    number(step, "move", least=0)
    draws, known = Draws(seed, _STEPS), {}
    radius = max(channel.radius, np.hypot(*positions.T).max())
    for powers in zip(
        cycle(base_powers or [channel.base_power]), cycle(user_powers or [channel.user_power])
    ):
        if step or powers not in known:
            known[powers] = replace(channel, base_power=powers[0], user_power=powers[1]).delays(
                positions
            )
        yield known[powers]
        moved = positions + step * draws.in_disc(len(positions))
        positions = np.where((np.hypot(*moved.T) <= radius)[:, None], moved, positions)


def schedule(
    lengths: Sequence[float], budgets: Sequence[int], delays: Iterator[np.ndarray]
) -> Iterator[Cycle]:
    """Cycles without end. Each list repeats."""
    limits: Sequence[int | None] = budgets or [None]
    return map(Cycle, cycle(lengths), delays, cycle(limits))
