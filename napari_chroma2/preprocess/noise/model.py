"""One description of a run's noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...model import Array, Chroma2gram
from ...model.memory import remembered
from .stretches import estimate_noise


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise SD over a run."""

    typical: float
    by_slice: Array
    n2: int

    def sd(self, level: Array) -> Array:
        """The SD at every point of the unwound signal, whose smoothed values are `level`."""
        return np.repeat(self.by_slice, self.n2)

    def sd_at(self, positions: ArrayLike, level: ArrayLike) -> Array:
        """The SD at `positions` along the unwound signal, where its smoothed values are `level`."""
        columns = np.clip(np.asarray(positions) // self.n2, 0, len(self.by_slice) - 1)
        return self.by_slice[columns.astype(int)]

    def passed(self, sigma: float) -> float:
        """The share of the SD that survives a Gaussian smoothing of `sigma` points."""
        return float(np.sqrt(1 / max(2 * np.sqrt(np.pi) * sigma, 1.0)))


@remembered
def noise_model(chrom: Chroma2gram) -> NoiseModel:
    """The noise of `chrom`."""
    typical = estimate_noise(chrom)
    return NoiseModel(typical, np.full(chrom.grid.n1, typical), chrom.grid.n2)


def local_noise(chrom: Chroma2gram, rows: ArrayLike, columns: ArrayLike) -> float:
    """The noise SD of the ground in the window of these `rows` and `columns`."""
    return noise_model(chrom).typical


def carried_noise(chrom: Chroma2gram) -> dict[str, Any]:
    """What a step that hides the noise must put in ``meta``, beside ``noise``."""
    return {}
