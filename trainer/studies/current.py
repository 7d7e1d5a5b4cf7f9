"""What the site earns by its present rule, given as good a reclaim as the policy has.

The planner needs a forecast of the rule's own arrivals. Those depend on the reclaim, since a block that finds a
pile full goes elsewhere. So the first forecast is of the rule's first choices, and each later one is of what
really arrived, on the training simulations, under the one before. The forecast that earns most there is kept.
"""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.current_rule import Order, preferences_of
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.planning.look_ahead import priced_program
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.assignments import Assignments
from supply_chain.policy.forecast import Forecast
from trainer.evaluation.digging import DestinationTable
from trainer.evaluation.following import rolling
from trainer.evaluation.loads import MineLoads
from trainer.evaluation.outcome import Outcome
from trainer.fitting.regularisation import usual_for
from trainer.problem.problem import Problem
from trainer.problem.totals import cells_of, cluster_totals
from trainer.studies.reforecasting import forecast_for
from trainer.studies.study import Strategy, Study

_REFITS = 2  # of the forecast to what really arrived; each costs one more rolling reclaim
# Of the training ones, that are dug for that: twice the forecast scenarios that the planner uses.
_SCENARIOS = 24


def current_practice(study: Study, seed: int) -> Strategy:
    started = time.perf_counter()
    outcome = follow_current_rule(study, seed)
    return Strategy.of(replace(outcome, seconds=time.perf_counter() - started), None, 0.0)


def follow_current_rule(study: Study, seed: int) -> Outcome:
    """On the simulations held out, which its forecast has not seen."""
    forecast = _best_forecast(rule_table(study.model, study.seen, seed), seed)
    return _followed(rule_table(study.model, study.unseen, seed), forecast)


def rule_table(model: Model, blocks: Mapping[str, Blocks], seed: int) -> DestinationTable:
    """Blocks of one material that have the same order of candidates stand in for a cluster."""
    mines = [blocks[name] for name in model.mines]
    preferences = [preferences_of(model, own) for own in mines]
    counts = [list(map(len, one.orders)) for one in preferences]
    grouped = [(own, one.order, count) for own, one, count in zip(mines, preferences, counts, strict=True)]
    totals = [cluster_totals(model, *one) for one in grouped]
    problem = Problem.of(lower(model), Survey.opening(model), totals, seed)
    ranking = _ranking(problem, [order for one in preferences for own in one.orders for order in own])
    firsts = problem.by_mine(problem.locations_of(np.maximum(ranking[:, 0], 0)))
    cells = [cells_of(model, *one) for one in grouped]
    assignments = [
        Assignments(own, preferences[mine].order, firsts[mine][cells[mine]]) for mine, own in enumerate(mines)
    ]
    mine_loads = [MineLoads.of_blocks(problem, mine, own, cells[mine]) for mine, own in enumerate(mines)]
    return DestinationTable(problem, ranking, assignments, lambda: mine_loads)


def _ranking(problem: Problem, orders: list[Order]) -> Ints:
    """[cell, rank]: each order in each period, without the options that are closed then."""
    is_open = problem.cells.is_open.T > 0  # [cell, option]
    whole = [[*order, *range(len(order), is_open.shape[1])] for order in orders]
    options = np.repeat(whole, problem.periods, axis=0)
    ranking = np.where(np.take_along_axis(is_open, options, axis=1), options, -1)
    return np.take_along_axis(ranking, np.argsort(ranking < 0, axis=1, kind="stable"), axis=1)


def _best_forecast(table: DestinationTable, seed: int) -> Forecast:
    problem, caution = table.problem, usual_for(table.problem)
    forecast = forecast_for(problem, table.choice, caution)
    if not problem.program.capacities:
        return forecast
    table = replace(table, problem=problem.sample(_SCENARIOS, seed), assignments=())
    outcome = _followed(table, forecast)
    tried = [(outcome.standing, forecast)]
    for _ in range(_REFITS):
        if outcome.diverted is None or not outcome.diverted.any():
            break
        forecast = forecast_for(_as_simulations(outcome.problem), outcome.solution.choice, caution)
        outcome = _followed(table, forecast)
        tried.append((outcome.standing, forecast))
    return max(tried, key=lambda one: one[0])[1]


def _followed(table: DestinationTable, forecast: Forecast) -> Outcome:
    """On one thread, since the other rivals run beside it."""
    model = table.problem.model
    problem = replace(table.problem, program=priced_program(model, forecast))
    return rolling(replace(table, problem=problem), ReclaimPlanner(model, forecast), threads=1)


def _as_simulations(dug: Problem) -> Problem:
    """What each scenario sent becomes a simulation of each mine, so that scenarios can be sampled."""
    names = tuple(map(str, range(dug.lanes)))
    totals = [replace(own, simulations=names, by_scenario=False) for own in dug.totals]
    return Problem(lower(dug.model), dug.survey, totals, np.indices(dug.scenarios.shape)[0])
