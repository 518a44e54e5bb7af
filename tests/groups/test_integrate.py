import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import napari_chroma2 as c2
from napari_chroma2.model import Frame, Step

PERIOD = 4.0


def corrected(values):
    chrom = c2.Chroma2gram.from_array(values, PERIOD)
    return chrom.with_values(chrom.values, Step("correct_baseline"))


def areas(chrom, *polygons):
    template = c2.Template.from_polygons({f"g{i}": p for i, p in enumerate(polygons)})
    return c2.integrate_groups(chrom, template)["area"].to_numpy()


def box(left, right, low, high):
    return [(left, low), (right, low), (right, high), (left, high)]


# A signal of P has one unit of area in each square second of the plane.
EVEN = corrected(np.full((40, 50), PERIOD))
ROUGH = corrected(np.random.default_rng(0).exponential(size=(8, 12)))


@pytest.mark.parametrize("lift", [0, 3.1, -1.7, 9])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_triangle_has_its_closed_form_area_anywhere_round_the_cylinder(lift, direction):
    triangle = np.array([(21.3, 0.33), (90.1, 0.33), (47, 2.9)])[::direction] + np.array([0, lift])
    assert areas(EVEN, triangle)[0] == pytest.approx(68.8 * 2.57 / 2, rel=1e-12)


@pytest.mark.filterwarnings("ignore::napari_chroma2.model.errors.Chroma2Warning")
@given(st.integers(0, 10_000))
def test_overlapping_polygons_match_shapely_pixel_by_pixel(seed):
    polygons = np.random.default_rng(seed).uniform((-10, -3), (55, 7), (3, 5, 2))
    t1, t2 = np.meshgrid(ROUGH.t1, ROUGH.t2)
    pixels = shapely.box(t1 - 2, t2 - 0.25, t1 + 2, t2 + 0.25)
    taken, running = shapely.Polygon(), [0.0]
    for corners in polygons:
        for shift in np.outer(range(-2, 3), [PERIOD, -PERIOD]):
            taken = taken | shapely.make_valid(shapely.Polygon(corners + shift))
        running.append((shapely.area(pixels & taken) * ROUGH.values).sum() / PERIOD)
    expected = np.diff([*running, ROUGH.values.sum() * 0.5])
    np.testing.assert_allclose(areas(ROUGH, *polygons), expected, atol=1e-9)


def test_above_the_seam_lies_the_start_of_the_next_slice():
    values = np.zeros((8, 12))
    values[1, 6] = 10
    assert areas(corrected(values), box(18, 22, 3, 5)) == pytest.approx([5, 0])


def test_an_overlap_across_the_seam_goes_to_the_earlier_polygon():
    assert areas(EVEN, box(20, 40, 3, 5), box(24, 44, 0, 2))[:2] == pytest.approx([40, 20])


def test_a_polygon_taller_than_the_period_counts_the_signal_once():
    assert areas(EVEN, box(-100, 400, -9, 9)) == pytest.approx([800, 0], abs=1e-9)


def test_a_bow_tie_counts_both_lobes_and_warns():
    with pytest.warns(c2.Chroma2Warning, match="crosses itself"):
        assert areas(EVEN, [(20, 1), (40, 3), (40, 1), (20, 3)])[0] == pytest.approx(20)


def test_unrecorded_points_count_as_nothing():
    values = np.full((40, 50), PERIOD)
    values[:, 6] = np.nan
    assert areas(corrected(values), box(10, 30, 1, 2))[0] == pytest.approx(16)


def test_the_table_ends_with_the_unassigned_rest_and_carries_its_history():
    table = c2.integrate_groups(EVEN, c2.Template.from_polygons({"a": box(10, 110, 1, 3)}))
    assert table["group"].tolist() == ["a", "unassigned"]
    assert table["area_percent"].tolist() == pytest.approx([25, 75])
    assert [s.name for s in table.attrs["history"]] == ["correct_baseline", "integrate_groups"]


def test_only_a_baseline_that_matters_is_warned_of():
    values = np.random.default_rng(0).normal(size=(100, 50))
    values[40:45, 20:25] += 1000
    areas(c2.Chroma2gram.from_array(values, PERIOD), box(10, 110, 1, 3))
    with pytest.warns(c2.Chroma2Warning, match="about 50% of its total"):
        areas(c2.Chroma2gram.from_array(values + 5, PERIOD), box(10, 110, 1, 3))


def test_a_template_from_another_period_warns():
    template = c2.Template.from_polygons({"a": box(10, 20, 1, 2)}, frame=Frame(6.0))
    with pytest.warns(c2.Chroma2Warning, match="period of 6 s"):
        c2.integrate_groups(EVEN, template)


@pytest.mark.parametrize(
    ("chrom", "corners", "doubt"),
    [
        (EVEN, box(900, 950, 1, 2), "No group"),
        (corrected(np.zeros((40, 50))), box(10, 20, 1, 2), "no area %"),
    ],
)
def test_a_table_without_meaning_warns(chrom, corners, doubt):
    with pytest.warns(c2.Chroma2Warning, match=doubt):
        assert areas(chrom, corners)[0] == 0


def test_an_unknown_mode_is_refused():
    with pytest.raises(c2.Chroma2Error, match="mode='signal'"):
        c2.integrate_groups(EVEN, c2.Template([]), mode="volume")


def test_a_group_that_the_run_recorded_only_in_part_is_named():
    early, late = box(10, 100, 0, 4), box(100, 300, 0, 4)
    with pytest.warns(c2.Chroma2Warning, match="only part of 'g1'"):
        areas(EVEN, early, late)
    assert areas(EVEN, early, box(100, 208, 0, 4))[1] == pytest.approx(98 * 4, rel=1e-3)
