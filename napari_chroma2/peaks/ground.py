"""The ground under each peak: the streak, hump or neighbour's tail on which it rides.

It is a Coons patch through the peak's rim. What comes in every slice is carried under the peak
from the slices before and after it. What is left at the peak's feet in each slice, such as the
tail of an earlier peak, is then bridged along t2. Both steps are geometric above the noise, so a
tail is skimmed exponentially, and a peak with empty ground on one side stands on nothing.
"""

import numpy as np
from numba import njit

from ..model import Array, Chroma2gram
from ..preprocess.noise import noise_model
from .feet import find_feet, half_width
from .profiles import Profiles
from .segments import Segments

# A ground under this share of the peak's area is the peak's own fringe.
_LEAST_SHARE = 0.01
# No run is cleaner than this share of a peak's height, even one without noise.
_LEAST_CLUTTER = 1e-4


def find_ground(chrom: Chroma2gram, segments: Segments) -> Array:
    """The ground at every point of the segments, end to end; zero under a peak on the baseline."""
    if not len(segments.peak):
        return np.zeros(0)
    start, stop = segments.start.astype(np.intp), segments.stop.astype(np.intp)
    return ground_under(chrom, Profiles.of(chrom.signal, start, stop), segments.renumbered().peak)


def ground_under(chrom: Chroma2gram, profiles: Profiles, peak: Array) -> Array:
    """`find_ground`, for segments that are already measured and numbered without gaps."""
    signal, n2 = chrom.signal, chrom.grid.n2
    start, stop, summit = profiles.start, profiles.stop, profiles.summit
    tallest = profiles.tallest(peak)
    apex = summit[tallest]
    offset = np.round((summit - apex[peak]) / n2).astype(np.intp)
    # The slant is that of the crest in the peak's upper slices.
    share = profiles.highest / np.maximum(profiles.highest[tallest], 1e-300)[peak]
    weight = np.where(share > 0.1, share.clip(0, 1) ** 2 * offset, 0.0)
    moved = summit - apex[peak] - offset * n2
    slant = np.bincount(peak, weight * moved) / (np.bincount(peak, weight * offset) + 0.05)

    sums = np.zeros(len(signal) + 1)
    _accumulate(signal, sums)
    noise = noise_model(chrom).sd_at(apex, np.minimum(profiles.lowest_end(tallest), signal[apex]))
    noise = np.fmax(noise, _LEAST_CLUTTER * np.abs(profiles.highest[tallest])) + 1e-300
    order = np.argsort(peak, kind="stable")
    bounds = np.searchsorted(peak[order], np.arange(len(apex) + 1))
    first = np.cumsum(stop - start) - (stop - start)
    pieces = np.column_stack([start, stop, offset, first])[order]
    ground = np.zeros((stop - start).sum())
    _fill(sums, n2, apex, slant, noise, pieces, bounds, ground)
    return ground


@njit(cache=True, nogil=True)
def _accumulate(signal: Array, sums: Array) -> None:
    """Running sums, in which a gap repeats the last recorded value."""
    last = 0.0
    for i in range(len(signal)):
        if signal[i] == signal[i]:
            last = signal[i]
        sums[i + 1] = sums[i] + last


@njit(cache=True, nogil=True)
def _mean(sums: Array, at: int, radius: int) -> float:
    """The mean signal round a position; zero outside the run."""
    low, high = max(at - radius, 0), min(at + radius + 1, len(sums) - 1)
    return (sums[high] - sums[low]) / (high - low) if high > low else 0.0


@njit(cache=True, nogil=True)
def _between(a: float, b: float, share: float, scale: float) -> float:
    """From `a` to `b`: in a straight line below `scale`, and exponentially above it."""
    return scale * np.sinh(np.arcsinh(a / scale) * (1 - share) + np.arcsinh(b / scale) * share)


@njit(cache=True, nogil=True)
def _fill(
    sums: Array,
    n2: int,
    apex: Array,
    slant: Array,
    noise: Array,
    pieces: Array,
    bounds: Array,
    ground: Array,
) -> None:
    for p in range(len(apex)):
        own = pieces[bounds[p] : bounds[p + 1]]
        _fill_peak(sums, n2, apex[p], slant[p], noise[p], own, ground)


