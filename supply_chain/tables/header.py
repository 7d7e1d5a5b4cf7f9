"""Among the first rows of a file or a sheet, find the header and where the data begins."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from supply_chain.expressions.tree import code, fold_case
from supply_chain.model.units import unit_named
from supply_chain.tables.neighbours import Place, place_of_table
from supply_chain.tables.numerals import NO_NUMBERS, is_cell_error, is_numeral
from supply_chain.tables.table import Sought

Row = list[str]  # its cells, without surrounding spaces

COMMENT = r"(?:#|//|!|%|\*)"
_COMMENT = re.compile(COMMENT)
DEFAULT_LABEL = (
    r"(?:defaults?|background|null|no[ _]?data|missing|absent|unestimated)(?:[ _](?:values?|codes?))?"
)
_OWNER = r"[#\s]*(?:(?:variable|field|attribute|column) )?"
_DEFAULTS = re.compile(rf"{_OWNER}{DEFAULT_LABEL}\s*:?", re.IGNORECASE)
_DESCRIPTION = re.compile(
    rf"{_OWNER}(?:descriptions?|types?|units?|decimals|{DEFAULT_LABEL})(?: values?)?\s*:?", re.IGNORECASE
)
_TYPES = {
    *("float", "double", "integer", "int", "name", "short", "byte", "real", "string", "character"),
    *("long", "numeric", "alphanumeric", "text"),
}
_GRID_CELLS = 6  # Micromine's origin and block size on three axes; or its three angles and their pivot
_BLOCK_POSITION = re.compile(r".*(cent(re|er|roid)|corner|bottom|top|left|right).*", re.IGNORECASE)
_ROTATION = re.compile("rotat", re.IGNORECASE)
_FULL_TURN = 360
SAMPLE_ROWS = 30  # enough to tell what each column holds
SAMPLE_CELLS = 200  # of a row: a wide file's later columns are more of the same
_SAMPLE_REACH = 200  # rows below the header. The sample is the last of them, clear of units and titles


@dataclass(frozen=True)
class Header:
    names: Row
    row: int | None  # None if the names were given
    first_data: int
    known: int  # how many of the sought names it has
    fit: float  # the share of the first rows below it that have as many cells
    sample: list[Row]
    place: Place = Place()  # noqa: RUF009 (it is frozen)
    words: frozenset[str] = frozenset()  # folded: text that the model expects in its rows

    def masked(self, row: Row) -> Row:
        """Without the cells that belong to a table beside this one."""
        return _masked(row, self.place)


def _masked(row: Row, place: Place) -> Row:
    if not place.start and place.stop is None:
        return row
    own = range(place.start, place.stop or len(row))
    return [cell if index in own else "" for index, cell in enumerate(row)]


def filled(row: Row) -> int:
    """The cells up to the last that holds anything."""
    return next((index + 1 for index in range(len(row) - 1, -1, -1) if row[index]), 0)


def is_comment(row: Row) -> bool:
    if not (row and _COMMENT.match(row[0])):
        return False
    # A spreadsheet's error starts as a comment does.
    return not (any(map(is_numeral, row[1:])) and (is_cell_error(row[0]) or fold_case(row[0]) in NO_NUMBERS))


def is_defaults_row(row: Row, previous: Row) -> bool:
    """Of a row between the names and the data. Vulcan's follows its row of types, and may have no label."""
    label = next(filter(None, row), "")
    return bool(_DEFAULTS.fullmatch(label)) or (_lists_types(previous) and bool(label) and not row[0])


def _lists_types(row: Row) -> bool:
    return sum(fold_case(cell) in _TYPES for cell in row) > 1


def find_header(rows: Sequence[Row], sought: Sought, given: Row | None = None) -> Header | None:
    """The row with most of the sought names. Where that says nothing, the fullest row of names above data."""
    if given is not None:
        return _given(rows, given)
    place = place_of_table(rows, sought)
    rows = [_masked(row, place) for row in rows]
    if place.row is None:
        header = _likeliest(rows, sought)
    else:
        names = _uncommented(rows[place.row])
        header = _below(rows, names, place.row, sought.found_in(names))
    return header and replace(header, place=place, words=frozenset(map(fold_case, sought.words)))


def _likeliest(rows: Sequence[Row], sought: Sought) -> Header | None:
    widths = Counter(len(row) for row in rows[-SAMPLE_ROWS:] if any(row) and not is_comment(row))
    usual = max(widths, key=widths.__getitem__, default=0)
    best: tuple[tuple[int, ...], int, Row] | None = None
    records = 0
    for index, row in enumerate(rows):
        names = _uncommented(row)
        numerals = sum(map(is_numeral, names[:SAMPLE_CELLS]))
        records = records + 1 if numerals and len(row) == usual > 2 and not is_comment(row) else 0
        if records > SAMPLE_ROWS:
            break
        known = sought.found_in(names) if numerals < len(names) else 0
        if best and row and row[0].endswith(":") and _DESCRIPTION.fullmatch(row[0]):
            continue
        if any(names) and (known > (numerals > 0) or not numerals):
            fits = filled(names) <= usual <= len(names) + 1
            score = (known, fits, not is_comment(row), len(set(filter(None, names))))
            if best is None or score > best[0]:
                best = score, index, names
    return _below(rows, best[2], best[1], best[0][0]) if best else None


