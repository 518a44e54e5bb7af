"""Rank alignment of a whole set of runs at once, with the drift of t2 from slice to slice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...model import Array
from .shift import Shifter

_STEPS = 25
# A search has settled when a step would remove less than this share of the residual.
_TOLERANCE = 1e-4
# Searches that come within this many points of each other end in the same minimum.
_SAME_PLACE = 0.25
# A run whose tallest point is under so many noise SDs has nothing to be aligned by.
_LEAST_HEIGHT = 5.0
# Two minima whose residuals differ by less than this share cannot be told apart by real peaks.
_AS_GOOD = 0.05
# No detector is quieter than this share of the tallest point; simulated signal may be.
_LEAST_NOISE = 1e-6
# Shifts and drift are expected to be within these shares of the window's length. Such a weak
# expectation matters only where the data say nothing, as for a blank.
_USUAL_SHIFT, _USUAL_DRIFT = 0.05, 0.02


@dataclass(frozen=True, eq=False)
class Alignment:
    """Run r lies `t1[r]` slices late, and its slice j ``t2[r] + drift · slices[j]`` points late.

    `ambiguous` says that quite other shifts fit as well.
    """

    t1: Array
    t2: Array
    drift: float
    slices: Array
    ambiguous: bool = False

    def apply(self, values: Array) -> Array:
        """``(runs, t2, t1)`` without the shifts and the drift."""
        level = Shifter(values.transpose(0, 2, 1)).earlier(self.t2, self.drift * self.slices)
        return Shifter(level.transpose(0, 2, 1)).earlier(self.t1, np.zeros(1))

    def undo(self, values: Array) -> Array:
        """Aligned ``(runs, t2, t1)``, back where each run had it."""
        own = Shifter(values).earlier(-self.t1, np.zeros(1)).transpose(0, 2, 1)
        return Shifter(own).earlier(-self.t2, -self.drift * self.slices).transpose(0, 2, 1)


def rank_align(values: Array, noise: float, rank: int, start: Alignment | None = None) -> Alignment:
    """The shifts at which `rank` profiles explain most of `values`, which is ``(runs, t2, t1)``.

    With every slice of every run side by side in one matrix, whose singular values are σ, the
    right t2 shifts minimise ``Σ σᵢ² for i > rank`` (Prazen, Synovec and Kowalski, Anal. Chem.
    70 (1998) 218). The t1 shifts then do the same for the matrix of all rows (Fraga, Prazen and
    Synovec, Anal. Chem. 73 (2001) 5833). The papers step one run past another. Here all runs
    move at once, by Gauss–Newton steps, and the drift is one more unknown of the first search.
    """
    values = values / max(noise, _LEAST_NOISE * np.abs(values).max())
    weights = np.sum(values**2, axis=(0, 1))
    slices = np.arange(len(weights)) - np.average(np.arange(len(weights)), weights=weights)
    along_t2 = Shifter(values.transpose(0, 2, 1))
    present = values.max(axis=(1, 2)) > _LEAST_HEIGHT
    starts = [np.append(start.t2, start.drift)] if start else _starts(along_t2, present)
    t2, unsure_t2 = _search(_Criterion(along_t2, slices, rank), starts)
    along_t1 = Shifter(along_t2.earlier(t2[:-1], t2[-1] * slices).transpose(0, 2, 1))
    starts = [np.append(start.t1, 0.0)] if start else _starts(along_t1, present)
    t1, unsure_t1 = _search(_Criterion(along_t1, np.zeros(values.shape[1]), rank), starts)
    ambiguous = start.ambiguous if start else unsure_t1 or unsure_t2
    return Alignment(t1[:-1], t2[:-1], float(t2[-1]), slices, ambiguous)


def _starts(shifter: Shifter, present: Array) -> list[Array]:
    """No shift; the shifts that match each run best to the tallest; and halfway between.

    Matching is misled by as much as the compounds lie apart if their ratio differs, and
    starting from nothing fails if the shifts exceed a peak's width.
    """
    totals = shifter.spectrum.sum(axis=1)
    tallest = totals[np.linalg.norm(totals, axis=1).argmax()]
    fine = 8
    lags = fft.irfft(totals * tallest.conj(), fine * shifter.length).argmax(axis=1) / fine
    lags = (lags + shifter.length / 2) % shifter.length - shifter.length / 2
    lags = np.where(present, lags - (lags[present].mean() if present.any() else 0.0), 0.0)
    return [np.append(share * lags, 0.0) for share in (0.0, 1.0, 0.5)]


class _Point(NamedTuple):
    """The criterion at `at`, which is each run's shift and then the drift."""

    at: Array
    squares: float
    gradient: Array
    curvature: Array


