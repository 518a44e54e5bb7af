"""A diode array's spectra without the gradient that a baseline step took from their total."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import map_coordinates

from ..model import Array, Chroma2gram, Run, Spectra
from ..model.watch import own_warnings, progress
from ..preprocess.baseline import GRADIENT
from ..preprocess.baseline.gradient import find_gradient
from ..preprocess.fold import fold
from .channels import recording_of
from .pixels import scan_position

# Scans that are read at once.
_SCANS = 4096
# All stages of a run share its background. That is as large as the spectra, so one is kept.
_BACKGROUNDS: WeakKeyDictionary[Run, tuple[dict[str, float], Array]] = WeakKeyDictionary()


def has_corrected_spectra(chrom: Chroma2gram) -> bool:
    """Whether the spectra of `chrom` differ from those recorded."""
    return GRADIENT in chrom.meta and recording_of(chrom)[1].kind == "wavelength"


def read_scans(chrom: Chroma2gram, scans: Array) -> Array:
    """``(len(scans), channels)``: the spectra at these indices into the run; zero for NaN."""
    run, spectra = recording_of(chrom)
    values = spectra.scans(scans)
    if has_corrected_spectra(chrom):
        how, known = chrom.meta[GRADIENT], _BACKGROUNDS.get(run)
        if known is None or known[0] != how:
            known = _BACKGROUNDS[run] = how, _find_background(run, spectra, **how)
        values = values - known[1][scans]
    return np.nan_to_num(values)


def _find_background(run: Run, spectra: Spectra, period: float, phase: float, bridge: int) -> Array:
    """``(scans, channels)``. All channels share the total's mask, so spectra keep their shape."""
    scans = np.arange(len(run.time))
    values = np.empty((len(spectra.channels), len(scans)), dtype=np.float32)
    for start in range(0, len(scans), _SCANS):
        values[:, start : start + _SCANS] = spectra.scans(scans[start : start + _SCANS]).T
    # The user has seen what folding this run warns of.
    with own_warnings():
        total = fold(run, period, phase)
        gradient = find_gradient(total.values.T, bridge)
        points = np.flatnonzero(np.isfinite(total.signal))
        beneath = scan_position(run, total.grid, total.grid.clock(points))
        position = np.interp(scans, beneath, points)
        for trace in progress(list(values)):
            signal = np.where(np.isnan(run.signal), np.nan, np.nan_to_num(trace))
            slices = fold(replace(run, signal=signal), period, phase).values.T
            fitted = gradient.background(slices).ravel()
            trace[:] = map_coordinates(fitted, [position], order=3, mode="nearest")
    return values.T
