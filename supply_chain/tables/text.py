"""Find the table in a text file: its separator, its header and its first row."""

import re
from dataclasses import replace

from supply_chain.errors import DataError
from supply_chain.files.decoding import is_binary, to_utf8
from supply_chain.model.mine import TableFile
from supply_chain.tables.delimited import Delimited
from supply_chain.tables.gslib import GslibHead, gslib_head
from supply_chain.tables.header import SAMPLE_CELLS, SAMPLE_ROWS, Header, Row, filled, find_header, is_comment
from supply_chain.tables.limits import HEAD_BYTES, HEAD_LINES, MAX_COLUMNS, check_shape
from supply_chain.tables.numerals import is_numeral, marks_in_sample
from supply_chain.tables.parsing import records, split
from supply_chain.tables.statements import Statements, statements_in, unit_in
from supply_chain.tables.stray_rows import skipped, skipped_above
from supply_chain.tables.table import Outline, Sought

# Where several fit, the first wins: commas and spaces also stand inside names and numbers.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_TRIAL_BYTES = HEAD_BYTES // 16  # every separator is tried on this much, so it is kept small
_FEWEST_TRIAL_LINES = 50  # however long they are: room for titles, the header and some rows
_LEAST_FIT = 0.5  # a separator is believed if half of the sampled rows then fit the header


def outline_text(content: bytes, source: str, settings: TableFile, sought: Sought) -> Outline:
    content, notes = _decoded(content, source, settings, sought)
    head = content[:HEAD_BYTES].decode(errors="ignore")
    lines = head.split("\n", MAX_COLUMNS + HEAD_LINES)
    if len(content) > HEAD_BYTES or len(lines) > MAX_COLUMNS + HEAD_LINES:
        lines.pop()
    if not lines:
        raise DataError(f"{source} has a first line of over {HEAD_BYTES:,} bytes. Give one row on each line.")
    gslib = gslib_head(lines, sought)
    if gslib:
        check_shape(source, columns=len(gslib.names))
        separator, header = _gslib_layout(lines, gslib, settings)
        notes += skipped(source, "line", [(1, "GSLIB title", [lines[0].strip()])])
        described = [line.strip() for line in lines[2 : 2 + len(gslib.names)]]
        stated = Statements({at: unit for at, line in enumerate(described) if (unit := unit_in(line))})
    else:
        separator, header, rows = _layout(lines[:HEAD_LINES], source, settings, sought)
        notes += skipped_above(source, "line", rows, header)
        stated = statements_in(rows, header)
    check_shape(source, columns=len(header.names))
    marks = marks_in_sample(cell for row in header.sample for cell in row[:SAMPLE_CELLS])
    usual = None if separator == ";" or "," in marks else "."
    sure: str | None = settings.decimal or ("".join(marks) if len(marks) == 1 else usual)
    return Outline(
        source,
        header.names,
        Delimited(content, source, separator, header, sure).read,
        notes=notes,
        marks=marks,
        declared_mark=settings.decimal,
        usual_mark=usual,
        grid_rows=gslib.grid_rows if gslib else None,
        grid_simulations=gslib.simulations if gslib else None,
        units=stated.units,
        defaults=stated.defaults,
    )


def _decoded(content: bytes, source: str, settings: TableFile, sought: Sought) -> tuple[bytes, list[str]]:
    if is_binary(content):
        raise DataError(f"{source} is not text, Parquet or a workbook. Export the table as CSV.")
    try:
        content, guess = to_utf8(content, settings.encoding, [*sought.names, *sought.words])
    except UnicodeError as error:
        raise DataError(
            f"{source} is cut short, or not in the encoding that it is said to have ({error}). "
            "Save it as UTF-8, or correct the key encoding."
        ) from None
    if not re.search(rb"\S", content):
        raise DataError(f"{source} is empty. Export it again.")
    note = f"{source}: is not UTF-8, and was read as {guess}. If its text looks wrong, set the key encoding."
    return content, [note] if guess else []


def _gslib_layout(lines: list[str], gslib: GslibHead, settings: TableFile) -> tuple[str, Header]:
    width = len(gslib.names)
    names = settings.header if settings.header and len(settings.header) == width else gslib.names
    first = next((at for at in range(2 + width, len(lines)) if lines[at].strip()), len(lines))
    body = [line for line in lines[first : first + SAMPLE_ROWS] if line.strip()]
    commas = body and width > 1 and filled(split(body[0], ",")) == width
    separator = settings.separator or ("," if commas else " ")
    return separator, Header(names, None, first, 0, 1.0, [split(line, separator) for line in body])


def _layout(
    lines: list[str], source: str, settings: TableFile, sought: Sought
) -> tuple[str, Header, list[Row]]:
    told = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)
    declared = settings.separator or (told[1] if told and told[1].isascii() else None)
    while sum(map(len, lines)) > _TRIAL_BYTES and len(lines) > _FEWEST_TRIAL_LINES:
        lines = lines[: len(lines) // 2]
    found = []
    for separator in [declared] if declared else _SEPARATORS:
        if declared or separator == " " or any(separator in line for line in lines):
            check_shape(source, columns=max(line.count(separator) for line in lines) * (separator != " "))
            rows = _rows(lines, separator)
            if header := find_header(rows, sought, settings.header):
                found.append(
                    (separator, _spaced(header, lines, sought) if separator == " " else header, rows)
                )
    # Rows of data, split by the wrong separator, look like a single column of names.
    found = [one for one in found if len(one[1].names) > 1 or not re.search(r"[,;|]", one[1].names[0])]
    if not found:
        raise DataError(
            f"{source} has no line of column names. Add one, or give the names, "
            'as in { file = "..", header = ["block_id", "tonnes", ..] } (for init, with --header).'
        )
    return max(found, key=lambda one: _merit(one[1], settings))


def _rows(lines: list[str], separator: str) -> list[Row]:
    """One for each line. A line that continues a quoted cell gives an empty one."""
    found = {index: row or lines[index].split(separator) for index, row in records(lines, separator)}
    return [found.get(index, []) for index in range(len(lines))]


def _merit(header: Header, settings: TableFile) -> tuple[int, ...]:
    several = filled(header.names) > 1
    # With no header to go by, 1;2,5;3,5 has three cells by either separator, but only one makes numbers.
    numerals = (
        sum(is_numeral(cell) for row in header.sample for cell in row[:SAMPLE_CELLS])
        if settings.header
        else 0
    )
    fits = header.fit >= _LEAST_FIT
    return (
        header.known * (1 + fits),
        fits and several,
        several,
        header.fit == 1 and header.known > 1,
        numerals,
    )


def _spaced(header: Header, lines: list[str], sought: Sought) -> Header:
    """In aligned columns a name may hold a space, and a commented header starts with a cell of its own."""
    if header.row is None or not header.sample or len(header.names) == len(header.sample[0]):
        return header
    line = lines[header.row].strip()
    line = line.lstrip("#/!%* ") if is_comment([line]) else line
    for names in (split(line, " "), re.split(r"\s{2,}|\t", line)):
        if len(names) == len(header.sample[0]):
            return replace(header, names=names, fit=1.0, known=sought.found_in(names))
    return header