class _Criterion:
    """The sum of squares, in noise variances, that `rank` profiles leave of shifted lines."""

    def __init__(self, shifter: Shifter, lines: Array, rank: int) -> None:
        self._shifter, self._lines, self._rank = shifter, lines, rank
        usual = np.append(np.full(len(shifter.spectrum), _USUAL_SHIFT), _USUAL_DRIFT)
        self._prior = 1 / (usual * shifter.points) ** 2

    def __call__(self, at: Array) -> _Point:
        moved, slopes = self._shifter.lengthened(at[:-1], at[-1] * self._lines)
        runs, lines, points = moved.shape
        matrix, slopes = moved.reshape(-1, points), slopes.reshape(-1, points)
        profiles, scores = _leading_pair(matrix, self._rank)
        residual = matrix - (matrix @ profiles) @ profiles.T
        # Only what a change of the profiles or of their amounts cannot imitate shows a shift.
        slopes = slopes - (slopes @ profiles) @ profiles.T
        design = np.column_stack([np.repeat(np.eye(runs), lines, 0), np.tile(self._lines, runs)])
        own = scores.reshape(runs, lines, -1).transpose(0, 2, 1) @ slopes.reshape(moved.shape)
        imitated = np.vstack([own.reshape(runs, -1), ((scores.T * design[:, -1]) @ slopes).ravel()])
        curvature = (design.T * np.einsum("ij,ij->i", slopes, slopes)) @ design
        return _Point(
            at,
            float(np.vdot(residual, residual) + self._prior @ at**2),
            design.T @ np.einsum("ij,ij->i", slopes, residual) + self._prior * at,
            curvature - imitated @ imitated.T + np.diag(self._prior),
        )


def _leading_pair(matrix: Array, rank: int) -> tuple[Array, Array]:
    """The leading right and left singular vectors, as columns, from the smaller product."""
    if wide := matrix.shape[0] < matrix.shape[1]:
        matrix = matrix.T
    right = np.linalg.eigh(matrix.T @ matrix)[1][:, -rank:]
    left = matrix @ right
    left /= np.maximum(np.linalg.norm(left, axis=0), 1e-300)
    return (left, right) if wide else (right, left)


def _search(criterion: _Criterion, starts: list[Array]) -> tuple[Array, bool]:
    """The best minimum, or the least shift among equals; and whether there were equals."""
    ends: list[_Point] = []
    for start in starts:
        if (end := _descend(criterion, start, ends)) is not None:
            ends.append(end)
    least = min(end.squares for end in ends)
    equals = [end.at for end in ends if end.squares <= (1 + _AS_GOOD) * least]
    best = min(equals, key=lambda at: float(at @ at))
    return best, any(np.abs(at - best).max() > 2 * _SAME_PLACE for at in equals)


def _descend(criterion: _Criterion, start: Array, known: list[_Point]) -> _Point | None:
    """Gauss–Newton steps, halved when they fail. None if they lead to a `known` minimum."""
    here, reach = criterion(start), 1.0
    for _ in range(_STEPS):
        if any(
            np.abs(here.at - end.at).max() < _SAME_PLACE and here.squares >= end.squares
            for end in known
        ):
            return None
        # Shifting all runs alike changes nothing, so their mean is held at zero.
        mean = np.append(np.ones(len(start) - 1), 0.0)
        held = here.curvature + np.trace(here.curvature) * np.outer(mean, mean)
        step = -reach * np.linalg.solve(held, here.gradient)
        if -step @ here.gradient < _TOLERANCE * here.squares:
            break
        there = criterion(here.at + step)
        here, reach = (there, 1.0) if there.squares < here.squares else (here, reach / 2)
    return here
