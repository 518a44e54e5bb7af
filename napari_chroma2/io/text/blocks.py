"""Find the tables of numbers in a text file, and the lines that head them."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...model import Array, Chroma2Error, Question
from ...model.limits import MAX_POINTS
from ...model.watch import progress
from ..options import ask
from . import spelling as text

TIME = re.compile(r"(?i)(?<![a-z])(time|r\.?t|zeit|temps|tiempo|minutes|seconds)(?![a-z])")
DECIMAL = Question("decimal", "Decimal mark", ("point", "comma"))

_CHUNK = 1 << 18
_LONGEST_LINE = 1 << 23
_MOST_TEXT_LINES = 20_000
_MISSING = {"", "nan", "na", "n.a.", "n/a", "#n/a", "inf", "-inf"}
_ENDS_IN_NUMBER = re.compile(r"\d[\"\s,;|]{0,20}$")


@dataclass
class Block:
    """Rows of numbers that start at line number `line`, below the lines of `heading`."""

    line: int
    heading: list[list[str]]
    parts: list[Array] = field(default_factory=list)
    has_blank_lines: bool = False

    @property
    def rows(self) -> int:
        return sum(len(part) for part in self.parts)

    @property
    def width(self) -> int:
        return max(part.shape[1] for part in self.parts)

    @property
    def section(self) -> str:
        """The title in square brackets that LabSolutions gives each table."""
        titles = (" ".join(cells).strip() for cells in reversed(self.heading))
        return next((title[1:-1] for title in titles if title[:1] + title[-1:] == "[]"), "")

    def values(self, name: str) -> Array:
        """The numbers, NaN where a cell holds none."""
        if self.rows * self.width > MAX_POINTS:
            raise _too_large(name)
        values, row = np.full((self.rows, self.width), np.nan), 0
        for part in self.parts:
            values[row : row + len(part), : part.shape[1]] = part
            row += len(part)
        values[np.isinf(values)] = np.nan
        return values


def find_blocks(path: Path, decimal: str | None) -> tuple[list[Block], str]:
    """The file's tables of numbers and its decimal mark, which is detected unless given."""
    _check_length(path)
    scanner = _Scanner(path.name, *_detect_marks(path, decimal))
    for lines in _chunks(path):
        scanner.feed(lines)
    return scanner.blocks, scanner.decimal


def is_rising(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (np.diff(values) > 0).all())


