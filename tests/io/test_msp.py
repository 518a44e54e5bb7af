import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_chroma2 import Chroma2Error, Chroma2Warning
from napari_chroma2.io.msp import LibraryEntry, read_msp, write_msp
from napari_chroma2.model import Spectrum


@pytest.mark.parametrize(
    "peaks",
    [
        "91 999\n92 600.5\n39 80\n",
        "39 80; 91 999; 92 600.5;\n",
        "(39 80) (91 999)\n(92 600.5)\n",
        "39,80 91:999 92\t600.5\n",
        '39 80 "C3H3+"\n91 999 "p-H 1/2"\n92 600.5\n# a comment\n',
        "39 80 C3H3+\n91\t999\tb2/0.01,y1-18/0.3 2/2 0.6\n92 600.5\n",
        "39 80 C3H3; 91 999 [M-H]+; 92 600.5 1.2ppm;\n",
        "(39 80 C3H3) (91 999 ?)\n(92 600.5)\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_each_way_of_writing_pairs_gives_the_same_spectrum(tmp_path, peaks, encoding):
    text = f"NAME: Toluène\nCAS#: 108-88-3\nnum peaks: 3\n{peaks}\nName: b\nNum Peaks: 0\n"
    (tmp_path / "a.msp").write_text(text, encoding=encoding, newline="\r\n")
    toluene, empty = read_msp(tmp_path / "a.msp")
    assert (toluene.name, toluene.fields, empty.name) == ("Toluène", {"CAS#": "108-88-3"}, "b")
    assert toluene.spectrum.channels.tolist() == [39, 91, 92]
    assert toluene.spectrum.intensities.tolist() == [80, 999, 600.5]


@pytest.mark.parametrize(
    "peaks",
    [
        "91 999\n",
        "91,05 999\n92,06 600\n",
        "91 nan 92 1",
        "91 1 92 1x",
        "91,05 999 C7H7\n92 600\n",
        "91 999,5 C7H7\n92 600\n",
        "91 1 000 C7H7\n92 600\n",
        "39 80 C3H3; 65 9\n92 600\n",
    ],
)
def test_a_spectrum_cut_short_or_with_decimal_commas_is_refused(tmp_path, peaks):
    (tmp_path / "a.msp").write_text(f"Name: toluene\nNum Peaks: 2\n{peaks}")
    with pytest.raises(Chroma2Error, match=r"a\.msp, 'toluene' does not have the 2 pairs"):
        read_msp(tmp_path / "a.msp")


def test_a_name_with_line_breaks_cannot_forge_an_entry(tmp_path):
    spectrum = Spectrum(np.array([57.0704, 71.0]), np.array([9.5, 0.0]))
    write_msp([LibraryEntry("a\nName: b", spectrum)], tmp_path / "a.msp")
    (entry,) = read_msp(tmp_path / "a.msp")
    assert (entry.name, entry.spectrum.channels.tolist()) == ("a Name: b", [57.0704])


@given(st.lists(st.sampled_from(["Name:", "Num Peaks:", "1", "2", " ", "\n", '"', ";", "-", "e"])))
def test_any_text_is_read_or_refused(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "fuzz.msp"
    path.write_text("Name: a\n" + "".join(words))
    try:
        assert read_msp(path)[0].name == "a"
    except Chroma2Error as error:
        assert "fuzz.msp" in str(error)


def test_faulty_entries_are_named_and_the_rest_are_read(tmp_path):
    (tmp_path / "a.msp").write_text(
        "Name: short\nNum Peaks: 2\n1 2\n\nName: a\nNum Peaks: 1\n3 4\n\nMW: 5\nNum Peaks: 1\n5 6\n"
        "\nName: uncounted\n7 8\n\nName: b\nNum Peaks: 1\n9 10\n"
    )
    with pytest.warns(Chroma2Warning, match="3 of its 5 .*'short'.*after 'a'.*'uncounted'"):
        entries = read_msp(tmp_path / "a.msp")
    assert {e.name: e.spectrum.channels.tolist() for e in entries} == {"a": [3], "b": [9]}


def test_fields_that_share_a_line_are_parted_but_free_text_is_not(tmp_path):
    (tmp_path / "a.msp").write_text(
        "Name: acid; C18:1; Formula: C18H34O2\nCAS#: 112-80-1;  NIST#: 7 DB#: 8\n"
        "Comments: old; column: wax\nMW: 282; Num Peaks: 1\n55 999\n"
    )
    (entry,) = read_msp(tmp_path / "a.msp")
    assert (entry.name, entry.spectrum.channels.tolist()) == ("acid; C18:1", [55])
    assert entry.fields == {
        "Formula": "C18H34O2",
        "CAS#": "112-80-1",
        "NIST#": "7",
        "DB#": "8",
        "Comments": "old; column: wax",
        "MW": "282",
    }
