"""Lines of text into cells, the slow and forgiving way."""

import csv
import re
from collections.abc import Iterator, Sequence

from supply_chain.tables.header import Row, is_comment

_MOST_LINES_IN_A_ROW = 50  # past this, a quotation mark is taken as never closed


def split(line: str, separator: str) -> Row:
    """A line's cells. A space stands for any run of spaces and tabs."""
    if separator == " ":
        line = re.sub(r"[ \t]+", " ", line.strip(" \t"))
    try:
        quoted = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        quoted = None
    return [cell.strip() for cell in quoted or line.split(separator)]


def records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, Row | None]]:
    """Each row with the index of its first line, as a quoted cell may hold line breaks.

    A line whose quotation is never closed gives None.
    """
    index = 0
    while index < len(lines):
        line, row, taken = lines[index], split(lines[index], separator), 1
        if not is_comment(row) and _is_open(line, separator):
            taken = _lines_until_closed(lines[index : index + _MOST_LINES_IN_A_ROW], separator)
            row = split(" ".join(lines[index : index + taken]), separator)
        yield index, row if taken else None
        index += taken or 1


def _lines_until_closed(lines: Sequence[str], separator: str) -> int:
    """0 if the quotation is not closed, or only by swallowing what look like whole rows."""
    for count in range(2, len(lines) + 1):
        if not _is_open(joined := " ".join(lines[:count]), separator):
            width = len(split(joined, separator))
            whole = sum(line.count(separator) >= width - 1 > 0 for line in lines[:count])
            return count if whole < 2 else 0
    return 0


def _is_open(line: str, separator: str) -> bool:
    return '"' in line and split(f"{line}{separator}\x01", separator)[-1] != "\x01"
