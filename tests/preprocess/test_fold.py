import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_chroma2 as c2
from napari_chroma2.model import Step

SIGMA = 0.05
PULSE_AREA = SIGMA * np.sqrt(2 * np.pi)


def pulses(time, period=5.0, t2=2.0):
    return np.exp(-0.5 * ((time % period - t2) / SIGMA) ** 2)


def centroids(chrom):
    values = np.nan_to_num(chrom.values[:, chrom.slice_areas() > PULSE_AREA / 2])
    return chrom.t2 @ values / values.sum(axis=0)


def recorded(chrom):
    return chrom.signal[np.isfinite(chrom.signal)]


@given(start=st.floats(-5, 900), phase=st.floats(-7, 7), points=st.integers(2, 300))
@pytest.mark.filterwarnings("ignore:.*which few modulators use")
def test_whole_points_come_back_unchanged_at_their_own_times(start, phase, points):
    time = start + np.arange(1000) / 50
    signal = np.random.default_rng(0).normal(size=1000)
    chrom = c2.fold(c2.Run(time, signal), points / 50, phase)
    assert np.array_equal(recorded(chrom), signal)
    clock = (chrom.t1[:, None] + chrom.t2).ravel()
    assert clock[np.isfinite(chrom.signal)] == pytest.approx(time, abs=0.021 / 50)
    assert 0 <= chrom.t2[0] < 1 / 50
    assert np.isfinite(chrom.values[:, [0, -1]]).any(axis=0).all()


@given(rate=st.floats(20, 200), period=st.floats(0.5, 9), phase=st.floats(-9, 9))
def test_any_fold_keeps_the_area_and_time_of_a_peak(rate, period, phase):
    time = 100 + np.arange(int(40 * rate)) / rate
    chrom = c2.fold(c2.Run(time, np.exp(-0.5 * ((time - 120) / 0.3) ** 2)), period, phase)
    assert chrom.area == pytest.approx(0.3 * np.sqrt(2 * np.pi), rel=1e-4)
    mean = np.nansum(chrom.values * (chrom.t1 + chrom.t2[:, None])) / np.nansum(chrom.values)
    assert mean == pytest.approx(120, abs=0.05 / rate)


def test_fractional_points_a_slice_keep_area_and_do_not_shear():
    time = 300 + np.arange(round(3000 * 50.08)) / 50.08
    chrom = c2.fold(c2.Run(time, pulses(time)), 5)
    assert chrom.area == pytest.approx(600 * PULSE_AREA, rel=1e-9)
    assert centroids(chrom) == pytest.approx(2.0, abs=1e-6)


@pytest.mark.parametrize(
    "store",
    [
        lambda time: time.astype(np.float32),
        lambda time: time.round(2),
        lambda time: (time / 60).round(3) * 60,
        lambda time: time + np.random.default_rng(0).uniform(-1e-3, 1e-3, len(time)),
    ],
    ids=["float32", "centiseconds", "milliminutes", "jitter"],
)
def test_rounded_times_do_not_change_the_values(store):
    time = 3000.001 + np.arange(60_000) / 200
    chrom = c2.fold(c2.Run(store(time), pulses(time)), 5)
    assert np.array_equal(recorded(chrom), pulses(time))
    assert centroids(chrom) == pytest.approx(2.0, abs=0.0025)


@pytest.mark.parametrize("lost", [(20, 21), (5000, 5001), (5000, 5030), (3000, 7000)])
def test_gap_is_left_blank_and_shifts_nothing(lost):
    time = np.arange(10_000) / 100
    kept = np.delete(time, slice(*lost))
    with pytest.warns(c2.Chroma2Warning, match="no signal"):
        chrom = c2.fold(c2.Run(kept, pulses(kept)), 5)
    expected = pulses(time)
    expected[slice(*lost)] = np.nan
    assert np.array_equal(chrom.signal, expected, equal_nan=True)


@pytest.mark.parametrize(
    "intervals",
    [
        np.repeat([0.01, 0.025], [5000, 2000]),
        np.linspace(0.0099, 0.0101, 10_000),
        np.tile([0.005, 0.015], 5000),
    ],
    ids=["switched", "drifting", "alternating"],
)
def test_changing_rate_keeps_peaks_in_place(intervals):
    time = np.cumsum(intervals)
    chrom = c2.fold(c2.Run(time, pulses(time)), 5)
    assert chrom.area == pytest.approx(20 * PULSE_AREA, rel=1e-3)
    assert centroids(chrom) == pytest.approx(2.0, abs=1e-3)


def test_repeated_stamps_on_an_unsteady_clock_are_refused():
    time = np.delete(np.arange(10_000) / 100, slice(4000, 5000)).round(1)
    with pytest.raises(c2.Chroma2Error, match="more decimals"):
        c2.fold(c2.Run(time, pulses(time)), 5)


@pytest.mark.parametrize(("at", "wrong"), [(-1, 1e4), (-1, 1.9e6), (-1, 1e12), (0, -1e6)])
@pytest.mark.parametrize("decimals", [1, 2])
@pytest.mark.parametrize("period", [5, None])
def test_wild_time_is_named_before_it_fills_the_memory(at, wrong, decimals, period):
    time = (np.arange(20_000) / 100).round(decimals)
    run = c2.Run(np.where(np.arange(20_000) == at % 20_000, wrong, time), pulses(time))
    tracemalloc.start()
    try:
        with pytest.raises(c2.Chroma2Error, match=f"jumps .* at point {'20,000' if at else 2}"):
            c2.fold(run, period)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        (0, "above zero"),
        (np.nan, "above zero"),
        (0.01, "one point"),
        (250, "20,000"),
        (500, "lasts"),
    ],
)
def test_impossible_period_is_refused(period, cause):
    with pytest.raises(c2.Chroma2Error, match=cause):
        c2.fold(c2.Run(np.arange(30_000) / 100, np.ones(30_000)), period)


def test_fold_records_the_period_it_found_and_keeps_its_run():
    time = np.arange(20_000) / 100
    run = c2.Run(time, pulses(time), meta={"name": "fuel"})
    chrom = c2.fold(run, phase=1)
    assert chrom.history == (Step("fold", {"period": 5.0, "phase": 1.0}),)
    assert (chrom.run, chrom.name) == (run, "fuel")
    assert centroids(chrom) == pytest.approx(1.0)


@given(phase=st.floats(-7, 7))
def test_matrix_takes_a_new_phase_with_its_values_times_and_meta(phase):
    values = np.random.default_rng(0).normal(size=(50, 8))
    matrix = c2.Chroma2gram.from_array(values, 5, 60).with_values(values, Step("made"), name="m")
    chrom = c2.fold(c2.fold(matrix, phase=1.03), phase=phase)
    assert np.array_equal(recorded(chrom), matrix.signal)
    clock = (chrom.t1[:, None] + chrom.t2).ravel()[np.isfinite(chrom.signal)]
    assert clock == pytest.approx(60 + np.arange(400) / 10, abs=0.005)
    assert (chrom.name, chrom.period, chrom.phase) == ("m", 5, phase)
    assert [step.name for step in chrom.history] == ["made", "fold"]