def _detect_marks(path: Path, decimal: str | None) -> tuple[str, str]:
    lines = text.read_text(path, 4 * _CHUNK).split("\n")
    lines = lines[:-1] if len(lines) > 1000 else lines
    lines = [line for line in lines if _ENDS_IN_NUMBER.search(line[-40:])] or lines
    lines = [line[:2000] for line in lines[:: len(lines) // 400 + 1]]
    separator = text.detect_separator(lines[len(lines) // 2 :])
    if decimal == separator == "," and not any('"' in line for line in lines[-5:]):
        separator = text.SPACES
    decimal = decimal or text.detect_decimal(
        cell for line in lines for cell in text.split_cells(line, separator)
    )
    if decimal is None:
        raise ask(f"In {path.name}, a comma as in 1,234 may mark decimals or thousands.", DECIMAL)
    return separator, decimal


def _check_length(path: Path) -> None:
    """Count the lines of a huge file, which is far quicker than parsing them."""
    if path.stat().st_size < 2 * MAX_POINTS:
        return
    ends = np.zeros(2, dtype=np.int64)
    with path.open("rb") as file:
        while chunk := file.read(4 * _CHUNK):
            ends += chunk.count(b"\n"), chunk.count(b"\r")
            if ends.max() > MAX_POINTS + _MOST_TEXT_LINES:
                raise _too_large(path.name)


def _too_large(name: str) -> Chroma2Error:
    return Chroma2Error(
        f"{name} is beyond the limit of {MAX_POINTS:,} numbers. Export it with a shorter time "
        "range, a lower rate or fewer channels."
    )


def _chunks(path: Path) -> Iterator[list[str]]:
    with text.open_text(path) as file:
        for _ in progress(range(path.stat().st_size // _CHUNK + 1)):
            chunk, rest = file.read(_CHUNK), file.readline(_LONGEST_LINE)
            if len(rest) == _LONGEST_LINE:
                raise Chroma2Error(
                    f"{path.name} has a line of millions of characters. Export a point a line."
                )
            if not chunk:
                return
            yield (chunk + rest).rstrip("\0\x1a").removesuffix("\n").split("\n")


class _Scanner:
    """Sorts lines into headings and numbers."""

    def __init__(self, name: str, separator: str, decimal: str) -> None:
        self.name, self.separator, self.decimal = name, separator, decimal
        self.blocks: list[Block] = []
        self.heading: deque[list[str]] = deque(maxlen=200)
        self.is_open = self.after_blank = False
        self.line = self.text_lines = self.numbers = 0
        # Columns left of the time, where ChromaTOF repeats the sample's name.
        self.lead = 0

    def feed(self, lines: list[str]) -> None:
        """Take lines in bulk where they are plain numbers, and otherwise one by one."""
        if self.is_open and (values := self._parse_plain(lines)) is not None:
            self._add(values)
            self.line += len(lines)
        elif len(lines) > 1 and (not self.is_open or len(lines) > 500):
            self.feed(lines[: len(lines) // 2])
            self.feed(lines[len(lines) // 2 :])
        else:
            for line in lines:
                self._take(line)

    def _parse_plain(self, lines: list[str]) -> Array | None:
        spaced = self.separator == text.SPACES
        rows = [line.rstrip(self.separator + " ") for line in lines]
        if self.lead:
            rows = ["".join(row.split(self.separator, self.lead)[self.lead :]) for row in rows]
        joined = "\n".join(rows)
        if self.decimal == ",":
            if "." in joined or self.separator == ",":
                return None
            rows = joined.replace(",", ".").split("\n")
        if not all(row.strip() for row in rows):
            return None
        delimiter = None if spaced else self.separator
        try:
            values = np.loadtxt(rows, delimiter=delimiter, comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        return values if len(values) == len(lines) else None

    def _take(self, line: str) -> None:
        self.line += 1
        cells = text.split_cells(line, self.separator)
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            self.after_blank = self.is_open
            return
        own = cells[self.lead :]
        numbers = [text.parse_number(cell, self.decimal) for cell in own]
        row = np.array([numbers], dtype=float)
        if not self._is_data(own, row[0]):
            self._head(cells, line)
            return
        if not self.is_open:
            heading = list(self.heading)
            heading[-1:] = [cells[self.lead :] for cells in heading[-1:]]
            self.blocks.append(Block(self.line, heading))
            self.heading.clear()
            self.is_open = True
        self._add(row)

    def _is_data(self, cells: list[str], row: Array) -> bool:
        if not cells:
            return False
        words = np.isnan(row) & np.array([cell.lower() not in _MISSING for cell in cells])
        if not np.isnan(row[0]):
            return self.is_open or not words.any() or not np.isnan(row[1:]).all()
        # An empty corner before rising numbers starts the axis of a table.
        return not words.any() and (self.is_open or bool(cells[0]) or not is_rising(row[1:]))

    def _head(self, cells: list[str], line: str) -> None:
        if self.separator == text.SPACES:
            cells = re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]{0,20}[)\]])?|\S+", line.replace('"', ""))
            if line.lstrip().startswith("t2 (s) \\ t1 (s)"):
                cells[:3] = [" ".join(cells[:3])]
        self.is_open = self.after_blank = False
        self.heading.append(cells)
        times = [column for column, cell in enumerate(cells) if TIME.match(cell)]
        is_header = times and self.separator != text.SPACES and times[0] < len(cells) - 1
        self.lead = times[0] if is_header else 0
        self.text_lines += 1
        if self.text_lines > _MOST_TEXT_LINES:
            raise Chroma2Error(
                f"{self.name} is a text file, but not a table of numbers. Export the signal as "
                "columns of time and signal."
            )

    def _add(self, values: Array) -> None:
        self.blocks[-1].parts.append(values)
        self.blocks[-1].has_blank_lines |= self.after_blank
        self.numbers += values.size
        if self.numbers > MAX_POINTS:
            raise _too_large(self.name)
