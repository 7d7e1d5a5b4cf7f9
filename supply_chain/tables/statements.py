"""What a file says of its own columns: their units, and the value that stands where nothing was estimated."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from supply_chain.expressions.tree import fold_case
from supply_chain.model.units import Unit, unit_named
from supply_chain.tables.header import DEFAULT_LABEL, Header, Row, is_defaults_row
from supply_chain.tables.numerals import is_numeral

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
# Without brackets, a short ending such as the g of au_g is as likely to mean something else.
_ENDING = re.compile(
    r"(?:[\s_,.-](pct|perc|percent|ppm|ppb|gpt|ozt|ozpt|kt|kg|lbs?|kgm3|(?-i:Mt)|[a-z]+/[a-z]+[3³]?)"
    r"|(?<=a[ug])[\s_]?(opt|ppm|ppb|gpt)|(%))$",
    re.IGNORECASE,
)
_UNDERSCORED_RATIO = re.compile(r"(?<=_)(g|oz|kg|lb)_(?:per_)?(t|st|ton|m3)$", re.IGNORECASE)
_DECLARED = re.compile(
    rf"\b{DEFAULT_LABEL}\b[^0-9+-]{{0,30}}?(?<![\w.])([-+]?[0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?)(?![\w/-])",
    re.IGNORECASE,
)
_MOST_LINES = 200  # above the header, that are searched for statements
_LONGEST_LINE = 400  # characters of each


@dataclass(frozen=True)
class Statements:
    """By the column's index."""

    units: dict[int, Unit] = field(default_factory=dict)
    defaults: dict[int, str] = field(default_factory=dict)  # as written


def unit_in(name: str) -> Unit | None:
    """The unit in a name or a description, such as Au (oz/t), cu_ppm or Fe%."""
    name = _UNDERSCORED_RATIO.sub(r"\1/\2", name.strip())
    ending = _ENDING.search(name)
    texts = [*_BRACKETED.findall(name), *filter(None, ending.groups() if ending else ())]
    return next(filter(None, map(unit_named, texts)), None)


def statements_in(rows: Sequence[Row], header: Header) -> Statements:
    """From the rows above the data. Those nearest to it have the last word."""
    found = Statements()
    above = rows[: header.first_data if header.row is None else header.row][-_MOST_LINES:]
    indices = {fold_case(name): index for index, name in enumerate(header.names) if name}
    for row in above:
        _read_remark(" ".join(filter(None, row))[:_LONGEST_LINE], indices, found)
    _read_field_list(above, indices, found)
    if above and all(unit_named(cell) for cell in above[-1][1:] if cell.strip("-")):
        found.units.update(_units_of(header.masked(above[-1])))
    previous: Row = []
    for row in map(header.masked, rows[header.row + 1 : header.first_data] if header.row is not None else ()):
        if is_defaults_row(row, previous):
            found.defaults.update((index, cell) for index, cell in enumerate(row) if is_numeral(cell))
        elif row and row[0].startswith("#") and len(row) < len(header.names):
            _read_remark(" ".join(row)[:_LONGEST_LINE], indices, found)
        else:
            found.units.update(_units_of(row))
        previous = row
    return found


def _units_of(row: Row) -> Iterator[tuple[int, Unit]]:
    for index, cell in enumerate(row):
        if cell and (unit := unit_named(cell) or unit_in(cell) or _leading_unit(cell)):
            yield index, unit


def _leading_unit(cell: str) -> Unit | None:
    """As in `oz/t Au` or `% Cu`."""
    unit = unit_named(cell.split()[0])
    return unit if unit and unit.measure == "grade" else None


def _read_remark(line: str, indices: dict[str, int], found: Statements) -> None:
    """Such as `# au in oz/t; cu default = 99`, or `NODATA_value 9999` for every column."""
    for clause in line.split(";"):
        words = re.findall(r"[\w/%]+", clause)
        named = [indices[word] for word in map(fold_case, words) if word in indices]
        if declared := _DECLARED.search(clause):
            for index in named or indices.values():
                found.defaults[index] = declared[1]
        words = [word for word in words if fold_case(word) not in ("in", "is", "are", "unit", "units")]
        for word, following in pairwise(words):
            unit = unit_named(following)
            if unit and fold_case(word) in indices and fold_case(following) not in indices:
                found.units[indices[fold_case(word)]] = unit


def _read_field_list(rows: Sequence[Row], indices: dict[str, int], found: Statements) -> None:
    """A table of the fields, with a row for each, and a column of their defaults or units."""
    heads: Row = []
    for row in rows:
        index = next((indices[cell] for cell in map(fold_case, row[:2]) if cell in indices), None)
        if index is None:
            heads = row
            continue
        for head, cell in zip(heads, row, strict=False):
            if re.fullmatch(DEFAULT_LABEL, head, re.IGNORECASE) and is_numeral(cell):
                found.defaults[index] = cell
            elif fold_case(head) in ("unit", "units") and (unit := unit_named(cell)):
                found.units[index] = unit
