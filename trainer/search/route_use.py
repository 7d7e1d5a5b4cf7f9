"""Measure how much a good plan takes from each supply and vast pile.

Random plans take far more. That would make every limit seem to vary widely, and so leave it too soft to land on.
"""

from dataclasses import replace

import numpy as np

from supply_chain.optimiser.reach import reach_of
from trainer.problem.problem import Problem
from trainer.search.points import Point
from trainer.search.relaxed_plan import relaxed_plan, toward_the_mean
from trainer.search.scaling import measure_scales

_STEPS = 600  # of a plan for the mean ground: enough to tell each route's use within a half


def with_route_use(problem: Problem) -> Problem:
    problem = replace(problem, program=replace(problem.program, route_use=None))
    untouched = problem.chain()
    untouched.run()
    is_vast = reach_of(untouched, problem.route_tonnes)[:, 0, 0] < 1
    is_vast |= np.array([route.bought for route in problem.program.routes], bool)
    if not is_vast.any():
        return problem
    mean = toward_the_mean(problem, 0.0)
    chain = relaxed_plan(mean, measure_scales(mean), Point.evenly(mean), _STEPS).chain
    use = np.where(is_vast, (chain.shares * chain.offered()).max(axis=(1, 2)), np.inf)
    return replace(problem, program=replace(problem.program, route_use=use))