@njit(cache=True, nogil=True)
def _fill_peak(
    sums: Array, n2: int, apex: int, slant: float, noise: float, own: Array, ground: Array
) -> None:
    """Rows of `own` are a segment's start, stop, slice, and place in `ground`."""
    before = after = 0
    for s in range(len(own)):
        if own[s, 2] == 0:
            before, after = max(before, apex - own[s, 0]), max(after, own[s, 1] - apex)
    rows = np.empty(before + after + 1)
    for i in range(len(rows)):
        rows[i] = _mean(sums, apex + i - before, 0)
    rise = rows[before] - max(rows[0], rows[-1])
    half = min(half_width(rows, before, 0, rise), half_width(rows, before, len(rows) - 1, rise))
    radius, wide = int(half / 3), int(1.5 * half) + 1
    steady = noise / np.sqrt(2 * radius + 1)

    # Along t1: the slices at the peak's feet.
    spare = int(min(own[-1, 2] - own[0, 2], 12)) + 3
    lowest = max(own[0, 2] - spare, -(apex // n2))
    crest = np.empty(min(own[-1, 2] + spare, (len(sums) - 2 - apex) // n2) - lowest + 1)
    for k in range(len(crest)):
        crest[k] = _mean(sums, apex + round((k + lowest) * (n2 + slant)), radius)
    left, right = find_feet(crest, -lowest, 2 * steady)
    clutter = min(
        _change(sums, apex + round((left + lowest) * (n2 + slant)), -n2, wide, radius),
        _change(sums, apex + round((right + lowest) * (n2 + slant)), n2, wide, radius),
    )
    clutter = max(CL * clutter, 2 * steady)
    left, right = find_feet(crest, -lowest, clutter)
    left, right = left + lowest, right + lowest
    # A peak that the run cuts off has one rim only.
    early, late = left if left < 0 else right, right if right > 0 else left
    if early == 0:
        return
    drift = _streak_slant(sums, apex, n2, early, late, 2 * wide, radius, half)
    rim = (early, late, n2 + drift, radius, 2 * noise)

    # Along t2: the peak's feet in its tallest slice, once the streak is taken away.
    more = 4 * wide
    rows = np.empty(before + after + 2 * more + 1)
    for i in range(len(rows)):
        at = apex + i - before - more
        rows[i] = _mean(sums, at, radius) - _carried(sums, at, 0, rim)
    front, back = find_feet(rows, before + more, clutter)
    front, back = front - before - more, back - before - more

    whole, under, count = 0.0, 0.0, 0
    for s in range(len(own)):
        start, stop, k, first = own[s, 0], own[s, 1], own[s, 2], own[s, 3]
        low, high = apex + round(k * (n2 + slant)) + front, apex + round(k * (n2 + slant)) + back
        a = _mean(sums, low, radius) - _carried(sums, low, k, rim)
        b = _mean(sums, high, radius) - _carried(sums, high, k, rim)
        for at in range(start, stop):
            level = value = sums[at + 1] - sums[at]
            if (left < k < right or k == 0) and low < at < high:
                level = _carried(sums, at, k, rim)
                level += _between(a, b, (at - low) / (high - low), SC * clutter)
                whole, under, count = whole + value, under + level, count + 1
            ground[first + at - start] = level
    # The rim's noise is carried under all the slices between.
    if under < max(_LEAST_SHARE * whole, 3 * noise * np.sqrt(count * (right - left) / 2)):
        for s in range(len(own)):
            ground[own[s, 3] : own[s, 3] + own[s, 1] - own[s, 0]] = 0.0


@njit(cache=True, nogil=True)
def _carried(sums: Array, at: int, k: int, rim: tuple[int, int, float, int, float]) -> float:
    """The streak at a position in slice `k`, from the slices of the rim."""
    early, late, stride, radius, scale = rim
    a = _mean(sums, at + round((early - k) * stride), radius)
    b = _mean(sums, at + round((late - k) * stride), radius)
    return _between(a, b, (k - early) / max(late - early, 1), scale)


@njit(cache=True, nogil=True)
def _change(sums: Array, at: int, stride: int, reach: int, radius: int) -> float:
    """The root mean square difference between a stretch of a slice and that of another."""
    total = 0.0
    for i in range(at - reach, at + reach + 1):
        total += (_mean(sums, i, radius) - _mean(sums, i + stride, radius)) ** 2
    return np.sqrt(total / (2 * reach + 1))


@njit(cache=True, nogil=True)
def _streak_slant(
    sums: Array, apex: int, n2: int, early: int, late: int, reach: int, radius: int, half: float
) -> float:
    """The points a slice by which the ground moves in t2, if that explains the two rims."""
    span = late - early
    if span == 0:
        return 0.0
    # A slant must halve the difference, or it is chance.
    best, least = 0, 0.5 * _change(sums, apex + early * n2, span * n2, reach, radius)
    most = min(int(0.4 * half * span) + 1, reach)
    for shift in range(-most, most + 1, most // 8 + 1):
        at = apex + early * n2 + round(shift * early / float(span))
        change = _change(sums, at, span * n2 + shift, reach, radius)
        if change < least:
            best, least = shift, change
    return best / span
CL=1.0
SC=1.0
