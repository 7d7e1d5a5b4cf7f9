"""Read the rows of a text table. polars reads them all, and the few that are odd are then looked at whole."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from supply_chain.arrays import Ints
from supply_chain.errors import DataError
from supply_chain.files.text_bytes import Lines, single_spaced, start_of_line
from supply_chain.tables.columns import more
from supply_chain.tables.header import Header, Row, filled
from supply_chain.tables.limits import check_shape
from supply_chain.tables.numerals import is_numeral
from supply_chain.tables.parsing import parse, records, split
from supply_chain.tables.stray_rows import first_named, skipped, strays, suspects, without
from supply_chain.tables.table import RawColumns


@dataclass(frozen=True)
class _Body:
    """The data, with one row on each line."""

    content: bytes
    skip: int  # lines before it
    lines: Ints | None = None  # [row]; None where they simply follow each other


@dataclass(frozen=True)
class Delimited:
    content: bytes  # UTF-8
    source: str
    separator: str
    header: Header
    mark: str | None  # the decimal mark, if it is known

    def read(self, numeric: Mapping[int, bool]) -> RawColumns:
        if not self.header.sample:
            return RawColumns(pl.DataFrame(schema={str(index): pl.String for index in numeric}), range(0))
        content = single_spaced(self.content) if self.separator == " " else self.content
        body = _Body(content, self.header.first_data)
        start = start_of_line(content, body.skip)
        # A table beside this one makes some rows longer.
        lengths = list(map(len, self.header.sample[: None if self.header.place.stop else 1]))
        width = max(min(lengths), filled(self.header.names))
        # polars knows no quote that follows a space.
        plain = (
            self.separator == " "
            or content.find(b'"', start) < 0
            or content.find(self.separator.encode() + b' "', start) < 0
        )
        cells = self._cells(body, width, numeric) if plain else None
        cells = cells or self._cells(self._rewritten(content[start:]), width, numeric)
        if cells is None:
            raise DataError(f"{self.source} has quotation marks that do not pair up. Export it again.")
        return cells

    def _cells(self, body: _Body, width: int, numeric: Mapping[int, bool]) -> RawColumns | None:
        texts = Lines(body.content, start_of_line(body.content, body.skip), self.separator)
        count = len(texts)
        check_shape(self.source, rows=count)
        frame = self._frame(body, texts, width, numeric)
        if frame is None:
            return None
        odd = suspects(frame, self.header)
        last = frame[str(width - 1)]
        if width > len(self.header.names):
            odd = np.union1d(odd, last.is_not_null().arg_true().to_numpy())
        rows = self._rows(texts, odd)
        # Too many cells in one row can hide too few in another only if some row lacks its last.
        unexplained = (
            texts.separators - (count - len(rows)) * (width - 1) - sum(len(row) - 1 for row in rows.values())
        )
        if unexplained or last.null_count() > last.gather(odd).null_count():
            rows |= self._rows(texts, self._uneven(body, width))
        kinds = strays(rows, count, self.header)
        first = self.header.first_data + 1
        lines = range(first, first + count) if body.lines is None else body.lines
        self._check_widths({at: row for at, row in rows.items() if at not in kinds}, lines, numeric)
        told = ((int(lines[at]), kind, rows[at]) for at, kind in kinds.items())
        return without(frame, lines, kinds, skipped(self.source, "line", told), first_named(self.header))

    def _frame(
        self, body: _Body, texts: Lines, width: int, numeric: Mapping[int, bool]
    ) -> pl.DataFrame | None:
        """Numbers are parsed as they are read if all are plain. Otherwise they stay text for now."""
        wanted = {width - 1: False, first_named(self.header): False, **numeric}
        comma = self.mark == "," != self.separator
        trusted = self.mark == "." or (
            comma and body.content.find(b".", start_of_line(body.content, body.skip)) < 0
        )
        typed = {index for index in wanted if trusted and wanted[index] and self._looks_plain(index)}
        for numbers in (typed, set()) if typed else (typed,):
            frame = parse(texts, width, {index: index in numbers for index in wanted}, comma)
            if frame is not None:
                return frame
        return None

    def _looks_plain(self, index: int) -> bool:
        cells = (row[index] for row in self.header.sample if len(row) > index)
        return all(re.fullmatch(r"[-+0-9eE]*[.,]?[-+0-9eE]*", cell) for cell in cells)

    def _rows(self, texts: Lines, indices: Ints) -> dict[int, Row]:
        found = zip(indices.tolist(), texts.at(indices), strict=True)
        return {at: self.header.masked(split(text, self.separator)) for at, text in found}

    def _uneven(self, body: _Body, width: int) -> Ints:
        line = pl.col("line")
        if b'"' in body.content:
            line = line.str.replace_all('"[^"]*"', "")
        uneven = line.str.count_matches(self.separator, literal=True) != width - 1
        scan = pl.scan_lines(body.content, name="line")  # older releases give it another name
        rows = scan.slice(body.skip).select(pl.arg_where(uneven)).collect()
        return rows.to_series().to_numpy().astype(np.int64)

    def _check_widths(self, rows: Mapping[int, Row], lines: Ints | range, read: Mapping[int, bool]) -> None:
        """A cell too many or too few puts values under the wrong names. Only a remark may be absent."""
        names = self.header.names
        least = filled(names)
        while (
            self.separator != " "
            and least > 1
            and least - 1 not in read
            and not any(len(row) >= least and is_numeral(row[least - 1]) for row in self.header.sample)
        ):
            least -= 1
        faulty = sorted(at for at, row in rows.items() if len(row) < least or filled(row) > len(names))
        if not faulty:
            return
        row = rows[faulty[0]]
        if len(row) < least:
            cure = "The line may be cut off. Give every cell, with NA for one that has no value."
        else:
            cure = "Put a cell that holds the separator in quotes, or give every column a name."
        raise DataError(
            f"{self.source}, line {lines[faulty[0]]}: {self.separator.join(row)[:100]!r} has {len(row)} "
            f"cell(s) for {filled(names)} columns{more(len(faulty))}. {cure}"
        )

    def _rewritten(self, data: bytes) -> _Body:
        """Python's reader is slow, but takes line breaks in cells, and quotes that are loosely placed."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter=self.separator, lineterminator="\n")
        lines = []
        first = self.header.first_data + 1
        for index, row in records(data.decode().removesuffix("\n").split("\n"), self.separator):
            if row is None:
                raise DataError(
                    f"{self.source}, line {first + index}: a quotation mark is never closed. Close or remove "
                    f"it."
                )
            writer.writerow(row)
            lines.append(first + index)
        return _Body(text.getvalue().encode(), 0, np.array(lines))
