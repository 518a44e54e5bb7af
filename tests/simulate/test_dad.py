import numpy as np
import pytest

import napari_chroma2 as c2
from napari_chroma2.simulate import simulate_dad

RUN, COMPOUNDS, SPECTRA = simulate_dad()


def test_the_run_opens_at_thirty_seconds_with_wavelengths_as_channels():
    assert c2.fold(RUN).period == 30
    assert (RUN.spectra.kind, RUN.channels[0], RUN.channels[-1]) == ("wavelength", 200, 400)


def test_a_compound_stands_on_the_gradient_with_its_stated_area_and_spectrum():
    cube = RUN.spectra.values.reshape(100, 300, -1)[:, 45:85]
    ground = np.concatenate([cube[1:4], cube[14:17]]).mean(axis=0)
    areas = (cube[4:14] - ground).sum(axis=(0, 1)) / 10
    assert areas.sum() == pytest.approx(COMPOUNDS["area"][0], rel=0.02)
    np.testing.assert_allclose(areas / areas.sum(), SPECTRA[0], atol=0.002)


def test_the_gradient_shows_mostly_in_the_far_uv():
    ridge = RUN.spectra.values[240:260].mean(axis=0)
    assert ridge[0] > 10 * ridge[-1] > 0
