"""Slices summed into blocks. The signal is read once, and a baseline's search sees only these."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...model import Array

# A block is about as wide as a peak.
_BLOCKS = 40


@dataclass(frozen=True)
class Blocks:
    """A slice a row: each block's points, mean position and level, and sums about those means."""

    count: Array
    position: Array
    level: Array
    xx: Array
    xy: Array
    yy: Array


def sum_blocks(slices: Array) -> Blocks:
    """The blocks of `slices`, which has a slice a row and NaN where nothing was recorded."""
    n1, n2 = slices.shape
    edges = np.unique(np.linspace(0, n2, _BLOCKS + 1).astype(int))
    sums = np.empty((6, n1, len(edges) - 1))
    whole = np.isfinite(slices.sum(axis=1))
    for block, (start, end) in enumerate(pairwise(edges)):
        y, x = slices[:, start:end], np.arange(start, end, dtype=float)
        # Most slices have no gap, and need a third of the work.
        level, along = y.mean(axis=1), x - x.mean()
        rest = y - level[:, None]
        sums[[0, 1, 3], :, block] = [[len(x)], [x.mean()], [along @ along]]
        sums[[2, 4, 5], :, block] = level, rest @ along, np.einsum("ij,ij->i", rest, rest)
        if whole.all():
            continue
        y = y[~whole]
        recorded = np.isfinite(y).astype(float)
        count = recorded.sum(axis=1)
        y = np.where(recorded, y, 0.0)
        level, centre = np.array([y.sum(axis=1), recorded @ x]) / np.maximum(count, 1)
        y = (y - level[:, None]) * recorded
        xx = recorded @ x**2 - count * centre**2
        sums[:, ~whole, block] = count, centre, level, xx, y @ x, np.einsum("ij,ij->i", y, y)
    sums[1] += n2 * np.arange(n1)[:, None]
    return Blocks(*sums)
