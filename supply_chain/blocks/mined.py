"""From a mine's joined table to its mined blocks: who is mined, and whether their values can be true."""

from collections.abc import Collection, Iterator

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints, all_whole, extremes
from supply_chain.blocks.blocks import Blocks, materials_of
from supply_chain.blocks.definitions import Definitions
from supply_chain.blocks.mine_table import MineFiles, MineTable, load_table
from supply_chain.blocks.null_codes import negative_metal_warnings, null_code_doubts
from supply_chain.blocks.portions import portion_warnings
from supply_chain.blocks.repeats import repeat_warnings
from supply_chain.blocks.stated_units import unit_warnings
from supply_chain.blocks.values import Values
from supply_chain.errors import DataError, listing
from supply_chain.expressions.over_columns import Column, Labels, numbers
from supply_chain.expressions.tree import Expression, by_key
from supply_chain.model.model import Model
from supply_chain.model.periods import accepted
from supply_chain.tables.columns import HUGE, more

MOST_FRACTION = 1.001  # a block's fractions may pass 1 by what rounding them in an export adds


def mined_blocks(
    files: MineFiles, definitions: Definitions, needs: dict[str, bool], keep: Expression | None
) -> Blocks:
    """Raises DataError, with the first fault of each kind."""
    table = load_table(files, definitions, needs)
    model, mine, values = definitions.model, definitions.mine, table.values
    mined = _mined(files, table, mine, keep)
    for name in needs:
        values.of(name)
    if files.looked_up is not None:
        mined = _without_gaps(values, needs, mined, files.looked_up)
    # These may also be the cause of a fault.
    misstated = list(unit_warnings(values, definitions, needs))
    tonnes = numbers(values.of("tonnes").column) if "tonnes" in needs else None
    for layer, names in table.portions.items():
        misstated += portion_warnings(values, layer, names, tonnes)
    faults = list(_missing(values, needs, mined, definitions.period_column))
    faults += _out_of_range(model, values, needs, mined)
    whole = np.broadcast_to(1.0, len(mined))  # takes no memory
    fraction = numbers(values.of("fraction").column) if "fraction" in needs else whole
    if table.block_rows is not None and not faults:
        faults += _overmined(table, files, table.block_rows, fraction, mined)
    if faults:
        raise DataError("\n".join([*faults, *misstated]))
    files.warnings += misstated
    if files.looked_up is None:
        null_code_doubts(files, values, definitions, needs, mined)
        files.warnings += negative_metal_warnings(model, values, needs, mined)
    if not files.placing and not table.is_stacked:
        files.warnings += repeat_warnings(table, model, needs, mined)
    files.notes += (f"Mine {mine}: {note}" for note in values.fills_in(mined))

    rows: Ints | slice = slice(None) if mined.all() else np.flatnonzero(mined)
    shown = set(model.needed_of(mine, current=True)) & set(needs)
    columns = {name: _chosen(values.of(name).column, rows, needs[name]) for name in needs if name in shown}
    period = numbers(values.of("period").column)[rows].astype(np.int32)
    material = materials_of(model, mine, columns, period)
    if files.looked_up is None and material.min() < 0:
        unmatched = np.zeros(len(mined), bool)
        unmatched[rows] = material < 0
        raise DataError(_no_material(model, mine, values, unmatched))
    keyed = values.table
    axes = [axis[rows] for axis in table.coordinates]
    ordered = "sequence" in definitions.formulas and needs.get("sequence")
    return Blocks(
        mine=mine,
        simulations=keyed.simulations or ("1",),
        block_id=(keyed.ids if isinstance(rows, slice) else keyed.ids.gather(rows)).alias("block_id"),
        simulation=keyed.simulation[rows],
        period=period,
        fraction=fraction[rows],
        material=material,
        columns=columns,
        coordinates=(axes[0], axes[1], axes[2]) if axes and np.isfinite(sum(map(np.sum, axes))) else None,
        sequence=numbers(values.of("sequence").column)[rows] if ordered else None,
    )


