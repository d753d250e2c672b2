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
from caching_opt.runtime.kernel import kernel

_NODE_SPACING_DB = 0.5
_STENCIL = range(-2, 4)
_MAX_SNR_DB = 300.0


def expected_delay(snr_db: Any, file_bits: Any) -> Any:
    """The mean number of frames to send `file_bits` (F) at a mean SNR of `snr_db`.

    Takes scalars, or arrays that broadcast, and is accurate to about 1e-6 relative.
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
        chosen = finite & (bits == size)
        frames[chosen] = _interpolate(snr[chosen], number(size, "file_bits", positive=True))
    return frames if frames.ndim else float(frames)


def _interpolate(snr_db: np.ndarray, bits: float) -> np.ndarray:
    """Lagrange interpolation in plain arithmetic, which every machine rounds alike."""
    position = snr_db / _NODE_SPACING_DB
    left = np.floor(position)
    fraction = position - left
    cells, cell_of = np.unique(left.astype(int), return_inverse=True)
    frames = np.zeros_like(fraction)
    for offset in _STENCIL:
        # Seven digits hide the differences between maths libraries.
        nodes = [float(f"{node_delay(cell + offset, bits):.6e}") for cell in cells.tolist()]
        term = np.array(nodes)[cell_of]
        for other in _STENCIL:
            if other != offset:
                term *= (fraction - other) / (offset - other)
        frames += term
    return np.maximum(frames, 1.0)


@lru_cache(maxsize=1 << 16)
def node_delay(node: int, bits: float) -> float:
    """m(bits) at the SNR of one interpolation node."""
    snr = 10 ** (node * _NODE_SPACING_DB / 10)
    most = math.log1p(40 * snr) / math.log(2)  # A frame carries more with probability e⁻⁴⁰.
    rate, weight = _quadrature(np.linspace(0, most, 201))
    mass = _survival(rate, snr) * weight
    mean, second = mass.sum(), 2 * (rate * mass).sum()
    frames = bits / mean
    if frames > 40 and frames * (second / mean**2 - 1) > 2:
        # The renewal theorem. What it leaves out decays like exp(−2π²·frames·variance/mean²).
        return float(frames + second / (2 * mean**2))
    steps = max(math.ceil(8 * bits / min(mean, 1.0)), 8)
    coarse, fine = (_solve_on_grid(snr, bits, n, most) for n in (steps, 2 * steps))
    return (4 * fine - coarse) / 3  # Richardson's step cancels the grid's h² error.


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
    return _recur(at_edges[:-1] - average, average - at_edges[1:], np.ones(steps + 1))


@kernel
def _recur(near: np.ndarray, far: np.ndarray, m: np.ndarray) -> float:
    """m[n] = 1 + Σ_c near[c]·m[n − c] + far[c]·m[n − c − 1]"""
    for n in range(1, len(m)):
        value = 1 + far[0] * m[n - 1]
        for c in range(1, min(n, len(near))):
            value += near[c] * m[n - c] + far[c] * m[n - c - 1]
        m[n] = value / (1 - near[0])
    return m[-1]
