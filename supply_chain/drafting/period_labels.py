"""Put labels such as `Q1 2027`, `ene-27`, `FY28` or `Year 3` in the order of time."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from supply_chain.drafting import vocabulary
from supply_chain.drafting.export import Column
from supply_chain.drafting.guess import Guess
from supply_chain.drafting.headings import plain
from supply_chain.drafting.null_codes import is_nines
from supply_chain.drafting.schedule import Schedule, rows_of
from supply_chain.errors import listing
from supply_chain.expressions.tree import code as as_code
from supply_chain.model.model import MAX_PERIODS

# How each month's name begins, in English, Spanish, Portuguese and French.
_MONTHS = (
    "jan|ene", "fe[bv]", "mar", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil", "aug|ago|aou", "se[pt]", "oct|out",
    "nov", "d[ei]c|dez",
)  # fmt: skip
_MONTH_ENDINGS = (
    "|uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|ro|rero|zo|o|io|sto|tiembre|ubre|iembre"
    "|eiro|ereiro|co|ho|embro|ubro|v|vier|r|rier|s|let|tembre|obre|embre"
)
_PARTS = {"q|t|qtr|quarter|trim|trimestre": 4, "h": 2, "m|month|mes": 12, "w|wk|week": 53}  # in a year
_YEAR = r"(?:y|yr|year|fy|cy|ano|annee|a)"
_CENTURY = 2000  # of a year with two digits


@dataclass(frozen=True, order=True)
class Moment:
    year: int  # 0 if the label has none
    numbers: tuple[int, ...]  # its other numbers
    per_year: int  # how many such periods a year has; 0 if that is not known

    @property
    def ordinal(self) -> int | None:
        """Counts the periods of its kind."""
        if len(self.numbers) > 1 or (self.year and self.numbers and self.per_year not in (2, 4, 12)):
            return None
        return self.year * self.per_year + self.numbers[0] if self.numbers else self.year


def from_labels(column: Column) -> Schedule | None:
    by_fold = {code.casefold(): code for code in column.codes}
    values = {word: number if isinstance(number := as_code(word), float) else np.nan for word in column.codes}
    never = [
        code
        for code in by_fold.values()
        if re.fullmatch(vocabulary.NOT_MINED, plain(code).casefold())
        or values[code] <= 0
        or is_nines(values[code])
    ]
    moments = {code: moment_of(code) for code in by_fold.values() if code not in never}
    timed = {code: moment for code, moment in moments.items() if moment}
    if not timed or len(moments) > MAX_PERIODS:
        return None
    untimed = [code for code in moments if code not in timed]
    labels = [*untimed, *_with_gaps(timed)]
    guess = Guess(column.quoted, reason="in the order of the calendar's labels")
    if untimed or len({(bool(one.year), len(one.numbers), one.per_year) for one in timed.values()}) > 1:
        guess.doubts.append(
            f"{column.name} has labels of several kinds, taken in the order {listing(labels)}"
        )
    elif any(one.per_year == 12 for one in timed.values()) and not any(one.year for one in timed.values()):
        guess.doubts.append(f"{column.name} gives no year, so its months are taken to be of one")
    rows = rows_of(column, [code for code in column.codes if by_fold[code.casefold()] in moments])
    schedule = Schedule(guess, rows, len(labels), labels)
    guess.missing += [code for code in never if np.isnan(values[code])]
    if any(not np.isnan(values[code]) for code in never):
        guess.keep.append(f"period > 0 and period <= {len(labels)}")
    return schedule


def _with_gaps(timed: dict[str, Moment]) -> list[str]:
    """In order, with a label for each period between them in which nothing is mined."""
    ordered = sorted(timed, key=timed.__getitem__)
    if all(len(one.numbers) == 1 and one.year > 1900 and not one.per_year for one in timed.values()):
        timed = {code: Moment(one.year, one.numbers, 12) for code, one in timed.items()}  # 2027-03
    ordinals = [ordinal for code in ordered if (ordinal := timed[code].ordinal) is not None]
    gaps = [later - earlier for earlier, later in pairwise(ordinals)]
    if len(ordinals) < len(ordered) or not gaps or min(gaps) != 1 or sum(gaps) > 2 * len(ordered):
        return ordered
    pairs = zip(ordered, [*gaps, 1], strict=True)
    return [f"{code} + {later}" if later else code for code, gap in pairs for later in range(gap)]


def month_named(word: str) -> int | None:
    patterns = (f"(?:{start})(?:{_MONTH_ENDINGS})" for start in _MONTHS)
    word = plain(word).casefold().strip(". ")
    return next((month for month, one in enumerate(patterns, 1) if re.fullmatch(one, word)), None)


def moment_of(label: str) -> Moment | None:
    """None for a label with neither a number nor a month."""
    text = plain(label).casefold()
    part, per_year, text = _part_of_year(text)
    year = re.search(r"(?<!\d)((?:19|20|21)\d\d)(?!\d)", text) or re.search(rf"\b{_YEAR}[ _-]?(\d+)", text)
    if year:
        text = text[: year.start()] + " " + text[year.end() :]
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", text)]
    if part is not None:
        if year:
            return Moment(int(year[1][:9]), (part, *numbers), per_year)
        return Moment(_CENTURY + numbers[-1] if numbers else 0, (part, *numbers[:-1]), per_year)
    if not year:
        return Moment(0, tuple(numbers), 0) if numbers else None
    number = int(year[1][:9])
    if len(numbers) == 1 and numbers[0] in (number + 1, (number + 1) % 100) and "fy" in label.casefold():
        numbers = []  # FY27/28
    return Moment(number, tuple(numbers), 0)


def _part_of_year(text: str) -> tuple[int | None, int, str]:
    """Which month, quarter or week; how many a year has; and the rest of the text."""
    for word in re.finditer("[a-z]+", text):
        if month := month_named(word[0]):
            return month, 12, f"{text[: word.start()]} {text[word.end() :]}"
    for signs, per_year in _PARTS.items():
        forms = (rf"^([1-4])(?:{signs})(?![a-z])", rf"(?<![a-z])(?:{signs})[ _-]?(\d\d?)(?!\d)")
        if found := re.search(forms[0], text) or re.search(forms[1], text):
            return int(found[1]), per_year, f"{text[: found.start()]} {text[found.end() :]}"
    return None, 0, text
