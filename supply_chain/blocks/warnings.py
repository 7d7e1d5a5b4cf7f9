"""What a model and its blocks allow, but is more often a mistake."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.forced_overflow import capacity_warnings
from supply_chain.blocks.mass_balance import balance_warnings
from supply_chain.errors import listing
from supply_chain.expressions.over_columns import Labels, numbers
from supply_chain.expressions.tree import Apply, Name, Text, code, fold_case, walk
from supply_chain.model.model import Model

# Elements that are mined at whole per cents, so that none above 1 suggests fractions.
_MAJOR = (
    "fe",
    "fe2o3",
    "sio2",
    "mgo",
    "al2o3",
    "cao",
    "mn",
    "p2o5",
    "ash",
    "moisture",
    "cr2o3",
    "iron",
    "zn",
)
# Elements whose ores hold hundredths of a per cent.
_TRACE = (
    "mo",
    "co",
    "u",
    "u3o8",
    "p",
    "as",
    "arsenic",
    "sb",
    "bi",
    "hg",
    "cd",
    "w",
    "wo3",
    "sn",
    "ta",
    "f",
    "cl",
)
# Metals whose ores never average a tenth of their mass.
_MINOR = ("cu", "ni", "co", "mo", "sn", "u3o8", "li2o", "au", "ag", "copper", "nickel", "cut", "tcu")
# In per cent. A grade whose mean and peak are both lower is hardly ore, and more likely a fraction.
_LOWEST_MEAN = 0.05
_LOWEST_TRACE_MEAN = 0.002
_LOWEST_PEAK = 0.25
_HIGHEST_MINOR_FRACTION = 0.1  # a deposit seldom averages a tenth of a minor element
_MOST_ODD_CODES = 20  # each costs a pass over the column


def block_warnings(model: Model, mines: Mapping[str, Blocks], reached: set[str]) -> Iterator[str]:
    for blocks in mines.values():
        yield from _units(model, blocks)
        yield from _counts(model, blocks)
    for name in model.locations:
        if name not in reached:
            yield (
                f"Location {name} cannot be reached: nothing is sent there while it is open. Add it to a to."
            )
    for key, rate in (("discount", model.discount), ("discount_per_year", model.discount_per_year)):
        if rate and rate > 1:
            yield f"{key} is {rate:g}, which is {rate:.0%}. If {rate:g}% is meant, write {rate / 100:g}."
    yield from balance_warnings(model, mines)
    yield from capacity_warnings(model, mines)


def _units(model: Model, blocks: Blocks) -> Iterator[str]:
    for grade, unit in model.grades.items():
        name, values = fold_case(grade), numbers(blocks.columns[fold_case(grade)])
        element = re.split(r"[\W_]", name)[0]
        highest = float(values.max())
        if highest <= 0 or fold_case(unit) not in ("%", "fraction"):
            continue
        mean = float(values.sum() / np.count_nonzero(values))
        if element in _MAJOR:
            small = highest <= 1
        else:
            lowest_mean = _LOWEST_TRACE_MEAN if element in _TRACE else _LOWEST_MEAN
            small = mean < lowest_mean and highest < _LOWEST_PEAK
        said = (
            f"Mine {blocks.mine}: {grade} is declared in {unit}, but averages {mean:.3g} and peaks at "
            f"{highest:.3g}"
        )
        if fold_case(unit) == "%" and small:
            yield (
                f'{said}. It looks like a fraction, not per cent. If so, set columns.{grade} = "{grade} * '
                f'100".'
            )
        elif fold_case(unit) == "fraction" and element in _MINOR and mean > _HIGHEST_MINOR_FRACTION:
            yield f'{said}. It looks like per cent, not a fraction. If so, declare {grade} = "%".'


def _counts(model: Model, blocks: Blocks) -> Iterator[str]:
    materials = model.mines[blocks.mine].materials
    for material, count in zip(
        materials, np.bincount(blocks.material, minlength=len(materials)), strict=True
    ):
        if not count:
            yield (
                f"Mine {blocks.mine}: material {material.name} gets no blocks. Check its when, and those "
                f"before it."
            )
    counts = np.bincount(blocks.simulation, minlength=len(blocks.simulations))
    if counts.min() != counts.max():
        fewest, most = (blocks.simulations[index] for index in (counts.argmin(), counts.argmax()))
        yield (
            f"Mine {blocks.mine}: the simulations differ in their number of blocks, from {counts.min():,} in "
            f"simulation {fewest} to {counts.max():,} in simulation {most}. Check that none was cut off."
        )


def label_warnings(model: Model, blocks: Blocks) -> Iterator[str]:
    """Codes that nearly match a rule's, and so fall to another material unnoticed."""
    named: dict[str, list[str]] = {}
    for material in model.mines[blocks.mine].materials:
        for node in walk(material.when.root) if material.when else ():
            if isinstance(node, Apply) and node.operator == "in":
                for name in (one.name for one in node.operands if isinstance(one, Name)):
                    named.setdefault(name, []).extend(
                        one.value for one in node.operands if isinstance(one, Text)
                    )
    for name, texts in named.items():
        column = blocks.columns.get(name)
        if isinstance(column, Labels):
            held = set(map(code, column.words))
            if foreign := [text for text in texts if not text.isascii() and code(text) not in held]:
                yield (
                    f"Mine {blocks.mine}: no block has the {name} {listing(map(repr, foreign))}; there are "
                    f"{listing(map(repr, column.words))}. If any looks garbled, the encoding of the model "
                    f"file or the block file was misread: save it as UTF-8."
                )
            exact, near = set(map(code, texts)), {_bare(text): text for text in texts}
            odd = [
                at for at, word in enumerate(column.words) if code(word) not in exact and _bare(word) in near
            ]
            if present := [column.words[at] for at in odd[:_MOST_ODD_CODES] if (column.indices == at).any()]:
                yield (
                    f"Mine {blocks.mine}: {name} holds {listing(map(repr, present))}, which is nearly the "
                    f"rules' {near[_bare(present[0])]!r} but does not match it. Correct the file, or list "
                    f"both."
                )


def _bare(word: str) -> str:
    """Without accents, colour codes, punctuation or the difference between full and half width."""
    if isinstance(code(word), float):
        return word
    return re.sub(r"\x1b\[[0-9;]*m|[\W_]", "", unicodedata.normalize("NFKD", word).casefold())
