"""Choose the regime, which is the side that each switch is held on in each period, by local search.

A move changes some holds, and is judged after an ascent under them. Only the flips that would pay if they were free
are tried: a plant that stands idle, a feed that reaches a better band. First come whole patterns, such as running
one period in three, and then single periods, and holds that trade places.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, cycle, product
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats, Ints
from supply_chain.chain.tape import ALWAYS, BOUND, QUANTITY, TONNES, UNIT_PENALTY
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.step_schedule import Steps

# In spreads: a miss within it is the ascent's own, and costs only what it would to correct.
_WOBBLE = 0.02
_EMPTY = 1e-6  # of its usual tonnes: a location with less holds only the search's trace
_LEAST_GAIN = 1e-5  # of the money at stake: a longer ascent alone gains about so much
_CROSSING = 0.2  # of a trial's steps: enough to reach the other side of a switch
_CLOSE_CALL = 0.08  # of the money at stake: about the most by which an ascent underrates a regime
_STRIDE = 12  # periods: a flip's effect is looked for so far ahead
_MOST_PAIRED = 6  # switches. With more, pairs of them are too many to flip
_CAMPAIGNS = (2, 3, 4, 6)  # the lengths of the campaigns that are tried whole


class _RegimeChange(NamedTuple):
    """One way to alter a period's holds."""

    cleared: Flags  # [switch]
    sides: Floats  # [switch, period]: what those become
    possible: Flags  # [period]
    releases: bool  # whether it gives a jump up, and does not seek one

    def applied(self, regime: Floats, periods: Flags) -> Floats:
        return np.where(self.cleared[:, None] & periods & self.possible, self.sides, regime)


class _Plan(NamedTuple):
    regime: Floats
    split: Floats
    shares: Floats
    multipliers: Floats
    hold_multipliers: Floats
    merit: Floats  # [period]


@dataclass(frozen=True)
class Effort:
    """How widely to search."""

    steps: Steps  # of each trial
    trials: int
    today_only: bool = False  # whether every move must change the window's first period
    stop: Callable[[], bool] | None = None
    # Gives the optimiser's [period] merit more exactly than `merit_of`, for a close call.
    referee: Callable[[Optimiser], Floats] | None = None


def choose_regime(optimiser: Optimiser, effort: Effort) -> None:
    """The optimiser has run. It is left at the best plan found, under that plan's regime."""
    if not len(optimiser.holds.regime):
        return
    trials, today_only = effort.trials, effort.today_only
    crossing = round(_CROSSING * len(effort.steps))
    best, changes = _settled(optimiser, (effort.referee or merit_of)(optimiser))
    tried = set[bytes]()

    def attempt(regime: Floats) -> Floats | None:
        """Its [period] merit, or None if it is not tried."""
        nonlocal best, changes, trials
        if trials <= 0 or _key(regime) in tried or np.array_equal(regime, best.regime):
            return None
        tried.add(_key(regime))
        _restore(optimiser, best, regime)
        optimiser.run(effort.steps[:crossing])
        optimiser.rest()  # the steep slopes of the crossing would shorten Adam's steps for long afterwards
        trials = trials - 1 if optimiser.run(effort.steps[crossing:], effort.stop) else -1
        merit, stake = merit_of(optimiser), np.abs(best.merit).sum()
        if effort.referee and merit.sum() > best.merit.sum() - _CLOSE_CALL * stake:
            merit = effort.referee(optimiser)
        if trials >= 0 and merit.sum() > best.merit.sum() + _LEAST_GAIN * stake:
            best, changes = _settled(optimiser, merit)
        return merit

    start = best
    for regime in () if today_only else _patterns(start.regime, changes):
        # Where periods do not depend on each other, the best is the change in just those that gained by it.
        if (merit := attempt(regime)) is not None:
            attempt(np.where(merit > start.merit, regime, start.regime))
    stalled, periods = 0, 1 if today_only else len(best.merit)
    for period in cycle(range(periods)):
        start = best
        for regime in _moves(start.regime, changes, period):
            if attempt(regime) is not None and best is not start:
                break
        stalled = stalled + 1 if best is start else 0
        if stalled == periods or trials <= 0:
            break
    _restore(optimiser, best, best.regime)
    optimiser.hold_multipliers[:] = np.maximum(optimiser.hold_multipliers, best.hold_multipliers)


def merit_of(optimiser: Optimiser) -> Floats:
    """[period]: what the plan would earn once landed on its limits, as a mean over the lanes."""
    chain, holds, cells = optimiser.chain, optimiser.holds, optimiser.cells
    rows, senses, count = chain.tape.limits, chain.tape.senses[..., None, None], len(chain.tape.limits)
    with holds.forced(holds.kept()):
        chain.run()
        cleared = chain.registers[holds.switches.holds[:, QUANTITY]]
    registers, shape = chain.registers, (-1, *chain.npv.shape)
    miss = senses[:, 0] * (registers[rows[:, QUANTITY]] - registers[rows[:, BOUND]])
    price = registers[rows[:, UNIT_PENALTY]]
    wobble = _WOBBLE * holds.scales.spreads[:count, None, None] * (senses[:, 1] == 1)
    cost = price * np.maximum(miss - wobble, 0.0) ** senses[:, 1]
    cost += optimiser.multipliers.reshape(shape) * np.clip(miss, -wobble, wobble)
    always = np.array([limit.kind == ALWAYS for limit in chain.program.limits], bool)[:, None, None]
    counts = always | (registers[rows[:, TONNES]] > _EMPTY * holds.scales.usual_tonnes[:count, None, None])
    # Only the search keeps clear of a switch's edge, so what that costs is given back; and likewise a small miss.
    clear = registers[holds.switches.holds[:, BOUND]] + _WOBBLE * holds.scales.spreads[count:, None, None]
    spare = np.minimum(cleared, clear) * optimiser.hold_multipliers.reshape(shape)
    hauled = np.bincount(cells.period, (optimiser.split * cells.cost).sum(axis=0), len(chain.npv))
    merit = (chain.npv - (cost * counts).sum(axis=0) + spare.sum(axis=0)).mean(axis=1) - hauled
    return np.asarray(np.nan_to_num(merit, nan=-np.finfo(float).max / len(merit)))


