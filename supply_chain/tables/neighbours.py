"""Tell the table that is sought from its neighbours on a sheet, such as a summary beside or above it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

from supply_chain.expressions.tree import fold_case
from supply_chain.tables.numerals import is_numeral
from supply_chain.tables.table import Sought, loose

Row = list[str]

_REACH = 300  # rows in which headers are looked for: a summary above the data has one for each period
_WIDEST = 500  # columns. A wider table is a program's export, which stands alone
_MOST_HEADINGS = 20  # more are the same few, repeated on every page
_KEY_WEIGHT = 10  # ids or coordinates outweigh a summary's few more names and rows
_ALIKE = 0.75  # a table above with this share of another's names is more of the same, and no summary


@dataclass(frozen=True)
class Place:
    """Where the table stands. None is for what its neighbours do not settle."""

    row: int | None = None  # of its header
    start: int = 0  # its first column
    stop: int | None = None  # the first column of what stands to its right


@dataclass(frozen=True)
class _Heading:
    """A run of words in a row, some of them sought."""

    row: int
    columns: range
    names: tuple[str, ...]  # folded
    known: int

    def overlaps(self, other: "_Heading") -> bool:
        return self.columns.start < other.columns.stop and other.columns.start < self.columns.stop


def place_of_table(rows: Sequence[Row], sought: Sought) -> Place:
    if not rows or max(map(len, rows)) > _WIDEST:
        return Place()
    headings = list(_headings(rows, sought))[:_MOST_HEADINGS]
    if not headings:
        return Place()
    if len(headings) == 1:
        return Place(None, *_columns(rows, headings[0], sought))
    bodies = {one: _body(rows, one, headings) for one in headings}
    main = max(headings, key=lambda one: _weight(one, sought) * len(bodies[one]))
    if not bodies[main]:
        return Place()
    for above in (one for one in headings if bodies[one] and bodies[one][-1] < main.row):
        is_alike = above.overlaps(main) and len({*above.names} & {*main.names}) >= _ALIKE * len(main.names)
        runs_on = bodies[above][-1] + 1 == main.row and above.names[0] == main.names[0]
        if is_alike and (runs_on or len(above.names) >= len(main.names)):
            return Place(above.row)
    # Titles and descriptions head the same rows as the names do, and `find_header` tells those apart.
    rivalled = any(
        bodies[one] and (bodies[one][0] != bodies[main][0] or not one.overlaps(main)) for one in headings
    )
    return Place(main.row if rivalled else None, *_columns(rows, main, sought))


def _weight(heading: _Heading, sought: Sought) -> int:
    has_key = not sought.keys.isdisjoint(map(loose, heading.names))
    return heading.known * len(heading.names) * (_KEY_WEIGHT if has_key else 1)


def _runs(row: Row, test: Callable[[str], bool]) -> Iterator[range]:
    start = 0
    for passed, cells in groupby(row, test):
        stop = start + len(list(cells))
        if passed:
            yield range(start, stop)
        start = stop


def _is_word(cell: str) -> bool:
    return bool(cell) and not cell[0].isdigit() and not is_numeral(cell)


def _headings(rows: Sequence[Row], sought: Sought) -> Iterator[_Heading]:
    found_in = cache(sought.found_in)
    for index, row in enumerate(rows[:_REACH]):
        for run in _runs(row, _is_word):
            words = tuple(row[run.start : run.stop])
            if len(words) > 1 and (known := found_in(words)):
                yield _Heading(index, run, tuple(map(fold_case, words)), known)


def _body(rows: Sequence[Row], heading: _Heading, headings: Sequence[_Heading]) -> list[int]:
    """The rows with numbers under it, down to the next table's header."""
    others = {
        one.row for one in headings if one.overlaps(heading) and one.known > 1 and one.names != heading.names
    }
    start, stop = heading.columns.start, heading.columns.stop
    found: list[int] = []
    for index in range(heading.row + 1, len(rows)):
        if found and index in others:
            break
        if any(map(is_numeral, rows[index][start:stop])):
            found.append(index)
    return found


def _columns(rows: Sequence[Row], main: _Heading, sought: Sought) -> tuple[int, int | None]:
    """Names past an empty column are the table's own, unless what stands under them ends elsewhere."""
    names = rows[main.row]
    groups = list(_runs(names, bool))
    core = next(group for group in groups if main.columns.start in group)

    def last_row(group: range) -> int:
        return next(at for at in reversed(range(len(rows))) if any(rows[at][group.start : group.stop]))

    def is_own(group: range) -> bool:
        cells = names[group.start : group.stop]
        if group == core:
            return True
        if set(main.names).intersection(map(fold_case, cells)):
            return last_row(group) == last_row(core)
        return last_row(group) == last_row(core) or sought.found_in(cells) > 0

    own = list(filter(is_own, groups))
    start, stop = own[0].start, own[-1].stop
    below = rows[main.row :]
    # One unnamed column to the left holds the rows' numbers or labels. A cell just past the last name is one too many.
    on_left = start > 1 and any(any(row[:start]) for row in below)
    on_right = any(any(row[stop + 1 :]) for row in below)
    return start if on_left else 0, stop + 1 if on_right else None
