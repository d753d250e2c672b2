"""From a fractional placement to a whole one, by pushing y ever harder toward 0 and 1.

This is for files or holders of near-equal worth, where y is spread too thin to round. Copies then
sort themselves out together, which no sequence of single moves finds as well.
"""

import copy
import math

import numpy as np

from caching_opt.engine.pace import Pace
from caching_opt.methods.bounds.relaxation import Relaxation

_BALANCE, _NOISE = 0.15, 0.1
_FIRST_PUSH, _STRONGEST_PUSH = 0.003, 1.0
# With less doubt than this, y is whole.
_SET = 0.05


def harden(relaxation: Relaxation, pace: Pace, steps: int, rng: np.random.Generator) -> np.ndarray:
    """The push at which y sets depends on the instance, so it is steered.

    The aim is that doubt falls as the square of the share of `pace` that is left.
    """
    branch = copy.copy(relaxation)
    branch.balance = _BALANCE
    branch.y = relaxation.y * (1 + _NOISE * (rng.random(relaxation.y.shape, np.float32) - 0.5))
    first = now = relaxation.doubt()
    push, done = _FIRST_PUSH, 0.0
    for share in pace:
        if now < _SET:
            break
        branch.run_epoch(steps, push)
        before, now, step, done = now, branch.doubt(), max(share - done, 1e-3), share
        # This epoch's part, and some of what it was behind by.
        due = first * step + 0.3 * (before - first * (1 - share) ** 2)
        lag = (due - (before - now)) / (first * (step + 0.02))
        push = min(push * math.exp(min(max(0.3 * lag, -0.15), 0.7)), _STRONGEST_PUSH)
    for _ in range(2):
        if branch.doubt() > _SET:
            branch.run_epoch(steps, push := min(2 * push, _STRONGEST_PUSH))
    return branch.rounded()
