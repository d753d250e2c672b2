"""The expected delay of a Rayleigh link.

A frame carries r = log2(1 + snr·z) bits, with z exponential. The expected number of frames
until x bits have arrived solves the renewal equation m(x) = 1 + ∫₀ˣ m(x − r) dG(r).
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import number, show
from caching_opt.runtime.kernel import summing_kernel

_NODE_SPACING_DB, _FINE_SPACING_DB = 0.5, 0.125
# A grid's cost grows with the file. Longer files take the renewal theorem and its ripple.
_LONGEST_ON_GRID = 2000
# Of log2 z, and so of a frame's bits at a high SNR.
_LOG_MEAN, _LOG_VARIANCE = -np.euler_gamma / math.log(2), (math.pi / math.log(2)) ** 2 / 6
_STENCIL = range(-2, 4)
_MAX_SNR_DB = 300.0


def expected_delay(snr_db: Any, file_bits: Any) -> Any:
    """The mean number of frames to send `file_bits` (F) at a mean SNR of `snr_db`.

    Takes scalars, or arrays that broadcast, and is accurate to about 1e-6 relative (3e-5 at worst).
    `file_bits` is in units of T0·B.
    """
    try:
        snr, bits = np.broadcast_arrays(np.asarray(snr_db, float), np.asarray(file_bits, float))
    except (TypeError, ValueError):
        raise InputError("snr_db and file_bits must be numbers, or arrays of one shape.") from None
    finite = np.isfinite(snr)
    for value in snr[np.isnan(snr) | (finite & (np.abs(snr) > _MAX_SNR_DB))]:
        raise InputError(f"an SNR of {show(value)} dB is not within ±{_MAX_SNR_DB:g} dB.")
    frames = np.where(snr > 0, 1.0, np.inf)
    for size in np.unique(np.asarray(file_bits, float)):
        size, chosen = number(size, "file_bits", positive=True), finite & (bits == size)
        fine = chosen & (snr > _rippling_from_db(size))
        for part, spacing in ((chosen & ~fine, _NODE_SPACING_DB), (fine, _FINE_SPACING_DB)):
            frames[part] = _interpolate(snr[part], size, spacing)
    return frames if frames.ndim else float(frames)


def _rippling_from_db(bits: float) -> float:
    """Above this SNR a long file's delay falls in steps of one frame, which need closer nodes.

    There the number of frames has a variance, bits·variance / mean³, of less than a half.
    """
    mean = (2 * _LOG_VARIANCE * bits) ** (1 / 3)
    return round(10 * math.log10(2) * (mean - _LOG_MEAN)) if bits > _LONGEST_ON_GRID else math.inf


def _interpolate(snr_db: np.ndarray, bits: float, spacing: float) -> np.ndarray:
    """Lagrange interpolation in plain arithmetic, which every machine rounds alike."""
    position = snr_db / spacing
    left = np.floor(position)
    fraction = position - left
    cells, cell_of = np.unique(left.astype(int), return_inverse=True)
    frames = np.zeros_like(fraction)
    for offset in _STENCIL:
        # Seven digits hide the differences between maths libraries.
        at = ((cells + offset) * spacing).tolist()
        nodes = [float(f"{node_delay(node, bits):.6e}") for node in at]
        term = np.array(nodes)[cell_of]
        for other in _STENCIL:
            if other != offset:
                term *= (fraction - other) / (offset - other)
        frames += term
    return np.maximum(frames, 1.0)


@lru_cache(maxsize=1 << 16)
def node_delay(snr_db: float, bits: float) -> float:
    """m(bits) at the SNR of one interpolation node."""
    snr = 10 ** (snr_db / 10)
    most = math.log1p(40 * snr) / math.log(2)  # A frame carries more with probability e⁻⁴⁰.
    rate, weight = _quadrature(np.linspace(0, most, 201))
    mass = _survival(rate, snr) * weight
    mean, second = mass.sum(), 2 * (rate * mass).sum()
    frames = bits / mean
    asymptote = float(frames + second / (2 * mean**2))
    if frames > 40 and frames * (second / mean**2 - 1) > 2:
        # The renewal theorem. What it leaves out decays like exp(−2π²·frames·variance/mean²).
        return asymptote
    if bits > _LONGEST_ON_GRID:
        return asymptote + _ripple(snr, bits)
    steps = max(math.ceil(8 * bits / min(mean, 1.0)), 8)
    coarse, fine = (_solve_on_grid(snr, bits, n, most) for n in (steps, 2 * steps))
    return (4 * fine - coarse) / 3  # Richardson's step cancels the grid's h² error.


def _ripple(snr: float, bits: float) -> float:
    """What the renewal theorem leaves out: the residues of m's Laplace transform off the real axis.

    A long file gets here only above 45 dB, and takes 20 frames or more. A frame then carries
    ln(snr·z) nats, whose transform is g(s) = Γ(1 − s) / snr^s, and the poles are where g(s) = 1.
    """
    from scipy.special import digamma, loggamma

    level, turns = math.log(snr), 2j * math.pi * np.arange(1, 25)
    s = turns / level
    for _ in range(5):  # Newton's method on ln g(s) = −2πik.
        slope = level + digamma(1 - s)
        s += (loggamma(1 - s) - s * level + turns) / slope
    return float(2 * (np.exp(s * bits * math.log(2)) / (s * slope)).real.sum())


def _survival(rate: np.ndarray, snr: float) -> np.ndarray:
    return np.exp(-np.expm1(rate * math.log(2)) / snr)


def _quadrature(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three Gauss points and their weights in each cell."""
    width = np.diff(edges)[:, None]
    points = (1 + np.array([-1, 0, 1]) * math.sqrt(0.6)) / 2
    return edges[:-1, None] + width * points, width * np.array([5, 8, 5]) / 18


def _solve_on_grid(snr: float, bits: float, steps: int, most: float) -> float:
    """Take m as linear in each cell, and integrate it against G."""
    step = bits / steps
    edges = step * np.arange(min(steps, math.ceil(most / step)) + 1)
    rate, weight = _quadrature(edges)
    average = (_survival(rate, snr) * weight).sum(axis=1) / step
    at_edges = _survival(edges, snr)
    near, far = at_edges[:-1] - average, average - at_edges[1:]
    return _recur(near, (np.append(near[1:], 0) + far)[::-1].copy(), np.ones(steps + 1))


@summing_kernel
def _recur(near: np.ndarray, weight: np.ndarray, m: np.ndarray) -> float:
    """m[n] = 1 + Σ_{c < n} near[c]·m[n − c] + far[c]·m[n − c − 1]

    `weight` is near[c + 1] + far[c], last cell first, so that the sum is one dot product.
    """
    for n in range(1, len(m)):
        count = min(n, len(weight))
        own, past = weight[len(weight) - count :], m[n - count : n]
        value = 1 - near[n] if n < len(near) else 1.0
        for c in range(count):
            value += own[c] * past[c]
        m[n] = value / (1 - near[0])
    return m[-1]
