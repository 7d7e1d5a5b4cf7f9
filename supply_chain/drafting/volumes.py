"""A block's tonnes from its size and its density, in whichever units they come."""

from dataclasses import dataclass

import numpy as np

from supply_chain.drafting import vocabulary
from supply_chain.drafting.assays import BY_WORD
from supply_chain.drafting.export import Column, Export
from supply_chain.drafting.guess import Guess, scaled
from supply_chain.drafting.headings import KNOWN
from supply_chain.drafting.null_codes import without_codes

SHORT_TON = 0.90718474  # tonnes
POUND = SHORT_TON / 2000
_FOOT = 0.3048  # metres
_USUAL_VOLUME = 1000.0  # cubic metres: a 10 m cube, where the file gives no size
_USUAL_DENSITY = 2.7  # tonnes per cubic metre of common rock, likewise
_LIGHTEST, _HEAVIEST = 0.9, 6.0  # t/m³, from dry laterite to massive sulphide
_STEADY = 0.2  # a density's coefficient of variation is less, and a grade's is mostly more
_ON_GRID = 0.01  # of a step: how far rounding may move a block's centre


@dataclass(frozen=True)
class _DensityUnit:
    name: str
    factor: float  # to t/m³, of the value or its inverse
    inverse: bool = False
    imperial: bool = False

    def fits(self, value: float) -> bool:
        return value > 0 and _LIGHTEST <= self.factor * (1 / value if self.inverse else value) <= _HEAVIEST


# Rock's densities in these units hardly overlap, so the values tell the unit.
_DENSITY_UNITS = {
    "tm3": _DensityUnit("t/m3", 1),
    "kgm3": _DensityUnit("kg/m3", 1e-3),
    "lbft3": _DensityUnit("lb/ft3", POUND / _FOOT**3, imperial=True),
    "ft3ton": _DensityUnit("cubic feet per short ton", SHORT_TON / _FOOT**3, inverse=True, imperial=True),
    "tonft3": _DensityUnit("short tons per cubic foot", SHORT_TON / _FOOT**3, imperial=True),
    "m3ton": _DensityUnit("m3/t", 1, inverse=True),
}


@dataclass
class Weighed:
    guess: Guess
    columns: list[Column]
    has_size: bool
    has_density: bool


def weighed(export: Export) -> Weighed:
    """With a usual figure, and a doubt, for whatever the file lacks. It takes no column."""
    sizes, metres = _sizes(export)
    guess = Guess(" * ".join(one.quoted for one in sizes))
    values = np.ones((1, export.rows))
    for column in sizes:
        values = values * column.values
    if not sizes:
        steps = _grid_steps(export)
        guess.formula = " * ".join(f"{step:g}" for step in steps or [_USUAL_VOLUME])
        values = values * np.prod(steps or [_USUAL_VOLUME])
        source = "taken from the spacing of the coordinates" if steps else "made up"
        guess.doubts.append(f"no column of tonnes or sizes was found, so a block's volume is {source}")
    factor = metres or 1.0
    densities = _densities(export)
    if sizes and not densities and (densities := _unnamed_densities(export)):
        guess.doubts.append(
            f"no column is named like a density, and {densities[0].name} has the values of one"
        )
    if densities:
        density, unit = densities[0], _unit_of(densities[0], guess)
        clean = without_codes(export, density, _HEAVIEST if unit.factor == 1 else np.inf)
        guess.formula += f" {'/' if unit.inverse else '*'} {clean.formula}"
        guess.missing += clean.missing
        guess.doubts += clean.doubts
        values = (
            values / np.where(clean.values == 0, np.inf, clean.values)
            if unit.inverse
            else values * clean.values
        )
        if unit.imperial and metres is None:
            factor = _FOOT**3
            guess.doubts.append(f"{density.name} is in {unit.name}, so sizes are taken to be in feet")
        factor *= unit.factor
        if len(densities) > 1 and _rank(densities[1]) == _rank(density):
            guess.doubts.append(f"{density.name} is taken for the density, and not {densities[1].name}")
        if density.has(vocabulary.WET):
            guess.doubts.append(f"{density.name} gives wet tonnes, and these must be dry")
    else:
        guess.formula += f" * {_USUAL_DENSITY}"
        values = values * _USUAL_DENSITY
        guess.doubts.append("no column of tonnes or density was found, so a block's density is made up")
    guess.formula, guess.values = scaled(guess.formula, factor), values * factor
    return Weighed(guess, [*sizes, *densities[:1]], bool(sizes), bool(densities))


