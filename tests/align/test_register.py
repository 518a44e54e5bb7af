import json
from dataclasses import replace

import numpy as np
import pytest

import napari_chroma2 as c2
from napari_chroma2 import simulate

# True t2 runs from 1.6 s to 5.6 s, so the top row wraps round and the next straddles the seam.
LATTICE = np.array(
    [(t1, t2) for t1 in np.linspace(200, 780, 6) for t2 in (1.6, 2.7, 3.8, 4.9, 5.6)]
)
APEXES = LATTICE + np.random.default_rng(0).uniform(-1, 1, LATTICE.shape) * [12, 0.08]
PAIRS = [0, 2, 4, 8, 11, 14, 15, 18, 25, 27, 29]


def drift(points):
    u, v = ((points - [500, 3.5]) / [300, 2]).T
    return points + np.column_stack(
        [9 + 8 * u - 4 * u * u + v, 0.15 + 0.1 * u + 0.05 * v + 0.03 * u * v - 0.02 * v * v]
    )


@pytest.fixture(scope="module")
def moving(draw):
    return draw(APEXES)


@pytest.fixture(scope="module", params=[{}, {"n2": 301, "start": 80.0}])
def reference(draw, request):
    return draw(drift(APEXES), **request.param)


@pytest.fixture
def reg(moving, reference):
    clicks = moving.grid.wrap(APEXES[PAIRS]), reference.grid.wrap(drift(APEXES[PAIRS]))
    return c2.register(moving, reference, landmarks=clicks)


def area_round(chrom, apex):
    rows, columns = chrom.grid.between(
        apex[0] + np.array([-40, 40]), apex[1] + np.array([-0.27, 0.27])
    )
    return np.nansum(chrom.take(rows[:, None], columns)) * chrom.grid.step


def test_known_drift_is_recovered_at_every_peak_across_the_seam_too(reg, moving, reference):
    found = reg.transform_points(moving.grid.wrap(APEXES))
    assert np.all(np.abs(found - reference.grid.wrap(drift(APEXES))) < [0.01, 0.0005])


def test_aligned_run_matches_the_reference_and_keeps_every_area(reg, moving, reference):
    aligned = reg.apply(moving)
    assert aligned.grid == reference.grid
    assert c2.similarity(moving, reference) < 0.3
    assert c2.similarity(aligned, reference) > 0.99
    assert aligned.area == pytest.approx(moving.area, rel=1e-6)
    true_area = 2 * np.pi * 5.0 * 0.05 / moving.period
    areas = [area_round(aligned, apex) for apex in drift(APEXES)]
    assert areas == pytest.approx([true_area] * len(APEXES), rel=1e-4)
    assert np.abs(aligned.to_recorded(drift(APEXES)) - moving.grid.wrap(APEXES)).max() < 0.01


def test_shift_neither_tears_nor_folds_however_far_from_the_landmarks(reg, moving):
    cylinder = moving.grid.cylinder
    for t1 in (-2000, 100, 500, 900, 5000):
        line = np.column_stack([np.full(1001, t1), np.linspace(0, 10, 1001)])
        steps = np.diff(cylinder.unwrap(reg.transform_points(line)), axis=0)
        assert np.all((steps[:, 1] > 0.001) & (steps[:, 1] < 0.025) & (np.abs(steps[:, 0]) < 0.2))
    line = np.column_stack([np.linspace(-5000, 9000, 200), np.full(200, 3.0)])
    assert np.all(np.diff(reg.transform_points(line).sum(axis=1)) > 0)


def test_run_aligned_to_itself_is_unchanged(draw):
    chrom = draw(APEXES, noise=0.1)
    for landmarks in (None, (APEXES, APEXES)):
        reg = c2.register(chrom, chrom, landmarks)
        assert reg.transform == "none"
        np.testing.assert_array_equal(reg.apply(chrom).values, chrom.values)
        assert (reg.history[-1].parameters["landmarks"] is None) == (landmarks is None)


def test_shifts_of_about_half_a_period_all_go_the_same_way(moving):
    ends = APEXES + np.column_stack([np.zeros(30), 2.5 + (APEXES[:, 0] - 500) / 3000])
    reg = c2.register(moving, moving, landmarks=(APEXES, moving.grid.wrap(ends)))
    assert reg.residuals.t2_residual.abs().max() < 0.005


def test_residual_is_the_miss_of_a_fit_without_that_pair(moving):
    start = APEXES[PAIRS]
    end = (start + drift(start)) / 2
    end += np.random.default_rng(2).normal(size=start.shape) * [1, 0.004]
    table = c2.register(moving, moving, (start, end), transform="quadratic").residuals
    u, v = (start / [500, 3]).T
    terms = np.column_stack([u**0, u, v, u * v, u * u, v * v])
    for pair in range(len(start)):
        fit = np.linalg.lstsq(np.delete(terms, pair, 0), np.delete(end, pair, 0))[0]
        miss = table[["t1_residual", "t2_residual"]].to_numpy()[pair]
        np.testing.assert_allclose(miss, terms[pair] @ fit - end[pair], atol=1e-6)


def test_pair_that_no_others_can_check_has_no_residual(moving):
    def unchecked(points):
        reg = c2.register(moving, moving, (points, drift(points)), transform="quadratic")
        return reg.residuals.t1_residual.isna()

    assert unchecked(APEXES[[0, 4, 11, 18, 25, 29]]).all()
    two_rows_and_one = LATTICE[[0, 10, 15, 25, 3, 13, 18, 28, 11]]
    assert unchecked(two_rows_and_one).tolist() == [False] * 8 + [True]


