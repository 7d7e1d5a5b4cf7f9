"""What a model and its blocks allow, but is more often a mistake."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.forced_overflow import capacity_warnings
from supply_chain.blocks.grade_sizes import grade_size_warnings
from supply_chain.blocks.mass_balance import balance_warnings
from supply_chain.errors import listing
from supply_chain.expressions.over_columns import Labels
from supply_chain.expressions.tree import Apply, Name, Text, code, walk
from supply_chain.model.model import Model

_MOST_ODD_CODES = 20  # each costs a pass over the column


def block_warnings(model: Model, mines: Mapping[str, Blocks], reached: set[str]) -> Iterator[str]:
    for blocks in mines.values():
        yield from grade_size_warnings(model, blocks)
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
