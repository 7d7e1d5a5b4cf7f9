"""What a planner looks through: some periods of the chain from a survey on, and what the mines may bring in them.

Ground is continuous, so a pile that got more than expected this period will likely get more in the next.
"""

import numpy as np

from supply_chain.arrays import Floats, ratio
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program, lower
from supply_chain.chain.tape import BOUND, UNIT_PENALTY
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.policy.forecast import Forecast

_CUSHION = 0.1  # of a location's mean arrivals; keeps a trickle from being read as a trend
_LARGEST_SURPRISE = 2.0  # times the usual arrivals; a greater one is an upset, and foretells no more
# The weight of the mean scenario's grades, so that an empty scenario has some to scale up.
_USUAL_GRADES = 0.05


def priced_program(model: Model, forecast: Forecast) -> Program:
    """With the prices that training gave the capacities, and its regime."""
    prices = forecast.capacities.prices if forecast.capacities else 0.0
    return lower(model).with_regime(forecast.regime).with_capacity_prices(prices)


def looking_ahead(program: Program, forecast: Forecast, survey: Survey, lanes: int, periods: int) -> Chain:
    """It holds the survey and the usual shares, and nothing yet from the mines."""
    chain = Chain(program, survey, lanes, periods)
    chain.price_the_rest(forecast.prices)
    chain.set_shares(forecast.shares[:, chain.window, None])
    last = chain.window.stop - 1
    for index, capacity in enumerate(program.capacities):
        if capacity.over_life and forecast.capacities:  # keep back what the periods past the window will need
            rows, use = program.capacity_rows[index], forecast.capacities.use[index]
            chain.registers[rows[BOUND], -1] = np.min(capacity.bound[last:] - (use[last:] - use[last]))
            chain.registers[rows[UNIT_PENALTY], -1] = capacity.unit_penalty[last:].sum()
    return chain


class Outlook:
    def __init__(self, arrivals: Floats, scenarios: int) -> None:
        """`arrivals` is [location, quantity, period, scenario], of which the first `scenarios` are used."""
        self._mean = arrivals.mean(axis=-1, keepdims=True)
        tonnes = self._mean[:, :1]
        self._size = tonnes + _CUSHION * tonnes.mean(axis=2, keepdims=True)
        self._persistence = _persistence(arrivals[:, 0] - tonnes[:, 0])
        # Scaled so that the few bring, on average, the tonnes that all do.
        few = arrivals[..., :scenarios]
        self._scenarios = few * ratio(tonnes, few[:, :1].mean(axis=-1, keepdims=True))
        blended = self._scenarios + _USUAL_GRADES * self._mean
        self._per_tonne = ratio(blended, blended[:, :1])

    @property
    def lanes(self) -> int:
        return int(self._scenarios.shape[-1])

    def arrivals(self, window: slice, unmined: float, delivered: Floats | None) -> Floats:
        """[location, quantity, period, scenario]: what the mines have still to bring within the window.

        `delivered` is [location]: the tonnes that they have brought in its first period, if that is known.
        """
        scenarios, size = self._scenarios[:, :, window], self._size[:, :, window]
        if delivered is None:
            arrivals = scenarios.copy()
        else:
            # Each scenario is moved by how far this period has turned out from its own version of it.
            surprise = ratio(
                delivered[:, None, None, None] - (1 - unmined) * scenarios[:, :1, :1], size[:, :, :1]
            )
            surprise = np.minimum(np.maximum(surprise, -_LARGEST_SURPRISE), _LARGEST_SURPRISE)
            carried = self._persistence[: size.shape[2], None] * surprise * size
            arrivals = self._per_tonne[:, :, window] * np.maximum(scenarios[:, :1] + carried, 0.0)
        arrivals[:, :, 0] = unmined * self._mean[:, :, window.start]
        return arrivals


def _persistence(departures: Floats) -> Floats:
    """[lag]: the autocorrelation of [location, period, scenario], never rising and never below 0."""
    periods, variance = departures.shape[1], np.square(departures).sum()
    products = np.array(
        [(departures[:, lag:] * departures[:, : periods - lag]).sum() for lag in range(periods)]
    )
    return np.minimum.accumulate(np.maximum(ratio(products, np.asarray(variance)), 0.0))
