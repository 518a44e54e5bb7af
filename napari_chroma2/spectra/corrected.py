"""A diode array's spectra without the gradient that a baseline step took from their total."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from ..model import Array, Chroma2gram, Run, Spectra
from ..model.chroma2gram import recorded_grid
from ..model.watch import progress
from ..preprocess.baseline import gradient_step
from ..preprocess.fold import fold
from ..preprocess.gradient import find_gradient
from .channels import recording_of

# Scans, or values of whole channels, that are read at once.
_SCANS = 4096


@dataclass
class _Backgrounds:
    """One run's backgrounds, by the period, phase and bridge for which they were found."""

    found: dict[tuple[float, float, int], Array] = field(default_factory=dict)


# Every stage of a run shares them, and they go when the run does.
_BACKGROUNDS: WeakKeyDictionary[Run, _Backgrounds] = WeakKeyDictionary()


def has_corrected_spectra(chrom: Chroma2gram) -> bool:
    """Whether the spectra of `chrom` differ from those recorded."""
    spectra = chrom.run and chrom.run.spectra
    return spectra is not None and spectra.kind == "wavelength" and bool(gradient_step(chrom))


def read_scans(chrom: Chroma2gram, scans: Array) -> Array:
    """``(len(scans), channels)``: the spectra at these indices into the run; zero for NaN."""
    _, spectra = recording_of(chrom)
    values = spectra.scans(scans)
    if has_corrected_spectra(chrom):
        values = values - _background_of(chrom)[scans]
    return np.nan_to_num(values)


def _background_of(chrom: Chroma2gram) -> Array:
    run, spectra = recording_of(chrom)
    step, grid = gradient_step(chrom), recorded_grid(chrom)
    assert step is not None
    key = grid.period, grid.phase, int(step.parameters["bridge"])
    known = _BACKGROUNDS.setdefault(run, _Backgrounds())
    if (background := known.found.get(key)) is None:
        background = _find_background(run, spectra, *key)
        # It is as large as the spectra themselves, so only the last one is kept.
        known.found = {key: background}
    return background


def _find_background(run: Run, spectra: Spectra, period: float, phase: float, bridge: int) -> Array:
    """``(scans, channels)``. All channels share the total's mask, so that spectra keep their shape."""
    with catch_warnings(action="ignore", category=Chroma2Warning):
        total = fold(run, period, phase)
        gradient = find_gradient(total.values.T, bridge)
        count, position = len(run.time), total.grid.position(run.time)
        values = np.empty((len(spectra.channels), count), dtype=np.float32)
        for start in range(0, count, _SCANS):
            block = np.arange(start, min(start + _SCANS, count))
            values[:, block] = spectra.scans(block).T
        for trace in progress(list(values)):
            signal = np.where(np.isnan(run.signal), np.nan, trace)
            slices = fold(replace(run, signal=signal), period, phase).values.T
            fitted = gradient.background(slices).ravel()
            trace[:] = map_coordinates(fitted, [position], order=3, mode="nearest")
    return values.T
