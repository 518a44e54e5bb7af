"""A background that repeats in every slice, followed along t1 at each t2 with the peaks masked.

The idea is that of Filgueira et al. (Anal. Chem. 2012, 84, 6747). A real gradient never repeats
exactly, so each slice also gets a shift in t2, a gain and an offset of its own.
Arrays here have a slice a row.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import grey_opening, label, maximum_filter, median_filter, uniform_filter1d

from ..model import Array

# Peaks and shifts are looked for in slices averaged down to this; more points only cost time.
_SEARCH_POINTS = 256
# A peak rises this many SDs above the ground somewhere, and ends where it has fallen to the second.
_PEAK_SDS, _FOOT_SDS = 4.0, 1.0
# Masked points keep a trace of weight, so that a t2 that is masked throughout has a solution.
_MASKED_WEIGHT = 1e-6
# A valve's timing is good to well within this share of the period.
_LARGEST_SHIFT = 0.1
_SWELL_WIDTH, _SWELL_SHARE = 0.1, 0.4
_LOOSE_REACH = 0.4
_TAPS = np.arange(-2, 4)


@dataclass(frozen=True, eq=False)
class Gradient:
    """How to take the background from a run, or from any one of its channels.

    Attributes
    ----------
    ground : (n1, n2) array of bool
        The points without a peak, in slices that have been moved back by `shifts`.
    loose : (n1, n2) array of bool
        Where the background changes too quickly to be taken from distant slices.
    shifts : (n1,) array
        The points by which the background comes late in each slice.
    bridge : int
        The slices that the widest peak lasts.
    """

    ground: Array
    loose: Array
    shifts: Array
    bridge: int

    def background(self, slices: Array) -> Array:
        """The background under `slices`."""
        aligned = _shift(_fill_gaps(slices), self.shifts)
        return _shift(self.fit(aligned)[0], -self.shifts)

    def fit(self, aligned: Array) -> tuple[Array, Array]:
        """The background of aligned slices, and the shift that each still has."""
        firm = self.ground & ~self.loose
        rough = self._smooth(aligned)
        changes, _ = _fit_slices(np.diff(aligned, axis=0), _between(rough), firm[1:] & firm[:-1])
        # Without the changes of whole slices, little is left to interpolate under a peak.
        own = _summed(changes)
        smooth = own + self._smooth(aligned - own)
        own, late = _fit_slices(aligned - smooth, smooth, firm)
        return smooth + own, late

    def _smooth(self, aligned: Array) -> Array:
        weighted = aligned * self.ground + _MASKED_WEIGHT * aligned.min(axis=0)
        solved = cho_solve_banded((self._factor, True), weighted.T.ravel(), check_finite=False)
        return np.ascontiguousarray(solved.reshape(weighted.shape[::-1]).T)

    @cached_property
    def _factor(self) -> Array:
        """A Whittaker smoother along t1 for every t2, as one banded system."""
        n1, n2 = self.ground.shape
        reach = np.where(maximum_filter(self.loose, (3, 1)).T, _LOOSE_REACH, self.bridge / 4)
        # Tension keeps a slope from being carried far under a peak at either end of the run.
        tension = np.minimum(reach[:, 1:], reach[:, :-1]) ** 2 * TEN
        stiffness = np.square(reach[:, 1:-1] ** 2)
        bands = np.zeros((n2, n1, 3))
        bands[:, :, 0] = self.ground.T + _MASKED_WEIGHT
        for penalty, difference in ((tension, (-1, 1)), (stiffness, (1, -2, 1))):
            for (i, a), (j, b) in combinations_with_replacement(enumerate(difference), 2):
                bands[:, i : i + penalty.shape[1], j - i] += a * b * penalty
        system = bands.reshape(-1, 3).T
        return cholesky_banded(system, lower=True, overwrite_ab=True, check_finite=False)


def find_gradient(slices: Array, bridge: int) -> Gradient:
    """Find the peaks to mask and the shift of each slice."""
    together = -(-slices.shape[1] // _SEARCH_POINTS)
    starts = np.arange(0, slices.shape[1], together)
    sizes = np.diff(starts, append=slices.shape[1])
    coarse = np.add.reduceat(slices, starts, axis=1) / sizes if together > 1 else slices
    missing, coarse = np.isnan(coarse), _fill_gaps(coarse)
    limit = _LARGEST_SHIFT * len(starts)

    # Medians and robust fits need no mask, so they give the first one.
    aligned, shifts = coarse, np.zeros(len(slices))
    for _ in range(2):
        rough = _between(_running_median(aligned, bridge))
        changes, steps = _fit_slices_robustly(np.diff(aligned, axis=0), rough)
        shifts = np.clip(shifts + _summed(steps), -limit, limit)
        aligned = _shift(coarse, shifts)
    rest = aligned - _summed(changes)
    rough = _running_median(aligned, bridge)
    changes, _ = _fit_slices_robustly(np.diff(aligned, axis=0), _between(rough))
    rest = aligned - _summed(changes)
    rest -= _running_median(rest, bridge)
    rest -= _fit_slices_robustly(rest, rough)[0]
    recorded = ~_move_mask(missing, shifts)
    loose = _find_loose(rest, bridge) & recorded
    if loose.any():
        rest = np.where(loose, aligned - _running_median(aligned, bridge // 4), rest)
    for _ in range(ITER):
        ground = recorded & ~_find_peaks(rest)
        level, late = Gradient(ground, loose, shifts, bridge).fit(aligned)
        rest, shifts = np.where(loose, rest, aligned - level), np.clip(shifts + late, -limit, limit)
        aligned = _shift(coarse, shifts)
    ground, loose = (np.repeat(m, sizes, axis=1) for m in (recorded & ~_find_peaks(rest), loose))
    return Gradient(ground, loose, shifts * together, bridge)


TEN = 1
ITER = 1


def _between(slices: Array) -> Array:
    return (slices[1:] + slices[:-1]) / 2


def _summed(changes: Array) -> Array:
    """What changes so from each slice to the next, about its mean."""
    total = np.zeros((len(changes) + 1, *changes.shape[1:]))
    np.cumsum(changes, axis=0, out=total[1:])
    return total - total.mean(axis=0)


def _fill_gaps(slices: Array) -> Array:
    """Points that were not recorded take the same t2 of the nearest earlier, or later, slice."""
    missing = np.isnan(slices)
    if not missing.any():
        return slices
    filled, rows = slices.copy(), np.flatnonzero(missing.any(axis=1))
    for order, side in ((rows[rows > 0], -1), (rows[rows < len(slices) - 1][::-1], 1)):
        for row in order:
            np.copyto(filled[row], filled[row + side], where=np.isnan(filled[row]))
    filled[rows] = np.nan_to_num(filled[rows], nan=np.nanmean(filled[rows]))
    return filled


def _shift(slices: Array, shifts: Array) -> Array:
    """Read each slice `shifts` points later along the signal, by Lagrange interpolation."""
    n1, n2 = slices.shape
    whole = np.floor(shifts).astype(int)
    margin = int(np.abs(whole).max()) + len(_TAPS)
    # Beyond its ends the run is taken to repeat, as its background does.
    around = np.arange(-margin, margin) % n2
    signal = np.concatenate(
        [slices[0, around[:margin]], slices.ravel(), slices[-1, around[margin:]]]
    )
    starts = margin + n2 * np.arange(n1) + whole + _TAPS[0]
    stretches = sliding_window_view(signal, n2 + len(_TAPS) - 1)[starts]
    weights = np.vander(shifts - whole, len(_TAPS)) @ _LAGRANGE
    return np.einsum("ikj,ik->ij", sliding_window_view(stretches, n2, axis=1), weights)


_LAGRANGE = np.linalg.inv(np.vander(_TAPS))


def _move_mask(mask: Array, shifts: Array) -> Array:
    n1, n2 = mask.shape
    index = np.arange(n1 * n2).reshape(n1, n2) + np.round(shifts).astype(int)[:, None]
    return mask.ravel().take(index, mode="clip")


def _running_median(slices: Array, bridge: int) -> Array:
    half = min(bridge, len(slices) - 1)
    padded = np.pad(slices.T, ((0, 0), (half, half)), mode="reflect")
    # SciPy's median is far quicker in one dimension.
    median = median_filter(padded.ravel(), 2 * half + 1).reshape(padded.shape)
    return np.ascontiguousarray(median[:, half:-half].T)


def _fit_slices(rest: Array, smooth: Array, weights: Array) -> tuple[Array, Array]:
    """Fit each slice's offset, gain and shift. Returns their sum, and the shifts in points."""
    terms = np.empty((len(smooth), 3, smooth.shape[1]))
    terms[:, 0] = 1
    terms[:, 1] = smooth - smooth.mean(axis=1, keepdims=True)
    terms[:, 2] = -np.gradient(smooth, axis=1)
    weighted = terms * weights[:, None]
    normal = weighted @ terms.transpose(0, 2, 1)
    # Where a peak hides all that could show a term, the term stays near zero.
    whole = np.einsum("ikj,ikj->ik", terms, terms)
    normal += np.eye(3) * (1e-3 * whole + np.finfo(float).tiny)[:, None]
    sizes = np.linalg.solve(normal, weighted @ rest[:, :, None])
    return (sizes.transpose(0, 2, 1) @ terms)[:, 0], sizes[:, 2, 0]


