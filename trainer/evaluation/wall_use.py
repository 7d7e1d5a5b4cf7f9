"""Read off a chain that has run: how often each wall binds, and what overflowed."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Flags, Floats, ratio
from supply_chain.chain.chain import Chain
from supply_chain.chain.routes import Route
from supply_chain.chain.tape import QUANTITY
from supply_chain.chain.walls import excess
from supply_chain.expressions.tree import fold_case
from supply_chain.planning.room import forced_walls

NEARLY_FULL = 0.99  # of a wall: whole blocks and the planner's margin seldom fill the last hundredth


@dataclass(frozen=True)
class WallUse:
    """How one capacity or life capacity fares over all periods and scenarios."""

    location: str
    quantity: str
    kind: str  # capacity or life_capacity
    # The part of the periods in which it is full, or turns a block away. For a life capacity, of the scenarios.
    binds: float
    # What one more unit would add to the objective of a mine that steers, in discounted money: in one period, as a
    # mean over periods, or once over the life. None if that was not worked out.
    worth: float | None


def wall_use(chain: Chain, diverted: Floats | None, worth: Floats | None) -> list[WallUse]:
    """`diverted` is [location, period, lane], and `worth` [wall, period] over all periods."""
    program, found = chain.program, []
    turns_away = _turning_away(chain, diverted)
    for index, wall in enumerate(program.walls):
        quantity = chain.registers[program.limit_rows[program.first_wall + index, QUANTITY]]
        full, counted = quantity >= NEARLY_FULL * wall.bound[chain.window, None], wall.counted[chain.window]
        full |= turns_away[index]
        periods = 1 if wall.over_life else max(int(counted.sum()), 1)
        binds = full.any(axis=0).mean() if wall.over_life else full[counted].mean(axis=1).sum() / periods
        each = None if worth is None else float(worth[index, chain.window].sum() / periods)
        kind = "life_capacity" if wall.over_life else "capacity"
        found.append(WallUse(wall.location, wall.name, kind, float(binds), each))
    return found


def _turning_away(chain: Chain, diverted: Floats | None) -> Flags:
    """[wall, period, lane]. A block that was turned away is laid to the fullest wall on its way."""
    walls = chain.program.walls
    flags = np.zeros((len(walls), *chain.npv.shape), bool)
    forced = forced_walls(chain.program.model)
    for name, tonnes in zip(
        chain.program.model.locations, () if diverted is None else diverted, strict=False
    ):
        if on_its_way := [at for at, wall in enumerate(walls) if wall.location in {name, *forced[name]}]:
            fullness = np.array([_fullness(chain, at) for at in on_its_way])
            flags[on_its_way] |= (fullness >= fullness.max(axis=0)) & (tonnes > 0)
    return flags


def _fullness(chain: Chain, wall: int) -> Floats:
    program = chain.program
    quantity = chain.registers[program.limit_rows[program.first_wall + wall, QUANTITY]]
    return ratio(quantity, program.walls[wall].bound[chain.window, None], np.inf)


def overflow(chain: Chain) -> Floats:
    """[location, lane]: the tonnes that went past a wall. A tonne that stays there counts once."""
    program, model = chain.program, chain.program.model
    quantities = list(map(fold_case, model.quantities))
    tonnes = np.zeros((len(model.locations), *chain.npv.shape))
    for wall, over in zip(program.walls, excess(chain), strict=True):
        name, at = fold_case(wall.name), list(model.locations).index(wall.location)
        staying = over if wall.over_life or name == "closing" else np.zeros_like(over)
        if model.locations[wall.location].stockpile and name in quantities and not wall.over_life:
            kept = chain.shares[program.routes.index(Route(wall.location, "", wall.location, 1))]
            staying = np.maximum(
                kept * chain.held[at, quantities.index(name)] - wall.bound[chain.window, None], 0
            )
        new = np.maximum(over - np.pad(np.minimum(staying, over)[:-1], [(1, 0), (0, 0)]), 0.0)
        if name in quantities[1:]:  # an amount: the tonnes that carried it
            new *= ratio(chain.held[at, 0], chain.held[at, quantities.index(name)])
        tonnes[at] = np.maximum(tonnes[at], new)
    return np.asarray(tonnes.sum(axis=1))
