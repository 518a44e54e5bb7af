"""The project file brings back what was saved, or says what it cannot."""

import json
import shutil
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_chroma2 as c2
from napari_chroma2.model.watch import watching
from napari_chroma2.samples import sample_path
from napari_chroma2.workflow.project import ProjectFile, save_project
from napari_chroma2.workflow.project.recipes import note_saved_file

FORMATS = Path(__file__).parents[1] / "formats"
PAIR = c2.Region((599, 661), (1.6, 2.5))


@pytest.fixture
def project(tmp_path):
    return tmp_path / "day.chroma2"


@pytest.fixture
def runs(tmp_path):
    names = [f"mix-{n}.cdf" for n in (1, 2)]
    return [c2.load(shutil.copy(sample_path("calibration") / n, tmp_path), 6.0) for n in names]


def items_of(*chroms):
    return [{"kind": "run", "name": chrom.name, "chrom": chrom} for chrom in chroms]


def reopen(path):
    with watching() as watch:
        items, missing = ProjectFile(path).restore()
    return items, missing, " ".join(watch.warnings)


def stored(project):
    return list(project.parent.glob("*.chroma2-data/*"))


def assert_same(items, chroms):
    for item, chrom in zip(items, chroms, strict=True):
        np.testing.assert_array_equal(item["chrom"].values, chrom.values)
        assert (item["chrom"].frame, item["chrom"].name) == (chrom.frame, chrom.name)


def test_steps_are_replayed_with_the_right_stage_of_their_partner(project, runs):
    a, b = runs
    shifted = c2.fold(b, phase=0.5)
    points = np.array([(600.0, 2.0), (630.0, 2.2), (660.0, 1.9)])
    aligned = c2.register(a, b, (points, np.add(points, (1.0, 0.02))), transform="shift").apply(a)
    chroms = [
        aligned,
        c2.smooth(c2.correct_baseline(c2.subtract_blank(a, b, shift=0, scale=0.1)), 0.05),
        c2.spline(a, points),
        c2.align_region(a, b, PAIR).apply(a),
        c2.correct_drift(a, PAIR, drift=-0.01),
        a,
        shifted,
        b,
    ]
    save_project(project, items_of(*chroms))
    items, _, doubts = reopen(project)
    assert_same(items, chroms)
    assert (doubts, stored(project)) == ("", [])
    assert items[0]["chrom"].run is items[5]["chrom"].run


def test_what_cannot_be_replayed_is_stored_once_and_moves_with_the_folder(tmp_path, runs):
    (tmp_path / "a").mkdir()
    project = tmp_path / "a" / "day.chroma2"
    made_up = c2.Chroma2gram.from_array(runs[0].values, 6.0)
    chroms = [made_up, c2.smooth(made_up, 0.05), replace(runs[1], values=2 * runs[1].values)]
    for _ in range(2):
        save_project(project, items_of(*chroms))
    assert len(stored(project)) == 2
    items, _, doubts = reopen(project.parent.rename(tmp_path / "b") / project.name)
    assert_same(items, chroms)
    assert doubts == ""


def test_reading_options_and_saved_files_are_used_again(project, tmp_path, runs):
    np.savetxt(tmp_path / "bare.txt", runs[0].run.signal[:3000])
    c2.save(c2.correct_baseline(runs[1]), tmp_path / "kept.nc")
    chroms = [c2.load(tmp_path / "bare.txt", 6.0, rate=50, start=60), c2.load(tmp_path / "kept.nc")]
    note_saved_file(chroms[1], tmp_path / "kept.nc")
    save_project(project, items_of(*chroms))
    (tmp_path / "mix-2.cdf").unlink()
    assert_same(reopen(project)[0], chroms)
    assert not stored(project)


def test_a_run_without_period_and_its_peak_table_come_back(project, runs):
    table = pd.DataFrame({"t1": [600.0], "t2": [np.nan], "name": ["=β"]})
    save_project(project, [{"kind": "peak table", "run": runs[0].run, "table": table}])
    (item,) = reopen(project)[0]
    pd.testing.assert_frame_equal(item["table"], table)
    np.testing.assert_array_equal(item["run"].signal, runs[0].run.signal)


def test_a_file_that_changes_after_the_save_is_pointed_out(project, tmp_path, runs):
    save_project(project, items_of(*runs))
    shutil.copy(tmp_path / "mix-2.cdf", tmp_path / "mix-1.cdf")
    doubts = reopen(project)[2]
    assert "mix-1.cdf has changed" in doubts
    assert "mix-1 does not have exactly the values" in doubts
    assert "mix-2" not in doubts


