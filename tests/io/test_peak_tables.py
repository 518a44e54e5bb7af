from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from napari_chroma2.io.peak_tables import is_peak_table, read_peaks
from napari_chroma2.io.table_export import write_table
from napari_chroma2.model import Chroma2Error
from napari_chroma2.model.watch import watching

TABLES = [
    'Name,R.T. (s),Area,Spectra\rµ,"675 , 2.540",1200,71:5 57:9\r',
    "Name;R.T. (s);Area\nµ;675 , 2,540;1200\n",
    "Title\n\nName\t1st Dimension Time (s)\t2nd Dimension Time (s)\tArea\nµ\t675\t2,54\t1200\n",
    "Compound Name,Retention I (min),Retention II (sec),Area,Volume\nµ,11.25,2.54,7,1200\n",
    "Compound,1tR,2tR,Area %,Area\nµ,11.25,0.04233333333,100,1200\n",
]


@pytest.mark.parametrize("text", TABLES)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_every_dialect_gives_the_same_peak(tmp_path, text, encoding):
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert is_peak_table(path)
    peak = read_peaks(path).iloc[0]
    assert [peak.t1, peak.t2, peak.area] == pytest.approx([675, 2.54, 1200])
    assert peak["name"] == "µ"


@pytest.mark.parametrize("decimal", ".,")
def test_our_own_tables_come_back(tmp_path, decimal):
    columns = {key: np.random.default_rng(0).lognormal(0, 9, 3) for key in ("t1", "t2", "area")}
    table = pd.DataFrame(columns | {"name": ["-ene", 'a,"b";c', "NA"]})
    write_table(table, tmp_path / "a.csv", decimal=decimal)
    pd.testing.assert_frame_equal(read_peaks(tmp_path / "a.csv")[list(table)], table)


def test_real_tables_give_their_values_and_signals_are_not_tables(shared_data):
    blobs = read_peaks(next((shared_data / "gcimage-micropyro").glob("*.csv")))
    assert blobs.iloc[0, :4].tolist() == [3024, 5.4, 651, 154962.3]
    peak = read_peaks(shared_data / "r2dgc/SampleA.txt").iloc[0]
    assert (peak.t1, peak.t2, peak.area) == (540, 2.81, 1798077)
    assert peak.spectrum.channels[peak.spectrum.intensities.argmax()] == 116
    assert not is_peak_table(shared_data / "chromconverter/ladder.txt")


def test_damage_raises_nothing_but_refusals(tmp_path):
    rng = np.random.default_rng(0)
    for text in TABLES * 80:
        data = np.frombuffer(text.encode(), np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice(list(b'\0\n\t",;:.e9 \xff'), 2)
        (tmp_path / "a.csv").write_bytes(data.tobytes())
        with watching(), suppress(Chroma2Error):
            assert np.isfinite(read_peaks(tmp_path / "a.csv").t1).all()


def test_a_spreadsheet_s_row_of_sums_is_no_peak(tmp_path):
    (path := tmp_path / "a.csv").write_text("t1,t2,area\n600,1,5\n700,2.5,6\n1300,3.5,11\n")
    with watching() as watch:
        assert read_peaks(path)["area"].tolist() == [5, 6]
    assert "sum of the others" in watch.warnings[0]


def test_names_are_read_in_this_computer_s_own_code_page(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1251")
    (path := tmp_path / "a.csv").write_bytes("name,t1,t2,area\nБензол,600,1,5\n".encode("cp1251"))
    assert read_peaks(path)["name"][0] == "Бензол"


@pytest.mark.parametrize("decimal", ".,")
def test_net_areas_and_the_solvent_flag_come_back_and_are_not_taken_for_areas(tmp_path, decimal):
    old = pd.DataFrame({"t1": [60.0, 90.0], "t2": [1.5, 2.25], "area": [1e9, 3.5]})
    table = old.assign(net_area=[9.5e8, -0.125], solvent=[True, False])
    for written in (table, table.iloc[:, ::-1], old):
        write_table(written, tmp_path / "a.csv", decimal=decimal)
        peaks = read_peaks(tmp_path / "a.csv")
        pd.testing.assert_frame_equal(peaks[list(written)], written)
    assert "net_area" not in peaks
