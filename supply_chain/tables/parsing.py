"""Have polars parse a text table, a stretch of lines at a time.

Given a whole file, polars returns each column in hundreds of chunks, and joining them for numpy takes the
memory twice. Here each stretch's numbers go straight to their place in one array.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl

from supply_chain.files.text_bytes import Lines, Stretch

_THREADS = 3  # polars has its own; these keep it busy while a stretch is copied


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