def test_a_file_that_changes_before_the_save_costs_nothing(project, tmp_path, runs):
    save_project(project, items_of(*runs))
    shutil.copy(tmp_path / "mix-2.cdf", tmp_path / "mix-1.cdf")
    save_project(project, items_of(*runs))
    assert_same(reopen(project)[0], runs)


def test_a_lost_run_costs_only_itself_and_outlasts_a_save_elsewhere(project, tmp_path, runs):
    chroms = [runs[1], runs[0], c2.correct_baseline(runs[0])]
    template = c2.Template.from_polygons({"A": [(600, 1), (660, 1), (660, 3)]})
    drawn = {"kind": "template", "template": template, "drawn_on": runs[0]}
    save_project(project, [*items_of(*chroms), drawn])
    away = (tmp_path / "mix-1.cdf").rename(tmp_path / "away")
    items, missing, doubts = reopen(project)
    assert_same(items[:1], chroms[:1])
    assert items[1:] == [{**drawn, "drawn_on": None}]
    assert "mix-1.cdf was not found" in doubts
    (tmp_path / "other").mkdir()
    save_project(tmp_path / "other" / "copy.chroma2", items[:1], missing)
    away.rename(tmp_path / "mix-1.cdf")
    assert_same(reopen(tmp_path / "other" / "copy.chroma2")[0], chroms)


@pytest.mark.parametrize("original", ["where it was", "beside the copy"])
def test_a_copied_project_prefers_the_file_with_the_right_checksum(tmp_path, runs, original):
    for folder in ("monday/projects", "tuesday/projects"):
        (tmp_path / folder).mkdir(parents=True)
    chrom = c2.load(shutil.copy(tmp_path / "mix-1.cdf", tmp_path / "monday/a.cdf"), 6.0)
    shutil.copy(tmp_path / "mix-2.cdf", tmp_path / "tuesday/a.cdf")
    save_project(tmp_path / "monday/projects/day.chroma2", items_of(chrom))
    copy = shutil.copy(tmp_path / "monday/projects/day.chroma2", tmp_path / "tuesday/projects")
    if original == "beside the copy":
        (tmp_path / "monday/a.cdf").rename(tmp_path / "tuesday/projects/a.cdf")
    items, _, doubts = reopen(copy)
    assert_same(items, [chrom])
    assert not doubts


def test_opening_takes_no_more_memory_than_a_project_needs(project, tmp_path):
    save_project(project, [])
    (other := tmp_path / "other.chroma2").write_bytes(b" " * 5_000_000)
    tracemalloc.start()
    try:
        ProjectFile(project)
        with pytest.raises(c2.Chroma2Error, match="not a project"):
            ProjectFile(other)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_namesake_of_a_moved_run_is_not_taken_for_it(project, tmp_path, runs):
    save_project(project, items_of(*runs))
    (tmp_path / "new").mkdir()
    found = (tmp_path / "mix-1.cdf").rename(tmp_path / "new" / "mix-1.cdf")
    (tmp_path / "mix-2.cdf").unlink()
    shutil.copy(found, tmp_path / "new" / "mix-2.cdf")
    finder = ProjectFile(project).finder
    finder.point_to(finder.absent[0], found)
    assert [source.relative for source in finder.absent] == ["mix-2.cdf"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[:-20], "damaged"),
        (lambda text: "[]", "not a project"),
        (lambda text: text.replace("6.0", "6.1"), "edited"),
        (lambda text: json.dumps(json.loads(text) | {"version": 3}), "Update"),
    ],
)
def test_a_spoilt_project_is_refused(project, runs, spoil, words):
    save_project(project, items_of(*runs))
    project.write_text(spoil(project.read_text()))
    with pytest.raises(c2.Chroma2Error, match=words):
        ProjectFile(project)


def test_a_run_is_never_saved_over(tmp_path, runs):
    with pytest.raises(c2.Chroma2Error, match="not a project's name"):
        save_project(tmp_path / "mix-1.cdf", items_of(*runs))


def test_version_1_still_opens():
    items, missing, doubts = reopen(FORMATS / "project-v1.chroma2")
    kinds = {item["kind"]: item for item in items}
    saved = c2.load(FORMATS / "chroma2gram-v1.nc")
    assert_same(items[:2], [saved, c2.clip_negatives(saved)])
    assert kinds["template"]["template"] == c2.Template.load(FORMATS / "template-v1.yaml")
    assert kinds["ladder"]["ladder"] == c2.Ladder.load(FORMATS / "ladder-v1.yaml")
    assert kinds["targets"]["targets"] == c2.load_targets(FORMATS / "targets-v1.yaml")
    assert not missing.items
    assert "changed" not in doubts
