"""When two ids name one block: as they are written, or else once a program's 101.00 is read as 101.

Joins, look-ups, listings, steering and retraining all compare ids by this rule.
"""

import re
from collections.abc import Iterable

import polars as pl

_WHOLE_WITH_POINT = r"^(-?[0-9]+)\.0*$"
_match = re.compile(_WHOLE_WITH_POINT).match
_MOST_ZEROS = 18  # after a point: the most digits that programs write of a double


class IdIndex:
    """Finds one id at a time among some that are known."""

    def __init__(self, known: Iterable[tuple[str, int]]) -> None:
        """Each is an id, and the number that `find` gives for it."""
        self._written = dict(known)
        self._plain = {plain: at for one, at in self._written.items() if (plain := plain_id(one)) != one}

    def find(self, block_id: str) -> int:
        """-1 if it names none of them."""
        if (found := self._written.get(block_id)) is None:
            plain = plain_id(block_id)
            return self._written.get(plain, self._plain.get(plain, -1))
        return found


def spelt_as(ids: pl.Series, known: pl.Series) -> pl.Series:
    """The same rule for columns of text: each id as `known` writes it, so that the two can be joined."""
    if not any(one.str.contains(r"\.|^\s|\s$").any() for one in (ids, known)):
        return ids
    known = known.drop_nulls().unique(maintain_order=True)
    plain, known_plain = (
        one.str.strip_chars().str.replace(_WHOLE_WITH_POINT, "${1}") for one in (ids, known)
    )
    last = known_plain.is_last_distinct()
    respelt = plain.replace(known_plain.filter(last), known.filter(last))
    return ids.zip_with(ids.is_in(known.implode()), plain.zip_with(plain.is_in(known.implode()), respelt))


def plain_id(block_id: str) -> str:
    found = _match(text := block_id.strip())
    return found[1] if found else text


def spellings(block_id: str) -> list[str]:
    """The same rule for a query."""
    plain = plain_id(block_id)
    pointed = [f"{plain}.{'0' * zeros}" for zeros in range(_MOST_ZEROS + 1)]
    return [block_id, plain, *pointed] if _match(pointed[0]) else [block_id]
