import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_chroma2 as c2
from napari_chroma2 import simulate

EMPTY = c2.Run(np.arange(50_000) / 50, np.zeros(50_000))
T2 = np.arange(250) / 50
PEAK = {"period": 5, "t1": 100, "t2": 2, "area": 1000, "sigma1": 5, "sigma2": 0.05}
STREAK = {"period": 5, "t2": (2, 1), "height": (400, 100), "sigma2": 0.1}


def slices(run):
    return run.signal.reshape(-1, 250)


def centres(rows):
    return rows @ T2 / rows.sum(axis=1)


def level(value):
    return c2.Run(EMPTY.time, EMPTY.signal + value)


def test_a_streak_runs_between_the_stated_ends_on_a_curve_that_flattens():
    rows = slices(simulate.add_streak(EMPTY, **STREAK))
    assert rows.max(axis=1)[[0, -1]] == pytest.approx([400, 100], rel=0.01)
    assert centres(rows)[[0, -1]] == pytest.approx([2, 1])
    assert (np.diff(centres(rows)[::20], 2) > 0).all()


def test_a_streak_jitters_and_flickers_by_the_stated_amounts():
    calm = slices(simulate.add_streak(EMPTY, **STREAK))
    rough = slices(simulate.add_streak(EMPTY, **STREAK, jitter=0.01, flicker=0.05))
    assert np.std(centres(rough) - centres(calm)) == pytest.approx(0.01, rel=0.15)
    assert np.std(rough.sum(axis=1) / calm.sum(axis=1)) == pytest.approx(0.05, rel=0.15)


def test_a_streak_keeps_to_its_stretch_of_t1():
    heights = slices(simulate.add_streak(EMPTY, **STREAK, t1=(300, 600))).max(axis=1)
    assert max(heights[:50].max(), heights[130:].max()) < 0.01 < 90 < heights[65:115].min()


@given(st.floats(0, 10), st.floats(0, 0.5), st.floats(0, 2))
def test_tails_and_overload_conserve_area(tail1, tail2, overload):
    run = simulate.add_tailing_peak(EMPTY, **PEAK, tail1=tail1, tail2=tail2, overload=overload)
    assert run.signal.sum() / 50 == pytest.approx(1000, rel=0.001)


def test_tails_outlast_an_exponential_and_the_one_in_t1_curves_down():
    rows = slices(simulate.add_tailing_peak(EMPTY, **PEAK, tail1=10, tail2=0.1))
    for near, middle, far in (rows.sum(axis=1)[[30, 50, 70]], rows[20, [115, 145, 175]]):
        assert far / middle > 2 * middle / near
    assert (np.diff(rows.argmax(axis=1)[[20, 25, 40, 100]]) < 0).all()


def test_overload_makes_the_fullest_slice_later_and_wider():
    rows = slices(simulate.add_tailing_peak(EMPTY, **PEAK, overload=1))[[16, 20]]
    assert centres(rows) == pytest.approx([2, 2.1], abs=0.001)
    widths = rows.sum(axis=1) / rows.max(axis=1)
    assert widths[1] / widths[0] == pytest.approx(2, rel=0.02)


def test_a_solvent_fills_whole_slices_and_leaves_a_streak():
    rows = slices(simulate.add_solvent_front(EMPTY, period=5, t1=50, height=1e5, width=15))
    assert rows[:9].max() < 1 < 5e4 < rows[11:13].min()
    assert rows[40].max() > 20 * np.median(rows[40])


def test_a_gradient_repeats_in_every_slice_and_grows_as_stated():
    steady = slices(simulate.add_gradient(EMPTY, period=5, height=10, growth=0))
    np.testing.assert_allclose(steady[1], steady[0], atol=0.02)
    growing = slices(simulate.add_gradient(EMPTY, period=5, height=10))
    assert growing[0].max() == pytest.approx(10, rel=0.1)
    assert 1.5 < growing[-1].max() / growing[0].max() < 2


@pytest.mark.parametrize(("signal", "spread"), [(0, 0), (100, 500**0.5), (1e4, 1020)])
def test_noise_grows_with_the_signal(signal, spread):
    noisy = simulate.add_signal_noise(level(signal), gain=4, relative=0.1)
    assert noisy.signal.std() == pytest.approx(spread, rel=0.02)


def test_slow_noise_has_the_stated_size_and_memory():
    noise = simulate.add_slow_noise(EMPTY, noise=3, correlation_time=0.2).signal
    assert noise.std() == pytest.approx(3, rel=0.05)
    assert np.corrcoef(noise[10:], noise[:-10])[0, 1] == pytest.approx(1 / np.e, abs=0.04)


def test_the_detector_changes_only_what_is_beyond_its_range():
    ramp = level(EMPTY.time)
    seen = simulate.apply_threshold(simulate.saturate(ramp, limit=800), threshold=100).signal
    assert not seen[:5000].any()
    assert np.array_equal(seen[5000:40_001], ramp.signal[5000:40_001])
    assert seen.max() <= 800
    assert 5 < seen[40_001:].std() < 24
