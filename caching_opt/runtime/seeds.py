"""Random bits inside kernels, from a state that each walk keeps for itself."""

import numpy as np

from caching_opt.runtime.kernel import inlined_kernel


@inlined_kernel
def next_seed(seed: np.uint64) -> np.uint64:
    """A linear congruential step. Its high bits are the random ones."""
    return seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
