"""Reclaim planners whose forecasts are written by hand."""

import numpy as np

from supply_chain.chain.program import lower
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.forecast import Forecast

# Stiffness and spread, for a limit on about 1,000 t and for one on a grade.
TONNES_SCALES = (0.05, 400.0)
GRADE_SCALES = (2e3, 2.0)


def planner_of(model, arrivals, prices=None):
    """`arrivals` is [location, quantity, period, future], and `prices` is [location, quantity, period].

    The model's first limit must be on tonnes, and its second, if it has one, on a grade.
    """
    program = lower(model)
    stiffness, spreads = np.array([TONNES_SCALES, GRADE_SCALES])[: len(program.limits)].T.copy()
    usual_tonnes = np.full(len(program.limits), 800.0)
    prices = np.zeros(arrivals.shape[:3]) if prices is None else prices
    shares = np.ones((len(program.routes), model.periods))
    return ReclaimPlanner(
        model, Forecast(arrivals, prices, shares, ConstraintScales(stiffness, spreads, usual_tonnes))
    )
