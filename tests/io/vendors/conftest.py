from contextlib import suppress

import numpy as np
import pytest

from napari_chroma2.model import Chroma2Error
from napari_chroma2.model.watch import watching


@pytest.fixture
def damage():
    """Read a file again and again, cut short or with a few bytes changed. Only refusals pass."""

    def spoil(path, *readers, values=b"\x00\x01\x7f\x80\xff"):
        rng, whole = np.random.default_rng(0), np.frombuffer(path.read_bytes(), np.uint8)
        # Most of a header is padding.
        near = np.flatnonzero(np.convolve(whole % 255 > 0, np.ones(7), "same"))
        for turn in range(100):
            data = whole.copy()
            data[rng.choice(near, turn % 4)] = rng.choice(list(values), turn % 4)
            path.write_bytes(data[: None if turn % 4 else rng.integers(len(data))].tobytes())
            for reader in readers:
                with watching(), suppress(Chroma2Error):
                    reader(path)

    return spoil
