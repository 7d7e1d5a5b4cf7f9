"""Whether a file holds simulations: in a column that numbers them, or as numbered sets of columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks import usual_names
from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD
from supply_chain.drafting.export import Column, Export
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.headings import words_of
from supply_chain.errors import listing
from supply_chain.tables.table import SIM

_MANY = 10  # nobody has this many size fractions or repeat assays, all alike
# Simulations share one histogram. Their means differ by less than this share of the blocks' standard deviation,
_ALIKE = 0.35
_STANDARD_ERRORS = 2  # and this many standard errors, which matter in a small file
_ROUNDING = 0.02  # of a sum or mean of rounded values
_PLAIN = (BY_WORD, vocabulary.GRADES, vocabulary.GRADE_UNITS, vocabulary.RUNS, vocabulary.HEAD)


@dataclass(frozen=True)
class NumberedSet:
    template: str
    members: dict[int, Column]  # by rising number

    @property
    def words(self) -> set[str]:
        return set(words_of(self.template.replace(SIM, " ")))

    @property
    def values(self) -> Floats:
        """[member, row]"""
        return np.concatenate([column.values for column in self.members.values()])

    @property
    def names(self) -> str:
        return listing((column.name for column in self.members.values()), most=3)

    @property
    def is_numeric(self) -> bool:
        return all(column.is_numeric for column in self.members.values())

    @property
    def is_exclusive(self) -> bool:
        """Whether each block has a value in one member at most, as with a column for each domain."""
        held = self.values > 0
        return bool(held.sum(axis=0).max() == 1 and held.any(axis=1).sum() > 1)

    @property
    def whole(self) -> float | None:
        """100 or 1, if the members are shares that add up to it in every block."""
        if not self.is_numeric:
            return None
        sums = self.values.sum(axis=0)
        sums = sums[sums > 0]
        wholes = (one for one in (100.0, 1.0) if len(sums) > 1 and np.allclose(sums, one, rtol=_ROUNDING))
        return next(wholes, None)


def numbered_sets(export: Export) -> list[NumberedSet]:
    """The largest first. A column is in one at most."""
    found: dict[str, dict[int, Column]] = {}
    spelt: dict[str, str] = {}
    for column in export:
        for digits in re.finditer(r"(?<![0-9])[0-9]{1,9}(?![0-9])", column.name):
            template = column.name[: digits.start()] + SIM + column.name[digits.end() :]
            template = spelt.setdefault(template.casefold(), template)
            found.setdefault(template, {})[int(digits[0])] = column
    sets: list[NumberedSet] = []
    seen: set[Column] = set()
    for template, members in sorted(found.items(), key=lambda item: -len(item[1])):
        if len(members) > 1 and template.count(SIM) == 1 and seen.isdisjoint(members.values()):
            sets.append(NumberedSet(template, dict(sorted(members.items()))))
            seen.update(members.values())
    return sets


def shares_of(assays: NumberedSet, sets: list[NumberedSet]) -> NumberedSet | None:
    """The masses of the size fractions that these are the assays of."""
    others = (one for one in sets if one.members.keys() == assays.members.keys() and one is not assays)
    return next((one for one in others if not one.words & BY_WORD.keys() and one.whole), None)


def merge_simulations(export: Export) -> list[str]:
    """Merge each set that has a column for each simulation. Gives the doubts."""
    sets = numbered_sets(export)
    doubts: list[str] = []
    for leader in sorted(sets, key=lambda one: not one.words & vocabulary.SIMULATIONS):
        taken, doubt = _judged(leader, sets, export)
        if taken:
            for one in sets:
                if one.members.keys() == leader.members.keys():
                    export.merge(one.template, list(one.members.values()))
            return [doubt] if doubt else []
        doubts += [doubt] if doubt else []
    return doubts[:1]


def _judged(one: NumberedSet, sets: list[NumberedSet], export: Export) -> tuple[bool, str]:
    """Whether they are simulations, and any doubt of that."""
    words, count = one.words, len(one.members)
    if not one.is_numeric or words & vocabulary.ABOUT:
        return False, ""
    if words & vocabulary.SIMULATIONS:
        return True, ""
    first, last = min(one.members), max(one.members)
    counted = last - first < 2 * count and (first <= 1 or count >= _MANY / 2)
    if not counted or one.is_exclusive or one.whole or shares_of(one, sets):
        return False, ""
    assayed = _assays(words) - {"loi"}
    plain = all(any(word in group for group in _PLAIN) for word in words)
    taken = (
        f"{one.names} are taken for {count} simulations. If they are not, name one column in place of {SIM}"
    )
    passed = f"{one.names} are not taken for simulations, as {{}}. If they are, write {{}}"
    graded = bool(assayed or words & vocabulary.GRADES)
    # A set of any name may be the simulations, if the file has no other grade.
    alone = not any(column.has(BY_WORD) for column in export if column not in one.members.values())
    if count >= _MANY and (graded or alone) and _alike(one.values):
        return True, "" if assayed else taken
    if not graded or not (plain or count >= _MANY / 2):
        return False, ""
    alike = _alike(one.values)
    singles = [
        column
        for column in export.numeric(lambda column: not column.beyond(*_PLAIN))
        if _assays(column.words)
    ]
    singles = [column for column in singles if not any(column in other.members.values() for other in sets)]
    for column in singles:
        mean = np.allclose(column.values, one.values.mean(axis=0), rtol=_ROUNDING, equal_nan=True)
        if assayed & _assays(column.words) and not (mean and alike):
            if count < _MANY / 2 or not plain or not alike:
                return False, passed.format(f"there is also {column.name}", one.template)
            return True, taken
    if not alike and not plain:
        return False, passed.format("their means differ too much", one.template)
    # Whoever simulates one grade simulates the main one.
    minor = count < _MANY / 2 and any(_assays(column.words) - assayed for column in singles)
    return True, taken if count == 2 or minor or not plain or not alike else ""


def _assays(words: Iterable[str]) -> set[str]:
    return {BY_WORD[word].name for word in words if word in BY_WORD and len(word) > 1}


def _alike(values: Floats) -> bool:
    """[member, row]"""
    held = np.ma.masked_where(~(values >= 0), values)
    spread = float(held.std(axis=1).mean())
    allowed = spread * (_ALIKE + _STANDARD_ERRORS / np.sqrt(values.shape[1]))
    return values.shape[1] == 1 or bool(held.mean(axis=1).std() <= allowed)


def simulation_column(export: Export, block_id: Column | None) -> tuple[Guess | None, int]:
    """The column that numbers simulations, if one does or seems to; and how many there are."""
    usual = export.named(usual_names.SIMULATIONS)
    marks = vocabulary.SIMULATIONS | vocabulary.RUNS
    named = [one for one in export if one.has(marks) and not one.beyond(marks, vocabulary.IDS)]
    places = [block_id] if block_id else export.coordinates
    blocks = (
        np.unique([one.text.indices for one in places], axis=1, return_inverse=True)[1] if places else None
    )
    repeated = blocks is not None and 2 * (blocks.max() + 1) <= export.rows
    candidates: list[Column] = [usual, *named] if usual else named
    certain = [one for one in candidates if one is usual or one.has(vocabulary.SIMULATIONS)]
    for column in dict.fromkeys([*candidates, *(export if repeated else [])]):
        if column in places or (column.is_numeric and not column.is_whole):
            continue
        count = len(column.text.words)
        if column in certain:
            even = np.ptp(np.bincount(column.text.indices)) == 0
            if not even and blocks is not None and blocks.max() + 1 == export.rows:
                doubt = f"{column.name} is not taken to number simulations, as no block comes twice"
                return Guess("1", doubts=[doubt]), 1
            export.take(column)
            return Guess(column.quoted), count
        if blocks is not None and repeated and _each_once(blocks.ravel(), column.text.indices):
            if column.has(vocabulary.PERIODS | vocabulary.YEARS | vocabulary.MONTHS):
                continue
            export.take(column)
            doubt = f"every block comes once for each {column.name}, which is taken to number simulations"
            return Guess(column.quoted, doubts=[] if column in named else [doubt]), count
    return (Guess("1", reason=f"{usual.name} does not hold whole numbers") if usual else None), 1


def _each_once(blocks: Ints, groups: Ints) -> bool:
    count = int(groups.max()) + 1
    if (int(blocks.max()) + 1) * count != len(blocks):
        return False
    return len(np.unique(blocks * count + groups)) == len(blocks)
