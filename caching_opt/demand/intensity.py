"""The paper's kernel estimator of a periodic intensity.

λ̂(t) = Σ_α Σ_{s ∈ {−P, 0, P}} K((t − t_α + s) / W) / (N_T·W),    K(x) = 0.75·(1 − x²) on |x| ≤ 1
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from caching_opt.demand.bandwidth import TABLE_COLUMNS, best_width
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number
from caching_opt.problem.requests import Requests, finite_times
from caching_opt.runtime.clock import Clock
from caching_opt.runtime.kernel import inner_kernel, kernel
from caching_opt.runtime.threads import Team, thread_count

# Evaluations of the criterion: for one intensity, and for each of many.
EVALUATIONS, BULK_EVALUATIONS = 600, 60
# (laps, a, b): from phase a to phase b, so many periods later.
Span = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Intensity:
    """An estimated periodic intensity. Call it with times to get requests per unit of time."""

    period: float
    periods: float
    bandwidth: float
    end_correction: bool
    _phases: np.ndarray = field(repr=False)

    def __call__(self, time: Any) -> Any:
        times = np.asarray(time)
        phases = finite_times(times.ravel(), "time") % self.period / self.period
        sums = np.empty(len(phases))
        _kernel_sums(self._phases, self.bandwidth / self.period, self.end_correction, phases, sums)
        return _like(times, sums / (self.periods * self.bandwidth))

    def integral(self, begin: Any, end: Any) -> Any:
        """The expected requests from `begin` to `end`, which may lie in any periods."""
        begins, ends = np.broadcast_arrays(begin, end)
        limits = [finite_times(v.ravel(), name) for v, name in ((begins, "begin"), (ends, "end"))]
        spans = [_span(a, b, self.period) for a, b in zip(*limits, strict=True)]
        width = self.bandwidth / self.period
        values = [_mass(self._phases, width, self.end_correction, span) for span in spans]
        return _like(begins, np.array(values) / self.periods)


def estimate_intensity(
    times: Any,
    period: float,
    periods: float,
    bandwidth: float | None = None,
    *,
    end_correction: bool = True,
    resolution: float | None = None,
) -> Intensity:
    """Estimate a periodic intensity from the arrival `times` of `periods` (N_T) periods.

    Parameters
    ----------
    bandwidth
        W, between 0 and the period. By default it is found by cross-validation.
    end_correction
        Whether the kernels wrap around the period. Only then does one period integrate to n / N_T.
        It does not change the bandwidth.
    resolution
        The clock's tick, below which the bandwidth may not go, since tied times would drive it to
        0. By default the least gap between two different folded times.

    Notes
    -----
    No samples give 0 everywhere. One sample, or samples that are all tied, say nothing about the
    width, and get the widest: just under the period.
    """
    period = number(period, "period", positive=True)
    periods = number(periods, "periods", positive=True)
    times = finite_times(times, "times")
    tick = 0.0 if resolution is None else number(resolution, "resolution", positive=True)
    phases = np.sort(times % period / period)
    if bandwidth is None:
        table = np.empty((EVALUATIONS, TABLE_COLUMNS))
        bandwidth = period * best_width(phases, tick / period, _noise(times, period), table)
    elif number(bandwidth, "bandwidth", positive=True) >= period:
        raise InputError(f"bandwidth: {bandwidth:g} must be less than the period, {period:g}.")
    return Intensity(period, periods, float(bandwidth), bool(end_correction), phases)


class Intensities:
    """The estimates for all (user, file) pairs, fitted in compiled code on all threads."""

    def __init__(
        self, requests: Requests, period: float, periods: float, threads: int | None = None
    ) -> None:
        self.shape, self.period, self.periods = requests.shape, period, periods
        # One sort, by pair and then by phase. The sum keeps each phase to 1e-7 or better, so the
        # exact phases are put in that order and the kernel mends the rare near-tie.
        pair, phases = requests.pair, requests.time % period / period
        order = np.argsort(pair + phases / 2)
        pair, self._phases = pair[order], phases[order]
        self._starts = np.append(np.flatnonzero(np.diff(pair, prepend=-1)), len(pair))
        self.pairs = pair[self._starts[:-1]]
        self.widths = np.empty(len(self.pairs))
        noise = _noise(requests.time, period)

        def fit(_: int, start: int, stop: int) -> None:
            table = np.empty((BULK_EVALUATIONS, TABLE_COLUMNS))
            _fit_all(self._phases, self._starts[start:], noise, table, self.widths[start:stop])

        Team(thread_count(threads)).share(len(self.pairs), 256, fit, Clock())

    def integral(self, begin: float, end: float) -> np.ndarray:
        """N × M expected requests."""
        masses, span = np.empty(len(self.pairs)), _span(begin, end, self.period)
        _all_masses(self._phases, self._starts, self.widths, span, masses)
        demand = np.zeros(self.shape)
        demand.flat[self.pairs] = np.maximum(masses, 0) / self.periods
        return demand


def _like(template: np.ndarray, values: np.ndarray) -> Any:
    return values.reshape(template.shape) if template.ndim else float(values[0])


def _noise(times: np.ndarray, period: float) -> float:
    """How far apart folding can put two times that are tied, as a share of the period."""
    return 4 * float(np.spacing(np.abs(times).max(initial=0.0))) / period


def _span(begin: float, end: float, period: float) -> Span:
    (first, a), (last, b) = divmod(float(begin), period), divmod(float(end), period)
    return last - first, a / period, b / period


@kernel
def _fit_all(
    phases: np.ndarray, starts: np.ndarray, noise: float, table: np.ndarray, widths: np.ndarray
) -> None:
    for n in range(len(widths)):
        own = phases[starts[n] : starts[n + 1]]
        for at in range(1, len(own)):
            while at > 0 and own[at] < own[at - 1]:
                own[at], own[at - 1] = own[at - 1], own[at]
                at -= 1
        widths[n] = best_width(own, 0.0, noise, table)


@kernel
def _kernel_sums(
    phases: np.ndarray, width: float, wraps: bool, at: np.ndarray, sums: np.ndarray
) -> None:
    for n in range(len(at)):
        sums[n] = 0
        for shift in range(-int(wraps), int(wraps) + 1):
            centre = at[n] + shift
            for phase in phases[_rank(phases, centre - width) : _rank(phases, centre + width)]:
                sums[n] += 0.75 * max(1 - ((centre - phase) / width) ** 2, 0.0)


@inner_kernel
def _rank(phases: np.ndarray, value: float) -> int:
    low, high = 0, len(phases)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if phases[middle] < value else (low, middle)
    return low


@kernel
def _mass(phases: np.ndarray, width: float, wraps: bool, span: Span) -> float:
    """The kernels' integral over the span."""
    laps, a, b = span
    if laps == 0:
        return _within_period(phases, width, wraps, a, b)
    ends = _within_period(phases, width, wraps, a, 1.0)
    ends += _within_period(phases, width, wraps, 0.0, b)
    return ends + (laps - 1) * _within_period(phases, width, wraps, 0.0, 1.0)


@inner_kernel
def _within_period(phases: np.ndarray, width: float, wraps: bool, a: float, b: float) -> float:
    mass = 0.0
    for shift in range(-int(wraps), int(wraps) + 1):
        first, last = min(a, b) + shift - width, max(a, b) + shift + width
        for phase in phases[_rank(phases, first) : _rank(phases, last)]:
            x = min(max((a + shift - phase) / width, -1.0), 1.0)
            y = min(max((b + shift - phase) / width, -1.0), 1.0)
            mass += (y - x) * (0.75 - 0.25 * (x * x + x * y + y * y))
    return mass


@kernel
def _all_masses(
    phases: np.ndarray, starts: np.ndarray, widths: np.ndarray, span: Span, masses: np.ndarray
) -> None:
    for n in range(len(widths)):
        masses[n] = _mass(phases[starts[n] : starts[n + 1]], widths[n], np.bool_(True), span)
