"""Sending one file over fading links, frame by frame."""

import math

import numpy as np

from caching_opt.runtime.kernel import kernel


@kernel
def seed_fading(seed: int) -> None:
    """Seeds this thread's generator inside compiled code, which is not NumPy's own."""
    np.random.seed(seed)


@kernel
def send(snr: np.ndarray, bits: float, used: np.ndarray) -> int:
    """The frames until `bits` have reached every receiver. `snr` is the mean, [sender, receiver].

    Each frame goes at the best rate, over the senders, of the worst rate to any receiver.
    `used` marks the senders of at least one frame.
    """
    frames = 0
    while bits > 0:
        best, sender = -1.0, 0
        for k in range(snr.shape[0]):
            worst = np.inf
            for i in range(snr.shape[1]):
                worst = min(worst, snr[k, i] * np.random.exponential(1.0))
            if worst > best:
                best, sender = worst, k
        used[sender] = True
        bits -= math.log2(1 + best)
        frames += 1
    return frames
