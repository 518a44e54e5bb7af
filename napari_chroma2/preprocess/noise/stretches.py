"""The noise as the scatter about a straight line, in short stretches that hold no peak."""

import numpy as np
from scipy.special import chdtr, chdtri

from ...model import Array

# Long enough to span a detector filter's memory, short enough to fit between peaks.
_WINDOWS = (16, 32, 64, 128)
# More windows than this add time and no precision.
_MAX_WINDOWS = 8192


def quiet_variance(signal: Array, n2: int) -> float:
    """The variance of noise that is the same throughout `signal`, which has no gaps.

    Differences between neighbours would miss most of the noise of a filtered detector, so the
    stretches are lengthened for as long as the noise looks filtered.
    """
    longest = max(n2 // 3, _WINDOWS[1])
    variance = 0.0
    for length in (length for length in _WINDOWS if length <= longest):
        wider, memory = _quiet_scatter(_residuals(signal, length))
        # Noise levels off as the stretches grow. What keeps climbing is unresolved sample.
        if wider > 3 * variance > 0 and (
            2 * length > longest or _quiet_scatter(_residuals(signal, 2 * length))[0] > 1.6 * wider
        ):
            break
        variance = wider
        if length >= 12 * memory:
            break
    return variance


def rounding_variance(signal: Array) -> float:
    """The variance of rounding, for a signal in whole counts whose noise is too small to show."""
    steps = np.abs(np.diff(signal))
    steps = steps[steps > 0]
    if len(np.unique(steps)) < 4:
        return 0.0
    counts = steps / max(steps.min(), 1e-9 * steps.max())
    return float(steps.min() ** 2 / 12) if np.abs(counts - counts.round()).max() < 0.05 else 0.0


def flicker_variance(signal: Array) -> float | None:
    """The variance of a signal that mostly rests on one value, as a coarse converter's does."""
    windows = _cut(signal, _WINDOWS[0])
    steps = np.abs(np.diff(windows))
    if np.mean(steps == 0) < 0.5:
        return None
    count = steps[steps > 0].min(initial=np.inf)
    quiet = np.ptp(windows, axis=1) <= 2.5 * count
    # Noise leaves its value and returns; without that, the rest is padding or empty scans.
    if np.mean(quiet & (steps.max(axis=1) > 0)) < 0.05:
        return None
    return float(windows[quiet].var(axis=1, ddof=1).mean())


def _cut(signal: Array, length: int) -> Array:
    """Stretches of `signal`, one a row."""
    length = min(length, len(signal))
    windows = signal[: len(signal) // length * length].reshape(-1, length)
    if len(windows) > _MAX_WINDOWS:
        # At random, since a regular choice could fall on the same t2 in every slice.
        windows = windows[np.random.default_rng(0).choice(len(windows), _MAX_WINDOWS)]
    return windows


def _residuals(signal: Array, length: int) -> Array:
    """Stretches of `signal`, one a row, each less its straight line."""
    windows = _cut(signal, length)
    # Dead flat stretches are padding or saturation if they are few or the others jitter.
    # Otherwise they are a clean baseline.
    alive = windows[np.ptp(windows, axis=1) > 0]
    turns = np.diff(np.sign(np.diff(alive[:: len(alive) // 512 + 1]))) != 0
    if len(alive) > 0.9 * len(windows) or (turns.size and np.median(turns.mean(axis=1)) > 0.2):
        windows = alive
    length = windows.shape[1]
    x = np.arange(length) - (length - 1) / 2
    centred = windows - windows.mean(axis=1, keepdims=True)
    return centred - np.outer(centred @ x / (x @ x), x)


def _quiet_scatter(residuals: Array) -> tuple[float, float]:
    """The variance in the stretches without peaks, and the points that make one free value."""
    length = residuals.shape[1]
    variances, next_to, next_but_one = (
        np.einsum("ij,ij->i", residuals[:, lag:], residuals[:, : length - lag]) / (length - lag)
        for lag in range(3)
    )
    quiet = variances <= np.quantile(variances, 0.15)
    variance, memory = 0.0, 1.0
    for _ in range(20):
        level = variances[quiet].mean()
        if level == 0:
            return 0.0, 1.0
        alike = next_to[quiet].mean() / level
        memory = _memory(alike, next_but_one[quiet].mean() / level, length)
        # The cut assumes the shortest memory, or crowded peaks would pass for slow noise.
        free = max(length / _memory(alike, -1.0, length) - 2, 2)
        limit = chdtri(free, 0.1)
        # What the cut at `limit` and the fitted line took from the variance is given back.
        uncut = level * 0.9 / chdtr(free + 2, limit)
        variance = uncut * length / max(length - 2 * memory, length / 2)
        kept = variances <= uncut * limit / free
        if not kept.any() or np.array_equal(kept, quiet):
            break
        quiet = kept
    return variance, memory


def _memory(first: float, second: float, length: int) -> float:
    """The points that make one free value, from the correlations at one and two points."""
    memory = 1.0
    for _ in range(3):
        # The fitted line took this share of the variance, all of it fully correlated.
        lost = min(2 * memory / length, 2 / _WINDOWS[0])
        near = min(first + (1 - first) * lost, 0.995)
        if near <= 0:
            return 1.0
        far = min(max(second + (1 - second) * lost, near**4), near**2)
        # It falls as exp(−lagᵖ): p is 2 for a Gaussian filter, and 1 for an RC filter.
        power = np.log2(np.log(far) / np.log(near))
        memory = float(1 + 2 * np.sum(near ** (np.arange(1, length) ** power)))
    return memory