def test_aligned_run_takes_the_reference_frame_and_records_its_landmarks(moving):
    splined = replace(moving, meta={"splining": ((200.0, 1.0), (700.0, 1.5))})
    reg = c2.register(moving, splined, (APEXES, drift(APEXES)))
    aligned = reg.apply(moving)
    assert aligned.frame == splined.frame != moving.frame
    assert aligned.history == reg.history == reg.residuals.attrs["history"]
    stored = json.loads(json.dumps(aligned.history[-1].parameters))
    assert stored["landmarks"] == [APEXES.tolist(), drift(APEXES).tolist()]


def test_peaks_that_miss_a_shorter_reference_are_warned_of(draw, moving):
    reg = c2.register(moving, draw([], n1=125), (APEXES, APEXES))
    with pytest.warns(c2.Chroma2Warning, match="17% of the peak signal"):
        reg.apply(moving)


LINE = np.linspace([200, 1.0], [800, 4.0], 8)
BAND = np.column_stack([LINE[:, 0], 2 + 0.004 * (-1) ** np.arange(8)])
TWO_ROWS = LATTICE[[0, 10, 15, 25, 2, 12, 17, 27]]


@pytest.mark.parametrize(
    ("landmarks", "cause"),
    [
        ((APEXES,), "needs landmarks"),
        (([], []), "no landmarks"),
        ((APEXES[:5], APEXES[:5]), "at least 6"),
        ((APEXES[:8], APEXES[:7]), "partner"),
        ((LINE, LINE), "collinear"),
        ((BAND, BAND), "collinear"),
        ((APEXES[PAIRS[:8]], LINE), "collinear"),
        ((TWO_ROWS, TWO_ROWS), "two lines"),
        ((APEXES[[0, 4, 11, 18, 25, 25]],) * 2, "repeat"),
        ((APEXES / [60, 1],) * 2, "in seconds"),
        ((APEXES * np.nan, APEXES), "two numbers"),
    ],
)
def test_unusable_landmarks_are_refused_with_the_cause(moving, landmarks, cause):
    with pytest.raises(c2.Chroma2Error, match=cause):
        c2.register(moving, moving, landmarks, transform="quadratic")


def test_clearly_different_periods_are_refused(draw, moving):
    with pytest.raises(c2.Chroma2Error, match="same modulation period"):
        c2.register(moving, draw([], period=6.0), (APEXES, APEXES))


def test_landmarks_that_turn_the_run_upside_down_are_refused(moving):
    middle = APEXES[np.abs(APEXES[:, 1] - 2.7) < 1.3]
    with pytest.raises(c2.Chroma2Error, match="fold"):
        c2.register(moving, moving, (middle, middle * [1, -0.3] + [0, 3.5]))


def test_drifted_simulated_fuel_comes_back_with_its_area():
    fuel = simulate.fuel_compounds(background=False)
    tables = simulate.drift_retention(fuel), fuel
    moving, reference = (
        c2.fold(simulate.simulate_run(table, period=6.0, rate=50.0, duration=3600.0), 6.0)
        for table in tables
    )
    start, end = (table[["t1", "t2"]].to_numpy() for table in tables)
    pairs = np.linspace(0, len(fuel) - 1, 20).astype(int)
    reg = c2.register(moving, reference, (start[pairs], end[pairs]))
    aligned = reg.apply(moving)
    misses = reference.grid.cylinder.offset(end, reg.transform_points(start))
    assert np.all(np.linalg.norm(misses, axis=0) < np.linalg.norm(end - start, axis=0) / 3)
    assert c2.similarity(aligned, reference) > c2.similarity(moving, reference)
    assert aligned.area == pytest.approx(moving.area, rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*falls outside the time", "ignore:Landmark pair")
@pytest.mark.filterwarnings("ignore:.*no quiet stretch")
@pytest.mark.parametrize(("order", "limit"), [(1, [1, 1.2]), (-1, [1, 3])])
def test_real_pair_registers_on_its_authors_landmarks(shared_data, order, limit):
    folder, chroms, marks = shared_data / "gcxgc-ms-alignment", [], []
    for name in ("target", "reference")[::order]:
        chrom = c2.load(folder / f"Test_{name}_chromatogram.cdf")
        slices, points = np.loadtxt(folder / f"Alignment_pts_{name.title()}.csv", delimiter=",").T
        scans = ((slices - 1) * 160 + points - 1).astype(int)
        marks.append(chrom.grid.cylinder.locate(chrom.run.time[scans]))
        chroms.append(c2.correct_baseline(chrom))
    moving, reference = chroms
    reg = c2.register(moving, reference, landmarks=tuple(marks))
    misses = reg.residuals[["t1_residual", "t2_residual"]] / [moving.period, moving.grid.step]
    aligned = reg.apply(moving)
    assert not reg.residuals.suspect.any()
    # A plain cubic gives 0.70 slices and 0.91 points, target on reference; unaligned, 9.6.
    assert np.all(np.sqrt((misses**2).mean()) < limit)

    outside = []
    for pair in range(20):
        others = c2.register(moving, reference, tuple(np.delete(m, pair, 0) for m in marks))
        found = others.transform_points(marks[0][[pair]])[0]
        outside.append(reference.grid.cylinder.offset(marks[1][pair], found))
    pixel = [moving.period, moving.grid.step]
    assert np.all(np.sqrt(np.mean(np.square(outside), axis=0)) / pixel < limit)

    def compounds(chrom):
        """Without the solvent and the bleed, which do not drift with the compounds."""
        return c2.Chroma2gram.from_array(chrom.values[20:150, 12:300], reference.period)

    before, after = (c2.similarity(compounds(c), compounds(reference)) for c in (moving, aligned))
    assert after > 3 * before
