"""A bound beyond the rents: a MILP solver takes the stream a window of requests at a time.

A stay that reaches back into earlier windows pays their rent, and each of those may sell it that
room for the same rent. So the windows' best gains add up to a bound. One window is the whole MILP.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from caching_opt.methods.milp.model import Model
from caching_opt.methods.milp.solver import solve_model
from caching_opt.online.foresight.stays import Stays, Timetable
from caching_opt.problem.lists import spans
from caching_opt.runtime.clock import Clock

_MOST_ENTRIES = 2_000_000


class WindowAnswer(NamedTuple):
    """The window gains `less` than the rents alone allow, at least. The solver chose `taken`."""

    less: float
    taken: np.ndarray


def solve_window(
    timetable: Timetable, paid: np.ndarray, first: int, stop: int, gap: float, clock: Clock
) -> WindowAnswer:
    """For the requests from `first` to `stop`, within an absolute `gap`."""
    stays = timetable.stays
    points = np.flatnonzero((first <= timetable.request) & (timetable.request < stop))
    later = np.arange(stays.first[first], len(stays.gain))
    start, end = (points.searchsorted(at[later], "right") for at in (stays.start, stays.end))
    some, start, end = later[start < end], start[start < end], end[start < end]
    size, is_own = stays.size[stays.request[some]], stays.request[some] < stop
    before = paid[points[start] - 1]
    owed, sold = before - paid[stays.start[some]], paid[points[end - 1]] - before
    gain = np.where(is_own, stays.gain[some] - size * owed, size * sold)

    owner = np.unique(np.where(is_own, stays.request[some], ~some), return_inverse=True)[1]
    worth = np.zeros(len(some))
    np.maximum.at(worth, owner, gain - size * sold)
    most = float(worth.sum() + (paid[points] - paid[points - 1]) @ stays.room[points])
    some, start, end, size, gain, owner = (
        part[gain > 0] for part in (some, start, end, size, gain, owner)
    )
    if not len(some) or (end - start).sum() > _MOST_ENTRIES:
        return WindowAnswer(0.0, some[:0])
    model = _model(stays, points, start, end, size, gain, owner)
    output = solve_model(model, clock, solver="highs", gap=gap, threads=1, seed=0)
    unseen = gain[gain < 1e-9 * model.offset].sum()  # Solvers take such costs for zero.
    less = max(most - (model.offset - output.bound + unseen), 0.0)
    return WindowAnswer(less, some[:0] if output.chosen is None else some[output.chosen])


def _model(
    stays: Stays,
    points: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    size: np.ndarray,
    gain: np.ndarray,
    owner: np.ndarray,
) -> Model:
    length, count = end - start, len(gain)
    load = size.repeat(length).astype(float), spans(start, length), np.append(0, length.cumsum())
    one_each = sparse.csr_array((np.ones(count), (owner, np.arange(count))))
    rows = sparse.vstack([sparse.csc_array(load, (len(points), count)), one_each], format="csr")
    upper = np.append(stays.room[points], np.ones(one_each.shape[0]))
    matrix, lower = rows.sorted_indices(), np.full(len(upper), -np.inf)
    return Model(-gain, float(gain.sum()), matrix, lower, upper, count, np.zeros(count))
