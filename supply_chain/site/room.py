"""Room within the capacities: send each load to the first of its candidates that can take it.

Most capacities stand where the load is tipped, and a running sum tells whether it fits. Others are reached through
locations that cannot hold on to what they get, such as a tailings dam behind a mill. There a load fits if some
shares carry everything already dug to its end within every capacity.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program, lags
from supply_chain.chain.repair import Repair, holds, repair_shares
from supply_chain.chain.tape import BOUND, QUANTITY
from supply_chain.inventory.survey import Survey
from supply_chain.kernels.compiling import inner_loop
from supply_chain.model.capacity import CLOSING, HELD
from supply_chain.model.model import Model


class Commitment:
    """What is already bound to happen: today's stocks and loads, followed to their ends with nothing more dug.

    Shares under which this chain is within every capacity prove that today's decisions force no overflow.
    """

    def __init__(self, program: Program, survey: Survey, periods: int) -> None:
        self.chain = Chain(program, survey, 1, periods)
        self.repair = Repair.of(self.chain)

    def repaired(self, shares: Floats) -> Floats:
        """[route]: today's shares, moved as little as keeps every capacity.

        `shares` is [route, period], from today on. Those of later periods are only a place to start.
        """
        chain = self.chain
        chain.shares[..., 0] = shares[:, : len(chain.npv)]
        if chain.program.capacities:
            repair_shares(self.repair)
        else:
            chain.run()
        return np.array(chain.shares[:, 0, 0])


class Admitted(NamedTuple):
    """Each is [load]."""

    location: Ints
    passed_over: Ints  # how many candidates had no room. If none had, the first takes it anyway


class _Downstream(NamedTuple):
    """For the loads that must be followed through the chain."""

    repair: Repair
    refused: Floats  # [location, quantity]: the last load that was refused
    shares: Floats  # [route, period]: the last that kept every capacity


class Room:
    """One period's. It serves one caller at a time."""

    def __init__(self, program: Program, survey: Survey, compiled: bool = True) -> None:
        """Unless `compiled`, only a model with capacities further down the chain runs a kernel."""
        model, self._downstream = program.model, None
        free = np.vstack([room_at_the_tip(model, survey), np.full(len(model.quantities), np.inf)])
        followed = np.append(_followed(program), False)
        self._space: list[Any] = [free, np.flatnonzero(np.isfinite(free).any(axis=0)), followed]
        self._is_compiled = compiled or followed.any()
        if not self._is_compiled:
            self._space = [one.tolist() for one in self._space]
            return
        repair = Commitment(program, survey, committed_periods(program) if followed.any() else 1).repair
        self._downstream = _Downstream(repair, np.full_like(free, np.inf), repair.shares.copy())
        if followed.any():
            _relax_infeasible_capacities(self._downstream)

    def admit(self, candidates: Ints, content: Floats) -> Admitted:
        """Find room for each load in turn. Content below 0 takes a load out again.

        Args:
            candidates: [load, rank]: locations, best first, and then -1. One past the model's last has no capacity.
            content: [load, quantity].
        """
        admitted = Admitted(*np.empty((2, len(content)), int))
        if self._is_compiled:
            loads = np.ascontiguousarray(candidates, int), np.ascontiguousarray(content)
            _admit_compiled(*self._space, *loads, *admitted, self._downstream)
        else:
            _admit(*self._space, candidates.tolist(), content.tolist(), *admitted, None)  # type: ignore[call-arg]
        return admitted


def room_at_the_tip(model: Model, survey: Survey) -> Floats:
    """[location, quantity]: what more may arrive this period, by the capacities that stand there."""
    room = np.full_like(survey.stock, np.inf)
    opening = survey.stock if survey.sent is None else survey.stock + survey.sent
    for index, capacities in enumerate(model.capacities.values()):
        for capacity in capacities:
            at = index, capacity.quantity
            room[at] = min(
                room[at], capacity.room(survey.period, opening[at], survey.incoming[at], survey.used[at])
            )
    return room


