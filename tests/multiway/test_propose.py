"""Proposed regions against the simulator's true peaks, and on real runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_chroma2 as c2
from napari_chroma2.multiway.windows import cut_windows

PERIOD, POINTS, SLICES = 4.0, 200, 60


def run_of(*peaks, seed=0):
    """Peaks of (t1, t2, height), with SDs of 5 s and 0.06 s, laid along the unwound signal."""
    clock = np.arange(POINTS * SLICES) * PERIOD / POINTS
    signal = np.random.default_rng(seed).normal(size=len(clock))
    for t1, t2, height in peaks:
        for start in np.arange(SLICES) * PERIOD:
            top = height * np.exp(-0.5 * ((start - t1) / 5) ** 2)
            signal += top * np.exp(-0.5 * ((clock - start - t2) / 0.06) ** 2)
    return c2.Chroma2gram.from_array(signal.reshape(SLICES, POINTS).T, PERIOD)


def peaks_in(region, chrom):
    """The signal in `region`, in peaks of height 1000."""
    rows, columns = region.pixels(chrom)
    one = 1000 * 2 * np.pi * (5 / PERIOD) * (0.06 * POINTS / PERIOD)
    return chrom.take(rows[:, None], columns).sum() / one


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(60, 180), st.floats(0, PERIOD), st.floats(-6, 6), st.floats(-0.15, 0.15))
def test_region_holds_the_peak_wherever_each_run_has_it_and_no_other(t1, t2, late, high):
    far = (t1 + 45, t2, 5000)
    chroms = [run_of((t1, t2, 1000), far), run_of((t1 + late, t2 + high, 1000), far, seed=1)]
    region = c2.propose_region(chroms, (t1 + 2, t2 - 0.03))
    assert [peaks_in(region, chrom) for chrom in chroms] == pytest.approx([1, 1], abs=0.01)
    assert np.ptp(region.t1) < 70
    assert np.ptp(region.t2) < 1


def test_overlapping_neighbour_is_taken_whole_even_if_one_run_alone_has_it():
    chroms = [run_of((100, 2, 1000)), run_of((100, 2, 1000), (104, 2.22, 1000), seed=1)]
    region = c2.propose_region(chroms, (100, 2))
    assert [peaks_in(region, chrom) for chrom in chroms] == pytest.approx([1, 2], abs=0.02)


def test_region_takes_a_short_row_of_peaks_whole_and_does_not_follow_a_long_one():
    short, long = (run_of(*[(110 + 18 * k, 2, 1000) for k in range(-n, n + 1)]) for n in (1, 5))
    assert peaks_in(c2.propose_region(short, (110, 2)), short) == pytest.approx(3, abs=0.02)
    assert 1 < peaks_in(c2.propose_region(long, (110, 2)), long) < 6


def test_region_of_a_peak_at_the_end_of_the_run_was_all_recorded():
    chroms = [run_of((232, 3.95, 1000), seed=seed) for seed in (0, 1)]
    assert np.isfinite(cut_windows(chroms, c2.propose_region(chroms, (232, 3.95))).values).all()


@pytest.mark.parametrize(
    ("at", "words"),
    [((30, 0.5), "no peak"), ((1e12, 1), "no peak"), ((1, 2, 3), "as .t1, t2."), (None, "point")],
)
def test_point_without_a_peak_is_refused(at, words):
    with pytest.raises(c2.Chroma2Error, match=words):
        c2.propose_region(run_of((100, 2, 1000)), at)


@pytest.mark.filterwarnings("ignore::napari_chroma2.Chroma2Warning")
def test_tall_real_peaks_get_small_regions_that_can_be_cut(shared_data):
    chroms = [c2.correct_baseline(c2.load(shared_data / f"rgcxgc/0{n}GB.cdf", 5)) for n in (8, 9)]
    sizes = []
    for t1, t2 in c2.find_peaks(chroms[0]).nlargest(25, "height")[["t1", "t2"]].to_numpy():
        region = c2.propose_region(chroms, (t1, t2))
        assert region.t1[0] < t1 < region.t1[1]
        assert region.t2[0] < t2 < region.t2[1]
        sizes.append(cut_windows(chroms, region).values[0].size)
    assert np.median(sizes) < 600
