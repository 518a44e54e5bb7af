import pickle
import struct
import sys
import zipfile

import numpy as np
import pytest

import napari_chroma2 as c2

COUNTS = np.array([[1, 5, 70_000], [-2, -90_000, 8], [4, 4, 3], [0, 9, 9]])
SCANS = [[(57.05, 10), (100.5, 80_000)], [], [(57.1, 3)]]


@pytest.fixture
def rainbow():
    return pytest.importorskip("rainbow.agilent.chemstation")


def header(kind, size, *fields):
    data = bytearray((bytes([len(kind)]) + kind).ljust(size, b"\0"))
    for at, layout, *values in fields:
        struct.pack_into(layout, data, at, *values)
    return bytes(data)


def differences(counts, order):
    return b"".join(
        struct.pack(f"{order}h", step)
        if abs(step) < 32768
        else struct.pack(f"{order}hi", -32768, c)
        for c, step in zip(counts, np.diff(counts, prepend=0), strict=True)
    )


def diode_array(kind=b"131", origin="LC", scale=0.5):
    """Spectra at 200, 201.2 and 202.4 nm, every 0.4 s from 1 s."""
    wide = [(0xC0D, ">d", scale), (0x15C, "4s", origin.encode("utf-16-le"))]
    size, fields = (0x1000, wide) if kind == b"131" else (0x200, [(0x13E, ">d", scale)])
    data = header(kind, size, (0x116, ">I", len(COUNTS)), *fields)
    for number, row in enumerate(COUNTS):
        body = differences(row, "<") if origin == "LC" else row.astype("<f8").tobytes()
        data += struct.pack("<HHi3H8x", 67, 22 + len(body), 1000 + 400 * number, 4000, 4048, 24)
        data += body
    return data


def wavelength(kind=b"130"):
    size, interval, scale = (0x1800, 0x101A, 0x127C) if kind == b"130" else (0x400, 0x212, 0x284)
    fields = (0x11A, ">ii", -400, 4000), (interval, ">HH", 4000, 10000), (scale, ">d", 0.5)
    return header(kind, size, *fields) + b"\x10\x0c" + differences(COUNTS.ravel(), ">") + b"\0\0"


def flame():
    fields = (0x11A, ">ff", 0, 100), (0x127C, ">d", 0.5)
    return header(b"179", 0x1800, *fields) + struct.pack("<3d", 2, 4, 6)


