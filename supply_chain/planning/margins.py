"""The margins that a re-plan keeps: room for ore with no other destination and for reclaim, and distance from an edge.

A re-plan sends fractions of each cluster's expected tonnes. The mine digs whole loads, in clusters of their own
choosing, and a switch that they carry a hair past its edge loses its whole jump.
"""

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.chain import Chain
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import BOUND, KIND, ON_BLEND, QUANTITY, TONNES
from supply_chain.optimiser.ascent import NEARLY_NOTHING, TRACE, Optimiser

# Times the most that any scenario has left: unseen ground passes the few scenarios now and then.
_CUSHION = 1.1
_MOST_LEFT = 0.02  # of a plant that takes only a small part of what is dug


def keep_room(ranking: Ints, left: Floats, most: Floats, part: float) -> None:
    """Rank a location last, for the clusters that have a choice, where they would take what the others may need.

    A plan fills a plant with what it expects of those and tops it up with others, so any more would overflow.
    `ranking` is a re-plan's, and is changed. `left` is [cluster, quantity, scenario]: what is still to be dug, of
    which `part` will be before the next re-plan. `most` is [location, quantity]: the room that there is.
    """
    captive = (ranking >= 0).sum(axis=1) == 1
    for location in np.unique(ranking[captive, 0]):
        here = ranking[:, 0] == location
        needed = _CUSHION * left[here & captive].sum(axis=0).max(axis=-1)
        coming = part * left[here & ~captive].sum(axis=0).mean(axis=-1)
        if ((needed > 0) & (needed + coming > most[location])).any():
            for row in np.flatnonzero(~captive & (ranking == location).any(axis=1)):
                own = ranking[row, ranking[row] >= 0]
                ranking[row, : len(own)] = [*own[own != location], location]


def leave_for_topping_up(chain: Chain, tonnes: float) -> None:
    """Aim so far under today's tonnage targets, at each plant that a stockpile or a supply can top up at once.

    The period's last loads miss any aim by a little. Reclaim can add what is short, but cannot take back what is over.
    """
    program = chain.program
    piles = {name for name, one in program.model.locations.items() if one.stockpile}
    topped = {
        route.destination
        for route, is_open in zip(program.routes, chain.open[:, 0, 0], strict=True)
        if is_open and not route.lag and (route.bought or route.source in piles)
    }
    for name in topped - piles:
        bounds = {
            limit.side: chain.registers[rows[BOUND], 0]
            for limit, rows in zip(program.targets, program.limit_rows, strict=False)
            if limit.location == name and limit.key == "tonnes"
        }
        if "max" in bounds:
            aim = np.maximum(bounds["max"] - tonnes, (1 - _MOST_LEFT) * bounds["max"])
            for bound in bounds.values():
                np.minimum(bound, aim, out=bound)


class BlendMargins:
    """Aims inside each limit on a blend, by what the period's remaining loads may do to that blend.

    A pile that ends a hair off grade spoils a whole feed, and a few loads can put it there.
    """

    def __init__(self, optimiser: Optimiser, load_tonnes: float) -> None:
        """The optimiser's cells must hold the whole period."""
        tape = optimiser.chain.tape
        on_blend = tape.limits[:, KIND] == ON_BLEND
        rows = tape.limits[on_blend]
        usual_tonnes = optimiser.holds.scales.usual_tonnes[: len(on_blend)][on_blend]
        optimiser.deliver()
        optimiser.chain.run()
        # Through a pile, today's loads reach several periods' feeds. Each counts by its size.
        weights = tape.values[rows[:, TONNES]] / usual_tonnes[:, None]
        self._values, self._rows, self._bounds = tape.values, rows[:, BOUND], tape.values[rows[:, BOUND]]
        self._inward = -tape.senses[on_blend, 0] * _scatter(
            optimiser, load_tonnes, rows[:, QUANTITY], weights
        )

    def set(self, deviations: float) -> None:
        """In standard deviations of the whole period's loads."""
        self._values[self._rows] = self._bounds + deviations * self._inward[:, None]


def switch_scatter(optimiser: Optimiser, load_tonnes: float) -> Floats:
    """[switch]: the standard deviation of today's gap. It overwrites the chain's prices."""
    tape, gaps = optimiser.chain.tape, optimiser.holds.switches.gap
    today = np.arange(tape.values.shape[1]) < tape.lanes
    return _scatter(optimiser, load_tonnes, gaps, np.tile(today, (len(gaps), 1)))


def _scatter(optimiser: Optimiser, load_tonnes: float, registers: Ints, weights: Floats) -> Floats:
    """The standard deviation of each register's weighted sum, if today's loads come as a Poisson process.

    `weights` is [register, column].
    """
    cells, found = optimiser.cells, []
    bare = optimiser.chain.bare_tape()
    loads = cells.content[:, 0].mean(axis=-1) / load_tonnes * (cells.period == 0)
    optimiser.deliver()
    with optimiser.holds.forced():
        forward(bare, NEARLY_NOTHING, TRACE)
        for register, weight in zip(registers, weights, strict=True):
            clear_adjoints(bare)
            bare.adjoints[register] = weight
            backward(bare, NEARLY_NOTHING, TRACE)
            moved = optimiser.worth() + cells.cost  # [option, cell]: by the whole cell
            found.append(np.sqrt(ratio(optimiser.split * moved**2, loads).sum()))
    return np.array(found)
