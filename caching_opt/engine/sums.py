"""Two sums in float64 that the kit, the greedy, the bound and the proof share."""

import numpy as np

from caching_opt.runtime.kernel import inner_sum


@inner_sum
def float64_score(weight: np.ndarray, v: np.ndarray, link: np.ndarray) -> float:
    """Σ_i w·max(0, v − C), in float64."""
    score = 0.0
    for i in range(len(link)):
        excess = v[i] - link[i]
        score += weight[i] * (excess if excess > 0 else 0.0)
    return score


@inner_sum
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """In float64, whatever the arrays hold."""
    result = 0.0
    for i in range(len(a)):
        result += np.float64(a[i]) * b[i]
    return result
