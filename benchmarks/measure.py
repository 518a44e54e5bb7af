"""What the benchmarks share."""

import os
import time
import tracemalloc
import warnings
from pathlib import Path

from napari_chroma2 import Chroma2Warning


class CannotMeasureError(Exception):
    """This machine lacks something that the rest of a section needs."""


def real_data():
    """The folder of public instrument files. Ask for it after the simulated cases."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CHROMA2_DATA", beside))
    if not folder.is_dir():
        raise CannotMeasureError("the real files are absent; set CHROMA2_DATA to their folder")
    return folder


def run_section(section):
    warnings.simplefilter("ignore", Chroma2Warning)
    try:
        section()
    except CannotMeasureError as reason:
        print(f"| The rest of this section | {reason} | | **skipped** |")


def cpu_seconds(work, repeats=3):
    """The least processor time of several calls, which other programs disturb little."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def clock_seconds(work, repeats=3):
    """The least time by the clock of several calls, which is what a user waits."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work):
    """The most memory that a call allocates at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(what, figure, target, met):
    """Print one row of a Markdown table. `figure` and `target` are text, with their units."""
    print(f"| {what} | {figure} | {target} | {'met' if met else '**missed**'} |", flush=True)


def note(what, figure):
    """Print a row that has no target."""
    print(f"| {what} | {figure} | none | |", flush=True)
