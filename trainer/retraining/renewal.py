"""Keep a policy's clusters and destinations, and make all else in it anew: its model, forecasts and schedule."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import Program, lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.planning.cluster_cells import ClusterOptions
from supply_chain.planning.look_ahead import priced_program
from supply_chain.policy.bands import put_first
from supply_chain.policy.forecast import Forecast
from supply_chain.policy.policy import MaterialPolicy, Policy, Probe, Provenance
from trainer.evaluation.scoring import choice_of
from trainer.fitting.policy_building import make_policy
from trainer.fitting.regularisation import usual_for
from trainer.fitting.steering_plan import steered_plan, steering_data_of
from trainer.problem.problem import Problem, Solution
from trainer.problem.totals import ClusteredMine
from trainer.retraining.changes import chosen_caution
from trainer.retraining.revised_schedule import RevisedSchedule
from trainer.search.preparation import with_route_use
from trainer.studies.reforecasting import forecast_for, freed


def renewed(
    policy: Policy, model: Model, revised: RevisedSchedule, survey: Survey, provenance: Provenance
) -> Policy:
    """Its destinations, with the prices and limits of a model that it fits."""
    rest = _clustered(policy, model, revised.rest)
    problem = _problem(lower(model), survey, rest, provenance)
    if (caution := chosen_caution(policy)) is None:
        caution = usual_for(problem)
    provenance = provenance.model_copy(update={"settings": provenance.settings | {"caution": caution}})
    forecast = forecast_for(problem, choice_of(policy, survey.period), caution)
    policy = replace(policy, model=model, forecast=forecast, provenance=provenance)
    return _built(policy, freed(problem, forecast), revised, rest)


def for_the_whole_period(policy: Policy, revised: RevisedSchedule, survey: Survey) -> Policy:
    """One that was trained on what is left of a period, as the service needs it.

    The service takes its own loads off the period's schedule and forecast, so those must still hold them.
    """
    if revised.mined is None:
        return policy
    rest = _clustered(policy, policy.model, revised.rest)
    problem = _problem(priced_program(policy.model, policy.forecast), survey, rest, policy.provenance)
    return _built(policy, with_route_use(problem), revised, rest)


def _clustered(policy: Policy, model: Model, blocks: Mapping[str, Blocks]) -> list[ClusteredMine]:
    return [
        ClusteredMine.of(model, blocks[mine], [one.clusters for one in policy.materials[mine]])
        for mine in model.mines
    ]


def _problem(
    program: Program, survey: Survey, mines: Sequence[ClusteredMine], provenance: Provenance
) -> Problem:
    return Problem.of(program, survey, [one.totals for one in mines], provenance.settings.get("seed", 0))


def _built(
    policy: Policy, problem: Problem, revised: RevisedSchedule, rest: Sequence[ClusteredMine]
) -> Policy:
    """`policy` has its new model, forecast and provenance already. `problem` is of `rest`."""
    period, forecast = problem.survey.period, policy.forecast
    choice = choice_of(policy, period)
    mines = rest if revised.mined is None else _clustered(policy, policy.model, revised.whole)
    solution = Solution(choice, forecast.shares[:, period - 1 :, None], np.nan)
    built = make_policy(mines, problem, solution, forecast, policy.provenance)
    data = steering_data_of(mines, steered_plan(problem, choice, forecast), forecast)
    built = _with_destinations_of(policy, replace(built, steering=data))
    if revised.mined is None:
        return built

    # The table's planner is told what the mines delivered, and steering's works that out from its own plan.
    dug = np.concatenate(
        [one.totals.content - left.totals.content for one, left in zip(mines, rest, strict=True)]
    )
    dug = dug.mean(axis=-1)[period - 1 :: policy.model.periods, : revised.mined.shape[1]]
    plan = ClusterOptions.of(built).by_location(data.split[period - 1], len(revised.mined))
    return replace(
        built,
        forecast=_with_arrivals(forecast, period, revised.mined),
        steering=replace(data, forecast=_with_arrivals(data.forecast, period, plan @ dug)),
    )


def _with_arrivals(forecast: Forecast, period: int, more: Floats) -> Forecast:
    """`more` is [location, quantity]."""
    arrivals = forecast.arrivals.copy()
    arrivals[:, :, period - 1] += more[..., None]
    return replace(forecast, arrivals=arrivals)


def _with_destinations_of(old: Policy, new: Policy) -> Policy:
    """Also in past periods, and where today's simulations have no blocks. The alternatives keep their new order."""

    def material(was: MaterialPolicy, now: MaterialPolicy) -> MaterialPolicy:
        ranking = put_first(now.ranking.reshape(-1, now.ranking.shape[-1]), was.ranking[..., 0].ravel())
        return replace(now, ranking=ranking.reshape(now.ranking.shape), measure=was.measure)

    def probe(one: Probe) -> Probe:
        named = zip(new.model.mines[one.mine].materials, old.materials[one.mine], strict=True)
        to, ranking = next((own.to, trained.ranking) for own, trained in named if own.name == one.material)
        return one.model_copy(update={"destination": to[ranking[one.cluster, one.period - 1, 0]]})

    materials = {mine: tuple(map(material, old.materials[mine], own)) for mine, own in new.materials.items()}
    return replace(new, materials=materials, probes=tuple(map(probe, new.probes)))
