"""Read off a chain that has run: how often each capacity binds, and what overflowed."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Flags, Floats, ratio
from supply_chain.chain.chain import Chain
from supply_chain.chain.repair import excess
from supply_chain.chain.routes import Route
from supply_chain.chain.tape import QUANTITY
from supply_chain.site.room import forced_capacities

NEARLY_FULL = 0.99  # of a capacity: whole blocks and the planner's margin seldom fill the last hundredth


@dataclass(frozen=True)
class CapacityUse:
    """How one capacity or life capacity fares over all periods and scenarios."""

    location: str
    quantity: str
    kind: str  # capacity or life_capacity
    # The part of the periods in which it is full, or turns a block away. For a life capacity, of the scenarios.
    binds: float
    # What one more unit would add to the objective of a mine that steers, in discounted money: in one period, as a
    # mean over periods, or once over the life. None if that was not worked out.
    worth: float | None


def capacity_use(chain: Chain, diverted: Floats | None, worth: Floats | None) -> list[CapacityUse]:
    """`diverted` is [location, period, lane], and `worth` [capacity, period] over all periods."""
    program, found = chain.program, []
    use = chain.registers[program.capacity_rows[:, QUANTITY]]
    turns_away = _turning_away(chain, use, diverted)
    for index, capacity in enumerate(program.capacities):
        full = (use[index] >= NEARLY_FULL * capacity.bound[chain.window, None]) | turns_away[index]
        counted = capacity.counted[chain.window]
        periods = 1 if capacity.over_life else max(int(counted.sum()), 1)
        binds = full.any(axis=0).mean() if capacity.over_life else full[counted].mean(axis=1).sum() / periods
        each = None if worth is None else float(worth[index, chain.window].sum() / periods)
        kind = "life_capacity" if capacity.over_life else "capacity"
        found.append(CapacityUse(capacity.location, capacity.name, kind, float(binds), each))
    return found


def _turning_away(chain: Chain, use: Floats, diverted: Floats | None) -> Flags:
    """[capacity, period, lane], as `use` is. A block that was turned away is laid to the fullest one on its way."""
    capacities, model = chain.program.capacities, chain.program.model
    flags, forced = np.zeros(use.shape, bool), forced_capacities(model)
    for name, tonnes in zip(model.locations, () if diverted is None else diverted, strict=False):
        if on_its_way := [at for at, one in enumerate(capacities) if one.location in {name, *forced[name]}]:
            bounds = np.array([capacities[at].bound[chain.window, None] for at in on_its_way])
            fullness = ratio(use[on_its_way], bounds, np.inf)
            flags[on_its_way] |= (fullness >= fullness.max(axis=0)) & (tonnes > 0)
    return flags


def overflow(chain: Chain) -> Floats:
    """[location, lane]: the tonnes that went past a capacity. A tonne that stays there counts once."""
    program, model = chain.program, chain.program.model
    quantities = model.quantity_keys
    tonnes = np.zeros((len(model.locations), *chain.npv.shape))
    for capacity, over in zip(program.capacities, excess(chain), strict=True):
        name, at = capacity.key, model.location_index[capacity.location]
        staying = over if capacity.over_life or name == "closing" else np.zeros_like(over)
        if model.locations[capacity.location].stockpile and name in quantities and not capacity.over_life:
            kept = chain.shares[program.routes.index(Route(capacity.location, "", capacity.location, 1))]
            staying = np.maximum(
                kept * chain.held[at, quantities.index(name)] - capacity.bound[chain.window, None], 0
            )
        new = np.maximum(over - np.pad(np.minimum(staying, over)[:-1], [(1, 0), (0, 0)]), 0.0)
        if name in quantities[1:]:  # an amount: the tonnes that carried it
            new *= ratio(chain.held[at, 0], chain.held[at, quantities.index(name)])
        tonnes[at] = np.maximum(tonnes[at], new)
    return np.asarray(tonnes.sum(axis=1))
