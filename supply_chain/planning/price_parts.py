"""Take a policy's shadow prices apart: what the values earn, and what each limit adds or takes.

Each part is one pass of the adjoint through the usual plan, on the mean ground.
"""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.constraints import Limit
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import ON_BLEND, QUANTITY, TONNES, Tape
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.ascent import NEARLY_NOTHING, TRACE
from supply_chain.optimiser.holds import Holds
from supply_chain.optimiser.scaling import thin_traces
from supply_chain.planning.look_ahead import priced_program
from supply_chain.planning.steering import Replan, steering_data
from supply_chain.policy.policy import Policy
from supply_chain.policy.worth import telling_forecast, usual_by_location

_STARTS = 1e-6  # of a gap, for each tonne: less comes only by the trace


class PriceParts(NamedTuple):
    """For one period, in discounted money for a unit of each quantity at each location."""

    earned: Floats  # [location, quantity]
    limits: list[tuple[str, Floats]]  # each limit in words, with its [location, quantity]
    idle: Flags  # [location]: whether anything sent there would start what the plan keeps idle


def price_parts(policy: Policy, period: int, replan: Replan | None = None) -> PriceParts:
    """By the trained table, or else with today's limits and holds as `replan` found them."""
    forecast = steering_data(policy).forecast if replan else telling_forecast(policy)
    program, first = priced_program(policy.model, forecast), min(policy.provenance.first_period, period)
    chain, now = Chain(program, Survey.opening(policy.model, first), 1), period - first
    trace = TRACE * max(forecast.arrivals[:, 0].max(), 1.0) * usual_by_location(policy)
    chain.arrivals[..., 0] += forecast.arrivals[:, :, chain.window].mean(axis=-1) + trace[..., None]
    chain.set_shares(forecast.shares[:, chain.window, None])
    thin_traces(chain, forecast.scales.route_tonnes)
    holds, tape = Holds(chain, forecast.scales), chain.tape
    worth = np.zeros((len(program.limits), len(chain.npv)))
    if forecast.limit_worth is not None:
        worth[:] = forecast.limit_worth[:, chain.window]
    if replan:
        worth[:, now], holds.regime[:, now] = replan.limit_worth, replan.regime
    bare = chain.bare_tape()

    def prices(own: Tape, registers: list[int], seeds: Floats) -> Floats:
        clear_adjoints(own)
        own.adjoints[registers] = seeds
        backward(own, NEARLY_NOTHING, TRACE)
        return np.array(chain.prices[:, :, now, 0])

    with holds.forced():
        forward(tape, NEARLY_NOTHING, TRACE)
        earned, limits = prices(tape, [], np.zeros(1)), []
        for index, (limit, rows) in enumerate(zip(program.limits, program.limit_rows, strict=True)):
            if worth[index].any():  # a multiplier on a blend is for a feed of the usual tonnes
                usual = forecast.scales.usual_tonnes[index]
                weight = tape.values[rows[TONNES]] / usual if limit.kind == ON_BLEND else 1
                slopes = prices(bare, [rows[QUANTITY]], -tape.senses[index, 0] * worth[index] * weight)
                limits.append((_in_words(limit, period, is_capacity=index >= program.first_capacity), slopes))
        today = holds.idle * (np.arange(len(chain.npv)) == now)
        idle = prices(bare, holds.switches.gap.tolist(), today * holds.regime)[:, 0] < -_STARTS
    return PriceParts(earned, limits, idle)


def _in_words(limit: Limit, period: int, is_capacity: bool) -> str:
    kind = "life capacity" if limit.over_life else "capacity" if is_capacity else limit.side
    bound = f" of {limit.bound[period - 1]:,.10g}" if np.ptp(limit.bound) == 0 else ""
    return f"{limit.location}'s {kind}{bound} for {limit.name}"
