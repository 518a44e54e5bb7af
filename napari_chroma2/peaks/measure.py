"""From the segments of each peak to its row in the peak table."""

import numpy as np
import pandas as pd

from ..model import Array, Chroma2Error, Chroma2gram
from ..model.arrays import as_number
from ..model.chroma2gram import recorded_grid
from ..model.gaussian import FWHM, robust_sd
from ..preprocess.noise import estimate_noise
from .flags import FLAGS, find_cut, find_overlapped, find_saturated, join_flags
from .ground import find_ground
from .profiles import Profiles
from .segments import Segments
from .volume import MIN_SLICES, Slices, by_gaussian, by_moments

_AREAS = {"moments": by_moments, "gaussian": by_gaussian}
_MIN_MODULATION_RATIO = 2.0
# Tailing is read at a twentieth of the height, which must stand clear of the noise.
_TAILING_LEVEL, _TAILING_SNR = 0.05, 40.0
_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["t1", "t2", "height", "area", "snr", "area_percent", "area_sd"], float),
    **dict.fromkeys(["width1", "width2", "tailing"], float),
    "slices": int,
    **dict.fromkeys(["modulation_ratio", "sampling_phase"], float),
    **dict.fromkeys(FLAGS[:-1], bool),
    **dict.fromkeys(["flags", "area_method"], str),
    **dict.fromkeys(["t1_recorded", "t2_recorded", "phase_recorded"], float),
    "name": str,
    "net_area": float,
    "solvent": bool,
}


def measure(
    chrom: Chroma2gram, segments: Segments, *, area: str = "moments", noise: float | None = None
) -> pd.DataFrame:
    """Measure peaks on a run whose baseline is at zero: a row for each peak number, in order.

    Parameters
    ----------
    area : "moments" or "gaussian"
        Sum the slice areas, or fit a Gaussian to them, which also refines t1 and `width1`.
    noise : float, optional
        The SD of one point; by default it is measured.

    Returns
    -------
    DataFrame
        The columns are defined in docs/volumes.md. Both widths are full widths at half height,
        in seconds. ``attrs`` has the run's name, frame and history; the caller adds its own step.
    """
    if area not in _AREAS:
        raise Chroma2Error(f'The area is found by "moments" or "gaussian", not by {area!r}.')
    noise = estimate_noise(chrom) if noise is None else as_number(noise, "noise")
    if noise < 0:
        raise Chroma2Error(f"The noise is a standard deviation and cannot be {noise:g}.")
    found = _measure(chrom, segments, area, noise) if len(segments.peak) else {}
    table = pd.DataFrame(
        {name: pd.Series(found.get(name, []), dtype=kind) for name, kind in _COLUMNS.items()}
    )
    table.attrs = {"name": chrom.name, "frame": chrom.frame, "history": chrom.history}
    return table


