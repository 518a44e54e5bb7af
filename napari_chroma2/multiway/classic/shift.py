"""Moving signal by fractions of a point or of a slice, without changing its area."""

import numpy as np
from scipy import fft

from ...model import Array

# Room at each end for what is shifted out, as a share of the length.
_ROOM = 0.25


class Shifter:
    """Shifts ``(runs, lines, points)`` along its last axis, by the Fourier shift theorem.

    ``x(t + s) ↔ X(ω) · exp(iωs)``. This neither widens a peak nor smooths the noise, either of
    which would make a fractional shift look better than a whole one. The lines are lengthened
    by a smooth passage from their last value to their first, so that they can go round.
    """

    def __init__(self, values: Array) -> None:
        self.points = values.shape[-1]
        self.length = fft.next_fast_len(int((1 + 2 * _ROOM) * self.points) + 2, real=True)
        way = np.linspace(0, np.pi / 2, self.length - self.points + 2)[1:-1]
        passage = values[..., -1:] * np.cos(way) ** 2 + values[..., :1] * np.sin(way) ** 2
        self.spectrum = fft.rfft(np.concatenate([values, passage], axis=-1))
        self._turn = 2j * np.pi * fft.rfftfreq(self.length)

    def lengthened(self, by_run: Array, by_line: Array) -> tuple[Array, Array]:
        """The lines moved earlier by the sum of both shifts, and their slopes."""
        moved = self._moved(by_run, by_line)
        return fft.irfft(moved, self.length), fft.irfft(moved * self._turn, self.length)

    def earlier(self, by_run: Array, by_line: Array) -> Array:
        """The lines moved earlier by the sum of both shifts, at their own length."""
        return np.asarray(fft.irfft(self._moved(by_run, by_line), self.length)[..., : self.points])

    def _moved(self, by_run: Array, by_line: Array) -> Array:
        runs, lines = (np.exp(shift[:, None] * self._turn) for shift in (by_run, by_line))
        return np.asarray(self.spectrum * runs[:, None] * lines)
