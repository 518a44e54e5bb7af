"""The faults of real runs, to be added to simulated ones.

Each function takes a run and returns a new one; times are in seconds. Add what elutes first, then
the noise, and last what the detector does (`saturate`, `apply_threshold`). A fault's true shape is
the difference between the two signals. Spectra are left as they are.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtr

from ..model import Array, Run
from ..model.arrays import as_number
from .elution import simulate_run

# Over the length of a run, a streak's t2 covers all but e⁻² of the way to its limit.
_STREAK_BEND = 2.0
# Long tails fall as a power of time, and so outlast any exponential.
_TAIL_POWER = 2.5
# The time constants, in multiples of the shortest, of the exponentials that stand for a power law.
_TAIL_LADDER = np.array([1.0, 3.0, 9.0])


def add_streak(
    run: Run,
    *,
    period: float,
    t2: tuple[float, float],
    height: tuple[float, float],
    sigma2: float,
    t1: tuple[float, float] | None = None,
    jitter: float = 0.0,
    flicker: float = 0.0,
    seed: int = 0,
) -> Run:
    """Add column bleed: a pulse in every slice, on a curve that flattens as the oven warms.

    Parameters
    ----------
    t2, height : (float, float)
        At the streak's start and at its end. The height changes geometrically between them.
    sigma2 : float
        The width of each pulse.
    t1 : (float, float), optional
        Where it fades in and out, over a few slices. By default it spans the run.
    jitter, flicker : float
        Standard deviations from slice to slice: of t2, and of the height's logarithm.
    """
    starts, rng = _slice_starts(run, period), np.random.default_rng(seed)
    first, last = (starts[0], starts[-1]) if t1 is None else t1
    along = np.clip((starts - first) / as_number(last - first, "t1's span", positive=True), 0, 1)
    bent = np.expm1(-_STREAK_BEND * along) / np.expm1(-_STREAK_BEND)
    apexes = t2[0] + (t2[1] - t2[0]) * bent + jitter * rng.standard_normal(len(starts))
    ends = np.log([as_number(end, "height", positive=True) for end in height])
    heights = np.exp(np.interp(along, (0, 1), ends) + flicker * rng.standard_normal(len(starts)))
    if t1 is not None:
        heights *= ndtr((starts - first) / (2 * period)) * ndtr((last - starts) / (2 * period))
    return _add_pulses(run, period, starts, apexes, heights * sigma2 * np.sqrt(2 * np.pi), sigma2)


def add_tailing_peak(
    run: Run,
    *,
    period: float,
    t1: float,
    t2: float,
    area: float,
    sigma1: float,
    sigma2: float,
    tail1: float = 0.0,
    tail2: float = 0.0,
    tail_share: float = 0.3,
    fall: float = 0.25,
    overload: float = 0.0,
) -> Run:
    """Add a peak whose tails are far longer than an EMG's, and which may overload the column.

    Parameters
    ----------
    t1, t2, area, sigma1, sigma2 : float
        Its top, its whole area with the tails, and the widths of its Gaussian core.
    tail1, tail2 : float
        Each tail falls to about a fifth in this time, and ever more slowly after it.
    tail_share : float
        The share of the area that each tail holds.
    fall : float
        The share of its t2 that the tail in t1 has lost, far from the top.
        What comes late meets a warmer second column. Half is lost after five times `tail1`.
    overload : float
        The fullest slice elutes later by twice this many `sigma2`, and is wider by this many.
    """
    starts = _slice_starts(run, period)
    edges = np.append(starts, starts[-1] + period) - period / 2 - t1
    shares = np.diff(ndtr(edges / as_number(sigma1, "sigma1", positive=True)))
    apexes = np.full(len(starts), float(t2))
    if tail1 > 0:
        tail = np.diff(1 - (1 + np.maximum(edges, 0) / tail1) ** (1 - _TAIL_POWER))
        shares = (1 - tail_share) * shares + tail_share * tail
        late = np.maximum(starts - t1, 0)
        apexes *= 1 - fall * late / (late + 5 * tail1)
    excess = overload * shares / max(shares.max(), np.finfo(float).tiny)
    apexes, widths = apexes + 2 * sigma2 * excess, sigma2 * (1 + excess)
    in_tail = tail_share if tail2 > 0 else 0.0
    weights = _TAIL_LADDER ** (1 - _TAIL_POWER)
    parts = zip(in_tail * weights / weights.sum(), tail2 / 2 * _TAIL_LADDER, strict=True)
    for part, constant in [(1 - in_tail, 0.0), *parts]:
        run = _add_pulses(run, period, starts, apexes, area * part * shares, widths, constant)
    return run


def add_solvent_front(run: Run, *, period: float, t1: float, height: float, width: float) -> Run:
    """Add a solvent that breaks through the modulator, and so fills whole slices.

    It rises at `t1`, stays near `height` for `width`, and falls fast. What the modulator traps of
    its long tail makes a streak that curves down in t2. Use `saturate` to cut its top off.
    """
    since = run.time - t1
    after = np.maximum(since - as_number(width, "width", positive=True), 0) / period
    decay = 0.998 * np.exp(-2 * after) + 0.002 * (1 + after) ** -_TAIL_POWER
    # The modulator still holds some back, so the flood swells and sinks within each slice.
    swell = 1 + 0.4 * np.sin(2 * np.pi * run.time / period)
    run = _add(run, height * expit(since / (0.02 * period)) * decay * swell)
    shape = {"sigma1": period, "sigma2": 0.012 * period, "tail1": 6 * period, "fall": 0.8}
    trapped = 0.02 * height * period
    return add_tailing_peak(
        run, period=period, t1=t1 + width, t2=0.2 * period, area=trapped, tail_share=0.8, **shape
    )


def add_gradient(run: Run, *, period: float, height: float, growth: float = 1.0) -> Run:
    """Add the background of a second-dimension LC gradient, which repeats in every slice.

    It has a sharp dip and spike at the dead time, a ramp, a broad ridge of about `height` where
    the column is washed, and a steep drop. Over the run it grows by the share `growth`, the ridge
    more than the ramp, and the ridge starts a little earlier.
    """
    phase = run.time / as_number(period, "period", positive=True) % 1
    along = (run.time - run.time[0]) / (run.time[-1] - run.time[0])
    dead_time = (phase - 0.08) / 0.008
    upset = 0.4 * dead_time * np.exp(-0.5 * dead_time**2)
    ramp = 0.5 * np.clip((phase - 0.12) / 0.7, 0, 1) ** 2 * (1 + growth * along / 2)
    ridge = 0.6 * expit((phase - 0.76 + 0.02 * along) / 0.015) * (1 + growth * along**2)
    return _add(run, height * (upset + (ramp + ridge) * expit((0.9 - phase) / 0.008)))


def add_signal_noise(run: Run, *, gain: float, relative: float = 0.0, seed: int = 0) -> Run:
    """Add white noise of variance ``gain·signal + (relative·signal)²``: shot noise and flicker."""
    level = np.maximum(run.signal, 0)
    spread = np.sqrt(gain * level + (relative * level) ** 2)
    return _add(run, spread * np.random.default_rng(seed).standard_normal(len(level)))


def add_slow_noise(run: Run, *, noise: float, correlation_time: float, seed: int = 0) -> Run:
    """Add first-order autoregressive noise whose standard deviation is `noise`.

    A `correlation_time` of a few points is a detector's filter. One of about a period gives the
    upright stripes of a wandering baseline.
    """
    kept = np.exp(-_step(run) / as_number(correlation_time, "correlation_time", positive=True))
    shocks = np.random.default_rng(seed).standard_normal(len(run.time))
    shocks[1:] *= np.sqrt(1 - kept**2)
    return _add(run, noise * lfilter([1.0], [1.0, -kept], shocks))


def saturate(run: Run, *, limit: float, ragged: float = 0.03, seed: int = 0) -> Run:
    """Cut the signal off at `limit`, leaving a top that scatters below it by the share `ragged`."""
    scatter = np.abs(np.random.default_rng(seed).standard_normal(len(run.time)))
    top = limit * (1 - ragged * scatter)
    return replace(run, signal=np.where(run.signal > limit, top, run.signal))


def apply_threshold(run: Run, *, threshold: float) -> Run:
    """Write zero wherever the signal is below `threshold`, as mass spectrometers do."""
    return replace(run, signal=np.where(run.signal < threshold, 0.0, run.signal))


def _add(run: Run, signal: Array) -> Run:
    return replace(run, signal=run.signal + signal)


def _step(run: Run) -> float:
    return float(run.time[-1] - run.time[0]) / (len(run.time) - 1)


def _slice_starts(run: Run, period: float) -> Array:
    period = as_number(period, "period", positive=True)
    return period * np.arange(run.time[0] // period, run.time[-1] // period + 1)


def _add_pulses(
    run: Run,
    period: float,
    starts: Array,
    apexes: Array,
    areas: Array,
    sigma2: Array | float,
    tail2: float = 0.0,
) -> Run:
    """Add one pulse to each slice, as a compound too narrow in t1 to reach the next."""
    columns = {"t1": starts, "t2": apexes, "area": areas, "sigma2": sigma2, "tail2": tail2}
    pulses = pd.DataFrame(columns).assign(sigma1=period / 100).query("area != 0")
    if pulses.empty:
        return run
    step = _step(run)
    clock = {"rate": 1 / step, "start": run.time[0], "duration": step * len(run.time)}
    return _add(run, simulate_run(pulses, period=period, **clock).signal)