def _measure(chrom: Chroma2gram, segments: Segments, area: str, noise: float) -> dict[str, Array]:
    grid = chrom.grid
    start, stop = segments.start.astype(np.intp), segments.stop.astype(np.intp)
    peak = (np.cumsum(np.bincount(segments.peak) > 0) - 1)[segments.peak]
    profiles = Profiles.of(chrom.signal, start, stop)
    tallest = _tallest(peak, profiles.highest, peak.max() + 1)
    offset = np.round((profiles.summit - profiles.summit[tallest][peak]) / grid.n2).astype(int)
    slices = _gather_slices(profiles, peak, offset, grid.step, _sum_noise(profiles, grid.n2, noise))
    volumes = _AREAS[area](slices)

    apex, height = profiles.apexes(tallest)
    width, tailing = _shape(profiles, tallest, apex, height)
    apex += _drift(profiles, peak, offset, volumes.centre, apex, width, grid.n2)
    points = grid.wrap(grid.to_points(apex % grid.n2, apex // grid.n2 + volumes.centre))
    recorded, folded = chrom.to_recorded(points), recorded_grid(chrom)

    count, ratio, total = np.bincount(slices.peak), 4 * volumes.sigma, volumes.area.sum()
    doubts = {
        "saturated": find_saturated(profiles, chrom, noise),
        "overlapped": find_overlapped(profiles, peak, height[peak], grid.n2, noise),
        "cut": find_cut(profiles, height[peak], grid.n2),
    }
    flags = {name: np.bincount(peak, marked) > 0 for name, marked in doubts.items()}
    flags["solvent"] = np.zeros(len(count), dtype=bool)
    under = np.bincount(np.repeat(peak, stop - start), find_ground(chrom, segments)) * grid.step
    flags["undersampled"] = (count < MIN_SLICES) | (ratio < _MIN_MODULATION_RATIO)
    return flags | {
        "t1": points[:, 0],
        "t2": points[:, 1],
        "height": height,
        "area": volumes.area,
        "net_area": volumes.area - under,
        "snr": height / noise if noise else np.full(len(height), np.inf),
        "area_percent": volumes.area * (100 / total if total > 0 else np.nan),
        "area_sd": volumes.area_sd,
        "width1": FWHM * volumes.sigma * grid.period,
        "width2": width * grid.step,
        "tailing": np.where(height >= _TAILING_SNR * noise, tailing, np.nan),
        "slices": count,
        "modulation_ratio": ratio,
        "sampling_phase": 2 * np.pi * (np.round(volumes.centre) - volumes.centre),
        "flags": join_flags(flags),
        "area_method": volumes.method,
        "t1_recorded": recorded[:, 0],
        "t2_recorded": recorded[:, 1],
        "phase_recorded": np.full(len(apex), folded.phase),
        "name": np.full(len(apex), "", dtype=object),
    }


def _tallest(peak: Array, heights: Array, count: int) -> Array:
    """For each of `count` peaks, which of the `heights` is its greatest; −1 if it has none."""
    greatest, which = np.full(count, -np.inf), np.full(count, -1)
    np.maximum.at(greatest, peak, heights)
    winners = np.flatnonzero((heights == greatest[peak]) & np.isfinite(heights))
    which[peak[winners]] = winners
    return which


def _gather_slices(
    profiles: Profiles, peak: Array, offset: Array, step: float, noise: float
) -> Slices:
    """Join the segments that a peak has in one slice, as it may after merging by hand."""
    lowest, span = offset.min(), np.ptp(offset) + 1
    keys, member = np.unique(peak * span + offset - lowest, return_inverse=True)
    return Slices(
        peak=keys // span,
        offset=keys % span + lowest,
        area=np.bincount(member, profiles.total) * step,
        variance=np.bincount(member, profiles.stop - profiles.start) * (noise * step) ** 2,
        whole=np.bincount(member, profiles.broken) == 0,
    )


def _sum_noise(profiles: Profiles, n2: int, noise: float) -> float:
    """The SD that each point brings to a sum: more than `noise` behind a detector's filter.

    It is measured on empty stretches as long as a segment, each less the same stretch of the
    next slice, which cancels bleed.
    """
    length = int(np.median(profiles.stop - profiles.start))
    starts = np.arange(0, len(profiles.signal) - n2 - length, length)
    starts = np.random.default_rng(0).permutation(starts)[:4000]
    for shift in (0, n2):
        ended = np.searchsorted(profiles.stop, starts + shift, side="right")
        starts = starts[ended == np.searchsorted(profiles.start, starts + shift + length)]
    positions = starts[:, None] + np.arange(length)
    sums = (profiles.signal[positions] - profiles.signal[positions + n2]).sum(axis=1)
    sums = sums[np.isfinite(sums)]
    if len(sums) < 30:
        return noise
    measured = robust_sd(sums) / (2 * length) ** 0.5
    # The median of n values gives an SD to within 1.17/√n.
    return measured if measured > noise * (1 + 3 * 1.17 / np.sqrt(len(sums))) else noise


def _shape(profiles: Profiles, which: Array, apex: Array, height: Array) -> tuple[Array, Array]:
    """The width at half height, in points, and the USP tailing factor."""
    rise, fall = profiles.crossings(which, height / 2)
    # Where a neighbour hides one side, the other stands for both.
    width = np.where(np.isnan(fall - rise), 2 * np.fmax(apex - rise, fall - apex), fall - rise)
    rise, fall = profiles.crossings(which, _TAILING_LEVEL * height)
    tailing = (fall - rise) / np.where(apex > rise, 2 * (apex - rise), np.nan)
    return np.where(width > 0, width, np.nan), tailing


def _drift(
    profiles: Profiles,
    peak: Array,
    offset: Array,
    centre: Array,
    apex: Array,
    width: Array,
    n2: int,
) -> Array:
    """How far the apex moves from the tallest slice to the peak's t1, in points.

    Without it t2 would jump with the sampling phase, as one slice or the next is the tallest.
    """
    side = np.where(centre < 0, -1, 1)
    heights = np.where(offset == side[peak], profiles.highest, -np.inf)
    beside = _tallest(peak, heights, len(apex))
    has, step = beside >= 0, np.zeros(len(apex))
    step[has] = profiles.apexes(beside[has])[0] - side[has] * n2 - apex[has]
    # What lies further off is another compound, merged by hand.
    return np.where(np.abs(step) < 1.5 * width, step * np.minimum(np.abs(centre), 1.0), 0.0)