def _without_gaps(values: Values, needs: dict[str, bool], mined: Flags, scheduled: Collection[str]) -> Flags:
    """A block model holds air and unestimated blocks too. If no block would be left, their gaps are the fault."""
    gaps = [flags for name in needs for flags in values.of(name).gaps.values()]
    if not gaps:
        return mined
    is_scheduled = values.table.ids.cast(str).is_in(list(scheduled)).fill_null(False).to_numpy()
    unreadable = np.any([np.zeros_like(mined), *values.unreadable.values()], axis=0)
    kept: Flags = mined & (is_scheduled | unreadable | ~np.any(gaps, axis=0))
    return kept if kept.any() else mined


def _chosen(column: Column, rows: Ints | slice, numeric: bool) -> Column:
    return numbers(column[rows]) if numeric else column[rows]


def _mined(files: MineFiles, table: MineTable, mine: str, keep: Expression | None) -> Flags:
    values, told = table.values, []
    if table.block_rows is not None:
        listed = np.zeros(max(table.blocks.length, int(table.block_rows.max()) + 1), bool)
        listed[table.block_rows] = True
        if unlisted := int((~listed).sum()):
            told.append(f"{unlisted:,} row(s) of {table.blocks.source} are unscheduled, and are not mined")
    undated = values.of("period").missing
    mined = np.ones(values.table.length, bool) if undated is None else ~undated
    if not mined.all():
        first = values.table.locate(int(mined.argmin()), files.layers[-1] if files.schedule else None)[0]
        told.append(f"{int((~mined).sum()):,} row(s) have no period, and are unscheduled (first: {first})")
    if keep:
        test = values.test(keep)
        dropped = mined & ~(np.abs(numbers(test.column)) > 0)
        for name, flags in values.unreadable.items():
            # Text that is no number must not pass for a failed test.
            if name in values.read_by(keep):
                dropped &= ~flags
        # A missing value fails every comparison. Where the test holds all the same, it is an error.
        if test.missing is not None and (untested := int((dropped & test.missing).sum())):
            files.warnings.append(
                f"Mine {mine}: keep leaves out {untested:,} row(s) that have a period but no "
                f"{listing(test.gaps)}, which it reads. If they are to be mined, set a fill."
            )
        if dropped.any():
            told.append(f"{int(dropped.sum()):,} row(s) fail keep = {keep.text!r}, and are left out")
        mined &= ~dropped
    if not mined.any():
        raise DataError(
            f"Mine {mine} has no mined block in {table.blocks.source}: {'; '.join(told)}. "
            "Check its periods, its schedule and keep."
        )
    files.notes += (f"Mine {mine}: {note}." for note in told)
    return mined


def _missing(values: Values, needs: dict[str, bool], mined: Flags, period: str | None) -> Iterator[str]:
    for name, unreadable in values.unreadable.items():
        if (flags := unreadable & mined).any():
            where, value = values.cell_at(name, int(flags.argmax()))
            what = "a code" if isinstance(values.cell(name).column, Labels) and name != period else "a number"
            yield f"{where}: {value} is not {what}{more(int(flags.sum()))}. {values.cure_for_text(name, value)}"
    gaps = {column: (name, flags) for name in needs for column, flags in values.of(name).gaps.items()}
    for column, (name, gap) in gaps.items():
        if (flags := gap & mined).any():
            where, value = values.cell_at(column, int(flags.argmax()))
            key = column if column.isidentifier() else name
            yield (
                f"{where}: the value is missing ({value}) in a mined block{more(int(flags.sum()))}. Correct "
                f"it, set fill.{key} to the value to use, or leave such blocks out with keep."
            )
    table = values.table
    if table.ids.has_nulls() and (flags := table.ids.is_null().to_numpy() & mined).any():
        where = table.locate(int(flags.argmax()))[0]
        yield (
            f"{where}: block_id is missing in a mined block{more(int(flags.sum()))}. Give every block its id."
        )


