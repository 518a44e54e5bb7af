"""How much later a standard elutes than a sample."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar
from scipy.signal import correlate

from ...model import Array
from .cubes import Cubes
from .mixture import Mixture

# With less than this share of its largest compound's area, a run has no peak to align on.
_LEAST_PEAK = 0.01
# Rank alignment is tried this many peak SDs either way: no neighbour can be taken for the peak.
_REACH = 0.7
_TRIALS = 15


def shift_of_profiles(found: Mixture) -> float:
    """The δ that maximises ``Σₖ Σₜ sampleₖ(t)·standardₖ(t + δ)``, to the nearest scan.

    Each compound meets only itself, so a peak is never laid on a neighbour of another spectrum.
    """
    sample, standard = found.profiles.sum(axis=1)[..., _in_both(found)]
    if not sample.size:
        return 0.0
    match = sum(correlate(b, a) for a, b in zip(sample.T, standard.T, strict=True))
    return float(np.argmax(match) - len(sample) + 1) * found.cubes.step


def _in_both(found: Mixture) -> Array:
    return np.all(found.areas > _LEAST_PEAK * found.areas.max(axis=1, keepdims=True), axis=0)


def align_by_rank(found: Mixture, rank: int) -> tuple[float, float]:
    """The standard's delay and its SD, near the delay at which `found` was fitted.

    It minimises ``Σ σₖ²`` beyond `rank` of the two runs side by side (Prazen, Synovec and
    Kowalski, Anal. Chem. 1998, 70, 218).
    """
    cubes, near = found.cubes, float(found.cubes.delays[1])
    if not _in_both(found).any():
        return near, 0.0
    own, spline = _smoothed(cubes)
    sample, ends = own(cubes.times), cubes.blocks[1].times[[0, -1]]
    # Only the leading spectra matter, and few columns make the search quick.
    both = np.vstack([sample, cubes.scaled[1].sum(axis=0)])
    basis = np.linalg.svd(both, full_matrices=False)[2][: rank + 2].T
    sample = sample @ basis / (np.linalg.norm(sample) or 1.0)

    def beyond_rank(delay: float) -> float:
        standard = spline(np.clip(cubes.times + delay, *ends)) @ basis
        pair = np.hstack([sample, standard / (np.linalg.norm(standard) or 1.0)])
        return float(np.sum(np.linalg.svd(pair, compute_uv=False)[rank:] ** 2))

    peak = found.profiles[1].sum(axis=0)[:, found.areas[1].argmax()]
    width = np.sum(peak > peak.max() / 2) / 2.355
    reach = max(_REACH * width, 1.5) * cubes.step
    trials, step = np.linspace(near - reach, near + reach, _TRIALS, retstep=True)
    at = min(trials, key=beyond_rank)
    best = minimize_scalar(
        beyond_rank, bounds=(at - step, at + step), options={"xatol": step / 1e3}
    )
    before, after = (beyond_rank(best.x + by * step) for by in (-1, 1))
    bend = max(before - 2 * best.fun + after, 1e-300) / step**2
    freedom = max((len(sample) - rank) * (2 * sample.shape[1] - rank), 1)
    # The smoothing left 1 / (2√π) of the noise's variance.
    variance = 2 * np.sqrt(np.pi) * best.fun / freedom
    return float(best.x), min(float(np.sqrt(2 * variance / bend)), reach)


def _smoothed(cubes: Cubes) -> list[CubicSpline]:
    """Interpolation damps rough noise, which would draw the shift to half a scan: smooth first."""
    return [
        CubicSpline(b.times, gaussian_filter1d(b.values.sum(axis=0) / cubes.scale, 1.0, axis=0))
        for b in cubes.blocks
    ]
