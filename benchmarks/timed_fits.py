"""Time the default fits of saved windows by the clock, and print the seconds as JSON.

    python timed_fits.py WINDOWS.npz

`resolving.py` runs this in a process of its own for each release and each number of threads, so
it uses only what release 8f15225 has.
"""

import json
import sys
import time
import warnings

import numpy as np

import napari_chroma2 as c2

DRAG_STEPS = 3


def fit(chroms, t1, t2, **options):
    begun, region = time.perf_counter(), c2.Region(t1=t1, t2=t2)
    if len(chroms) == 2:
        found = c2.gram(*chroms, region, **options)
    else:
        found = c2.parafac(chroms, region, **options)
    return found, time.perf_counter() - begun


def main(path):
    warnings.simplefilter("ignore", c2.Chroma2Warning)
    saved = np.load(path)
    chroms = [c2.Chroma2gram.from_array(run, float(saved["period"]), 0.0) for run in saved["runs"]]
    # The first fit compiles the models and measures each run's noise.
    fit(chroms, *saved["boxes"][0])
    seconds = {"fit": [], "drag": []}
    for t1, t2 in saved["boxes"]:
        for some in (chroms[:2], chroms):
            found, took = fit(some, t1, t2)
            seconds["fit"].append(took)
            for step in range(1, DRAG_STEPS + 1):
                found, took = fit(some, t1, t2 + step / 100, start=found)
                seconds["drag"].append(took)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(sys.argv[1])
