"""The head of a GSLIB (GeoEAS) file: a title, the number of columns with perhaps a grid, and their names."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from supply_chain.tables.numerals import is_numeral
from supply_chain.tables.table import Sought

_COUNT = re.compile(r"[0-9]{1,9}")
_WHOLE = re.compile(r"[0-9]{1,9}(\.0*)?")
_SIMULATIONS_AT = 10  # after the number of columns, and the grid's size, origin and spacing


@dataclass(frozen=True)
class GslibHead:
    names: list[str]
    grid_rows: int | None
    simulations: int | None


def fields_of(line: str) -> list[str]:
    """Fortran reads commas as it does spaces."""
    return line.replace(",", " ").split()


def gslib_head(lines: Sequence[str], sought: Sought) -> GslibHead | None:
    """None if these are not the first lines of such a file."""
    counts = fields_of(lines[1]) if len(lines) > 2 else []
    if not counts or not _COUNT.fullmatch(counts[0]) or not 0 < (width := int(counts[0])) <= len(lines) - 2:
        return None
    if "," in lines[1] and not all(map(is_numeral, counts)) and "," in lines[0]:
        return None
    names = [line.strip().rstrip(",").strip() for line in lines[2 : 2 + width]]
    if not all(name and not is_numeral((fields_of(name) or ["0"])[0]) for name in names):
        return None
    # A table with a header on line 1 has rows where the names would be.
    for separator in (",", "\t", None):
        rows = [line.split(separator) for line in lines[: 2 + width]]
        even = len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
        if even and (any(map(is_numeral, rows[2][1:])) or sought.found_in(rows[0]) > 1):
            return None
    if any(sought.found_in(re.split("[,;\t]", name)) > 2 for name in names):
        return None
    first = next((line.split() for line in lines[2 + width :] if line.strip()), ["0"])
    if not any(is_numeral(field) for cell in first for field in cell.split(",")):
        return None
    sizes = [int(float(field)) if _WHOLE.fullmatch(field) else 0 for field in counts[: _SIMULATIONS_AT + 1]]
    grid = math.prod(sizes[1:4]) if len(sizes) >= 4 else 0
    simulations = sizes[_SIMULATIONS_AT] if grid and len(sizes) > _SIMULATIONS_AT else 0
    return GslibHead([_name(line, sought) for line in names], grid or None, simulations or None)


def _name(line: str, sought: Sought) -> str:
    """A unit or a description may follow the name."""
    first = re.split(r"[\s:]", line)[0]
    return first if sought.found_in([first]) and not sought.found_in([line]) else line
