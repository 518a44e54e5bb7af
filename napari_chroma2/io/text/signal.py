"""Signals in text: columns with or without times, tables of spectra, and folded matrices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model import Array, Chroma2Error, Chroma2gram, Question, Run
from ...model.spectra import SpectraTable
from ...model.watch import warn
from ..options import CHOICES, MARKS, SECONDS_IN, START, Options, ask, choose_signal, unit_in
from .blocks import DECIMAL, TIME, Block, find_blocks, is_rising
from .matrix import is_axis, read_axed_matrix, read_bare_matrix
from .spelling import parse_number

_RATE = Question("rate", "Points a second", unit="Hz")
_TIME_UNIT = Question("time_unit", "Unit of the times", CHOICES["time_unit"])
_CHANNELS = Question("channels", "The columns are", CHOICES["channels"])
_NOT_SIGNAL = re.compile(r"(?i)#? ?(step|scan|index|spectrum|point)\b")
_CHANNEL = re.compile(r"(?i)^(m/z ?)|( ?nm)$")
# Without a header, a table of more columns than this is a matrix.
_MOST_SIGNALS = 8


def read_text_signal(path: Path, options: Options) -> Run | Chroma2gram:
    """What a text file holds. Decisions made on the way are entered in `options`."""
    blocks, decimal = find_blocks(path, MARKS.get(options.use("decimal") or ""))
    block = _choose_block(blocks, path.name, options)
    with np.errstate(all="ignore"):
        content = _interpret(block, decimal, path.name, options)
    if not np.isfinite(content.signal).any():
        raise Chroma2Error(f"{path.name} holds no signal. Export it again, with its raw data.")
    meta = {"name": path.stem, "path": str(path.absolute()), "format": "text"}
    for first in (blocks[0], block):
        for key, label in (("sample", "sample name|injection"), ("unit", "signal unit")):
            if stated := _stated(first, label):
                meta[key] = stated
    return replace(content, meta=meta)


def _choose_block(blocks: list[Block], name: str, options: Options) -> Block:
    if titled := [b for b in blocks if re.search("(?i)chromatogram|3d", b.section)]:
        block = titled[choose_signal([b.section for b in titled], name, options)]
        _check_count(block, name)
        return block
    if not blocks or (block := max(blocks, key=lambda b: b.rows)).rows < 2:
        raise Chroma2Error(
            f"{name} is a text file with no table of a signal. Export the run as columns of time "
            "and signal, or as ANDI (AIA, .cdf)."
        )
    # A lone number in a title or footer is harmless, unless it looks like a row of the table.
    tables = [b for b in blocks if b.rows > 2 or b.width == block.width]
    if len(tables) > 1:
        raise Chroma2Error(
            f"In {name} the numbers are interrupted by text before line {tables[1].line:,}. "
            "Remove that text, or export each signal to a file of its own."
        )
    _check_count(block, name)
    return block


def _check_count(block: Block, name: str) -> None:
    stated = _stated(block, "# of points|data points")
    if stated.isdecimal() and stated != str(block.rows):
        warn(f"{name} announces {stated} points and holds {block.rows}. Check that it is whole.")


def _stated(block: Block, label: str) -> str:
    """The value that the lines above the table give for a key."""
    pairs = (cells for cells in reversed(block.heading) if len(cells) == 2)
    return next((value for key, value in pairs if re.fullmatch(label, key.lower())), "")


def _interpret(block: Block, decimal: str, name: str, options: Options) -> Run | Chroma2gram:
    values = block.values(name)
    width = values.shape[1]
    header = block.heading[-1] if block.heading else []
    _check_header(block, decimal, name)
    if width == 1:
        if block.has_blank_lines:
            warn(f"{name} has empty lines among its values. They are not counted as points.")
        return _read_column(values[:, 0], name, options)
    labels = (parse_number(_CHANNEL.sub("", cell), decimal) for cell in header[1:])
    across = np.array(list(labels), dtype=float)
    if width > 2 and is_axis(values[0, 1:]) and is_axis(values[1:, 0]) and not header:
        across, values = values[0, 1:], values[1:]
    if width > 2 and len(across) == width - 1 and is_rising(across):
        corner = header[0] if header else ""
        chrom = read_axed_matrix(values[:, 1:], values[:, 0], across, corner, name, options)
        return chrom or _read_spectra(values, across, block, name, options)
    has_times = _are_times(values[:, 0]) or bool(header and TIME.search(header[0]))
    if (width > _MOST_SIGNALS and not has_times) or (options.slices and not has_times):
        if len({part.shape[1] for part in block.parts[:-1]}) > 1:
            warn(f"The rows of {name} differ in length. Short ones are filled with blanks.")
        return read_bare_matrix(values, name, options)
    if not has_times and width == 2 and not options.decimal and (values % 1 == 0).all():
        raise ask(f"{name} has no times, but may be one column with decimal commas.", DECIMAL)
    return _read_signals(values, header, block, name, options)


def _check_header(block: Block, decimal: str, name: str) -> None:
    """Refuse times without a signal, and a damaged first row that would pass for a header."""
    above, header = [[""], [""], *block.heading][-2:]
    if block.width == 1 and header and TIME.match(header[0]) and unit_in(header[0]):
        raise Chroma2Error(f"{name} has no signal beside its times. Export it again.")
    is_row = len(header) == len(above) == block.width == 2 and TIME.match(above[0])
    if (
        is_row
        and parse_number(above[1], decimal) is None
        and parse_number(header[1], decimal) is not None
    ):
        raise Chroma2Error(f"The first row of {name} has no time. Correct or remove that row.")


def _are_times(column: Array) -> bool:
    """Mostly rising, that is. `Run` says where they are not."""
    steps = np.diff(column)
    return bool((steps > 0).sum() > 20 * (steps < 0).sum())


def _read_column(signal: Array, name: str, options: Options) -> Run:
    if options.use("rate") is None:
        questions = [_RATE] + [START] * (options.start is None)
        raise ask(f"{name} is a column of values without times.", *questions)
    if options.use("start") is None:
        warn(f"{name} does not say when it starts, so 0 s is taken. If it is later, give start.")
        options.start = 0.0
    return _run(options.start + np.arange(len(signal)) / options.rate, signal, name)


def _read_signals(
    values: Array, header: list[str], block: Block, name: str, options: Options
) -> Run:
    width = values.shape[1]
    if len(header) < width and header and TIME.search(header[0]) and len(header) > 1:
        raise Chroma2Error(
            f"{name} has {len(header)} column titles but rows of {width} cells. If commas mark "
            "both columns and decimals, export it with another separator."
        )
    labels = header if len(header) >= width else [""] * width
    labels = [label or f"column {number}" for number, label in enumerate(labels[:width], 1)]
    clock = _time_column(values, labels)
    filled = [
        column
        for column in range(1, width)
        if column != clock and np.isfinite(values[:, column]).any()
    ]
    columns = [
        column
        for column in filled
        if not _NOT_SIGNAL.match(labels[column]) and not TIME.search(labels[column])
    ] or [column for column in filled if not _counts(values[:, column])]
    if not columns:
        raise Chroma2Error(
            f"{name} has no signal beside its times. Export it again, with the signal in a column "
            "to their right."
        )
    totals = [column for column in columns if labels[column].upper() in ("S1", "TIC")]
    if len(totals) == 1 and options.signal is None:
        if len(columns) > 1:
            warn(f"{name} has several columns. {labels[totals[0]]} is taken as the signal.")
        columns = totals
    column = columns[choose_signal([labels[column] for column in columns], name, options)]
    signal = values[:, column]
    if multiplier := parse_number(_stated(block, "intensity multiplier").replace(",", ".")):
        signal = signal * multiplier
    return _run(_seconds(values[:, clock], labels[clock], block, name, options), signal, name)


def _time_column(values: Array, labels: list[str]) -> int:
    """The first, unless that only counts the points and another is headed as a time."""
    if _names_time(labels[0]) or not _counts(values[:, 0]):
        return 0
    timed = (column for column, label in enumerate(labels) if _names_time(label))
    return next((column for column in timed if _are_times(values[:, column])), 0)


def _counts(column: Array) -> bool:
    return bool((np.diff(column) == 1).all())


def _names_time(label: str) -> bool:
    return bool(TIME.search(label) or unit_in(label) or label.lower() == "t")


def _read_spectra(values: Array, channels: Array, block: Block, name: str, options: Options) -> Run:
    header = block.heading[-1] if block.heading else [""]
    words = " ".join(" ".join(cells) for cells in block.heading).lower()
    if channels[0] < 10 or "3d" in block.section.lower():
        raise Chroma2Error(
            f"The axes of {name} are neither t1 and t2 of whole slices, nor times and wavelengths "
            "or masses. Export it with those axes, or without any."
        )
    if options.use("channels") is None:
        if "m/z" in words:
            options.channels = "m/z"
        elif re.search(r"(?<![a-z])nm\b|wavelength", words):
            options.channels = "wavelength"
        elif channels[0] >= 180 and channels[-1] <= 1100:
            warn(f"The columns of {name} are taken as wavelengths, from {channels[0]:g} nm.")
            options.channels = "wavelength"
        else:
            raise ask(f"{name} does not say what its columns are.", _CHANNELS)
    time = _seconds(values[:, 0], header[0], block, name, options)
    table = values[:, 1:]
    spectra = SpectraTable(table, channels, "m/z" if options.channels == "m/z" else "wavelength")
    return replace(_run(time, table.sum(axis=1), name), spectra=spectra)


def _run(time: Array, signal: Array, name: str) -> Run:
    run = Run(time, signal, meta={"name": name})
    if missing := np.isnan(signal).sum():
        first = np.isnan(signal).argmax() + 1
        warn(f"{name} lacks a number at {missing:,} of its points, first at point {first:,}.")
    return run


def _seconds(times: Array, label: str, block: Block, name: str, options: Options) -> Array:
    stated = unit_in(label)
    if stated:
        options.settle("time_unit", stated, f"gives its times in {stated}")
    elif options.use("time_unit") is None:
        # Times that run backwards are refused before any question about them.
        Run(times, times, meta={"name": name})
        options.time_unit = _vendor_unit(block) or _plausible_unit(times, name)
    return times * SECONDS_IN[stated or options.time_unit or "s"]


def _vendor_unit(block: Block) -> str | None:
    """ChemStation and Empower write minutes without saying so."""
    words = " ".join(" ".join(cells) for cells in block.heading).lower()
    return "min" if re.search(r"signal: .{0,200}\.ch\b|\bsamplename\b", words) else None


def _plausible_unit(times: Array, name: str) -> str:
    """The one unit in which the run has at most 1,000 points a second and lasts under a day."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    fitting = [
        unit
        for unit, seconds in SECONDS_IN.items()
        if step * seconds >= 0.999e-3 and times[-1] * seconds <= 86_400
    ]
    if len(fitting) != 1:
        span = f"{times[0]:g} to {times[-1]:g}"
        raise ask(f"{name} does not give the unit of its times, which run from {span}.", _TIME_UNIT)
    warn(
        f"{name} does not give the unit of its times. Only {fitting[0]} is plausible, and is used."
    )
    return fitting[0]
