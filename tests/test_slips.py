"""A script's plausible slips give the right number, a warning or a refusal."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

import napari_chroma2 as c2

PERIOD = 4.0
# t1, t2 and area.
PEAKS = np.array([(60 + 40 * n, 0.8 + 1.1 * (n % 3), 20 + 7 * n) for n in range(9)], dtype=float)
TIME = np.arange(22_000) / 50
DRIFT = np.array([20, 0.4])
BAND = np.array([(40, 0.3), (400, 0.3), (400, 1.3), (40, 1.3)])


def signal(peaks=PEAKS):
    t1, t2 = np.divmod(TIME, PERIOD)
    values = np.random.default_rng(len(peaks)).normal(0, 0.02, len(TIME))
    for first, second, area in peaks:
        distance = ((t1 * PERIOD - first) / 4) ** 2 + ((t2 - second) / 0.06) ** 2
        values += area * PERIOD * np.exp(-distance / 2) / (2 * np.pi * 4 * 0.06)
    return values


def folded(name="a", peaks=PEAKS, *, phase=0.0, baseline=0.0, **meta):
    run = c2.Run(TIME, signal(peaks) + baseline, meta={"name": name, **meta})
    return c2.fold(run, PERIOD, phase)


def drifted():
    return folded("b", PEAKS + np.append(DRIFT, 0))


def table(peaks=PEAKS):
    return pd.DataFrame(peaks, columns=["t1", "t2", "area"])


def by_peaks(chrom, peaks):
    return c2.integrate_groups(chrom, c2.Template.from_polygons({"band": BAND}), "peaks", peaks)


def ion(name, mass):
    run = c2.Run.from_spectra(TIME, np.outer(signal(), [1, 3]), [57, 91], name=name)
    return c2.ion_image(c2.fold(run, PERIOD), mass)


@pytest.mark.parametrize("slip", [lambda p: p / [60, 1], np.fliplr], ids=["minutes", "swapped"])
@pytest.mark.parametrize(
    "use",
    [
        lambda chrom, slip: c2.integrate_groups(
            chrom, c2.Template.from_polygons({"a": slip(BAND)})
        ),
        lambda chrom, slip: by_peaks(chrom, table(np.c_[slip(PEAKS[:, :2]), PEAKS[:, 2]])),
        lambda chrom, slip: c2.spline(chrom, slip(np.array([(60, 0.8), (300, 0.9)]))),
        lambda chrom, slip: c2.register(chrom, chrom, [slip(PEAKS[:1, :2])] * 2),
    ],
    ids=["template", "peaks", "spline", "landmarks"],
)
def test_points_that_are_not_t1_and_t2_in_seconds_are_doubted(use, slip):
    with pytest.warns(c2.Chroma2Warning) as warnings:
        use(folded(), slip)
    assert "both in seconds" in str(warnings[0].message)


@pytest.mark.parametrize("factor", [1 / 60, 60])
def test_t2_of_a_table_in_another_unit_is_doubted(factor):
    with pytest.warns(c2.Chroma2Warning, match="unit of that column"):
        by_peaks(folded(), table(PEAKS[:5] * [1, factor, 1]))


def test_period_in_minutes_is_doubted():
    with pytest.warns(c2.Chroma2Warning, match="both in seconds"):
        c2.fold(c2.Run(TIME, signal()), PERIOD / 60)


def test_group_after_the_end_of_the_run_is_no_measured_zero():
    template = c2.Template.from_polygons({"band": BAND, "late": BAND + np.array([500, 0])})
    with pytest.warns(c2.Chroma2Warning, match="not recorded at the time of 'late'"):
        c2.integrate_groups(folded(), template)


def test_swapped_lists_of_landmarks_are_doubted():
    points = PEAKS[:, :2]
    c2.register(drifted(), folded(), (points + DRIFT, points))
    with pytest.warns(c2.Chroma2Warning, match="other way round"):
        c2.register(drifted(), folded(), (points, points + DRIFT))


def test_drift_applied_twice_or_to_the_reference_is_doubted():
    reg = c2.register(drifted(), folded(), (PEAKS[:, :2] + DRIFT, PEAKS[:, :2]))
    for wrong in (reg.apply(reg.moving), reg.reference):
        with pytest.warns(c2.Chroma2Warning, match="run that was registered"):
            reg.apply(wrong)


def test_runs_in_different_units_are_doubted():
    c2.match_peaks([folded("a", unit="µV"), folded("b", unit="uV"), folded("c")])
    runs = [folded("a", unit="pA"), folded("b", unit="mV")]
    for compare in (c2.match_peaks, lambda runs: c2.pixel_features(runs, align=False)):
        with pytest.warns(c2.Chroma2Warning, match="in pA and that of b in mV"):
            compare(runs)


def test_peaks_of_different_ions_are_not_compared():
    a, b = ion("a", 57), ion("b", 91)
    for runs in ([a, b], [c2.find_peaks(a), c2.find_peaks(b)]):
        with pytest.raises(c2.Chroma2Error, match="different ions"):
            c2.match_peaks(runs)
    with pytest.warns(c2.Chroma2Warning, match="other ions"):
        by_peaks(ion("a", 91), c2.find_peaks(a))


def test_our_areas_beside_another_programs_are_doubted(tmp_path):
    table().to_csv(tmp_path / "theirs.csv")
    c2.find_peaks(folded()).to_csv(tmp_path / "ours.csv")
    c2.match_peaks([folded(), c2.read_peaks(tmp_path / "ours.csv")])
    with pytest.warns(c2.Chroma2Warning, match="another program's unit"):
        c2.match_peaks([folded(), c2.read_peaks(tmp_path / "theirs.csv")])


def test_run_paired_with_the_peaks_of_another_is_doubted():
    with pytest.warns(c2.Chroma2Warning, match="found in a, not in b"):
        c2.match_peaks([folded(), (folded("b"), c2.find_peaks(folded()))])


def test_gap_in_an_imported_table_is_filled_from_its_own_peak_at_any_phase():
    pairs = [(folded("a", phase=0.5), table()), (folded("b", phase=0.5), table(PEAKS[1:]))]
    assert c2.match_peaks(pairs).values[1] == pytest.approx(PEAKS[:, 2], rel=0.01)


def test_classes_indexed_by_run_are_read_by_name():
    runs = [folded(f"r{n}", PEAKS * [1, 1, 1 + n // 4 + n / 100]) for n in range(8)]
    classes = pd.Series(["low"] * 4 + ["high"] * 4, [f"R{n}.cdf" for n in range(8)])
    hits = c2.fisher_ratio(runs, classes[::-1], align=False, normalize=False)
    assert hits["higher"][0] == "high"


def test_weights_are_refused_as_a_normalisation():
    with pytest.raises(c2.Chroma2Error, match="internal standard"):
        c2.normalize(c2.match_peaks([folded("a"), folded("b")]), pd.Series([1.0, 2.0]))


def calibrated(sample, **columns):
    runs = [*(folded(f"s{n}", PEAKS * [1, 1, n]) for n in (1, 2, 3)), sample]
    sheet = {"run": [run.name for run in runs], "role": ["standard"] * 3 + ["sample"]}
    target = c2.Target("x", c2.Region((80, 120), (1.3, 2.4)), model="integration")
    sheet = pd.DataFrame({**sheet, "x": [1, 2, 3, None], **columns})
    return c2.calibrate(runs, target, sheet).lines.iloc[0]


def test_plain_sum_on_a_baseline_or_at_another_phase_is_doubted():
    assert calibrated(folded())["verdict"] == "good"
    assert "baseline" in calibrated(folded(baseline=0.3))["reasons"]
    assert "different phases" in calibrated(folded(phase=0.5))["reasons"]


@pytest.mark.parametrize("title", ["DF", "Dilution (x)", "Verdünnung"])
def test_dilution_under_another_title_is_not_dropped_in_silence(title):
    with pytest.warns(c2.Chroma2Warning, match="is not applied"):
        calibrated(folded(), **{title: [1, 1, 1, 10]})


@pytest.mark.parametrize(
    "header", ["#Point,X(Minutes),Y(Counts)", "Scan,Retention time (min),Signal", ",t (min),y"]
)
def test_column_that_counts_the_points_is_not_taken_for_the_times(header, tmp_path):
    rows = np.column_stack([np.arange(len(TIME)), TIME / 60, signal()])
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header=header, comments="")
    run = c2.read(tmp_path / "run.csv", time_unit="min")
    assert np.allclose(run.time, TIME) and np.allclose(run.signal, signal())


def test_column_that_counts_the_points_is_not_taken_for_the_signal(tmp_path):
    rows = np.column_stack([signal(), TIME, np.arange(len(TIME))])
    np.savetxt(tmp_path / "run.csv", rows, delimiter=",", header="FID,Time (s),Scan", comments="")
    assert np.allclose(c2.read(tmp_path / "run.csv").signal, signal())


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [({"_Unsigned": "true"}, 65_000), ({"missing_value": np.int16(-536)}, np.nan)],
)
def test_andi_values_follow_the_conventions_of_netcdf(attributes, expected, tmp_path):
    with netCDF4.Dataset(tmp_path / "run.cdf", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("point_number", 3)
        file.createVariable("actual_sampling_interval", "f4")[...] = 0.01
        values = file.createVariable("ordinate_values", "i2", ("point_number",))
        values[:] = [5, -536, 7]
        values.setncatts(attributes)
    np.testing.assert_equal(c2.read(tmp_path / "run.cdf").signal, [5, expected, 7])
