"""Guess a block's dry tonnes: from a column of them, or else from its size and density."""

import numpy as np

from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD
from supply_chain.drafting.export import Column, Export, usual_of
from supply_chain.drafting.guess import Guess, scaled
from supply_chain.drafting.headings import KNOWN
from supply_chain.drafting.null_codes import without_codes
from supply_chain.drafting.volumes import POUND, SHORT_TON, Weighed, weighed

_UNITS = {"kt": 1e3, "kg": 1e-3, "lb": POUND, "lbs": POUND, "st": SHORT_TON}  # in tonnes
_MASS = vocabulary.TONNES | vocabulary.WEIGHTS
_NO_MASS = frozenset().union(
    vocabulary.ABOUT,
    vocabulary.GRADE_UNITS,
    vocabulary.DENSITIES,
    vocabulary.VOLUMES,
    vocabulary.SHARES,
    vocabulary.PRODUCTS,
    vocabulary.METAL - _MASS,
    BY_WORD,
)
_SMALLEST_BLOCK, _LARGEST_BLOCK = 20.0, 1e6  # tonnes: the usual block of any model lies between
_AGREES = 0.1  # tonnes this close to volume times density are the same, but for moisture and rounding
_LEAST_FILLED = 0.2  # a model's usual block is at least this much rock


def guess_tonnes(export: Export) -> Guess:
    bulk = weighed(export)
    measured = bulk.has_size and bulk.has_density
    named = export.numeric(_is_named_like_tonnes)
    named = sorted((one for one in named if _may_be_tonnes(one)), key=_rank)
    if named and not (measured and _is_part(named[0]) and not _both_parts(named)):
        guess = _from_column(export, named, bulk)
    elif not bulk.has_size and (unnamed := _unnamed(export)):
        export.take(unnamed)
        doubt = f"no column is named like tonnes, and {unnamed.name} is taken for them by its size alone"
        guess = Guess(unnamed.quoted, unnamed.values, doubts=[doubt])
    else:
        export.take(*bulk.columns)
        guess = bulk.guess
        _apply_share(export, guess)
    return guess


def _is_named_like_tonnes(column: Column) -> bool:
    state = vocabulary.WET | vocabulary.DRY
    bare = column.has(state) and not column.beyond(state)
    weighs = column.unit is not None and column.unit.measure == "mass" and column.unit.size >= SHORT_TON
    return bare or ((weighs or column.has(_MASS)) and not column.has(_NO_MASS))


def _may_be_tonnes(column: Column) -> bool:
    """A `weight` near 1 is a sample's, and a small `t` is time."""
    named = (
        column.has(vocabulary.TONNES)
        or column.unit is not None
        or (column.has(("t",)) and len(column.words) > 1)
    )
    return column.usual >= _SMALLEST_BLOCK or (named and column.usual > 0)


def _is_part(column: Column) -> bool:
    return column.has(vocabulary.ORE | vocabulary.WASTE) and not column.has(vocabulary.TOTAL)


def _other_words(column: Column) -> list[str]:
    return column.beyond(_MASS, _UNITS, vocabulary.DRY, vocabulary.WET, vocabulary.WHOLE, vocabulary.ORE)


def _rank(column: Column) -> tuple[bool, ...]:
    return (
        column.has(vocabulary.WASTE),
        bool(_other_words(column)),
        _is_part(column),
        column.has(vocabulary.WET),
        not column.has(vocabulary.DRY),
        not column.has(vocabulary.TONNES),
        not column.has(vocabulary.TOTAL),
        len(column.members) == 1,
    )


def _both_parts(named: list[Column]) -> list[Column]:
    """The ore's tonnes and the waste's, if no column has their total."""
    waste = [one for one in named if one.has(vocabulary.WASTE)]
    return [named[0], waste[0]] if waste and named[0].has(vocabulary.ORE) and _is_part(named[0]) else []


def _from_column(export: Export, named: list[Column], bulk: Weighed) -> Guess:
    column = named[0]
    export.take(column)
    guess = without_codes(export, column)
    if parts := _both_parts(named):
        export.take(*parts)
        guess.formula = f"({guess.formula} + {parts[1].quoted})"
        guess.values = np.nan_to_num(guess.values) + np.nan_to_num(parts[1].values)
        guess.fills += [one.name for one in parts if np.isnan(one.values).any()]
        guess.doubts.append(
            f"ore and waste are added up. If the grades are of {column.name} alone, dilute them"
        )
    elif _is_part(column) and (column.has(vocabulary.WASTE) or not (guess.values > 0).all()):
        guess.doubts.append(f"{column.name} may be only a part of each block")
    elif rivals := [one for one in named[1:] if _rank(one)[:4] == _rank(column)[:4] and _differ(one, column)]:
        guess.doubts.append(f"{column.name} is taken, and not {rivals[0].name}")
    factor = _unit_factor(column, guess, bulk)
    guess.formula, guess.values = scaled(guess.formula, factor), guess.values * factor
    if column.has(vocabulary.WET):
        _dry(export, guess, column)
    return guess


