"""Find the table in a workbook, on whichever sheet it is."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import fastexcel
import polars as pl

from supply_chain.errors import DataError, listing, suggestion
from supply_chain.expressions.tree import fold_case
from supply_chain.model.mine import TableFile
from supply_chain.tables.header import SAMPLE_CELLS, Header, Row, filled, find_header
from supply_chain.tables.limits import HEAD_LINES, MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, check_unpacked
from supply_chain.tables.numerals import DOUBTFUL, marks_in_sample
from supply_chain.tables.statements import statements_in
from supply_chain.tables.stray_rows import first_named, skipped, skipped_above, strays, suspects, without
from supply_chain.tables.table import Outline, RawColumns, Sought
from supply_chain.tables.unpacking import ZIP_DAMAGE, is_zip

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
# A cell with an error that is newer than the library that reads workbooks: up to its type, and from there on.
_NEW_ERROR = re.compile(
    rb"""(<(?:\w+:)?c\s[^<>]*?\bt=)["']e["']"""
    rb"([^<>]*>\s*(?:<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*)?"
    rb"<(?:\w+:)?v>(?!#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)<))"
)
_SHEET_HEAD_BYTES = 4_096  # a sheet's XML states its extent near the top


@dataclass(frozen=True)
class _Sheet:
    name: str
    visible: bool
    text: pl.DataFrame
    head: list[Row]
    header: Header


def outline_workbook(content: bytes, source: str, settings: TableFile, sought: Sought) -> Outline:
    with _damage_told(source):
        if is_zip(content):
            _check_size(content, source)
        try:
            workbook, names, sheets = _opened(content, source, settings, sought)
        except fastexcel.CalamineError as error:
            if "cell error" not in str(error) or not is_zip(content):
                raise
            workbook, names, sheets = _opened(_with_errors_as_text(content), source, settings, sought)
    sheet = _chosen(sheets, source, Sought(sought.vital))
    source = f"{source}, sheet {sheet.name!r}"
    notes = skipped_above(source, "row", sheet.head, sheet.header)
    if others := [repr(name) for name in names if name != sheet.name]:
        notes.append(f"{source}: skipped the other sheet(s) {listing(others)}.")
    stated = statements_in(sheet.head, sheet.header)
    return Outline(
        source,
        sheet.header.names,
        lambda numeric: _read(workbook, sheet, source, numeric),
        unit="row",
        notes=notes,
        marks=marks_in_sample(cell for row in sheet.header.sample for cell in row[:SAMPLE_CELLS]),
        declared_mark=settings.decimal,
        units=stated.units,
        defaults=stated.defaults,
    )


def _opened(
    content: bytes, source: str, settings: TableFile, sought: Sought
) -> tuple[fastexcel.ExcelReader, list[str], list[_Sheet]]:
    """With the names of the sheets that may be meant, and those of them that hold a table."""
    workbook = fastexcel.read_excel(content)
    names = [name for name in workbook.sheet_names if fold_case(name) == fold_case(settings.sheet or name)]
    if not names:
        hint = suggestion(settings.sheet or "", workbook.sheet_names)
        raise DataError(f"{source} has no sheet {settings.sheet!r}. {hint}")
    return workbook, names, [sheet for name in names if (sheet := _sheet(workbook, name, settings, sought))]


