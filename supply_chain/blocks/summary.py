"""What was read, in figures that a planner can hold against the mine's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.reading import Reading
from supply_chain.expressions.over_columns import Labels
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model

_ROUNDING = 1e-12  # of a sum over millions of blocks, as a part of it


@dataclass(frozen=True)
class Summary:
    """What `check` read. Blocks, tonnes and amounts are means over simulations; grades are weighted by tonnes.

    Attributes:
        name: The model's.
        simulations: How many each mine has, by mine.
        materials: mine, material, quantity, unit and value; and the min, max and std of the simulations' own values.
        periods: mine, period, material and the tonnes mined.
        codes: mine, material, column, code and blocks: the text values that the rules sorted into each material.
        notes: What reading did unasked, such as skipping a title row.
        warnings: What is allowed, but more often a mistake.
        grades: Which of the quantities are grades.
    """

    name: str
    simulations: dict[str, int]
    materials: pl.DataFrame
    periods: pl.DataFrame
    codes: pl.DataFrame
    notes: list[str]
    warnings: list[str]
    grades: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """As `oreroute check --json` prints it."""
        mines: dict[str, Any] = {
            mine: {"simulations": count, "materials": {}, "tonnes_by_period": {}}
            for mine, count in self.simulations.items()
        }
        for mine, material, quantity, unit, value, low, high, deviation in self.materials.iter_rows():
            entry = mines[mine]["materials"].setdefault(
                material, {"blocks": 0.0, "tonnes": 0.0, "grades": {}, "amounts": {}, "spread": {}}
            )
            own = quantity == "tonnes" or unit == "blocks"
            (entry if own else entry["grades" if quantity in self.grades else "amounts"])[quantity] = value
            entry["spread"][quantity] = {"min": low, "max": high, "std": deviation}
        totals = self.periods.group_by("mine", "period", maintain_order=True).agg(pl.sum("tonnes"))
        for mine, period, tonnes in totals.iter_rows():
            mines[mine]["tonnes_by_period"][str(period)] = tonnes
        return {"name": self.name, "mines": mines, "notes": self.notes, "warnings": self.warnings}


def summarise(reading: Reading) -> Summary:
    model = reading.model
    mines = reading.blocks.values()
    text, number = pl.String, pl.Float64
    return Summary(
        name=model.name,
        simulations={blocks.mine: len(blocks.simulations) for blocks in mines},
        materials=pl.DataFrame(
            [row for blocks in mines for row in _materials(model, blocks)],
            dict.fromkeys(("mine", "material", "quantity", "unit"), text)
            | dict.fromkeys(("value", "min", "max", "std"), number),
            orient="row",
        ),
        periods=pl.concat(_periods(model, blocks) for blocks in mines),
        codes=pl.DataFrame(
            [row for blocks in mines for row in _codes(model, blocks)],
            {"mine": text, "material": text, "column": text, "code": text, "blocks": number},
            orient="row",
        ),
        notes=reading.notes,
        warnings=reading.warnings,
        grades=tuple(model.grades),
    )


def _names(model: Model, blocks: Blocks) -> list[str]:
    return [material.name for material in model.mines[blocks.mine].materials]


def _materials(model: Model, blocks: Blocks) -> list[tuple[Any, ...]]:
    names, count = _names(model, blocks), len(blocks.simulations)
    cells: Ints = blocks.material.astype(np.int64) * count + blocks.simulation

    def totals(weights: Floats | None) -> Floats:
        """[material, simulation]"""
        return np.bincount(cells, weights, len(names) * count).reshape(-1, count).astype(float)

    sums = {name: totals(blocks.content(model, name)) for name in model.quantities}
    units = {**model.grades, "tonnes": "t"}
    counts, rows = totals(None), []
    for index, material in enumerate(names):
        figures = [("blocks", "blocks", counts[index].mean(), counts[index])]
        tonnes = sums["tonnes"][index]
        for name in model.quantities:
            each, value = sums[name][index], sums[name][index].mean()
            if name in model.grades:
                value = value / tonnes.mean() if tonnes.any() else 0.0
                each = each[tonnes > 0] / tonnes[tonnes > 0] if tonnes.any() else np.zeros(1)
            figures.append((name, units.get(name, ""), value, each))
        rows += [
            (blocks.mine, material, name, unit, value, each.min(), each.max(), _deviation(each))
            for name, unit, value, each in figures
        ]
    return rows


def _periods(model: Model, blocks: Blocks) -> pl.DataFrame:
    names = _names(model, blocks)
    cells = (blocks.period - 1).astype(np.int64) * len(names) + blocks.material
    tonnes = np.bincount(cells, blocks.content(model, "tonnes"), model.periods * len(names))
    return pl.DataFrame(
        {
            "mine": [blocks.mine] * len(tonnes),
            "period": np.repeat(np.arange(1, model.periods + 1), len(names)),
            "material": names * model.periods,
            "tonnes": tonnes / len(blocks.simulations),
        }
    )


def _codes(model: Model, blocks: Blocks) -> list[tuple[Any, ...]]:
    names = _names(model, blocks)
    found: dict[tuple[int, str, str], list[Any]] = {}
    for name, column in blocks.columns.items():
        if isinstance(column, Labels) and name not in ("block_id", "sim"):
            counts = np.bincount(blocks.material.astype(np.int64) * len(column.words) + column.indices)
            for cell in np.flatnonzero(counts):
                material, index = divmod(int(cell), len(column.words))
                word = column.words[index]
                row = found.setdefault(
                    (material, name, fold_case(word)), [blocks.mine, names[material], name, word, 0.0]
                )
                row[-1] += counts[cell] / len(blocks.simulations)
    return [tuple(found[key]) for key in sorted(found)]


def _deviation(values: Floats) -> float:
    """0 where they differ only by the rounding of their sums."""
    deviation = float(values.std())
    return deviation if deviation > _ROUNDING * np.abs(values).max() else 0.0
