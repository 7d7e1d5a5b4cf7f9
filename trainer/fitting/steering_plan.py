"""What a policy needs to steer: the schedule with its scenarios, and a plan for a mine that steers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.policy.forecast import Entries, Forecast, SteeringData
from supply_chain.site.remaining import schedule_entries
from trainer.fitting.forecasting import forecast_from, from_period_one
from trainer.problem.problem import Problem
from trainer.problem.scenarios import combine
from trainer.problem.totals import ClusteredMine
from trainer.search.points import Point
from trainer.search.relaxed_plan import RelaxedPlan, relaxed_plan, toward_the_mean

# Simulations kept in the policy: more would swell its file, and tell steering little.
_MOST_KEPT = 24
# That the plan is made on; several mines' combinations add time, but little else.
_MOST_SCENARIOS = 32
# The part of its departure from the mean that a simulation keeps in the plan. Steering absorbs the rest.
_SPREAD = 0.75
_STEPS = 600  # of the optimiser: enough for the prices to settle
_ROUGH_STEPS = 60  # once the time is up
_NON_ANTICIPATIVITY = 0.5  # about that of the usual caution


def steered_plan(problem: Problem, choice: Ints, forecast: Forecast, rough: bool = False) -> RelaxedPlan:
    """From the table's `choice` and `forecast`."""
    calmer = toward_the_mean(problem, _SPREAD)
    scenarios = combine([len(one.simulations) for one in problem.totals], most=_MOST_SCENARIOS)
    calmer = replace(calmer, scenarios=scenarios, non_anticipativity=_NON_ANTICIPATIVITY)
    start = Point(calmer.split_of(choice), forecast.shares[:, problem.window, None])
    return relaxed_plan(calmer, forecast.scales, start, _ROUGH_STEPS if rough else _STEPS)


def steering_data_of(mines: Sequence[ClusteredMine], plan: RelaxedPlan, forecast: Forecast) -> SteeringData:
    scenarios = min(max(len(mine.blocks.simulations) for mine in mines), _MOST_KEPT)
    simulations = [np.arange(scenarios) % len(mine.blocks.simulations) for mine in mines]
    content = np.concatenate(
        [mine.totals.content[..., own] for mine, own in zip(mines, simulations, strict=True)]
    )
    content = content.reshape(-1, plan.chain.program.model.periods, *content.shape[1:]).swapaxes(0, 1).copy()
    return steering_by(plan, forecast, _entries(mines, simulations), content)


def steering_by(plan: RelaxedPlan, forecast: Forecast, entries: Entries, content: Floats) -> SteeringData:
    """For a schedule that is already in the form that a policy holds."""
    first, split = plan.chain.window.start + 1, plan.split.reshape(len(plan.split), -1, len(plan.chain.npv))
    return SteeringData(
        entries=entries,
        content=content,
        split=from_period_one(np.moveaxis(split, 2, 0), first, axis=0).copy(),
        forecast=forecast_from(plan.chain, forecast.scales, plan.prices, plan.limit_worth),
        capacity_worth=from_period_one(plan.capacity_worth, first, axis=1),
    )


def _entries(mines: Sequence[ClusteredMine], simulations: Sequence[Ints]) -> Entries:
    """`simulations` is, by mine, the one that each scenario takes."""
    tables, clusters, done = [], [], 0
    for index, (mine, chosen) in enumerate(zip(mines, simulations, strict=True)):
        blocks, count = mine.blocks, len(mine.blocks.simulations)
        table, entry = schedule_entries(blocks)
        offsets = done + np.cumsum([0, *map(len, mine.clusters)])
        cluster = np.full((len(table), count), -1, np.int32)
        cluster[entry, blocks.simulation] = offsets[blocks.material] + mine.cluster
        tables.append(table.with_columns(mine=pl.lit(index, pl.Int32)))
        clusters.append(cluster[:, chosen])
        done = int(offsets[-1])
    table = pl.concat(tables).with_row_index().sort("period", "mine", "id")
    columns = {name: table[name].to_numpy().copy() for name in ("mine", "period", "tonnes", "fraction")}
    cluster = np.concatenate(clusters)[table["index"].to_numpy()]
    return Entries(Entries.pack(table["id"].to_list()), cluster=np.ascontiguousarray(cluster), **columns)
