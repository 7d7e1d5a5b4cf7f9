"""Split a column's name into words: `AuGrade (g/t)`, `au_grade_gpt` and `AUGRADEGPT` are all au, grade, gpt."""

import re
import unicodedata
from functools import lru_cache

from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD

KNOWN = frozenset().union(
    *(words for words in vars(vocabulary).values() if isinstance(words, frozenset)),
    *vocabulary.AXES,
    *vocabulary.SIDES,
    vocabulary.UNIT_SPELLINGS,
    vocabulary.GRADE_UNITS,
    vocabulary.GRAMS,
    vocabulary.ROCKS,
    BY_WORD,
)
_UNITS = {
    word: re.compile(rf"(?<![a-z0-9])(?:{spelling})(?![a-z0-9])", re.IGNORECASE)
    for word, spelling in vocabulary.UNIT_SPELLINGS.items()
}
_SIGNS = {"%": " pct ", "$": " usd ", "€": " usd "}
_CAMEL_CASE = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_RUN_TOGETHER = {"gt": "gpt", "pc": "pct", "perc": "pct", "cf": "ft3"}  # units, as in AUGT
# These are not met by chance, so they are found even beside letters that mean nothing here.
_STEMS = re.compile(
    "|".join(word for word in BY_WORD if not word.isalpha())
    + "|tonnage|tonnes|period[oe]?s?|years?|month|quarter|density|volumen?",
    re.IGNORECASE,
)
_LONGEST = 40  # letters: no run of known words is longer
_SHORTEST_WORD = 3  # shorter ones are found by chance inside other words


def plain(text: str) -> str:
    """Without accents, and with m³ as m3."""
    return "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))


def words_of(name: str) -> tuple[str, ...]:
    text = re.sub(r"\b[dl]['\u2019]", "", plain(name), flags=re.IGNORECASE)  # as in teneur d'or
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    for word, spelling in _UNITS.items():
        text = spelling.sub(f" {word} ", text)
    text = re.sub(r"/ ?(?=(t|h|hr|d|m3)\b)", " per ", text)
    return tuple(word for token in re.findall(r"[^\W_]+", text) for word in _split(token))


def _split(token: str) -> tuple[str, ...]:
    if whole := _segmented(token.casefold()):
        return whole
    if (stem := _STEMS.search(token)) and stem[0] != token:
        pieces = (token[: stem.start()], stem[0], token[stem.end() :])
        return tuple(word for piece in pieces if piece for word in _split(piece))
    parts = _CAMEL_CASE.findall(token) if token.isascii() else [token]
    return tuple(word for part in parts for word in _segmented(part.casefold()) or (part.casefold(),))


def _segmented(token: str) -> tuple[str, ...]:
    """As known words and numbers run together; or none, if it is not, or only by chance."""
    words = _fewest_words(token) if len(token) <= _LONGEST else ()
    letters = [word for word in words if not word.isdigit()]
    short = [word for word in letters if len(word) < _SHORTEST_WORD]
    if len(letters) < 2 or not short:
        return words
    if len(short) == len(letters):  # CUOK and DX, but not COST
        assayed = (
            short[0] in BY_WORD
            and len(short[0]) > 1
            and short[1] in ("ok", "nn", "id", "eq", "gl", "oz", "kg", "lb")
        )
        return words if len(short) == 2 and (assayed or short[1] in "xyz") else ()
    lone = [word for word in short if len(word) == 1 and word not in "xyz"]
    if lone and not ({"pct", "ppm", "ore", "waste", "dry", "wet"} & set(letters)):
        return ()
    return words if len(short) == 1 else ()


@lru_cache(maxsize=4096)
def _fewest_words(token: str) -> tuple[str, ...]:
    if token in KNOWN or token.isdigit():
        return (token,)
    if token in _RUN_TOGETHER:
        return (_RUN_TOGETHER[token],)
    ways = [
        (token[:at], *rest)
        for at in range(len(token) - 1, 0, -1)
        if token[:at] in KNOWN or (token[:at].isdigit() and not token[at].isdigit())
        if (rest := _fewest_words(token[at:]))
    ]
    return min(ways, key=len, default=())
