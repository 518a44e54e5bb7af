"""The ground under each peak: the streak, hump or neighbour's tail on which it rides."""

import numpy as np

from ..model import Array, Chroma2gram
from .profiles import spread
from .segments import Segments


def find_ground(chrom: Chroma2gram, segments: Segments) -> Array:
    """The ground at every point of the segments, end to end."""
    positions, _ = spread(segments.start, segments.stop)
    free = np.isfinite(chrom.signal)
    free[positions] = False
    if not free.any():
        return np.zeros(len(positions))
    return np.interp(positions, np.flatnonzero(free), chrom.signal[free])
