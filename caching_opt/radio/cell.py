"""A cell: where the users are, and the delays between them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import number
from caching_opt.problem.instance import Instance
from caching_opt.radio.link import expected_delay

# The path-loss law gives an infinite SNR at no distance, so users count as a metre apart.
MIN_DISTANCE_KM = 0.001
_LINKS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Channel:
    """The paper's channel. Distances are in km and powers in dB."""

    radius: float
    base_power: float
    user_power: float
    file_bits: float
    path_loss: float = 4.0
    bandwidth: float = 1.0
    frame_time: float = 1.0
    noise: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, number(value, name, positive="power" not in name))

    @property
    def frame_bits(self) -> float:
        """The file size in units of T0·B."""
        return self.file_bits / (self.frame_time * self.bandwidth)

    def snr_db(self, positions: np.ndarray) -> np.ndarray:
        """[i, k]: the mean SNR at i from k. The diagonal is from the base station, at (0, 0)."""
        x, y = positions.T
        snr = np.empty((len(x), len(x)))
        for rows in np.array_split(np.arange(len(x)), snr.size // _LINKS_AT_ONCE + 1):
            own = np.arange(len(rows)), rows
            squared = np.square(x[rows, None] - x) + np.square(y[rows, None] - y)
            squared[own] = x[rows] * x[rows] + y[rows] * y[rows]
            power = np.full(squared.shape, self.user_power)
            power[own] = self.base_power
            loss = 5 * self.path_loss * np.log10(np.maximum(squared, MIN_DISTANCE_KM**2))
            # Rounded, because logarithms differ in their last digit between libraries.
            snr[rows] = np.round(power - loss - 10 * np.log10(self.bandwidth * self.noise), 4)
        return snr

    def delays(self, positions: np.ndarray) -> np.ndarray:
        """The delay matrix T_avg, in frames."""
        delay = self.snr_db(positions)
        # Interpolating takes a dozen arrays of the size that it is given.
        for rows in np.array_split(delay, delay.size // _LINKS_AT_ONCE + 1):
            rows[:] = expected_delay(rows, self.frame_bits)
        return delay


CHANNEL_PARAMETERS = tuple(Channel.__dataclass_fields__)
SETTINGS = {
    "a": Channel(radius=1.5, base_power=16.9, user_power=13.0, file_bits=96.13),
    "b": Channel(radius=1.8, base_power=23.0, user_power=20.0, file_bits=11.29),
}


def channel_for(setting: str, **changes: Any) -> Channel:
    """One of the paper's settings, with the parameters that are not `None` replaced."""
    if not isinstance(setting, str) or setting not in SETTINGS:
        raise unknown("setting", setting, SETTINGS)
    for name in changes:
        if name not in CHANNEL_PARAMETERS:
            raise unknown("channel parameter", name, CHANNEL_PARAMETERS)
    return replace(SETTINGS[setting], **{k: v for k, v in changes.items() if v is not None})


def cell_of(instance: Instance, purpose: str) -> tuple[Channel, np.ndarray]:
    """The channel and the positions that the instance was made from."""
    try:
        meta: Any = instance.meta
        channel = Channel(**meta["channel"])
        positions = np.array(meta["positions"], float).reshape(instance.n_users, 2)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{purpose} needs a cell made from positions, as by generate.") from None
    if not np.allclose(channel.delays(positions), instance.delay, rtol=1e-4):
        raise InputError("the delays of this instance are not those of its positions and channel.")
    return channel, positions
