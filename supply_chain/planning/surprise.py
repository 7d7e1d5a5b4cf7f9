"""Carry what has been found so far this period into what is still to be dug.

Ground is continuous, so where the dug blocks held more ore for a destination than a scenario did, the rest likely
will too. How much more is a regression across the scenarios, as in an ensemble Kalman filter.
"""

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.kernels.compiling import inner_loop, kernel

# As parts of what is expected. A greater change is an upset, and foretells no more.
_LARGEST_FALL = 0.8
_LARGEST_RISE = 2.0
_ROUNDING = 1e-9  # scenarios that differ by less are the same, and teach nothing


@kernel
def condition(rest: Floats, expected: Floats, found: Floats, plan: Floats) -> None:
    """Move `rest`, [cluster, scenario]: the tonnes that each scenario has left.

    `found` is [cluster]: the tonnes dug so far. `expected` is [cluster, scenario]: what each scenario had for
    those blocks. A single cluster is too noisy to learn from, so they are pooled by `plan`, [location, cluster]:
    the part of each that is meant to go to each location.
    """
    locations, scenarios = len(plan), rest.shape[1]
    past = np.zeros((locations, scenarios))
    to_come = np.zeros((locations, scenarios))
    seen = np.zeros(locations)
    for location in range(locations):
        for cluster in range(len(rest)):
            part = plan[location, cluster]
            seen[location] += part * found[cluster]
            for scenario in range(scenarios if part > 0.0 else 0):
                past[location, scenario] += part * expected[cluster, scenario]
                to_come[location, scenario] += part * rest[cluster, scenario]
    gain = _gain(past, to_come)
    for location in range(locations):  # `past` becomes the change, as a part of what is to come
        usual = _mean(to_come[location])
        for scenario in range(scenarios):
            change = gain * (seen[location] - past[location, scenario]) / usual if usual > 0.0 else 0.0
            past[location, scenario] = min(max(change, -_LARGEST_FALL), _LARGEST_RISE)
    for cluster in range(len(rest)):
        usual = _mean(rest[cluster])
        for location in range(locations):
            for scenario in range(scenarios if plan[location, cluster] > 0.0 else 0):
                rest[cluster, scenario] += usual * plan[location, cluster] * past[location, scenario]
        for scenario in range(scenarios):
            rest[cluster, scenario] = max(rest[cluster, scenario], 0.0)


@inner_loop
def _gain(past: Floats, to_come: Floats) -> float:
    """The tonnes more to come for each tonne more so far, given [location, scenario] of each. It is 0 or more."""
    covariance, variance = 0.0, 0.0
    for location in range(len(past)):
        so_far, later = _mean(past[location]), _mean(to_come[location])
        for scenario in range(past.shape[1] if so_far > 0.0 else 0):
            departure = past[location, scenario] - so_far
            if abs(departure) > _ROUNDING * so_far:
                weighed = departure / (so_far + later)  # the variance of a count grows with its size
                covariance += weighed * (to_come[location, scenario] - later)
                variance += weighed * departure
    return max(covariance / variance, 0.0) if variance > 0.0 else 0.0


@inner_loop
def _mean(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total / len(values)
