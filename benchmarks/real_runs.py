"""The real two-dimensional runs of the data folder, and how to open each."""

from collections.abc import Callable

from measure import real_data

import napari_chroma2 as c2


def _loader(path: str, period: float | None = None, **options) -> Callable[[], c2.Chroma2gram]:
    return lambda: c2.load(real_data() / path, period, **options)


# GC Image's model images are left out: they have neither noise nor a baseline.
REAL_RUNS = {
    "08GB": _loader("rgcxgc/08GB.cdf", 5),
    "09GB": _loader("rgcxgc/09GB.cdf", 5),
    # Their period is 160 points, which is no round time, so it is found and not typed.
    "hrtof-reference": _loader("gcxgc-ms-alignment/Test_reference_chromatogram.cdf"),
    "hrtof-target": _loader("gcxgc-ms-alignment/Test_target_chromatogram.cdf"),
    **{
        f"zushi-{n}": _loader(f"zushi-nmf/{n}testdata.csv", 4, rate=25.25, start=602.175)
        for n in range(1, 5)
    },
    "groningen": _loader("gc2d-groningen/MF_AE3.txt", 6, slices="rows", start=0),
    "pulses": _loader("arc/Example.csv", 3, time_unit="min"),
    "tea-tic": _loader("twodxc/tea_pool_1_tic.csv", 60),
    "tea-bpc": _loader("twodxc/tea_pool_1_bpc.csv", 60),
}