def mass_spectra(scans=SCANS):
    body = []
    for number, ions in enumerate(scans):
        body.append(struct.pack(">HI6xH4x", 14 + 2 * len(ions), 1000 + 40 * number, len(ions)))
        for mass, count in ions:
            packed = count if count < 0x4000 else 0x4000 + count // 8
            body.append(struct.pack(">HH", round(20 * mass), packed))
        body.append(struct.pack(">6xI", sum(count for _, count in ions)))
    data = b"".join(body)
    fields = (0x104, ">I", 257 + len(data) // 2), (0x10A, ">H", 257), (5, "2s", b"GC")
    return header(b"2", 0x200, *fields, (0x142, "<H", len(scans) % 65536)) + data


def put(path, data):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


def openlab(path, factor="<ScaleFactor>0.25</ScaleFactor>"):
    entry = "<Signal><TraceId>{}</TraceId><Description>{},x</Description>{}</Signal>".format
    entries = entry("a", "DAD1A", "") + entry("b", "DAD1I", factor) + entry("c", "PMP1A", "")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("injection.acmd", f'<ACMD xmlns="urn:x">{entries}</ACMD>')
        archive.writestr("a.CH", flame())
        archive.writestr("b.UV", diode_array(origin="OL", scale=1.0))
        archive.writestr("c.IT", flame())
    return path


@pytest.mark.parametrize("form", [(b"31", "LC"), (b"131", "LC"), (b"131", "OL")])
def test_spectra_keep_their_fractional_wavelengths(tmp_path, rainbow, form):
    run = c2.read(put(tmp_path / "a.uv", diode_array(*form)))
    np.testing.assert_allclose(run.channels, [200, 201.2, 202.4])
    np.testing.assert_allclose(run.time, [1, 1.4, 1.8, 2.2])
    assert np.array_equal(run.spectra.scans(np.arange(4)), COUNTS / 2)
    assert np.array_equal(run.signal, COUNTS.sum(axis=1) / 2)


@pytest.mark.parametrize("kind", [b"30", b"130"])
def test_a_wavelength_may_start_before_the_injection(tmp_path, rainbow, kind):
    run = c2.read(put(tmp_path / "a.ch", wavelength(kind)))
    assert np.array_equal(run.signal, COUNTS.ravel() / 2)
    np.testing.assert_allclose(run.time, 0.4 * np.arange(-1, 11), atol=1e-9)


def test_mass_spectra_keep_their_masses_and_empty_scans(tmp_path):
    run = c2.read(put(tmp_path / "a.ms", mass_spectra()))
    spectra = pickle.loads(pickle.dumps(run.spectra))
    assert run.signal.tolist() == [80_010, 0, 3]
    assert spectra.traces([[(56.5, 57.5)], [(57.08, 200)]]).tolist() == [[10, 0, 3], [80_000, 0, 3]]
    assert spectra.channels[[0, -1]].tolist() == [57, 101]
    assert spectra.scans(np.array([2, 0]))[:, [0, -1]].tolist() == [[3, 0], [10, 80_000]]
    exact = spectra.exact(np.array([0, 2]), np.array([1.0, 2.0]))
    assert exact.channels.tolist() == [57.05, 57.1, 100.5]
    assert exact.intensities.tolist() == [10, 6, 80_000]


def test_no_scan_is_lost_beyond_a_count_of_16_bits(tmp_path):
    run = c2.read(put(tmp_path / "a.ms", mass_spectra([[(57, n % 999)] for n in range(66_000)])))
    assert np.array_equal(run.spectra.traces([[(57, 58)]])[0], np.arange(66_000) % 999)


@pytest.mark.parametrize("make", [diode_array, wavelength, mass_spectra])
def test_a_cut_file_is_refused_wherever_it_ends(tmp_path, rainbow, make):
    for lost in range(3, 100):
        with pytest.raises(c2.Chroma2Error, match="cut short"):
            c2.read(put(tmp_path / "a", make()[:-lost]))


def test_spectra_out_of_step_with_their_sizes_are_refused(tmp_path, rainbow):
    with pytest.raises(c2.Chroma2Error, match="damaged"):
        c2.read(put(tmp_path / "a.uv", diode_array()[:-2] + b"\x00\x80"))


@pytest.mark.parametrize("make", [diode_array, wavelength])
def test_without_the_extra_the_refusal_gives_the_command(tmp_path, monkeypatch, make):
    monkeypatch.setitem(sys.modules, "rainbow.agilent", None)
    with pytest.raises(c2.Chroma2Error, match=r'pip install "napari-chroma2\[vendors\]"'):
        c2.read(put(tmp_path / "a", make()))


def test_a_folder_offers_its_spectra_and_still_opens_its_one_gc_signal(tmp_path):
    folder = put(tmp_path / "oil.D" / "DATA.MS", mass_spectra()).parent
    assert c2.read(folder).name == "oil"
    put(folder / "FID1A.ch", flame())
    with pytest.warns(c2.Chroma2Warning, match="signal='DATA'"):
        run = c2.read(folder)
    assert (run.name, run.meta["signals"]) == ("oil", ["FID1A", "DATA"])
    assert c2.read(folder, signal="FID1A").signal.tolist() == [1, 2, 3]
    for signal in ("data", "data.ms"):
        assert c2.read(folder, signal=signal).name == "oil DATA"


def test_a_saved_run_finds_its_mass_spectra_again(tmp_path):
    folder = put(tmp_path / "oil.D" / "data.ms", mass_spectra(SCANS * 20)).parent
    c2.save(c2.load(folder, 0.4), tmp_path / "a.nc")
    assert c2.read(tmp_path / "a.nc").spectra.traces([[(57, 58)]]).sum() == 20 * 13


def test_an_openlab_archive_offers_its_detectors_at_their_stated_scale(tmp_path):
    path = openlab(tmp_path / "a.dx")
    with pytest.raises(c2.Chroma2Error, match=r"\('DAD1A' or 'DAD1I'\)"):
        c2.read(path)
    assert c2.read(path, signal="DAD1A").signal.tolist() == [1, 2, 3]
    assert np.array_equal(c2.read(path, signal="DAD1I").spectra.scans(np.arange(4)), COUNTS / 4)
    with pytest.raises(c2.Chroma2Error, match="scale of its spectra"):
        c2.read(openlab(path, factor=""), signal="DAD1I")


@pytest.mark.parametrize("make", [diode_array, wavelength, mass_spectra, flame])
def test_damage_raises_nothing_but_refusals(tmp_path, rainbow, damage, make):
    damage(put(tmp_path / "a", make()), c2.read)


def test_damage_to_an_archive_raises_nothing_but_refusals(tmp_path, damage):
    damage(openlab(tmp_path / "a.dx"), lambda path: c2.read(path, signal="DAD1I"))


def test_the_real_diode_array_agrees_with_its_export(shared_data, rainbow):
    folder = shared_data / "rainbow/brown.D"
    minutes, values = np.loadtxt(folder.with_name("brown-dad1A.csv"), delimiter=",", skiprows=1).T
    single, run = c2.read(folder, signal="dad1A"), c2.read(folder, signal="dad1")
    np.testing.assert_allclose(single.time, 60 * minutes, atol=1e-9)
    np.testing.assert_allclose(single.signal, values)
    assert (len(run.time), *run.channels[[0, -1]], run.meta["unit"]) == (1344, 190, 400, "mAU")
    # The single signal is the band from 249 to 259 nm, recorded apart from the spectra.
    band = run.spectra.traces([[(249, 259)]])[0] / 10
    assert np.abs(band - np.interp(run.time, single.time, values)).max() < 0.002 * values.max()


def test_the_real_mass_spectra_agree_with_the_export_and_with_rainbow(shared_data, rainbow):
    folder = shared_data / "rainbow/yellow.D"
    run = c2.read(folder, signal="data")
    export = np.loadtxt(folder / "tic_front.csv", delimiter=",", skiprows=2, encoding="utf-8")
    minutes, totals = export[1::2][: len(run.time)].T  # the rows between are of selected ions
    np.testing.assert_allclose(run.time / 60, minutes, rtol=0, atol=5.1e-6)
    assert np.array_equal(run.signal, totals)
    theirs = rainbow.parse_ms(str(folder / "data.ms"), 2, 0.05)
    ours = run.spectra.exact(np.arange(1307), np.arange(1307.0))
    np.testing.assert_allclose(ours.channels, theirs.ylabels)
    np.testing.assert_allclose(ours.intensities, np.arange(1307.0) @ theirs.data)