def _restore(optimiser: Optimiser, plan: _Plan, regime: Floats) -> None:
    optimiser.split[:], optimiser.chain.shares[:] = plan.split, plan.shares
    optimiser.multipliers[:] = plan.multipliers
    optimiser.deliver()
    optimiser.hold(regime)


def _settled(optimiser: Optimiser, merit: Floats) -> tuple[_Plan, list[_RegimeChange]]:
    """The optimiser's plan, with a hold on each switch that is on its better side; and the ways to change that."""
    chain, holds = optimiser.chain, optimiser.holds
    kept, group = holds.kept(), holds.switches.group
    with holds.forced(kept):
        chain.run()
    now = np.where(chain.registers[holds.switches.outcome].mean(axis=-1) > 0.5, 1.0, -1.0)
    gains = {members: _gains(optimiser, kept, members, -now) for members in _sets(group)}
    alone = np.array([gains[one,] for one in range(len(group))])
    regime = np.where(alone < 0, now, holds.regime * (holds.regime == now))

    changes, held = [], np.array([regime[group == one].any(axis=0) for one in group])
    for members, gain in gains.items():
        flipped = np.isin(np.arange(len(group)), members)
        # Past a switch that pays nothing by itself may lie another state, such as a full run.
        if len(members) == 1:
            possible = (gain > 0) | ((gain == 0) & held[members[0]])
        else:
            possible = (gain > 0) & (alone[flipped] <= 0).all(axis=0)
        cleared = np.isin(group, group[flipped])
        changes.append(_RegimeChange(cleared, -now * flipped[:, None], possible, False))
    for one in np.unique(group):
        changes.append(
            _RegimeChange(group == one, np.zeros_like(now), regime[group == one].any(axis=0), True)
        )
    state = (optimiser.split, chain.shares, optimiser.multipliers, optimiser.hold_multipliers)
    plan = _Plan._make([regime, *(one.copy() for one in state), merit])
    return plan, [one for one in changes if one.possible.any()]


def _sets(group: Ints) -> list[tuple[int, ...]]:
    """The switches to flip together: each alone, and those of different groups, as where a bonus needs two grades."""
    every = range(len(group))
    pairs = combinations(every, 2) if len(group) <= _MOST_PAIRED else ()
    firsts = tuple(np.unique(group, return_index=True)[1].tolist())
    unlike = [(a, b) for a, b in pairs if group[a] != group[b]]
    return list(dict.fromkeys([*((one,) for one in every), *unlike, firsts]))


def _gains(optimiser: Optimiser, kept: Floats, members: tuple[int, ...], sides: Floats) -> Floats:
    """[period]: what the plan would gain if these switches gave `sides` then, and nothing else changed."""
    chain, periods = optimiser.chain, kept.shape[1]

    def earned(forced: Floats) -> Floats:
        with optimiser.holds.forced(forced):
            chain.run()
        return np.asarray((chain.npv - chain.penalty).mean(axis=1))

    before, gains = earned(kept), np.zeros(periods)
    for first in range(min(periods, _STRIDE)):
        when, forced = np.arange(first, periods, _STRIDE), kept.copy()
        at = np.ix_(np.array(members), when)
        forced[at] = sides[at][..., None]
        gains[when] = np.add.reduceat(earned(forced) - before, when)
    return gains


def _patterns(regime: Floats, changes: list[_RegimeChange]) -> Iterator[Floats]:
    """Each change in every period, and then in all but the last of every few."""
    left = np.arange(regime.shape[1])[::-1]
    yield from (change.applied(regime, left >= 0) for change in changes)
    for length in _CAMPAIGNS:
        yield from (change.applied(regime, left % length > 0) for change in changes if not change.releases)


def _moves(regime: Floats, changes: list[_RegimeChange], period: int) -> Iterator[Floats]:
    """Each change in one period; then a hold given up for another, in that period or between it and the next."""
    periods = np.arange(regime.shape[1])
    yield from (change.applied(regime, periods == period) for change in changes)
    for freed, sought in product(changes, repeat=2):
        if freed.releases and not sought.releases:
            for out, into in ((period, period), (period, period + 1), (period + 1, period)):
                if max(out, into) < len(periods) and freed.possible[out] and sought.possible[into]:
                    yield sought.applied(freed.applied(regime, periods == out), periods == into)


def _key(regime: Floats) -> bytes:
    return regime.astype(np.int8).tobytes()
