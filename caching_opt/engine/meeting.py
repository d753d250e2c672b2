"""Where two rising lists of users meet: those who want a file, and those whom a cache reaches."""

import numpy as np

from caching_opt.runtime.kernel import inlined_kernel, inner_kernel

FIRST = np.int64(0)  # A plain 0 would be compiled as a type of its own.


@inner_kernel
def seek(numbers: np.ndarray, n: int, value: int) -> int:
    """The first place after n that has `value` or more. n has less, or is -1.

    It guesses as if the numbers were evenly spread, and strides out from there.
    """
    last, step = len(numbers) - 1, 1
    if last <= n or numbers[last] < value:
        return last + 1
    low = np.int64(numbers[n]) if n >= 0 else -1
    high = n + max(int((value - low) * (last - n) / (numbers[last] - low)), 1)
    if numbers[high] < value:
        while numbers[high] < value:
            n, high, step = high, min(high + step, last), 2 * step
    else:
        while high - step > n and numbers[high - step] >= value:
            high, step = high - step, 2 * step
        n = max(n, high - step)
    while high - n > 1:
        middle = (n + high) >> 1
        n, high = (middle, high) if numbers[middle] < value else (n, middle)
    return high


@inlined_kernel
def meet(wanting: np.ndarray, reached: np.ndarray, n: int, t: int) -> tuple[int, int]:
    """The first places from n and t on that have the same user. With none, t is past the end.

    Each list skips ahead to the other, so the time follows the shorter.
    """
    while n < len(wanting) and t < len(reached):
        one, other = np.int64(wanting[n]), np.int64(reached[t])
        if one == other:
            return n, t
        if one < other:
            n = seek(wanting, np.int64(n), other)
        else:
            t = seek(reached, np.int64(t), one)
    return n, len(reached)