def committed_periods(program: Program) -> int:
    """Today, the longest way through the chain, and one period more for what a stockpile keeps.

    Where a stockpile's capacity shrinks, it may take many periods to run down, so all are needed.
    """
    model = program.model
    if any(_shrinks(model, name) for name in model.locations):
        return model.periods
    return max(lags(program)[1].values()) + 2


def forced_capacities(model: Model) -> dict[str, set[str]]:
    """By location, the locations with capacities that its material cannot be kept from."""
    forced: dict[str, set[str]] = {}
    for name in reversed(model.upstream_first()):
        location = model.locations[name]
        must_give = any(one.measure == CLOSING for one in model.capacities[name]) or _shrinks(model, name)
        forced[name] = {name} if must_give else set()
        if must_give or not location.stockpile:
            for destination in location.destinations:
                forced[name] |= forced[destination] | (
                    {destination} if model.capacities[destination] else set()
                )
    return forced


@lru_cache(1)
def _followed(program: Program) -> Flags:
    """[location]: whether what is tipped there may be forced against a capacity, or meet what is so forced."""
    model = program.model
    forced = forced_capacities(model)
    met = set().union(*forced.values())
    return np.array([bool(forced[name]) or name in met for name in model.locations])


def _shrinks(model: Model, name: str) -> bool:
    """Whether it is a stockpile that may hold or keep less in some period than in the one before."""
    bounds = (one.bound for one in model.capacities[name] if one.measure in (HELD, CLOSING))
    return model.locations[name].stockpile and any((bound[1:] < bound[:-1]).any() for bound in bounds)


def _admit(
    free: Floats,
    limited: Ints,
    followed: Flags,
    candidates: Ints,
    content: Floats,
    taken: Ints,
    passed_over: Ints,
    downstream: _Downstream,
) -> None:
    """It runs compiled on arrays, and as it stands on lists. `limited` holds the quantities that have a capacity."""
    for load in range(len(content)):
        own, chosen, passed = content[load], -1, 0
        for location in candidates[load]:
            fits = location >= 0
            for quantity in limited:
                fits = fits and (own[quantity] <= 0.0 or own[quantity] <= free[location][quantity])
            if fits and (not followed[location] or _fits_downstream(downstream, location, own)):
                chosen = location
                break
            passed += location >= 0
        if chosen < 0:
            chosen = candidates[load][0]
            if followed[chosen]:
                _tip(downstream.repair, chosen, own, 1.0)
                _relax_infeasible_capacities(downstream)
        taken[load], passed_over[load] = chosen, passed
        for quantity in limited:
            free[chosen][quantity] -= own[quantity]


_admit_compiled: Any = inner_loop(_admit)


@inner_loop
def _fits_downstream(downstream: _Downstream, location: int, content: Floats) -> bool:
    """If so, the load is left in the chain."""
    repair, refused = downstream.repair, downstream.refused[location]
    no_smaller = True  # than the last one refused, in every quantity
    for quantity in range(len(content)):
        no_smaller &= content[quantity] >= refused[quantity]
    _tip(repair, location, content, 1.0)
    # A repair that fails is slow, so it is not tried again for a load that is as large.
    if holds(repair) or (not no_smaller and repair_shares(repair)):
        _copy(repair.shares, downstream.shares)
        return True
    _tip(repair, location, content, -1.0)
    _copy(downstream.shares, repair.shares)
    for quantity in range(0 if no_smaller else len(content)):
        refused[quantity] = content[quantity]
    return False


@inner_loop
def _relax_infeasible_capacities(downstream: _Downstream) -> None:
    """Raise each capacity that cannot be kept to where the chain now stands, so that it refuses only what adds."""
    repair = downstream.repair
    if not repair_shares(repair):
        values = repair.tape.values
        for rows in repair.capacities:
            for period in range(values.shape[1]):
                values[rows[BOUND], period] = max(values[rows[BOUND], period], values[rows[QUANTITY], period])
    _copy(repair.shares, downstream.shares)


@inner_loop
def _tip(repair: Repair, location: int, content: Floats, sign: float) -> None:
    for quantity in range(len(content)):
        repair.tape.arrivals[location * len(content) + quantity, 0] += sign * content[quantity]


@inner_loop
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
