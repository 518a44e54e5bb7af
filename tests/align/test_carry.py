import numpy as np
import pandas as pd
import pytest
import shapely

import napari_chroma2 as c2
from napari_chroma2 import simulate
from napari_chroma2.align.carry import adapt_template, carry
from napari_chroma2.groups.bend import bend
from napari_chroma2.groups.overlap import overlaps
from napari_chroma2.model import Cylinder
from napari_chroma2.samples import sample_path

APEXES = np.array([(t1, t2) for t1 in (200, 400, 600, 800) for t2 in (1.0, 2.5, 4.0)])
SHIFT = np.array([15, 1.3])


def box(left, right, bottom, top):
    return np.array([(left, bottom), (right, bottom), (right, top), (left, top)], dtype=float)


def wave(points):
    """A shift that closes round a cylinder of 5 s."""
    clock, angle = points.sum(axis=1), 2 * np.pi * points[:, 1] / 5
    return points + np.column_stack([9 * np.sin(angle), 0.3 * np.sin(clock / 70)])


@pytest.fixture(scope="module")
def reg(draw):
    moving, reference = draw(APEXES, noise=1e-3), draw(APEXES + SHIFT, noise=1e-3)
    return c2.register(moving, reference, (APEXES, APEXES + SHIFT))


def test_bent_neighbours_leave_no_gap_at_a_junction_or_across_the_seam():
    # The last lies on top of the two before it, written one turn lower.
    rings = [box(200, 800, 1, 3), box(200, 433, 3, 5.2), box(433, 800, 3, 5.2)]
    bent = bend([*rings, box(205, 805, 0.2, 0.9)], wave, Cylinder(5.0))
    bent[-1] = Cylinder(5.0).turn(bent[-1], 1)
    shapes = [shapely.Polygon(ring.round(7)) for ring in bent]
    assert all(shapely.is_valid(shapes))
    assert shapely.coverage_is_valid(shapes)
    assert not shapely.union_all(shapes).interiors
    curve = wave(np.linspace((200, 1), (800, 1), 500))
    assert shapely.distance(shapes[0].exterior, shapely.points(curve)).max() < 0.003


def test_a_template_follows_drift_and_changed_amounts_to_one_percent():
    template = c2.Template.load(sample_path("diesel-template.yaml"))
    drawn_on = c2.correct_baseline(c2.load(sample_path("diesel.cdf"), 6.0))
    compounds = simulate.drift_retention(simulate.fuel_compounds(), t1=36, t2=0.3, seed=4)
    compounds["area"] *= np.random.default_rng(4).uniform(0.6, 1.4, len(compounds))
    chrom = c2.correct_baseline(c2.fold(simulate.simulate_fuel(compounds, seed=9), 6.0))
    truth = compounds.dropna(subset="carbon").groupby("group")["area"].sum()

    def error(template):
        areas = c2.integrate_groups(chrom, template).set_index("group")["area"]
        return (areas[truth.index] / truth - 1).abs().mean()

    adapted = adapt_template(template, drawn_on, chrom)
    assert error(adapted) < 0.01 < 0.1 < error(template)
    assert adapted.frame == chrom.frame
    step = c2.integrate_groups(chrom, adapted).attrs["history"][-2]
    assert (step.name, step.parameters["drawn_on"]) == ("adapt_template", "diesel")
    assert overlaps(adapted, chrom.grid) == []


def test_a_plain_shift_adds_no_corners_and_keeps_the_description(reg):
    group = c2.Group("a", box(150, 700, 0.5, 3), chemical_class="olefins", factor=1.2)
    (moved,) = carry(reg, c2.Template([group])).groups
    np.testing.assert_allclose(moved.points, group.points + SHIFT, atol=1e-6)
    assert (moved.chemical_class, moved.factor) == ("olefins", 1.2)


@pytest.mark.parametrize(
    ("corners", "doubt"),
    [(box(110, 150, 1, 2), "extrapolated"), (box(870, 895, 1, 2), "outside the time")],
)
def test_polygons_beyond_the_landmarks_or_the_run_are_doubted(reg, corners, doubt):
    with pytest.warns(c2.Chroma2Warning) as said:
        carry(reg, c2.Template.from_polygons({"a": corners}))
    assert any(doubt in str(warning.message) for warning in said)


def test_a_region_carried_over_the_seam_holds_its_peak(reg):
    region = carry(reg, c2.Region((370, 430), (3.6, 4.4)))
    rows, columns = region.pixels(reg.reference)
    area = reg.reference.take(rows[:, None], columns).sum() * reg.reference.grid.step
    assert area == pytest.approx(2 * np.pi * 0.05, rel=0.01)


def test_carried_peaks_keep_their_areas_and_count_in_the_references_groups(reg):
    peaks = c2.find_peaks(reg.moving)
    moved = carry(reg, peaks)
    assert moved["area"].equals(peaks["area"])
    assert set(moved["support"]) == {"landmark"}
    assert reg.reference.value_at(moved[["t1", "t2"]]).min() > 0.9
    assert [step.name for step in moved.attrs["history"]] == ["find_peaks", "register", "carry"]
    template = c2.Template.from_polygons({"a": box(400, 430, 5.1, 5.5)})
    area = c2.integrate_groups(reg.reference, template, "peaks", moved)["area"][0]
    assert area == pytest.approx(2 * np.pi * 0.05, rel=0.02)


def test_peaks_say_whether_landmarks_surround_them(reg):
    table = pd.DataFrame({"t1": [300, 120, np.nan], "t2": [2.0, 2.0, 1.0]})
    assert list(carry(reg, table)["support"]) == ["interpolated", "extrapolated", ""]
    assert carry(reg, table[:0]).empty


def test_a_template_adapted_with_its_two_runs_swapped_is_doubted():
    drawn_on, drifted = (
        c2.correct_baseline(c2.load(sample_path(f"{name}.cdf")))
        for name in ("diesel", "diesel-drifted")
    )
    template = c2.Template.load(sample_path("diesel-template.yaml"))
    c2.adapt_template(template, drawn_on, drifted)
    with pytest.warns(c2.Chroma2Warning, match="changed places"):
        c2.adapt_template(template, drifted, drawn_on)
