"""Room behind the capacities: send each load to the first of its candidates that can take it.

Most capacities stand where the load is tipped, and a running sum tells whether it fits. Others are reached through
locations that cannot hold on to what they get, such as a tailings dam behind a mill. There a load fits if some
shares carry everything already dug to its end within every capacity.
"""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.chain.program import Program
from supply_chain.chain.repair import ROUNDING, Repair, holds, repair_shares
from supply_chain.chain.tape import BOUND, QUANTITY
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.model import Model
from supply_chain.planning.commitment import Commitment, committed_periods, shrinks


class _Space(NamedTuple):
    arrived: Floats  # [location, quantity]
    most: Floats  # [location, quantity]: what may arrive from the mines in all, by the capacities that stand there
    followed: Flags  # [location]: whether a load there must be followed through the chain
    refused: Floats  # [location, quantity]: the last load that following refused
    shares: Floats  # [route, period]: the last that kept every capacity


class Room:
    """One period's. It serves one caller at a time."""

    def __init__(self, program: Program, survey: Survey) -> None:
        followed = followed_locations(program.model)
        commitment = Commitment(program, survey, committed_periods(program) if followed.any() else 1)
        most = most_at_the_tip(program, survey)
        shares = commitment.repair.shares.copy()
        self._repair = commitment.repair
        self._space = _Space(np.zeros_like(most), most, followed, np.full_like(most, np.inf), shares)
        if followed.any():
            _relax_infeasible_capacities(self._repair, shares)

    @property
    def arrived(self) -> Floats:
        """[location, quantity]: all that has been admitted."""
        return self._space.arrived

    def admit(self, ranking: Ints, group: Ints, content: Floats) -> Ints:
        """[load]: the location that takes each load, in turn. With no room anywhere, its first choice does.

        `ranking` is [group, rank]: locations, best first, and then -1. `content` is [load, tally].
        """
        taken = np.empty(len(group), np.int16)
        content = np.ascontiguousarray(content[:, : self.arrived.shape[1]])
        _admit(self._repair, self._space, ranking, group, content, taken)
        return taken

    def take(self, location: int, content: Floats) -> bool:
        """Admit one load of [quantity], if it fits."""
        if fits := _takes(self._repair, self._space, location, content):
            self.arrived[location] += content
        return fits


def forced_capacities(model: Model) -> dict[str, set[str]]:
    """By location, the limited locations that its material cannot be kept from."""
    limited = {name for name, one in model.locations.items() if one.capacity or one.life_capacity}
    forced: dict[str, set[str]] = {}
    for name in reversed(model.upstream_first()):
        location = model.locations[name]
        must_give = "closing" in map(fold_case, location.capacity) or shrinks(model, location)
        forced[name] = {name} if must_give else set()
        if must_give or not location.stockpile:
            for destination in location.destinations:
                forced[name] |= forced[destination] | ({destination} & limited)
    return forced


def followed_locations(model: Model) -> Flags:
    """[location]: whether what is tipped there may be forced against a capacity, or meet what is so forced."""
    forced = forced_capacities(model)
    met = set().union(*forced.values())
    return np.array([bool(forced[name]) or name in met for name in model.locations])


def most_at_the_tip(program: Program, survey: Survey) -> Floats:
    """[location, quantity]: what more may arrive this period, by the capacities that stand there."""
    model, now = program.model, survey.period - 1
    locations, quantities = list(model.locations), list(map(fold_case, model.quantities))
    most = np.full_like(survey.stock, np.inf)
    opening = survey.stock if survey.sent is None else survey.stock + survey.sent
    for capacity in program.capacities:
        name, bound = fold_case(capacity.name), capacity.bound * (1 + ROUNDING)
        if name in (*quantities, "received"):
            at = locations.index(capacity.location), quantities.index(name) if name in quantities else 0
            if capacity.over_life:
                free = np.min(bound[now:] - survey.used[at] - np.cumsum(survey.incoming[at][now:]))
            else:
                free = bound[now] - survey.incoming[at][now] - (0 if name == "received" else opening[at])
            most[at] = min(most[at], free)
    return most


@inner_loop
def _admit(repair: Repair, space: _Space, ranking: Ints, group: Ints, content: Floats, taken: Ints) -> None:
    for load in range(len(group)):
        candidates, chosen = ranking[group[load]], -1
        for location in candidates:
            if chosen < 0 and location >= 0 and _takes(repair, space, location, content[load]):
                chosen = location
        if chosen < 0:
            chosen = candidates[0]
            if space.followed[chosen]:
                _tip(repair, chosen, content[load], 1.0)
                _relax_infeasible_capacities(repair, space.shares)
        taken[load] = chosen
        for quantity in range(content.shape[1]):
            space.arrived[chosen, quantity] += content[load, quantity]


@inner_loop
def _takes(repair: Repair, space: _Space, location: int, content: Floats) -> bool:
    """If so, and the location is followed, the load is left in the chain."""
    no_smaller = True  # than the last one refused, in every quantity
    for quantity in range(len(content)):
        added = content[quantity]
        if added > 0.0 and space.arrived[location, quantity] + added > space.most[location, quantity]:
            return False
        no_smaller &= added >= space.refused[location, quantity]
    if not space.followed[location]:
        return True
    _tip(repair, location, content, 1.0)
    # A repair that fails is slow, so it is not tried again for a load that is as large.
    if holds(repair) or (not no_smaller and repair_shares(repair)):
        _copy(repair.shares, space.shares)
        return True
    _tip(repair, location, content, -1.0)
    _copy(space.shares, repair.shares)
    for quantity in range(0 if no_smaller else len(content)):
        space.refused[location, quantity] = content[quantity]
    return False


@inner_loop
def _relax_infeasible_capacities(repair: Repair, shares: Floats) -> None:
    """Move each capacity that is past saving to where the chain now stands, so that it refuses only what adds to it."""
    if not repair_shares(repair):
        values = repair.tape.values
        for rows in repair.capacities:
            for period in range(values.shape[1]):
                values[rows[BOUND], period] = max(values[rows[BOUND], period], values[rows[QUANTITY], period])
    _copy(repair.shares, shares)


@inner_loop
def _tip(repair: Repair, location: int, content: Floats, sign: float) -> None:
    for quantity in range(len(content)):
        repair.tape.arrivals[location * len(content) + quantity, 0] += sign * content[quantity]


@inner_loop
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
