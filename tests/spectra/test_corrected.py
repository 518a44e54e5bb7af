"""A diode array's spectra after the baseline method gradient."""

import numpy as np
import pytest

import napari_chroma2 as c2
from napari_chroma2.simulate.dad import simulate_dad

RUN, COMPOUNDS, SPECTRA = simulate_dad()
RAW = c2.fold(RUN, 30.0)
# The last flavonol rides on the gradient's ridge.
APEX, TRUE = tuple(COMPOUNDS[["t1", "t2"]].iloc[-1]), SPECTRA[-1]


@pytest.fixture(scope="module")
def flat():
    return c2.correct_baseline(RAW, method="auto")


def likeness(chrom, **options):
    found = c2.spectrum(chrom, APEX, **options).intensities
    return found @ TRUE / np.linalg.norm(found) / np.linalg.norm(TRUE)


@pytest.mark.parametrize("exact", [False, True])
def test_a_peak_on_the_ridge_has_its_own_spectrum_and_the_raw_run_is_untouched(flat, exact):
    assert likeness(flat, exact=exact) > 0.999
    assert likeness(RAW, exact=exact) < 0.97


@pytest.mark.parametrize("phase", [0.0, 4.25])
def test_the_corrected_channels_add_up_to_the_corrected_total(phase):
    flat = c2.correct_baseline(c2.fold(RUN, 30.0, phase), method="gradient")
    region = c2.Region((1500, 2700), (1, 29))
    rows, columns = region.pixels(flat)
    difference = c2.cube(flat, region).sum(axis=2) - flat.take(rows[:, None], columns)
    assert difference.std() < 2 * flat.meta["noise"]


def test_spectra_stay_corrected_through_later_steps_and_a_saved_file(flat, tmp_path):
    later = c2.correct_baseline(c2.crop(c2.smooth(flat, 0.2), t1=(600, 2950)), method="auto")
    c2.save(later, tmp_path / "flat.nc")
    assert likeness(c2.load(tmp_path / "flat.nc")) > 0.999


def test_knots_leave_the_spectra_as_recorded():
    with pytest.warns(c2.Chroma2Warning, match="leaves a background"):
        knots = c2.correct_baseline(RAW)
    assert likeness(knots) == likeness(RAW)


@pytest.mark.parametrize("wavelength", [204, 400])
def test_the_image_of_a_wavelength_loses_the_gradient_too(flat, wavelength):
    image = c2.ion_image(flat, wavelength)
    assert image.meta["baseline_method"] == "gradient"
    assert np.abs(np.median(image.values, axis=1)).max() < image.meta["noise"]