def _differ(rival: Column, chosen: Column) -> bool:
    """In a way that their names do not explain."""
    explained = chosen.has(vocabulary.DRY | vocabulary.TOTAL) or rival.has(_UNITS)
    return not explained and not np.allclose(rival.values, chosen.values, rtol=1e-3, equal_nan=True)


def _unit_factor(column: Column, guess: Guess, bulk: Weighed) -> float:
    """Tonnes in the column's unit: by its name, and held against volume times density."""
    if column.unit and column.unit.measure == "mass" and column.unit.size != 1:
        # Mt is also written for the metric tonne.
        if usual_of(guess.values) * column.unit.size < _LARGEST_BLOCK * _SMALLEST_BLOCK:
            guess.reason = f"{column.name} is in {column.unit.written}"
            return column.unit.size
        guess.doubts.append(
            f"{column.name} is too large to be in {column.unit.written}, and is taken for tonnes"
        )
        guess.formula += " * 1"
        return 1.0
    if unit := next((word for word in column.words if word in _UNITS), None):
        guess.reason = f"{column.name} is in {'short tons' if unit == 'st' else unit}"
        return _UNITS[unit]
    usual = usual_of(guess.values)
    if bulk.has_size and bulk.has_density and not bulk.guess.doubts:
        ratio = usual_of(guess.values / np.where(bulk.guess.values > 0, bulk.guess.values, np.nan))
        for unit in ("kt", "kg"):
            if abs(ratio * _UNITS[unit] - 1) < _AGREES:
                guess.doubts.append(
                    f"{column.name} is taken to be in {unit}, to agree with {bulk.guess.formula}"
                )
                return _UNITS[unit]
        if ratio and not _LEAST_FILLED <= ratio <= 1 + _AGREES:
            guess.doubts.append(f"{column.name} is usually {ratio:.3g} times {bulk.guess.formula}")
    elif "mt" in column.words and usual < _SMALLEST_BLOCK:
        guess.doubts.append(f"{column.name} is usually {usual:g}, and is taken to be in millions of tonnes")
        return 1e6
    elif (np.nanmax(guess.values) < _SMALLEST_BLOCK and not column.is_whole) or usual > _LARGEST_BLOCK:
        guess.doubts.append(f"{column.name} is usually {usual:,.6g}, which is odd for a block in tonnes")
    return 1.0


def _dry(export: Export, guess: Guess, wet: Column) -> None:
    found = export.numeric(lambda one: one.has(vocabulary.MOISTURE) and not one.has(vocabulary.ABOUT))
    if not found:
        guess.doubts.append(f"{wet.name} is wet and no moisture was found, but these must be dry tonnes")
        return
    moisture = found[0]
    export.take(moisture)
    whole = 100 if "pct" in moisture.words or np.nanmax(moisture.values) >= 1 else 1
    guess.formula += f" * (1 - {scaled(moisture.quoted, 1 / whole)})"
    guess.values = guess.values * (1 - moisture.values / whole)
    guess.reason = f"dry tonnes, with {moisture.name} as a share of the wet"


def _unnamed(export: Export) -> Column | None:
    """The one column of an unknown name whose values could be blocks' tonnes."""
    found = export.numeric(lambda one: not one.has(KNOWN) and one not in export.coordinates)
    found = [
        one
        for one in found
        if 10 * _SMALLEST_BLOCK <= one.usual <= _LARGEST_BLOCK
        and not (one.values < 0).any()
        and not (export.rows > 2 and (np.diff(one.values) == 1).all())
    ]
    return found[0] if len(found) == 1 else None


def _apply_share(export: Export, guess: Guess) -> None:
    """Blocks that the surface or the pit cuts."""
    beside = (vocabulary.SHARES, vocabulary.VOLUMES, vocabulary.WHOLE, ("pct", "pit", "below"))
    for column in export.numeric(lambda one: not one.beyond(*beside)):
        named = column.has(vocabulary.SHARES) or {"pct", "mined"} <= set(column.words)
        highest = np.nanmax(column.values)
        if named and 0 < highest <= 100 and np.nanmin(column.values) >= 0:
            whole = 100 if highest > 1 else 1
            if (column.values != whole).any():
                export.take(column)
                guess.formula = scaled(f"{guess.formula} * {column.quoted}", 1 / whole)
                guess.values = guess.values * column.values / whole
                guess.doubts.append(f"{column.name} is taken for the share of each block that is mined")
            return
