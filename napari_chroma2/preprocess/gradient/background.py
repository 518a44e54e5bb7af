"""The background, once the peaks are masked."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ...model import Array
from .slices import SliceFit, between, fill_gaps, shift_slices, summed

# Masked points keep a trace of weight, so that a t2 that is masked throughout has a solution.
_MASKED_WEIGHT = 1e-7
# The slices over which the background is smoothed: a share of the widest peak, or if loose, few.
_REACH, _LOOSE_REACH = 0.25, 0.4
# A little tension keeps a slope from being carried far where one end of the run is masked.
_TENSION = 0.02


@dataclass(frozen=True, eq=False)
class Gradient:
    """How to take the background from a run, or from any one of its channels.

    Attributes
    ----------
    shifts : (n1,) array
        The points by which the background comes late in each slice.
    moving : (n2,) array
        The share of that shift which each t2 takes: none where the valve fixes the background.
    ground : (n1, n2) array of bool
        The points without a peak, in slices that have been moved back by `shifts`.
    loose : (n1, n2) array of bool
        Where the background changes too quickly to be taken from distant slices.
    modes : (k, n2) array
        Shapes that vary from slice to slice on their own, such as one ridge among several.
    bridge : int
        The slices that the widest peak lasts.
    """

    shifts: Array
    moving: Array
    ground: Array
    loose: Array
    modes: Array
    bridge: int

    def background(self, slices: Array) -> Array:
        """The background under `slices`, also where they are NaN."""
        aligned = shift_slices(fill_gaps(slices), self.shifts, self.moving)
        return shift_slices(self.fit(aligned), -self.shifts, self.moving)

    def fit(self, aligned: Array, rough: Array | None = None) -> Array:
        """The background of aligned slices. A `rough` one, if at hand, saves a smoothing."""
        firm = self.ground & ~self.loose
        rough = between(self._smooth(aligned) if rough is None else rough)
        changes, _ = SliceFit(rough, self.modes)(np.diff(aligned, axis=0), firm[1:] & firm[:-1])
        # Without the changes of whole slices, little is left to interpolate under a peak.
        own = summed(changes)
        smooth = own + self._smooth(aligned - own)
        return smooth + SliceFit(smooth, self.modes)(aligned - smooth, firm)[0]

    def _smooth(self, aligned: Array) -> Array:
        floor = aligned.min(axis=0)
        weighted = ((aligned - floor) * self.ground).T.ravel()
        solved = cho_solve_banded((self._factor, True), weighted, check_finite=False)
        return np.add(solved.reshape(aligned.shape[::-1]).T, floor, order="C")

    @cached_property
    def _factor(self) -> Array:
        """A Whittaker smoother along t1 for every t2, as one banded system."""
        n1, n2 = self.ground.shape
        # The square of the reach. The smoother follows what is longer than the reach.
        squared = np.where(self.loose.T, _LOOSE_REACH**2, (_REACH * self.bridge) ** 2)
        pairs = np.minimum(squared[:, 1:], squared[:, :-1])
        tension, stiffness = _TENSION * pairs, np.minimum(pairs[:, 1:], pairs[:, :-1]) ** 2
        bands = np.zeros((3, n2, n1))
        bands[0] = self.ground.T + _MASKED_WEIGHT
        for penalty, difference in ((tension, (-1, 1)), (stiffness, (1, -2, 1))):
            for (i, a), (j, b) in combinations_with_replacement(enumerate(difference), 2):
                bands[j - i, :, i : i + penalty.shape[1]] += a * b * penalty
        return cholesky_banded(bands.reshape(3, -1), lower=True, check_finite=False)
