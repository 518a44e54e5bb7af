import numpy as np
import pytest

import napari_chroma2 as c2
from napari_chroma2.model import Step

OPTIONS = {
    "rate": 7,
    "start": 99,
    "time_unit": "min",
    "decimal": "comma",
    "signal": "TCD",
    "channels": "m/z",
    "slices": "rows",
}


@pytest.fixture
def chrom():
    return c2.Chroma2gram.from_array(np.random.default_rng(0).normal(size=(40, 12)), 4, 60)


@pytest.fixture
def table(tmp_path):
    rows = "".join(f"{i / 4},{i % 5}\n" for i in range(40))
    (tmp_path / "a.txt").write_text("Time (s),FID\n" + rows)
    return tmp_path / "a.txt"


@pytest.mark.parametrize("key", OPTIONS)
@pytest.mark.parametrize("suffix", ["cdf", "nc", "csv", "txt"])
def test_option_without_effect_is_reported_and_not_recorded(tmp_path, chrom, table, suffix, key):
    path = tmp_path / f"a.{suffix}"
    if path != table:
        c2.save(chrom, path)
    if key == "decimal" and suffix in ("csv", "txt"):
        with pytest.raises(c2.Chroma2Error, match="decimal points where decimal commas"):
            c2.read(path, decimal="comma")
        return
    with pytest.warns(c2.Chroma2Warning, match=f"the {key} of .* is not used"):
        run = c2.read(path, **{key: OPTIONS[key]})
    assert np.array_equal(run.signal, c2.read(path).signal)
    assert "options" not in run.meta


def test_option_that_agrees_with_the_file_is_met(table):
    options = {"rate": 4, "start": 0, "time_unit": "s", "signal": "fid"}
    assert c2.read(table, **options).meta["options"] == options


def test_period_serves_load_and_not_read(table):
    assert c2.load(table, 2).period == 2
    with pytest.warns(c2.Chroma2Warning, match="period of 2 is not used"):
        c2.read(table, period=2)


def test_period_of_a_methods_read_step_is_reported_for_a_run_that_is_not_folded(table):
    method = c2.Method((Step("read", {"period": 3}), Step("fold", {"period": 2})), table.parent)
    assert "period of 3 is not used" in " ".join(method.apply(table).warnings)
