"""Delivering requests slot by slot, over simulated Rayleigh fading."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import whole_number
from caching_opt.problem.instance import Instance
from caching_opt.problem.intervals import half_width
from caching_opt.problem.placement import feasible_placement
from caching_opt.radio.cell import cell_of
from caching_opt.radio.fading import seed_fading, send
from caching_opt.runtime.kernel import kernel

_MAX_FRAMES = 10**10
_SLOTS_PER_CALL = 200


@dataclass(frozen=True)
class Delivery:
    """Mean delays in frames for each request, with the half-widths of their 95% intervals.

    Attributes
    ----------
    counted
        As the paper counts it: a broadcast's frames count once.
    felt
        As each requester feels it: every receiver of a broadcast waits for all its frames.
    diverted
        The share of requests that went by unicast, but not from their best source, which was busy.
    """

    counted: float
    counted_margin: float
    felt: float
    felt_margin: float
    diverted: float


class _Cell(NamedTuple):
    snr: np.ndarray  # [i, k], with the base station on the diagonal.
    delay: np.ndarray
    held: np.ndarray
    bits: float
    broadcast: bool
    one_file_a_slot: bool


def deliver(
    instance: Instance,
    placement: Any,
    *,
    slots: int = 1000,
    broadcast: bool = False,
    one_file_a_slot: bool = True,
    seed: int = 0,
) -> Delivery:
    """Simulate the requests of `slots` slots in a cell that has positions and a channel.

    In each slot the busiest user requests one file, and the others do in proportion to their
    demand. Files are served in a random order. With `one_file_a_slot`, a device that has sent in
    this slot is passed over for the next best source; the base station is never busy.
    """
    held = feasible_placement(instance, placement)
    slots, rng = whole_number(slots, "slots", 2), np.random.default_rng(whole_number(seed, "seed"))
    channel, positions = cell_of(instance, "deliver")
    snr = 10 ** (channel.snr_db(positions) / 10)
    if slots * instance.base_delay.sum() > _MAX_FRAMES:
        raise TooLargeError(f"that could take over {_MAX_FRAMES:.0e} frames; use fewer slots.")

    users, cumulative = instance.n_users, instance.demand.cumsum(axis=1)
    cell = _Cell(
        snr, instance.delay.copy(), held, channel.frame_bits, bool(broadcast), bool(one_file_a_slot)
    )
    scratch = (
        np.empty((2, users + 1), np.int64),
        np.empty((2, users + 1), bool),
        np.empty((users + 1, users)),
    )
    totals = np.zeros((slots, 4))
    seed_fading(rng.integers(2**32))
    for start in range(0, slots, _SLOTS_PER_CALL):
        part = totals[start : start + _SLOTS_PER_CALL]
        draws = rng.random((users, len(part))) * cumulative[:, -1].max()
        # A draw past a user's total demand gives file M, which is no request.
        wanted = [
            row.searchsorted(draw, "right") for row, draw in zip(cumulative, draws, strict=True)
        ]
        order = rng.permuted(np.tile(np.arange(users), (len(part), 1)), axis=1)
        _serve(cell, np.transpose(wanted).copy(), order, *scratch, part)

    requests, counted, felt, diverted = totals.T

    def mean_and_margin(frames: np.ndarray) -> tuple[float, float]:
        mean = float(frames.sum() / requests.sum())
        return mean, half_width((frames - mean * requests) / requests.mean())

    return Delivery(*mean_and_margin(counted), *mean_and_margin(felt), mean_and_margin(diverted)[0])


@kernel
def _serve(
    cell: _Cell,
    wanted: np.ndarray,
    order: np.ndarray,
    lists: np.ndarray,
    flags: np.ndarray,
    links: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Adds up, by slot: requests, frames as counted, frames as felt, and diverted requests."""
    users, none = cell.held.shape
    receivers, senders, busy, used = lists[0], lists[1], flags[0], flags[1]
    for slot in range(len(wanted)):
        for i in range(users):
            busy[i] = False
            if wanted[slot, i] < none:
                totals[slot, 0] += 1
                if cell.held[i, wanted[slot, i]]:
                    wanted[slot, i] = none
        for first in order[slot]:
            j, count = wanted[slot, first], 0
            if j == none:
                continue
            for i in range(users):
                if wanted[slot, i] == j and (cell.broadcast or i == first):
                    receivers[count], wanted[slot, i] = i, none
                    count += 1

            # Sender number `users` is the base station.
            senders[0], sources = users, 1
            best = ideal = cell.delay[first, first]
            for k in range(users):
                if cell.held[k, j] and count == 1:
                    ideal = min(ideal, cell.delay[first, k])
                    if not busy[k] and cell.delay[first, k] < best:
                        senders[0], best = k, cell.delay[first, k]
                elif cell.held[k, j] and not busy[k]:
                    senders[sources] = k
                    sources += 1
            for s in range(sources):
                used[s] = False
                for r in range(count):
                    i = receivers[r]
                    links[s, r] = cell.snr[i, i if senders[s] == users else senders[s]]
            frames = send(links[:sources, :count], cell.bits, used)
            for s in range(sources):
                busy[senders[s]] |= used[s] and cell.one_file_a_slot
            totals[slot, 1] += frames
            totals[slot, 2] += frames * count
            totals[slot, 3] += best > ideal
