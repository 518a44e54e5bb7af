"""The peak finder's passes over every point."""

import numpy as np
from numba import njit

from ..model import Array

# Points at a time, so that the work stays in the processor's cache.
_BLOCK = 2048


def smooth_gaussian(signal: Array, sigma: float) -> Array:
    """`signal` through a Gaussian filter, with its ends mirrored."""
    reach = round(3.5 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return _correlate(np.pad(signal, reach, mode="symmetric"), weights / weights.sum())


def roughness(signal: Array) -> Array:
    """The SD of white noise, judged from the 15 points around each.

    The sixth difference holds the noise and next to nothing of the peaks.
    """
    weights = np.array([1.0, -6, 15, -20, 15, -6, 1]) / np.sqrt(924)
    rough = _correlate(np.pad(signal, 10, mode="symmetric"), weights)
    ragged = np.empty(len(signal))
    _running_size(rough, np.sqrt(np.pi / 2), ragged)
    return ragged


@njit(cache=True, nogil=True)
def _running_size(values: Array, factor: float, means: Array) -> None:
    """Fill `means` with `factor` times the mean size of as many `values` as are to spare."""
    count = len(values) - len(means) + 1
    total = 0.0
    for i in range(len(values)):
        total += abs(values[i])
        if i >= count - 1:
            means[i - count + 1] = total * (factor / count)
            total -= abs(values[i - count + 1])


def _correlate(padded: Array, weights: Array) -> Array:
    result = np.zeros(len(padded) - len(weights) + 1)
    _add_correlation(padded, weights, result)
    return result


@njit(cache=True, nogil=True)
def _add_correlation(padded: Array, weights: Array, result: Array) -> None:
    for first in range(0, len(result), _BLOCK):
        block = result[first : first + _BLOCK]
        for shift, weight in enumerate(weights):
            source = padded[first + shift : first + shift + len(block)]
            for i in range(len(block)):
                block[i] += weight * source[i]


def clear_depth(signal: Array, low: Array, ragged: Array, noise: Array) -> Array:
    """How far a maximum must fall to be surely a peak's, given each slice's ground and noise."""
    depth = np.empty(len(signal))
    _fill_depth(signal, low, ragged, noise, depth)
    return depth


@njit(cache=True, nogil=True)
def _fill_depth(signal: Array, low: Array, ragged: Array, noise: Array, depth: Array) -> None:
    n2 = len(signal) // len(low)
    for column in range(len(low)):
        for i in range(column * n2, (column + 1) * n2):
            above = signal[i] - low[column]
            depth[i] = max(min(max(7 * ragged[i], 0.05 * above), above / 2), 10 * noise[column])


@njit(cache=True, nogil=True)
def allow_ragged_tops(noise: Array, ragged: Array, above: Array, tall: float, length: int) -> None:
    """Raise `noise` on `tall` plateaus, which an overloaded mass spectrometer leaves ragged."""
    for i in range(len(above)):
        if above[i] > tall and ragged[i] > noise[i]:
            first, last, level = i, i, 0.6 * above[i]
            while first > 0 and i - first < length and above[first - 1] > level:
                first -= 1
            while last + 1 < len(above) and last - first < length and above[last + 1] > level:
                last += 1
            if last - first + 1 >= length:
                noise[i] = max(noise[i], min(3 * ragged[i], above[i] / 6))
