"""Link budgets in metres, MHz and dBm, with the path losses of 3GPP TR 36.814."""

from typing import Any, NamedTuple

import numpy as np

from caching_opt.problem.errors import InputError

_NOISE_DBM_PER_MHZ, _NOISE_FIGURE_DB = -174 + 60, 9
_LEAST_SNR_DB, _MOST_SNR_DB = -100, 300


class Sender(NamedTuple):
    """The path loss in dB is `loss` + `slope`·log₁₀(km), from no nearer than `nearest` metres."""

    loss: float
    slope: float
    nearest: float
    antenna_gain: float

    def efficiency(self, metres: np.ndarray, dbm: float, megahertz: float) -> np.ndarray:
        """Shannon's bit/s/Hz against noise alone."""
        loss = self.loss + self.slope * np.log10(np.maximum(metres, self.nearest) / 1000)
        noise = _NOISE_DBM_PER_MHZ + 10 * np.log10(megahertz) + _NOISE_FIGURE_DB
        # Rounded twice, because logarithms and powers differ in their last digit between libraries.
        snr_db = np.round(dbm + self.antenna_gain - loss - noise, 2)
        for value in snr_db[(snr_db < _LEAST_SNR_DB) | (snr_db > _MOST_SNR_DB)][:1]:
            raise InputError(
                f"a link has an SNR of {value:g} dB. Powers are in dBm, distances in metres and "
                "the bandwidth in MHz."
            )
        levels, level = np.unique(snr_db, return_inverse=True)
        bits = np.log1p(10 ** (levels / 10)) / np.log(2)
        return np.array([float(f"{value:.6e}") for value in bits.tolist()])[level]


MACRO_CELL = Sender(128.1, 37.6, nearest=35, antenna_gain=15)
SMALL_CELL = Sender(140.7, 36.7, nearest=10, antenna_gain=5)
DEVICE = SMALL_CELL._replace(antenna_gain=0)


def download_seconds(megabytes: float, megahertz: float, efficiency: Any, sharers: Any = 1) -> Any:
    """With an equal share of the band, at `efficiency` bit/s/Hz."""
    return 8 * megabytes * sharers / (megahertz * efficiency)
