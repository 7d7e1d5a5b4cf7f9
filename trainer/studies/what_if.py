"""What a policy earns under another model: if the price falls, or the mill shrinks.

The policy is not retrained, so it goes on deciding by its own prices and targets. But no mine can overlook its own
plant. Where that differs, the reclaim planner and steering know it, and their forecasts are made anew for it from
the forecast scenarios that the policy holds. They never see the simulations that are scored.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.errors import ModelError
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.model.plant import with_plant_of
from supply_chain.model.route_costs import tally_width
from supply_chain.planning.steering import steering_data
from supply_chain.policy.forecast import SteeringData
from supply_chain.policy.policy import Policy
from trainer.evaluation.other_model import misfit, paid_by
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, choice_of
from trainer.fitting.steering_plan import steered_plan, steering_by
from trainer.problem.problem import Problem
from trainer.problem.totals import Totals
from trainer.studies.reforecasting import forecast_for, freed


def check_fits(policy: Policy, model: Model) -> None:
    if cause := misfit(policy, model):
        raise ModelError(
            f"Policy {policy.version} does not fit {model.path}: {cause}. Another model may change prices, costs, "
            "capacities and targets. For this change, train a new policy on it."
        )


def evaluate_under(
    model: Model,
    policy: Policy,
    blocks: Mapping[str, Blocks],
    reclaim: Literal["rolling", "hindsight"],
    trial: Trial,
) -> Outcome:
    """`blocks` were read by `model`, which has passed `check_fits`."""
    if trial.steer:
        steering_data(policy)  # one that cannot steer is refused under its own version, and before the work
    known = with_plant_of(policy.model, model)
    if known is not policy.model:
        if trial.progress:
            trial.progress("Planning for the other model's capacities", 0, None)
        policy = _reforecast(replace(policy, model=known), trial.steer)
    return paid_by(model, policy, blocks, reclaim, trial)


def _reforecast(policy: Policy, steer: bool) -> Policy:
    """With forecasts for the model that it now holds."""
    problem, choice = _remembered(policy)
    caution = policy.provenance.settings.get("caution", 0.0) if policy.steering else 0.0
    forecast = forecast_for(problem, choice, caution)
    if not steer:
        return replace(policy, forecast=forecast, steering=None)
    plan, old = steered_plan(freed(problem, forecast), choice, forecast), steering_data(policy)
    return replace(policy, forecast=forecast, steering=steering_by(plan, forecast, old.entries, old.content))


def _remembered(policy: Policy) -> tuple[Problem, Ints]:
    """The problem that it was trained on, as far as it remembers; and its table's [cell] choice there."""
    model, first = policy.model, policy.provenance.first_period
    if policy.steering:
        totals, choice = _by_cluster(policy, policy.steering), choice_of(policy, first)
    else:
        totals, choice = _by_destination(policy)
    scenarios = np.indices((len(totals[0].simulations), len(totals)))[0]
    return Problem(lower(model), Survey.opening(model, first), totals, scenarios), choice


def _by_cluster(policy: Policy, data: SteeringData) -> list[Totals]:
    totals, done = [], 0
    for mine, materials in policy.materials.items():
        counts = [len(one.clusters) for one in materials]
        totals.append(_totals(mine, counts, data.content[:, done : done + sum(counts)].swapaxes(0, 1)))
        done += sum(counts)
    return totals


def _by_destination(policy: Policy) -> tuple[list[Totals], Ints]:
    """Format 1 holds only what arrives at each location. That is laid to the first material that may go there."""
    model, totals, options = policy.model, [], list[int]()
    left = dict(zip(model.locations, policy.forecast.arrivals, strict=True))
    _, quantities, periods, count = policy.forecast.arrivals.shape
    for name, mine in model.mines.items():
        destinations = [location for material in mine.materials for location in material.to]
        content = np.zeros((len(destinations), periods, tally_width(model), count))
        for own, location in zip(content, destinations, strict=True):
            if location in left:
                own[:, :quantities] = left.pop(location).swapaxes(0, 1)
        totals.append(_totals(name, [len(material.to) for material in mine.materials], content))
        options += [option for material in mine.materials for option in range(len(material.to))]
    return totals, np.repeat(options, periods - policy.provenance.first_period + 1)


def _totals(mine: str, counts: list[int], content: Floats) -> Totals:
    """Each of the forecast's scenarios stands for a simulation."""
    return Totals.of_clusters(mine, tuple(map(str, range(content.shape[-1]))), counts, content)
