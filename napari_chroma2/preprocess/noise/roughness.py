"""Where the noise is larger or smaller, judged by the eighth difference of the signal.

That holds the noise and next to nothing of a resolved peak, so it can be read on humps, streaks
and tails too. It misses slow noise, so it gives only the noise's ratio from place to place.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from ...model import Array, Chroma2gram
from ...model.memory import remembered

# Adding two in a row cancels what alternates, such as 50 Hz mains recorded at 100 Hz.
_EIGHTH = np.convolve([1.0, -8, 28, -56, 70, -56, 28, -8, 1], [1, 1])
SPAN = len(_EIGHTH)
# The median size of the eighth difference of white noise whose SD is 1.
_MEDIAN_EIGHTH = 0.6745 * np.sqrt(_EIGHTH @ _EIGHTH)
# More points of a slice than this add time and no precision.
_MOST_ROWS = 96
# Slices are pooled until they hold this many independent points, for a precision of 7%.
_POOLED_POINTS = 450
_LEAST_POOLED_SLICES = 7
# A difference within so many standard errors is chance.
CHANCE = 3.0


@dataclass(frozen=True, eq=False)
class Survey:
    """The mean `level` and the `rough`ness of short spans, at the same rows of every slice.

    Both have a slice a row, and are NaN in gaps and where the signal is dead flat.
    """

    level: Array
    rough: Array
    #: The number of neighbouring slices that are judged together.
    pooled: int


def roughness(spans: Array) -> Array:
    """The roughness of each span of `SPAN` points. For white noise its median is the SD."""
    return np.abs(spans @ _EIGHTH) / _MEDIAN_EIGHTH


@remembered
def survey(chrom: Chroma2gram) -> Survey:
    """The level and roughness of `chrom` at evenly spread rows."""
    n2, n1 = chrom.grid.shape
    if n2 < SPAN:
        return Survey(np.full((n1, 1), np.nan), np.full((n1, 1), np.nan), 1)
    every = -(-n2 // _MOST_ROWS)
    spans = sliding_window_view(chrom.values.T, SPAN, axis=1)[:, ::every]
    level, rough = spans @ np.full(SPAN, 1 / SPAN), roughness(spans)
    # Padding, empty scans and saturation are flat but for rounding.
    dead = rough <= 1e-13 * np.abs(level)
    level[dead] = rough[dead] = np.nan
    # Half of the spans are used, and eighth differences are alike for about three points.
    independent = level.shape[1] / 2 * min(every / 3, 1)
    pooled = min(round(_POOLED_POINTS / independent), n1 // 6)
    return Survey(level, rough, max(pooled, _LEAST_POOLED_SLICES) | 1)


def row_quantiles(rows: Array, *shares: float) -> Array:
    """Quantiles of each row, less its NaNs. Sorting is many times as fast as `np.nanquantile`."""
    ordered = np.sort(rows, axis=1)
    counts = rows.shape[1] - np.isnan(ordered).sum(axis=1)
    return ordered[np.arange(len(rows)), (np.array(shares)[:, None] * counts).astype(int)]


def bridge(by_slice: Array) -> Array:
    """A value for each slice, with straight lines across the NaNs; zeros if all are NaN."""
    known = np.flatnonzero(np.isfinite(by_slice))
    if not len(known):
        return np.zeros(len(by_slice))
    return np.interp(np.arange(len(by_slice)), known, by_slice[known])


def ground_level(chrom: Chroma2gram) -> Array:
    """The signal on the empty ground of each slice."""
    seen = survey(chrom)
    (low,) = row_quantiles(seen.level, 0.25)
    # Where a threshold leaves little but zeros, the spans that are not flat lie on peaks.
    zeros = np.mean(chrom.values[:: max(chrom.grid.n2 // 32, 1)] == 0, axis=0)
    return median_filter(bridge(np.where(zeros > 0.25, 0.0, low)), seen.pooled, mode="reflect")


def ground_roughness(chrom: Chroma2gram, used: Array, least: float) -> Array:
    """The roughness of the lower half of each slice, at `least`, judged in the `used` slices.

    It is one number throughout unless it varies by more than chance.
    """
    seen = survey(chrom)
    (middle,) = row_quantiles(seen.level, 0.5)
    (own,) = row_quantiles(np.where(seen.level <= middle[:, None], seen.rough, np.nan), 0.5)
    known = used & (np.isfinite(seen.rough).mean(axis=1) > 0.5)
    if not known.any():
        return np.full(len(own), least)
    logs = np.log(np.maximum(own[known], least))
    pooled = median_filter(logs, seen.pooled, mode="reflect")
    # 1.05 makes an SD of the median step, and a median is 1.25 times as unsure as a mean.
    step = np.median(np.abs(np.diff(logs))) if len(logs) > 1 else 0.0
    chance = CHANCE * 1.05 * 1.25 * step / np.sqrt(seen.pooled)
    usual = np.median(pooled)
    change = pooled - usual
    # Breiman's garrote drops what is within chance, and leaves large changes nearly whole.
    change *= np.maximum(1 - chance**2 / np.maximum(change**2, 1e-12), 0)
    own[:] = np.nan
    own[known] = np.exp(usual + change)
    return bridge(own)
