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
    np.abs(rough, out=rough)
    return _correlate(rough, np.full(15, np.sqrt(np.pi / 2) / 15))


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
    above = (signal.reshape(len(low), -1) - low[:, None]).ravel()
    depth = np.maximum(7 * ragged, 0.05 * above)
    np.minimum(depth, np.multiply(above, 0.5, out=above), out=depth)
    by_slice = depth.reshape(len(low), -1)
    np.maximum(by_slice, 10 * noise[:, None], out=by_slice)
    return depth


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