def _with_errors_as_text(content: bytes) -> bytes:
    """One #SPILL! stops calamine from reading its sheet. As text, it matters only in a cell that is read."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as rewritten:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            rewritten.writestr(name, _NEW_ERROR.sub(rb'\1"str"\2', part) if "worksheets/" in name else part)
    return copy.getvalue()


@contextmanager
def _damage_told(source: str) -> Iterator[None]:
    try:
        yield
    except (fastexcel.FastExcelError, *ZIP_DAMAGE) as error:
        cause = str(error).partition("\n")[0]
        raise DataError(
            f"{source} is damaged, or has a password ({cause}). Save it again as .xlsx or CSV."
        ) from None


def _check_size(content: bytes, source: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        check_unpacked(source, len(content), sum(one.file_size for one in members), MAX_WORKBOOK_BYTES)
        for member in (one for one in members if "worksheets/" in one.filename):
            with archive.open(member) as stream:
                extent = _EXTENT.search(stream.read(_SHEET_HEAD_BYTES))
            if extent and int(extent[4]) * _column_number(extent[3]) > MAX_WORKBOOK_CELLS:
                raise DataError(
                    f"{source} has a sheet that reaches cell {(extent[3] + extent[4]).decode()}, past the "
                    f"limit of {MAX_WORKBOOK_CELLS:,} cells. Clear what lies outside the table, or save it "
                    f"as CSV."
                )


def _column_number(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**index for index, letter in enumerate(reversed(letters))))


def _sheet(workbook: fastexcel.ExcelReader, name: str, settings: TableFile, sought: Sought) -> _Sheet | None:
    loaded = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not loaded.width:
        return None
    text = _by_index(loaded.to_polars())
    head = [_row(cells) for cells in text.head(HEAD_LINES).iter_rows()]
    header = find_header(head, sought, settings.header)
    if header is None or filled(header.names) > text.width:
        return None
    return _Sheet(name, loaded.visible == "visible", text, head, header)


def _by_index(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.rename({name: str(index) for index, name in enumerate(frame.columns)})


def _row(cells: tuple[str | None, ...]) -> Row:
    return [(cell or "").strip() for cell in cells]


def _chosen(sheets: list[_Sheet], source: str, vital: Sought) -> _Sheet:
    if not sheets:
        raise DataError(f"{source} has no sheet with a row of column names. Add one, or set the key header.")

    def merit(sheet: _Sheet) -> tuple[int, ...]:
        header = sheet.header
        return (
            bool(header.sample),
            vital.found_in(header.names),
            header.known,
            sheet.visible,
            0 if header.known else len(sheet.text),
        )

    best = [sheet for sheet in sheets if merit(sheet) == max(map(merit, sheets))]
    if len(best) > 1:
        raise DataError(
            f"{source} has such a table on each of the sheets {listing(repr(one.name) for one in best)}. "
            f'Say which is meant, as in {{ file = "..", sheet = "{best[0].name}" }}.'
        )
    return best[0]


def _read(
    workbook: fastexcel.ExcelReader, sheet: _Sheet, source: str, numeric: Mapping[int, bool]
) -> RawColumns:
    first = sheet.header.first_data
    text = sheet.text.slice(first)
    frame = text.select(str(index) for index in {first_named(sheet.header), *numeric})
    indices = suspects(frame, sheet.header)
    rows = dict(
        zip(
            indices.tolist(),
            (sheet.header.masked(_row(one)) for one in text[indices].iter_rows()),
            strict=True,
        )
    )
    kinds = strays(rows, len(text), sheet.header)
    numbers = [str(index) for index in numeric if numeric[index]]
    # As text, numbers are rounded to nine decimals.
    exact = _loaded_as(workbook, sheet, source, "float")
    # Text such as 2.500 passes for a number there, and only numbers pass for truth values.
    has_commas = any(text[name].str.contains(",", literal=True).any() for name in numbers)
    truths = _loaded_as(workbook, sheet, source, "boolean") if has_commas else exact
    frame = frame.with_columns(_unrounded(text[name], exact[name], truths[name]) for name in numbers)
    lines = range(first + 1, first + 1 + len(text))
    notes = skipped(source, "row", ((lines[at], kind, rows[at]) for at, kind in kinds.items()))
    return without(frame, lines, kinds, notes, first_named(sheet.header))


def _loaded_as(
    workbook: fastexcel.ExcelReader, sheet: _Sheet, source: str, kind: Literal["float", "boolean"]
) -> pl.DataFrame:
    with _damage_told(source):
        loaded = workbook.load_sheet(sheet.name, header_row=None, skip_rows=0, dtypes=kind)
        return _by_index(loaded.to_polars()).slice(sheet.header.first_data)


def _unrounded(text: pl.Series, exact: pl.Series, truths: pl.Series) -> pl.Series:
    """A cell that holds a number is never doubtful. One that reads 2.500 holds text, and may be."""
    is_number = (
        truths.is_not_null()
        & text.cast(pl.Float64, strict=False).is_not_null()
        & ~(text.str.contains(DOUBTFUL) & text.str.ends_with("0"))
    ).fill_null(False)
    if (is_number | text.is_null()).all():
        return exact
    # A whole number must not seem to show which decimal mark the text has.
    written = exact.cast(pl.String).str.strip_suffix(".0").str.replace(r"^(-?\d+\.\d{3})$", "${1}0")
    return written.zip_with(is_number, text)
