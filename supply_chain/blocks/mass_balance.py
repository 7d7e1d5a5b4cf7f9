"""Whether a plant's outputs could hold more than came in, tried on feeds like those that it will get."""

from collections.abc import Iterator, Mapping
from operator import mul

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.over_columns import Column, evaluate, numbers
from supply_chain.expressions.tree import Node, by_key, fold_case
from supply_chain.model.fields import UNIT_CEILINGS
from supply_chain.model.location import Location, properties_in_order
from supply_chain.model.model import EMPTY_TONNES, Model

_SLACK = 1.001  # outputs may pass the feed by what rounded constants add
_METAL_UNITS = (*UNIT_CEILINGS, "oz/t", "ppb", "kg/t", "lb/t")
_MOST_ROWS = 200_000  # a sample of this size shows a wrong formula, and keeps the check quick
_A_PURCHASE = 1_000.0  # tonnes: any would do where outputs are in proportion to the feed


def balance_warnings(model: Model, mines: Mapping[str, Blocks]) -> Iterator[str]:
    if not any(location.outputs for location in model.locations.values()):
        return
    for name, feed, made in likely_outputs(model, mines):
        yield from _excess(model, name, feed, sum(made.values(), np.zeros_like(feed)))


def likely_outputs(
    model: Model, mines: Mapping[str, Blocks]
) -> Iterator[tuple[str, Floats, dict[str, Floats]]]:
    """For each location with outputs: its name, a likely feed, and what each makes of it. [quantity, period] each."""
    # By location, [quantity, period]: all that could arrive, with each grade as grade x tonnes.
    feeds = {name: np.zeros((len(model.quantities), model.periods)) for name in model.locations}
    for blocks in mines.values():
        for index, material in enumerate(model.mines[blocks.mine].materials):
            mined = _mined(model, blocks, index)
            for name in material.to:
                feeds[name] += mined
    for name, supply in model.supplies.items():
        for destination in supply.to:  # a plant that the mines feed gets little of it
            if not feeds[destination].any():
                feeds[destination] += model.tonne_of(name)[:, None] * _A_PURCHASE
    for name in model.upstream_first():
        location, feed = model.locations[name], feeds[name]
        opening = by_key(location.opening)
        for row, key in zip(feed, model.quantity_keys, strict=True):
            row += opening.get(key, 0) * (opening.get("tonnes", 0) if key in model.grade_keys else 1)
        # Stock and lags can bring material in periods with no mining.
        feed[:, feed[0] < EMPTY_TONNES] = feed.mean(axis=1, keepdims=True)
        made = _outputs(model, location, feed) if location.outputs else {"": feed}
        if location.outputs:
            yield name, feed, made
        for output, sender in location.senders.items():
            for destination in sender.to:
                feeds[destination] += made[output]


def _mined(model: Model, blocks: Blocks, material: int) -> Floats:
    step = 1 + len(blocks) // _MOST_ROWS
    rows = np.flatnonzero(blocks.material == material)[::step]
    tonnes = numbers(blocks.columns["tonnes"])[rows]
    totals = []
    for quantity in model.quantities:
        content = numbers(blocks.columns[model.key_of[quantity]])[rows] * blocks.fraction[rows]
        weights = content * tonnes if quantity in model.grades else content
        totals.append(np.bincount(blocks.period[rows] - 1, weights, model.periods))
    return np.array(totals) * step / len(blocks.simulations)


def _outputs(model: Model, location: Location, feed: Floats) -> dict[str, Floats]:
    known: dict[str, Column] = dict(model.known_everywhere())
    for key, row in zip(model.quantity_keys, feed, strict=True):
        known[key] = row / np.maximum(feed[0], EMPTY_TONNES) if key in model.grade_keys else row

    def value(node: Node) -> Floats:
        return np.nan_to_num(numbers(evaluate(node, known))) + np.zeros(model.periods)

    for key, formula in properties_in_order(location).items():
        known[key] = value(formula.root)
    running = np.ones(model.periods)
    return {name: np.array(model.made_by(one, running, value, mul)) for name, one in location.outputs.items()}


def _excess(model: Model, name: str, feed: Floats, made: Floats) -> Iterator[str]:
    fed = model.locations[name].open.flags(model.periods) & (feed[0] > EMPTY_TONNES)
    for quantity, came, left in zip(model.quantities, feed, made, strict=True):
        is_metal = fold_case(model.grades.get(quantity, "")) in _METAL_UNITS
        over = fed & (came > 0) & (left > came * _SLACK)
        if (quantity == "tonnes" or is_metal) and over.any():
            what = "tonnes" if quantity == "tonnes" else f"{quantity} metal"
            yield (
                f"Location {name}: its outputs hold more {what} than came in, up to "
                f"{(left[over] / came[over]).max():.1%} of the feed's. Check their formulas; a grade that an "
                f"output does not name passes unchanged."
            )
