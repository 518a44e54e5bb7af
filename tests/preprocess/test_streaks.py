"""Streaks go; the ground beside them and the peaks on them stay."""

import numpy as np
import pytest

import napari_chroma2 as c2
from napari_chroma2.simulate import add_streak, fuel_compounds, simulate_fuel

ROW, SLICE = np.mgrid[:300, :200]
NOISE = np.random.default_rng(0).normal(size=ROW.shape)


def bell(x, centre, sigma):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def image(values):
    return c2.Chroma2gram.from_array(values, 6.0)


def course(slices):
    """The row of a streak, which crosses the seam."""
    return 260 + 90 * np.exp(-slices / 90)


def streak():
    turns = (bell(ROW + 300 * k, course(SLICE - k), 3) for k in (0, 1))
    return 300 * np.exp(-SLICE / 150) * sum(turns)


def bleed(**shape):
    empty = c2.Run(np.arange(ROW.size) * 0.02, np.zeros(ROW.size))
    return add_streak(empty, period=6.0, sigma2=0.06, **shape).signal.reshape(200, 300).T


def left_of(values, **options):
    """What stays of `values` when they are cleared in noise."""
    return c2.remove_streaks(image(values + NOISE), **options).values - NOISE


def test_a_curved_streak_across_the_seam_goes_and_a_peak_on_it_stays():
    peak = 200 * bell(SLICE, 140, 1.2) * bell(ROW, course(140), 3)
    cleared = c2.remove_streaks(image(streak() + peak + NOISE))
    left = cleared.values - NOISE
    assert left[peak > 0.1].sum() == pytest.approx(peak.sum(), rel=0.05)
    assert abs((left - peak).sum()) < 0.03 * streak().sum()
    assert np.abs(left - peak)[:, 2:-2].max() < 10


@pytest.mark.parametrize(
    "sample",
    [
        2000 * bell(SLICE, 100, 40) * bell(ROW, 150, 30),
        2000 * bell(SLICE, 100, 8) * bell(ROW, 150, 3),
        sum((300 + k * 37 % 400) * bell(SLICE, k, 1.2) for k in range(0, 200, 5))
        * bell(ROW, 90, 3),
        0.0,
    ],
    ids=["hump", "wide peak", "band of homologues", "noise"],
)
def test_sample_is_not_taken_for_a_streak(sample):
    chrom = image(sample + NOISE)
    assert np.array_equal(c2.remove_streaks(chrom).values, chrom.values)


def test_a_simulated_fuel_without_bleed_loses_nothing():
    chrom = c2.fold(simulate_fuel(fuel_compounds(seed=1, background=False), seed=1), 6.0)
    assert c2.remove_streaks(chrom).meta["streaks"] == 0


def test_real_streaks_go_and_real_peaks_stay(shared_data):
    chrom = c2.correct_baseline(c2.load(shared_data / "rgcxgc/08GB.cdf", 5.0))
    cleared = c2.remove_streaks(chrom).values
    assert cleared[90:200, 70:].sum() < 0.35 * chrom.values[90:200, 70:].sum()
    assert np.nansum(cleared[290:]) == pytest.approx(np.nansum(chrom.values[290:]), rel=0.01)


@pytest.mark.parametrize(
    "shape",
    [
        {"t2": (4, 1), "height": (300, 100)},
        {"t2": (7.5, 4), "height": (30, 10)},
        {"t2": (2, 3), "height": (6, 6)},
    ],
    ids=["steep", "across the seam", "faint"],
)
def test_a_curved_streak_leaves_level_ground_and_the_noise(shape):
    streak = bleed(**shape)
    left, on = left_of(streak), streak > 0.01
    assert abs(left[on].mean()) < 0.08
    assert (left + NOISE)[on].std() == pytest.approx(1, abs=0.1)
    assert (left + NOISE).min() > -5