def _out_of_range(model: Model, values: Values, needs: dict[str, bool], mined: Flags) -> Iterator[str]:
    units = by_key(model.grades)
    for name in (name for name in needs if needs[name]):
        value = values.of(name)
        column = numbers(value.column)
        low, high = {"period": (1, model.periods), "fraction": (0, MOST_FRACTION)}.get(
            name, model.range_of_assay(name)
        )
        low, high = max(low, -HUGE), min(high, HUGE)
        counted, (least, most) = name == "period", extremes(column)
        if least >= low and most <= high and (not counted or all_whole(column)):
            continue
        flags = ~((column >= low) & (column <= high))
        if counted:
            flags |= column != np.floor(column)
        flags &= mined
        for told in (*value.gaps.values(), *values.unreadable.values()):
            flags &= ~told
        if flags.any():
            cure = _cure(name, float(column[flags.argmax()]), low, high, units.get(name))
            if counted:
                cure = f"Periods are whole numbers from 1 to {model.periods}{accepted(model)}. {cure}"
            yield f"{values.told(name, flags)}. {cure}"


def _cure(name: str, value: float, low: float, high: float, unit: str | None) -> str:
    if name == "period":
        if value == 0:
            return 'If they count from 0, set columns.period = "period + 1"; if 0 means not mined, keep = "period > 0".'
        return (
            "Correct it, change periods, convert it with columns.period, or leave such blocks out with keep."
        )
    if name == "fraction":
        return 'A fraction lies from 0 to 1. If it is in per cent, set columns.fraction = "fraction / 100".'
    if not abs(value) < HUGE:
        return "That is no usable number. Correct the value, its formula or its fill."
    rule = (
        f"A grade in {unit} lies from {low:,.0f} to {high:,.0f}" if high < HUGE else "That cannot be negative"
    )
    if value < low:
        return f"{rule}. Correct it. If it means no value, list it under missing, and set a fill."
    if high == 1 and value <= 100:
        return f'{rule}, and this looks like per cent. Declare it as "%", or convert it with columns.{name}.'
    return f"{rule}. Correct it. If the file has another unit, convert it with columns.{name}."


def _overmined(
    table: MineTable, files: MineFiles, blocks: Ints, fraction: Floats, mined: Flags
) -> Iterator[str]:
    total = np.bincount(blocks, np.where(mined, fraction, 0.0))
    over = mined & (total[blocks] > MOST_FRACTION + 1e-12)
    if over.any():
        keyed = table.values.table
        block = blocks[over.argmax()]
        rows = np.flatnonzero(mined & (blocks == block))
        lines = listing((keyed.locate(int(row), files.schedule[0])[0] for row in rows), most=3)
        count = keyed.ids.filter(over).n_unique()
        yield (
            f"{lines}: block {str(keyed.ids[int(rows[0])])!r} is mined {total[block]:.6g} times "
            f"over{more(count)}. A block's fractions sum to at most 1: remove the repeated row, or correct "
            f"the column fraction."
        )


def _no_material(model: Model, mine: str, values: Values, flags: Flags) -> str:
    row, shown = int(flags.argmax()), []
    rules = [material.when for material in model.mines[mine].materials if material.when]
    for name in dict.fromkeys(name for rule in rules for name in rule.names if name in model.inputs_of(mine)):
        column = values.of(name).column
        value = (
            repr(column.words[column.indices[row]]) if isinstance(column, Labels) else f"{column[row]:.12g}"
        )
        shown.append(f"{name} = {value}")
    return (
        f"{values.table.locate(row)[0]}: the block, with {listing(shown) or 'its period'}, matches no "
        f"material of mine {mine}{more(int(flags.sum()))}. Widen a when, add a last material with no when, "
        f"or use keep."
    )
