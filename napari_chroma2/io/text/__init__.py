"""Text files: how they are spelt, which every text format shares, and the signals in them."""

from .spelling import (
    SPACES,
    detect_decimal,
    detect_encoding,
    detect_separator,
    explain_unreadable,
    is_text,
    open_text,
    parse_number,
    read_text,
    split_cells,
)

__all__ = [
    "SPACES",
    "detect_decimal",
    "detect_encoding",
    "detect_separator",
    "explain_unreadable",
    "is_text",
    "open_text",
    "parse_number",
    "read_text",
    "split_cells",
]