def _rank(column: Column) -> tuple[bool, bool, int]:
    known = (vocabulary.DENSITIES, vocabulary.DENSITY_UNITS, vocabulary.VOLUMES, vocabulary.TONNAGE_FACTORS)
    others = column.beyond(*known, vocabulary.BULK, vocabulary.DRY, vocabulary.WHOLE)
    return bool(others), not column.has(vocabulary.DRY), -len(column.members)


def _densities(export: Export) -> list[Column]:
    words = vocabulary.DENSITIES | vocabulary.TONNAGE_FACTORS | vocabulary.DENSITY_UNITS
    found = export.numeric(
        lambda one: one.has(words) and not one.has(vocabulary.ABOUT) and not one.has(BY_WORD)
    )
    return sorted((one for one in found if one.usual), key=_rank)


def _unnamed_densities(export: Export) -> list[Column]:
    def fits(column: Column) -> bool:
        values = column.values[column.values > 0]
        steady = len(values) > 1 and values.std() < _STEADY * values.mean()
        return bool(steady and values.min() > _LIGHTEST and values.max() < _HEAVIEST and not column.is_whole)

    return [one for one in export.numeric(lambda one: not one.has(KNOWN)) if fits(one)]


def _unit_of(density: Column, guess: Guess) -> _DensityUnit:
    stated = [unit for word, unit in _DENSITY_UNITS.items() if word in density.words]
    fitting = [unit for unit in (*stated, *_DENSITY_UNITS.values()) if unit.fits(density.usual)]
    unit = (fitting or stated or [_DENSITY_UNITS["tm3"]])[0]
    guess.reason = "" if unit.name == "t/m3" else f"{density.name} is in {unit.name}"
    unexpected = unit.inverse and not density.has(vocabulary.TONNAGE_FACTORS)
    if not fitting or unexpected or (stated and unit not in stated):
        guess.doubts.append(
            f"{density.name} is usually {density.usual:g}, which is taken to be in {unit.name}"
        )
    return unit


def _sizes(export: Export) -> tuple[list[Column], float | None]:
    """The columns whose product is a volume; and the cubic metres in its unit, if they state that."""
    excluded = (
        vocabulary.ABOUT | vocabulary.SHARES | vocabulary.WASTE | vocabulary.DENSITIES | {"pct", "matter"}
    )
    volumes = export.numeric(lambda one: one.has(vocabulary.VOLUMES) and not one.has(excluded))
    volumes = [one for one in volumes if one.usual and not one.has(BY_WORD)]
    if volumes:
        volume = min(volumes, key=_rank)
        units = {"ft3": _FOOT**3, "yd3": 27 * _FOOT**3, "m3": 1.0, "bcm": 1.0}
        return [volume], next((units[word] for word in volume.words if word in units), None)

    def first(*groups: frozenset[str]) -> Column | None:
        units = vocabulary.FEET | vocabulary.ORE | {"m", "m2", "2", "seam"}
        found = export.numeric(lambda one: all(map(one.has, groups)) and not one.beyond(*groups, units))
        return found[0] if found else None

    # Micromine calls the size along EAST _EAST.
    marked = export.numeric(lambda one: one.name.startswith("_"))
    edges = [
        first(axis, vocabulary.SIZES) or next((one for one in marked if one.has(axis)), None) or first(side)
        for axis, side in zip(vocabulary.AXES, vocabulary.SIDES, strict=True)
    ]
    height = edges[2] or first(vocabulary.THICKNESSES)
    for factors in ([edges[0], edges[1], height], [first(vocabulary.AREAS), height]):
        if all(factors):
            sizes = [one for one in factors if one]
            if any(one.has(vocabulary.FEET) for one in sizes):
                return sizes, _FOOT**3
            return sizes, 1.0 if any("m" in one.words for one in sizes) else None
    return [], None


def _grid_steps(export: Export) -> list[float]:
    """The spacing along each axis, if the blocks lie on a regular grid of more than indices."""
    steps = []
    for column in export.coordinates:
        gaps = np.diff(np.unique(column.values[np.isfinite(column.values)]))
        if not len(gaps) or np.abs(gaps / gaps.min() - np.round(gaps / gaps.min())).max() > _ON_GRID:
            return []
        steps.append(float(f"{gaps.min():.5g}"))
    return [] if set(steps) == {1} else steps