def _uncommented(row: Row) -> Row:
    """numpy writes its header as a comment. `#` may also be the name of a column of row numbers."""
    if not is_comment(row) or (row[0].startswith("%") and row[0] != "%"):
        return row
    return [row[0].lstrip("#/!%* "), *row[1:]]


def _given(rows: Sequence[Row], names: Row) -> Header:
    own = Sought(frozenset(map(fold_case, names)))
    for index, row in enumerate(rows[:SAMPLE_ROWS]):
        # A file that replaces a headerless one may bring the same names, in an order of its own.
        if not is_comment(row) and own.found_in(row) == filled(row) > 1:
            return _below(rows, row, index, len(names))
    return _below(rows, names, None, 0)


def _below(rows: Sequence[Row], names: Row, index: int | None, known: int) -> Header:
    start = 0 if index is None else index + 1
    later = [row for row in rows[start : start + _SAMPLE_REACH] if any(row)][-SAMPLE_ROWS:]
    numeric = {at for row in later for at, cell in enumerate(row[:SAMPLE_CELLS]) if is_numeral(cell)}
    shapes = Counter(_shape(row[0]) for row in later)
    first, after_types = start, False
    while first < len(rows):
        expected = _GRID_CELLS in numeric or (after_types and not _recurs(rows[first], later))
        if grid := _grid_rows(rows[first : first + SAMPLE_ROWS], names, expected):
            first += grid
            after_types = False
            continue
        row = rows[first]
        comment = is_comment(row) and not is_hashed_id(row, names, later)
        # Vulcan's row of defaults follows its row of types, and leaves the coordinates empty.
        defaults = after_types and any(row) and not row[0] and bool(later and later[-1][0])
        # A row with an id like B12, above others like it, is a block whatever its other cells hold.
        has_id = any(row) and "9" in _shape(row[0]) and shapes[_shape(row[0])] > 1
        wordy = _describes(row, numeric) or (index is None and _is_title(row, names))
        if not (comment or defaults or (wordy and not has_id)):
            break
        after_types = _lists_types(row)
        first += 1
    sample = [row for row in rows[first : first + SAMPLE_ROWS] if any(row)]
    fitting = [
        filled(names) <= len(row) and filled(row) <= len(names) for row in sample if not is_comment(row)
    ]
    return Header(names, index, first, known, sum(fitting) / len(fitting) if fitting else 1.0, sample)


def _recurs(row: Row, others: Sequence[Row]) -> bool:
    """Whether what would be the blocks' position is a word that other rows have there too, such as a zone."""
    cell = row[_GRID_CELLS : _GRID_CELLS + 1]
    return sum(other[_GRID_CELLS : _GRID_CELLS + 1] == cell for other in others) > 1


def _grid_rows(rows: Sequence[Row], names: Row, expected: bool) -> int:
    """How many of the first are Micromine's: the grid's origin, and then its rotation if it has one."""
    origin = rows[0]
    if not (
        filled(origin) == _GRID_CELLS + 1
        and all(map(is_numeral, origin[:_GRID_CELLS]))
        and _BLOCK_POSITION.fullmatch(origin[_GRID_CELLS])
        and (expected or filled(names) != filled(origin))
    ):
        return 0
    grid, *sixes = (
        [_number(cell) for cell in row[:_GRID_CELLS]] for row in rows if filled(row) >= _GRID_CELLS
    )
    if len(rows) > 1 and any(map(_ROTATION.match, rows[1])) and filled(rows[1]) <= _GRID_CELLS + 1:
        return 2
    if len(rows) < 2 or filled(rows[1]) != _GRID_CELLS or not all(map(is_numeral, rows[1][:_GRID_CELLS])):
        return 1
    angles, blocks = sixes[0][:3], sixes[1:]
    # In a table of six columns a block looks the same, but lies next to another.
    is_block = filled(names) == _GRID_CELLS and any(
        all(abs(block[axis] - angles[axis]) <= grid[2 * axis + 1] for axis in range(3)) for block in blocks
    )
    return 2 if max(map(abs, angles)) <= _FULL_TURN and not is_block else 1


def _number(cell: str) -> float:
    return value if isinstance(value := code(cell.replace(",", ".")), float) else math.nan


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "9", cell)


def is_hashed_id(row: Row, names: Row, others: Sequence[Row]) -> bool:
    """Whether a row that starts like a comment is a block such as #12, among ids that are not numbers."""
    ids = [other[0] for other in others if other and other[0] and not is_comment(other)]
    return (
        len(row) >= filled(names) > 1
        and not re.match(rf"{COMMENT}+(\s|$)", row[0])
        and any(map(is_numeral, row[1:]))
        and not (ids and all(map(is_numeral, ids)))
    )


def _describes(row: Row, numeric: set[int]) -> bool:
    """Whether a row is empty, a rule, or words about the columns: units, types, descriptions."""
    if all(not cell.strip("-=_+ ") for cell in row):
        return row != ["-"]
    label = next(cell for cell in row if cell)
    if _DESCRIPTION.fullmatch(label) and (label.endswith(":") or " " in label or row.index(label) in numeric):
        return True
    if any(map(is_numeral, row)):
        return False
    words = any(at in numeric and fold_case(cell) not in NO_NUMBERS for at, cell in enumerate(row))
    if not numeric:  # there is no data to compare it with
        return sum(bool(unit_named(cell)) for cell in row) > 1
    return words or len(row) <= min(numeric)


def _is_title(row: Row, names: Row) -> bool:
    return len(row) != len(names) and 2 * sum(map(is_numeral, row)) < len(row) and row[0][:1].isalpha()
