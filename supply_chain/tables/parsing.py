"""Lines of text into cells: by polars, a stretch at a time, or else the slow and forgiving way.

Given a whole file, polars returns each column in hundreds of chunks, and joining them for numpy takes the
memory twice. Here each stretch's numbers go straight to their place in one array.
"""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from supply_chain.files.text_bytes import Lines, Stretch
from supply_chain.tables.header import Row, is_comment

_THREADS = 3  # polars has its own; these keep it busy while a stretch is copied
_MOST_LINES_IN_A_ROW = 50  # past this, a quotation mark is taken as never closed


class _MisreadError(Exception):
    """polars found other rows than there are lines."""


def parse(lines: Lines, width: int, numeric: Mapping[int, bool], decimal_comma: bool) -> pl.DataFrame | None:
    """The columns at these indices, as numbers where marked true. None if polars cannot give a row a line."""
    schema = {str(index): pl.Float64 if numeric.get(index) else pl.String for index in range(width)}
    numbers = {str(index): np.empty(len(lines)) for index in numeric if numeric[index]}
    # polars takes the number of columns from the first row.
    lead = (lines.separator.join("0" * width) + "\n").encode()

    def rest_of(stretch: Stretch) -> pl.DataFrame:
        """Its text, and where its numbers are null."""
        content = b"".join((lead, stretch.content))
        if b'"' in content and content.count(b'"') % 2:  # it may end within a cell
            raise _MisreadError
        frame = pl.read_csv(
            content,
            has_header=False,
            separator=lines.separator,
            schema=schema,
            columns=sorted(numeric),
            decimal_comma=decimal_comma,
            truncate_ragged_lines=True,
        ).slice(1)
        if len(frame) != stretch.stop - stretch.first:
            raise _MisreadError
        for name, values in numbers.items():
            values[stretch.first : stretch.stop] = frame[name].to_numpy()
        return pl.DataFrame([column.is_null() if column.name in numbers else column for column in frame])

    try:
        with ThreadPoolExecutor(min(_THREADS, pl.thread_pool_size() * 2 - 1)) as threads:
            rest = pl.concat(list(threads.map(rest_of, lines.stretches())))
    except (pl.exceptions.PolarsError, _MisreadError):
        return None
    columns = {name: pl.Series(name, values) for name, values in numbers.items()}
    return rest.with_columns(
        column.scatter(rest[name].arg_true(), None) if rest[name].any() else column
        for name, column in columns.items()
    )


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
