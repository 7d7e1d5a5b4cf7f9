"""Apply the site's present rule, `[[mines.M.current]]`, to a mine's blocks.

A block's candidates are the `to` of each entry whose `when` holds, in turn, and then the rest of its material's.
Those that its material may not go to are left out. It takes the first that is open and has room.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Flags, Ints
from supply_chain.blocks.blocks import Blocks, meets
from supply_chain.errors import DataError, listing
from supply_chain.expressions.over_columns import Labels
from supply_chain.model.model import Model
from supply_chain.tables.columns import more

Order = tuple[int, ...]  # indices into a material's `to`, first choice first


@dataclass(frozen=True)
class Preferences:
    orders: list[list[Order]]  # by material: the distinct ones, each of which holds all its options
    order: Ints  # [row]: an index into its material's orders


def preferences_of(model: Model, blocks: Blocks) -> Preferences:
    mine, met = model.mines[blocks.mine], _entries_met(model, blocks)
    found = Preferences([], np.zeros(len(blocks), int))
    for index, material in enumerate(mine.materials):
        rows = blocks.rows_of(index)
        orders: list[Order] = [()]
        order = np.zeros(len(rows), int)
        steps = [(entry.to, flags[rows]) for entry, flags in zip(mine.current, met, strict=True)]
        for to, holds in [*steps, (material.to, np.ones(len(rows), bool))]:
            options = [material.to.index(name) for name in to if name in material.to]
            orders, order = _extended(orders, order, options, holds)
        found.orders.append(orders or [tuple(range(len(material.to)))])
        found.order[rows] = order
    return found


def _extended(
    orders: list[Order], order: Ints, options: Sequence[int], holds: Flags
) -> tuple[list[Order], Ints]:
    """Put `options` at the end of the order of each row that `holds`. Only the orders in use are kept."""
    either = orders + [tuple(dict.fromkeys([*one, *options])) for one in orders]
    used, order = np.unique(order + len(orders) * holds, return_inverse=True)
    distinct = list(dict.fromkeys(either[at] for at in used))
    return distinct, np.array([distinct.index(either[at]) for at in used], int)[order]


def check_matched(model: Model, blocks: Blocks) -> None:
    """Raises DataError if the rule says nothing of some block."""
    unmatched = ~_entries_met(model, blocks).any(axis=0)
    if not unmatched.any():
        return
    row, shown = int(unmatched.argmax()), []
    tests = [entry.when for entry in model.mines[blocks.mine].current if entry.when]
    for name in dict.fromkeys(name for test in tests for name in test.names if name in blocks.columns):
        column = blocks.columns[name]
        value = repr(column.words[column.indices[row]]) if isinstance(column, Labels) else f"{column[row]:g}"
        shown.append(f"{name} = {value}")
    values = listing([*shown, f"period = {blocks.period[row]}"])
    raise DataError(
        f"Block {str(blocks.block_id[row])!r} of simulation {blocks.simulations[blocks.simulation[row]]}, with "
        f"{values}, matches no entry of mines.{blocks.mine}.current{more(int(unmatched.sum()))}. Widen a when, "
        "or add a last entry with no when."
    )


def current_rule_warnings(model: Model, blocks: Blocks) -> Iterator[str]:
    """Of entries that decide nothing, and of blocks that go where the rule never sends them."""
    mine, met = model.mines[blocks.mine], _entries_met(model, blocks)
    placed = np.zeros(len(blocks), bool)
    for index, (entry, flags) in enumerate(zip(mine.current, met, strict=True)):
        if not flags.any():
            yield f"Entry {index + 1} of mines.{blocks.mine}.current holds for no block. Check its when."
        usable = [[name for name in entry.to if name in one.to] for one in mine.materials]
        is_open = np.array([model.candidates(to).any(axis=0) for to in usable])  # [material, period]
        placed |= flags & is_open[blocks.material, blocks.period - 1]
    for index, material in enumerate(mine.materials):
        count = int((~placed & (blocks.material == index)).sum())
        if count and len(material.to) > 1:
            yield (
                f"mines.{blocks.mine}.current names no open destination that {count:,} block(s) of {material.name} "
                f"may go to, so they go to the first of {listing(material.to)} that is open and has room. "
                "Add an entry for them."
            )


def _entries_met(model: Model, blocks: Blocks) -> Flags:
    """[entry, row]"""
    entries = model.mines[blocks.mine].current
    return np.array([meets(model, entry.when, blocks.columns, blocks.period) for entry in entries])