def test_a_streak_that_flickers_and_jitters_leaves_no_trough():
    streak = bleed(t2=(4, 2), height=(5000, 1000), jitter=0.005, flicker=0.03)
    left = left_of(streak)
    assert abs(left.sum()) < 0.01 * streak.sum()
    assert (left + NOISE).min() > -5


def test_a_streak_that_starts_and_ends_within_the_run_leaves_no_hole():
    streak = bleed(t2=(4, 3.7), height=(300, 100), t1=(300, 800))
    left = left_of(streak)
    assert abs(left.sum()) < 0.03 * streak.sum()
    assert (left + NOISE).min() > -5


@pytest.mark.parametrize("height", [0.5, 5, 50])
def test_a_row_of_peaks_beside_the_crest_keeps_its_areas(height):
    streak = bleed(t2=(4, 1), height=(300, 100))
    peaks = [
        height * streak[:, k].max() * bell(SLICE, k, 1.4) * bell(ROW, streak[:, k].argmax() + 2, 3)
        for k in range(20, 190, 25)
    ]
    left = left_of(streak + sum(peaks))
    for peak in peaks:
        assert left[peak > 1e-3 * peak.max()].sum() == pytest.approx(peak.sum(), rel=0.05)


def test_slices_full_of_sample_get_no_trough():
    crowd = 3000 * bell(SLICE, 100, 4) * bell(ROW, 190, 35)
    left = left_of(bleed(t2=(0.8, 0.5), height=(50, 50)) + crowd)
    assert (left + NOISE).min() > -5
    assert left.sum() == pytest.approx(crowd.sum(), rel=0.01)


def test_the_narrow_end_of_a_hump_is_not_cut_off():
    chrom = image(500 * bell(ROW, 150, 12 - SLICE / 28) + NOISE)
    assert np.array_equal(c2.remove_streaks(chrom).values, chrom.values)


def test_a_narrow_peak_on_a_wide_ridge_stays():
    peak = 15 * bell(SLICE, 100, 1.2) * bell(ROW, 150, 3)
    left = left_of(100 * bell(ROW, 150, 25) + peak, width=2)
    assert left[peak > 0.01].sum() == pytest.approx(peak.sum(), rel=0.15)


def test_crowded_real_streaks_leave_no_block(shared_data):
    chrom = c2.correct_baseline(c2.load(shared_data / "rgcxgc/08GB.cdf", 5.0))
    # 11.5–13.8 min and 0.9–1.3 s, where three streaks run together and no compound elutes.
    before, after = (c.values[90:130, 42:71] for c in (chrom, c2.remove_streaks(chrom)))
    assert np.abs(after.mean(axis=1)).max() < 0.03 * before.mean(axis=1).max()


@pytest.mark.filterwarnings("ignore::napari_chroma2.model.errors.Chroma2Warning")
def test_a_real_fuel_gets_no_trough_and_keeps_its_heavy_end(shared_data):
    run = c2.load(shared_data / "gc2d-groningen/MF_AE3.txt", 6, slices="rows", start=0)
    chrom = c2.correct_baseline(run)
    before, after = chrom.values, c2.remove_streaks(chrom).values
    floor = -5 * c2.estimate_noise(chrom)
    assert np.sum(after < floor) < 1.1 * np.sum(before < floor)
    assert np.nansum(after[:, 600:]) == pytest.approx(np.nansum(before[:, 600:]), rel=0.001)


@pytest.mark.filterwarnings("ignore::napari_chroma2.model.errors.Chroma2Warning")
def test_a_real_gradient_ridge_goes_without_a_trough_and_caffeine_stays(shared_data):
    chrom = c2.correct_baseline(c2.load(shared_data / "twodxc/tea_pool_1_tic.csv", 60))
    before, after = chrom.values, c2.remove_streaks(chrom, width=20).values
    assert abs(after[66:88, 18:54].sum()) < 0.05 * before[66:88, 18:54].sum()
    assert np.nanmean(after, axis=1).min() > -c2.estimate_noise(chrom)
    assert after[114:, 39:42].sum() == pytest.approx(before[114:, 39:42].sum(), rel=0.05)
