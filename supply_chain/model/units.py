"""The units that mines write, and how large each is."""

import re
import unicodedata
from typing import Literal, NamedTuple

Measure = Literal["grade", "mass", "density", "volume", "length"]


class Unit(NamedTuple):
    written: str
    measure: Measure
    size: float  # in tonnes and metres; a grade's is its share of the mass


_OUNCE, _POUND, _SHORT_TON, _FOOT = 31.1034768e-6, 0.45359237e-3, 0.90718474, 0.3048
_SPELLINGS: dict[tuple[Measure, float], str] = {
    ("grade", 1.0): "fraction frac t/t",
    ("grade", 1e-2): "% pct pc perc percent percentage wt% %wt mass% %w/w",
    ("grade", 1e-3): "kg/t",
    ("grade", 1e-6): "g/t gpt g/mt gr/t grams/t gram/t gt-1 ppm mg/kg ug/g μg/g \u0433/\u0442",
    ("grade", 1e-9): "ppb mg/t ug/kg μg/kg",
    ("grade", _OUNCE): "oz/t ozt ozpt opt toz/t ozt/t ounces/t troyoz/t troyounces/t",
    ("grade", _OUNCE / 20): "dwt/t",
    ("grade", _OUNCE / _SHORT_TON): "oz/st",
    ("grade", _POUND): "lb/t lbs/t",
    ("grade", _POUND / _SHORT_TON): "lb/st lbs/st",
    ("mass", 1.0): "t dmt wmt dt wt metrict т",
    ("mass", 1e3): "kt kdmt kwmt 000t 000st 1000t x1000t tx1000 t000 t000s 000s 103t thousandt kilot",
    ("mass", 1e6): "milliont 106t megat mdmt mwmt",
    ("mass", 1e-3): "kg",
    ("mass", 1e-6): "g",
    ("mass", _OUNCE): "oz",
    ("mass", _OUNCE * 1e3): "koz",
    ("mass", _POUND): "lb lbs pounds",
    ("mass", _POUND * 1e3): "klb klbs",
    ("mass", _SHORT_TON): "st shortt dst",
    ("mass", _SHORT_TON * 1e3): "kst",
    ("density", 1.0): "t/m3 g/cm3 g/cc g/ml kg/l kg/dm3 t/bcm",
    ("density", 1e-3): "kg/m3 kgm3",
    ("density", _POUND / _FOOT**3): "lb/ft3 lbs/ft3 pcf",
    ("volume", 1.0): "m3 bcm",
    ("volume", _FOOT**3): "ft3 cuft",
    ("volume", (3 * _FOOT) ** 3): "yd3 bcy",
    ("length", 1.0): "m metres meters",
    ("length", _FOOT): "ft feet",
}
_UNITS = {word: known for known, words in _SPELLINGS.items() for word in words.split()}
# Net acid potential and reagent use are given in these too, and may be negative.
_SIGNED = {"kg/t", "lb/t", "lbs/t", "lb/st", "lbs/st", "t/t"}


def _spelling(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text).casefold()
    folded = re.sub(r"\s+per\s+(?!cent)", "/", folded)
    return re.sub(r"tonnes?|tons?", "t", re.sub(r"[\s.^'\u2019()\[\]]", "", folded))


def unit_named(text: str) -> Unit | None:
    """None if it is no unit that is known here."""
    written = text.strip().strip("()[]").strip()
    if re.fullmatch("Mt|M ?[tT]onnes|M ?[tT]ons", written):  # mt and MT are also written for the metric tonne
        return Unit(written, "mass", 1e6)
    known = _UNITS.get(_spelling(written))
    return Unit(written, *known) if known else None


def is_never_negative(text: str) -> bool:
    """Whether a grade in this unit is a share of the mass."""
    unit = unit_named(text)
    return unit is not None and unit.measure == "grade" and _spelling(text) not in _SIGNED
