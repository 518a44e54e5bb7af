import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_chroma2 as c2
from napari_chroma2.model.spectra import SpectraTable
from napari_chroma2.samples import sample_path

PERIOD, RATE = 4.0, 50
SOLVENT, ANALYTE, LATE = (40.0, 1.0), (200.0, 2.0), (320.0, 3.0)
LINE = [(150, 1.8), (350, 3.1)]


def peak(time, at):
    t1, t2 = time // PERIOD * PERIOD, time % PERIOD
    return np.exp(-0.5 * ((t1 - at[0]) / 5) ** 2 - 0.5 * ((t2 - at[1]) / 0.08) ** 2)


def recording(limit=np.inf):
    """A solvent at m/z 43, and analytes at 57 and 91."""
    time = (np.arange(400 * RATE) + 0.25) / RATE
    ions = np.column_stack([peak(time, at) for at in (SOLVENT, ANALYTE, LATE)]) * [1e4, 500, 2e3]
    ions += 3 + np.random.default_rng(0).normal(0, 0.3, ions.shape)
    spectra = SpectraTable(ions, np.array([43.0, 57.0, 91.0]), "m/z")
    return c2.Run(time, np.minimum(ions.sum(axis=1), limit), spectra=spectra)


def cut(chrom):
    return c2.crop(chrom, t1=(100, 380))


def splined(chrom):
    return c2.spline(chrom, LINE)


ORDERS = {
    "first": (cut, c2.correct_baseline, splined),
    "between": (c2.correct_baseline, cut, splined),
    "last": (c2.correct_baseline, splined, cut),
    "before another phase": (cut, lambda c: c2.fold(c, phase=0.5), c2.correct_baseline, splined),
}


def through(steps, run):
    chrom = c2.fold(run, PERIOD)
    for step in steps:
        chrom = step(chrom)
    return chrom


@given(
    st.integers(0, 999), st.sampled_from([0.3, 5.0, 8.0717]), st.integers(0, 29), st.integers(0, 29)
)
def test_the_kept_slices_keep_their_area_values_and_times(seed, period, one, other):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(17, 30)) * 10.0 ** rng.integers(-3, 9, size=(17, 30))
    values[1:][rng.random((16, 30)) < 0.1] = np.nan
    chrom = c2.Chroma2gram.from_array(values, period, start=rng.uniform(0, 20))
    first, last = sorted((one, other))
    cropped = c2.crop(chrom, t1=(chrom.t1[first], chrom.t1[last] + 0.9 * period))
    np.testing.assert_array_equal(cropped.values, values[:, first : last + 1])
    np.testing.assert_allclose(cropped.t1, chrom.t1[first : last + 1], rtol=1e-12)
    assert cropped.area == pytest.approx(chrom.slice_areas()[first : last + 1].sum(), rel=1e-9)
    assert cropped.frame == chrom.frame


def test_both_limits_are_included_and_none_leaves_an_end():
    chrom = c2.fold(recording(), PERIOD)
    assert cut(chrom).t1[[0, -1]].tolist() == [100, 380]
    assert c2.crop(chrom, t1=(101, None)).t1[[0, -1]].tolist() == [104, 396]
    assert c2.crop(chrom, t1=(-np.inf, 9999)).grid == chrom.grid


@pytest.mark.parametrize(
    "t1", [(300, 100), (500, 600), (101, 103), 180, (1, 2, 3), ("a", 9), (np.nan, 9), "ab", None]
)
def test_limits_that_make_no_sense_are_refused(t1):
    with pytest.raises(c2.Chroma2Error, match=r"(?i)crop"):
        c2.crop(c2.fold(recording(), PERIOD), t1=t1)


def test_limits_in_minutes_are_doubted():
    with pytest.warns(c2.Chroma2Warning, match="seconds"):
        c2.crop(c2.fold(recording(), PERIOD), t1=(1, 6))


@pytest.mark.parametrize("order", ORDERS)
def test_peaks_spectra_and_ion_images_are_right_wherever_the_crop_comes(order):
    chrom = through(ORDERS[order], recording())
    peaks = c2.find_peaks(chrom, snr=20)
    recorded = peaks[["t1_recorded", "t2_recorded"]] + [chrom.phase * -1, chrom.phase]
    np.testing.assert_allclose(recorded["t1_recorded"], [ANALYTE[0], LATE[0]], atol=0.3)
    np.testing.assert_allclose(recorded["t2_recorded"], [ANALYTE[1], LATE[1]], atol=0.02)
    volume = 2 * np.pi * 5 * 0.08 / PERIOD
    np.testing.assert_allclose(peaks["area"], [500 * volume, 2e3 * volume], rtol=0.02)
    for at, mass in zip(peaks[["t1", "t2"]].to_numpy(), (57, 91), strict=True):
        found = c2.spectrum(chrom, tuple(at))
        assert found.channels[found.intensities.argmax()] == mass
    image = c2.ion_image(chrom, 57)
    assert image.grid == chrom.grid
    assert c2.find_peaks(image, snr=20)["area"].tolist() == pytest.approx([500 * volume], rel=0.02)


@pytest.mark.parametrize("order", ORDERS)
def test_saturation_is_flagged_on_the_kept_peak_that_reached_the_limit(order):
    chrom = through(ORDERS[order], recording(limit=1500))
    assert c2.find_peaks(chrom, snr=20)["saturated"].tolist() == [False, True]


@pytest.mark.parametrize("order", ORDERS)
def test_a_saved_crop_comes_back_whole(order, tmp_path):
    chrom = through(ORDERS[order], recording())
    c2.save(chrom, tmp_path / "cropped.nc")
    again = c2.load(tmp_path / "cropped.nc")
    assert (again.grid, again.history) == (chrom.grid, chrom.history)
    np.testing.assert_array_equal(again.to_recorded(LINE), chrom.to_recorded(LINE))
    np.testing.assert_array_equal(c2.ion_image(again, 57).values, c2.ion_image(chrom, 57).values)


@pytest.mark.parametrize("period", [PERIOD, 3.333])
def test_folding_again_does_not_bring_back_what_was_cropped(period):
    cropped = cut(c2.fold(recording(), PERIOD))
    again = c2.fold(cropped, period, phase=1.3)
    assert again.area == pytest.approx(cropped.area, rel=1e-4)
    assert c2.ion_image(again, 43).grid == again.grid


def test_groups_inside_the_crop_keep_their_areas_also_when_aligned():
    whole = c2.correct_baseline(c2.load(sample_path("diesel.cdf"), 6))
    box = [(1200, 0.5), (1800, 0.5), (1800, 4), (1200, 4)]
    template = c2.Template.from_polygons({"middle": box}, frame=whole.frame)
    cropped = c2.crop(whole, t1=(600, 2400))
    marks = np.array([(900, 1), (1300, 3), (1700, 2), (2100, 4), (1500, 1)])
    pairs = marks, marks + np.array([12, 0.1])

    def middle(chrom):
        return c2.integrate_groups(chrom, template)["area"][0]

    def aligned(chrom):
        return c2.register(chrom, whole, pairs, transform="shift").apply(chrom)

    assert middle(cropped) == pytest.approx(middle(whole), rel=1e-9)
    expected = middle(aligned(whole))
    for chrom in (aligned(cropped), c2.crop(aligned(whole), t1=(600, 2400))):
        assert middle(chrom) == pytest.approx(expected, rel=1e-6)
        np.testing.assert_allclose(chrom.to_recorded(pairs[1]), marks, atol=1e-4)