def _fit_slices_robustly(rest: Array, smooth: Array) -> tuple[Array, Array]:
    """As `_fit_slices`, with Tukey's weights in place of a mask."""
    own = np.zeros_like(rest)
    for _ in range(2):
        misfit = rest - own
        weights = np.maximum(1 - (misfit / (_PEAK_SDS * _scatter(misfit))) ** 2, 0) ** 2
        own, late = _fit_slices(rest, smooth, weights)
    return own, late


def _scatter(rest: Array) -> Array:
    """The SD at each t2. It is larger on a ridge, which never repeats exactly."""
    ranked = np.sort(np.abs(rest), axis=0)
    # Half of normal noise lies within 0.67 SD.
    scatter = uniform_filter1d(ranked[len(rest) // 2], 3, mode="wrap") / 0.67
    least = 1e-9 * ranked[-1].max() + np.finfo(float).tiny
    return np.maximum(scatter, max(np.sort(scatter)[len(scatter) // 2], least))


def _heights(rest: Array) -> Array:
    """What the background leaves, lightly smoothed, in SDs."""
    rest = uniform_filter1d(rest.ravel(), 3).reshape(rest.shape)
    return rest / _scatter(rest)


def _patches(height: Array) -> tuple[Array, Array]:
    """Numbered patches above the ground, and whether each number is tall enough for a peak."""
    patches, count = label(height > _FOOT_SDS)
    tall = np.zeros(count + 1, dtype=bool)
    tall[patches[height > _PEAK_SDS]] = True
    return patches, tall


def _find_peaks(rest: Array) -> Array:
    """Mark the peaks in what the background leaves, down to their feet."""
    patches, tall = _patches(_heights(rest))
    # The margin, for what lies under the noise, runs along the signal and so across the seam.
    margin = 1 + rest.shape[1] // 100
    return maximum_filter(tall[patches].ravel(), 2 * margin + 1).reshape(rest.shape)


def _find_loose(rest: Array, bridge: int) -> Array:
    """Mark where the background swells too broadly for a peak, or falls away."""
    height = _heights(rest)
    patches, tall = _patches(height)
    box = max(3 * bridge // 4, 3), max(round(_SWELL_WIDTH * rest.shape[1]), 3)
    floor = grey_opening(height, box, mode="constant")
    lasting, whole = (np.bincount(patches.ravel(), each.ravel()) for each in (floor, height))
    swells = (tall & (lasting > _SWELL_SHARE * whole))[patches]
    patches, deep = _patches(-height / 2)
    return swells | deep[patches]
