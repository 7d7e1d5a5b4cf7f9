"""Numbers that stand for no value, though `missing` does not list them: by the file's own word, or by their look."""

import re
from collections.abc import Iterator

import numpy as np

from supply_chain.arrays import Flags, Floats, extremes
from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.mine_table import MineFiles
from supply_chain.blocks.values import Values
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import Name, by_key, fold_case
from supply_chain.model.model import Model
from supply_chain.tables.columns import more

# Nines, a run of another digit, a vast power of ten, well logs' code, or the end of an integer's range.
_CODE = re.compile(
    r"-?(?:9{2,}(?:\.9+)?|999\.25|3276[78]|65535|214748364[78]|10{6,}|9{6,}0*)|-(?:([1-8])\1{2,}|10{3,}|9{2,}[0-8])|8{3,}|7{3,}"
)
# How many times the size of any other value a code must be. The more digits, the less it is met by chance.
_APART = {2: 5.0, 3: 3.0}
_LONG_APART = 2.0
_ROUND_APART = 50.0  # for a power of ten, which may be an honest round figure
_METAL = re.compile(
    r"(?:au|ag|pt|pd|cu|mo|ni|co|zn|pb|sn|fe|li|u|v2o5|w|ta|nb|gold|silver|copper|diamonds?|grade)(?:[0-9]?o[0-9]?)?(?:_.*)?"
)
_RICHEST = 80.0  # per cent. A grade that leaps from below this to 99 is no pure mineral
_MOST_CODES = 3  # at either end of one column
_DEFAULT_APART = 2.0  # times: a default density that lies this far from all others is no estimate of it


def null_code_doubts(
    files: MineFiles, values: Values, definitions: Definitions, needs: dict[str, bool], mined: Flags
) -> None:
    """Adds warnings and notes to `files`."""
    grades = {key: unit for key, unit in by_key(definitions.model.grades).items() if key in needs}
    roots = {name: definitions.formula_of(name).root for name in grades}
    per_cents = {root.name for name, root in roots.items() if isinstance(root, Name) and grades[name] == "%"}
    of_grades = {column for name in grades for column in definitions.sources(name, True)}
    of_grades -= set(definitions.sources("tonnes", True)) if "tonnes" in needs else set()
    counted = {
        column
        for name in ("period", "fraction", "sequence")
        if name in needs
        for column in definitions.sources(name, True)
    }
    settings = definitions.settings
    fills = by_key(settings.fill)
    for name in (name for name in values.number_columns if name not in counted):
        column = numbers(values.cell(name).column)
        own = column if mined.all() else column[mined]
        default = values.default_of(name)
        if default == fills.get(name):
            default = None
        codes = dict.fromkeys(_codes(own, name in per_cents), "looks like a code for no value")
        if default is not None and (held := np.isclose(own, default, rtol=1e-6, atol=0)).any():
            if default and (name in of_grades or _stands_apart(default, own[~held])):
                codes[float(own[held][0])] = (
                    "is the default that the file declares for a block with no estimate"
                )
            else:
                files.notes.append(
                    f"{values.heading_of(name)} has its declared default, {default:.12g}, in {int(held.sum()):,} "
                    "mined row(s). It is read as a value."
                )
        for value, what in codes.items():
            flags = mined & (column == value)
            listed = ", ".join(
                f"{one:.12g}" if isinstance(one, float) else repr(one) for one in (*settings.missing, value)
            )
            files.warnings.append(
                f"{values.cell_at(name, int(flags.argmax()))[0]}: {value:.12g} {what}, but is read as a value"
                f"{more(int(flags.sum()))}. If it is none, set missing = [{listed}], and then a fill or keep."
            )


def negative_metal_warnings(
    model: Model, values: Values, needs: dict[str, bool], mined: Flags
) -> Iterator[str]:
    """In a unit such as kg/t, which net acid potential may be negative in, but no metal."""
    for grade, unit in model.grades.items():
        name = model.key_of[grade]
        is_share = re.fullmatch(r"(?:kg|lbs?|oz|g|ct|carats?)\s*/\s*\w+|cpht", fold_case(unit))
        if name in needs and is_share and _METAL.fullmatch(name):
            flags = mined & (numbers(values.of(name).column) < 0)
            if flags.any():
                yield (
                    f"{values.told(name, flags)}, and a grade in {unit} is never negative. If it means no value, "
                    "list it under missing, and set a fill."
                )


def _stands_apart(value: float, others: Floats) -> bool:
    if not len(others):
        return is_null_code(value)
    low, high = extremes(others)
    return value > _DEFAULT_APART * abs(high) or value < min(low * _DEFAULT_APART, low / _DEFAULT_APART)


def is_null_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.0f}" if value.is_integer() else f"{value:.7g}"))


def _codes(column: Floats, is_per_cent: bool) -> list[float]:
    """The extreme values that look like codes, and lie far from all the others."""
    found: list[float] = []
    if not any(map(is_null_code, extremes(column))):
        return found
    distinct = np.unique(column)
    for sign, ordered in ((1, distinct[::-1]), (-1, distinct)):
        count = next(
            (at for at, value in enumerate(ordered[:_MOST_CODES]) if not is_null_code(float(value))),
            _MOST_CODES,
        )
        others = ordered[count:]
        if not len(others):
            continue
        # Below values that are all positive, their usual size is the measure.
        reach = max(sign * others[0], float(np.median(np.abs(others))))
        for value in map(float, ordered[:count]):
            digits = str(int(abs(value)))
            apart = _ROUND_APART if digits.rstrip("0") == "1" else _APART.get(len(digits), _LONG_APART)
            if sign * value > apart * reach or (is_per_cent and sign > 0 and reach < _RICHEST):
                found.append(value)
    return found
