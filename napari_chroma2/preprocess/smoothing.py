"""Optional last steps, which change the noise: smoothing, and no negatives."""

import numpy as np
from scipy.ndimage import convolve1d, find_objects, label

from ..model import Chroma2Error, Chroma2gram, Step
from ..model.arrays import as_number
from ..model.gaussian import FWHM
from ..model.guard import guarded
from ..model.watch import warn
from .noise import noise_model, noise_notes

# The share of the total area that clipping may add without a warning.
_TOLERATED = 0.01


@guarded
def smooth(chrom: Chroma2gram, width: float) -> Chroma2gram:
    """Smooth along t2, and across the seam, with a Gaussian. The area is conserved.

    Parameters
    ----------
    width : float
        The Gaussian's width at half height, in seconds. A third of the narrowest peak's width
        broadens that peak by 5%.
    """
    width = as_number(width, "smoothing width", positive=True)
    if width > chrom.period / 4:
        raise Chroma2Error(
            f"Smoothing {chrom.name} over {width:g} s would wipe out its second dimension. "
            f"Give the width in seconds, and less than {chrom.period / 4:g} s."
        )
    sigma = width / FWHM / chrom.grid.step
    reach = int(np.ceil(4 * sigma))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    kernel /= kernel.sum()
    signal = chrom.signal.copy()
    # Reflection at each gap hands back what would spill into it.
    for stretch in find_objects(label(np.isfinite(signal))[0]):
        signal[stretch] = convolve1d(signal[stretch], kernel, mode="reflect")
    notes = noise_notes(chrom, noise_model(chrom).smoothed(sigma))
    return chrom.with_values(chrom.grid.wind(signal), Step("smooth", {"width": width}), **notes)


@guarded
def clip_negatives(chrom: Chroma2gram) -> Chroma2gram:
    """Set negative values to zero. Sums then read high, by 0.4 noise SD for each empty point."""
    notes = noise_notes(chrom, noise_model(chrom))
    clipped = chrom.with_values(np.maximum(chrom.values, 0.0), Step("clip_negatives"), **notes)
    added = clipped.area - chrom.area
    if added > _TOLERATED * clipped.area:
        warn(
            f"Setting negatives to zero makes up {added / clipped.area:.1%} of the area of "
            f"{chrom.name}, and more of its small groups. Leave this step out when you quantify."
        )
    return clipped
