import struct

import numpy as np
import pytest

import napari_chroma2 as c2

END, FREE, TABLE = -2, -1, -3
VALUES = np.linspace(-5, 900, 600)


def container(streams):
    """An OLE file with `streams`, each of 4,096 bytes or more, in the folder of raw data."""
    chain, body = [TABLE, 2, END], b""
    entries = [("Root Entry", 5, FREE, 1, END, 0), ("LSS Raw Data", 1, FREE, 2, 0, 0)]
    for number, (name, data) in enumerate(streams.items(), 1):
        sectors = -(-len(data) // 512)
        sibling = len(entries) + 1 if number < len(streams) else FREE
        entries.append((name, 2, sibling, FREE, len(chain), len(data)))
        chain += [*range(len(chain) + 1, len(chain) + sectors), END]
        body += data.ljust(512 * sectors, b"\0")
    listing = b"".join(
        struct.pack("<64sHBBi", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, FREE)
        + struct.pack("<ii36xiQ", *places)
        for name, kind, *places in entries
    )
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, END, 0, END, 0, 0
    )
    table = struct.pack(f"<{len(chain)}i", *chain).ljust(512, b"\xff")
    return header.ljust(512, b"\xff") + table + listing.ljust(1024, b"\0") + body


def write(path, channels=1, gain=1.0, count=600):
    streams, items = {}, ""
    for number in range(1, channels + 1):
        header = struct.pack("<6i", 17234, 40, count, 0, 0, 0)
        streams[f"Chromatogram Ch{number}"] = header + (number * VALUES).astype("<f8").tobytes()
        factor, delay = (struct.pack("<d", value).hex() for value in (gain, 60_000 * number + 20))
        items += f"<DII><CN>{number}</CN><GF>{factor}</GF><DLT>{delay}</DLT></DII>"
    path.write_bytes(container(streams | {"2D Data Item": items.encode().ljust(4096, b"\0")}))
    return path


def test_each_detector_has_its_own_values_and_delay(tmp_path):
    path = write(tmp_path / "a.gcd", channels=2)
    with pytest.raises(c2.Chroma2Error, match="'Ch1' or 'Ch2'"):
        c2.read(path)
    run = c2.read(path, signal="Ch2")
    assert np.array_equal(run.signal, 2 * VALUES)
    np.testing.assert_allclose(run.time, 120.02 + 0.04 * np.arange(600))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [({"gain": 2.0}, "gain"), ({"count": 900}, "packed"), ({"channels": 0}, "no chromatogram")],
)
def test_variants_that_would_be_misread_are_refused(tmp_path, fault, cause):
    with pytest.raises(c2.Chroma2Error, match=cause):
        c2.read(write(tmp_path / "a.gcd", **fault))


def test_a_cut_file_is_refused(tmp_path):
    path = write(tmp_path / "a.gcd")
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(c2.Chroma2Error, match="cut short"):
        c2.read(path)


def test_damage_raises_nothing_but_refusals(tmp_path, damage):
    damage(write(tmp_path / "a.gcd"), c2.read)


def test_the_real_file_equals_labsolutions_export(shared_data):
    run = c2.read(shared_data / "chromconverter-extra/FS19_214.gcd")
    export = shared_data / "chromconverter/ladder.txt"
    minutes, values = np.loadtxt(export, skiprows=174, encoding="latin-1").T
    np.testing.assert_allclose(run.time / 60, minutes, rtol=0, atol=5.1e-6)
    np.testing.assert_allclose(run.signal, values, rtol=0, atol=0.5)
    assert [run.meta[key] for key in ("sample", "detector", "unit")] == ["FS19_214", "SFID1", "uV"]
