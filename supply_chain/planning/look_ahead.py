"""The chain that a planner looks through: some periods from a survey on, with a price on what outlasts them."""

import numpy as np

from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program, lower
from supply_chain.chain.tape import BOUND, UNIT_PENALTY
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.policy.forecast import Forecast


def priced_program(model: Model, forecast: Forecast) -> Program:
    """With the prices that training gave the walls, and its regime."""
    return (
        lower(model)
        .with_regime(forecast.regime)
        .with_wall_prices(forecast.walls.wall_prices if forecast.walls else 0.0)
    )


def looking_ahead(program: Program, forecast: Forecast, survey: Survey, lanes: int, periods: int) -> Chain:
    """It holds the survey and the usual shares, and nothing yet from the mines."""
    chain = Chain(program, survey, lanes, periods)
    chain.price_the_rest(forecast.prices)
    chain.set_shares(forecast.shares[:, chain.window, None])
    last = chain.window.stop - 1
    for index, wall in enumerate(program.walls):
        if wall.over_life and forecast.walls:  # keep back what the periods past the window will need
            rows, use = program.limit_rows[program.first_wall + index], forecast.walls.wall_use[index]
            chain.registers[rows[BOUND], -1] = np.min(wall.bound[last:] - (use[last:] - use[last]))
            chain.registers[rows[UNIT_PENALTY], -1] = wall.unit_penalty[last:].sum()
    return chain


def lags(program: Program) -> tuple[dict[str, int], dict[str, int]]:
    """By location: the fewest periods in which a choice of shares reaches it, and the most that any route takes."""
    model = program.model
    choices = {route for first, stop in program.senders for route in range(first, stop)}
    soonest, latest = dict.fromkeys(model.locations, model.periods), dict.fromkeys(model.locations, 0)
    for route in program.routes:
        if route.bought and not route.keeps:
            soonest[route.destination] = min(soonest[route.destination], route.lag)
            latest[route.destination] = max(latest[route.destination], route.lag)
    for name in model.upstream_first():
        for number, route in enumerate(program.routes):
            if route.source == name:
                lag = route.lag + (0 if number in choices else soonest[name])
                soonest[route.destination] = min(soonest[route.destination], lag)
                if not route.keeps:
                    latest[route.destination] = max(latest[route.destination], latest[name] + route.lag)
    return soonest, latest
