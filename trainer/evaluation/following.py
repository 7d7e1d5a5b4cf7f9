"""Follow a table of destinations through the scenarios, and say what came of it. Every result is made here."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.chain import Chain
from supply_chain.chain.repair import Repair, repair_shares
from supply_chain.inventory.survey import Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.planning.steering import Steering
from supply_chain.policy.assignments import Assignments
from supply_chain.policy.forecast import Forecast
from supply_chain.site.room import Commitment, committed_periods
from trainer.evaluation.digging import DestinationTable, dig
from trainer.evaluation.loads import MineLoads
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.rolling import roll
from trainer.monitor import Progress
from trainer.problem.problem import Problem, Solution
from trainer.search.polish import polish

# Each scenario starts from the usual shares, which may be far from its own best.
_HINDSIGHT_STEPS = 1_000
_HINDSIGHT_RATE = 0.1
_FIRMER = 20.0  # times the capacities' prices, once the blocks are placed and nothing more can be turned away


def ranked(problem: Problem, choice: Ints, forecast: Forecast) -> Ints:
    """[cell, rank]: the choice, and then the other open options by what the cell is worth there."""
    cells = problem.cells
    prices = forecast.prices[cells.location, :, cells.period + problem.survey.period - 1]
    worth = np.nan_to_num((prices * cells.content.mean(axis=-1)).sum(axis=-1) - cells.cost)
    worth[choice, np.arange(len(choice))] = np.inf
    order = np.lexsort((-worth.T, cells.is_open.T == 0))
    return np.where(np.take_along_axis(cells.is_open.T, order, axis=1) > 0, order, -1)


def table_of_blocks(
    problem: Problem, choice: Ints, forecast: Forecast, blocks: Sequence[Blocks]
) -> DestinationTable:
    """For a problem whose cells are single blocks. With no policy, a block's cluster is its own row."""
    parts = problem.by_mine(problem.locations_of(choice))
    return DestinationTable(
        problem,
        ranked(problem, choice, forecast),
        [Assignments(one, np.arange(len(one)), part) for one, part in zip(blocks, parts, strict=True)],
        lambda: [
            MineLoads.of_blocks(problem, mine, one, np.arange(len(one))) for mine, one in enumerate(blocks)
        ],
    )


def rolling(
    table: DestinationTable,
    planner: ReclaimPlanner,
    steering: Callable[[int], Steering] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """With no knowledge of the future. `steering` makes one for each scenario, given its number."""
    problem = table.problem
    if not (steering or problem.program.capacities):
        solution = roll(problem, table.choice, planner, threads, progress)
        return Outcome(problem, solution, "rolling", assignments=table.assignments)

    def reclaim(_: int, survey: Survey) -> Floats:
        """Where loads were steered says nothing of the ground to come."""
        return planner.decide(survey, delivered=None if steering else survey.mined).shares[:, 0, 0]

    return dig(table, reclaim, steering, threads, progress)


def within_capacities(
    table: DestinationTable, solution: Solution, forecast: Forecast, threads: int | None = None
) -> Outcome:
    """What a solution with hindsight comes to, once it is made to keep the capacities that it only paid for."""
    program = table.problem.program
    if not program.capacities:
        return Outcome(table.problem, solution, "hindsight", assignments=table.assignments)
    periods = committed_periods(program)

    def as_planned(lane: int, survey: Survey) -> Floats:
        planned = solution.shares[:, survey.period - table.problem.survey.period :, lane]
        return Commitment(program, survey, periods).repaired(planned)

    return reclaimed_with_hindsight(dig(table, as_planned, threads=threads), forecast)


def hindsight(problem: Problem, choice: Ints, forecast: Forecast) -> Solution:
    """Each scenario's shares see its whole future, as in training. The capacities are only priced."""
    usual = forecast.shares[:, problem.window, None]
    return polish(problem, forecast.scales, choice, usual, _HINDSIGHT_STEPS, _HINDSIGHT_RATE)


def reclaimed_with_hindsight(outcome: Outcome, forecast: Forecast) -> Outcome:
    """The blocks stay where they went. A scenario takes new shares if they earn more, and keep every capacity."""
    program, (choice, shares) = outcome.problem.program, (outcome.solution.choice, outcome.solution.shares)
    problem = outcome.problem.with_capacity_prices(_FIRMER * program.capacity_prices)
    found = polish(problem, forecast.scales, choice, shares, _HINDSIGHT_STEPS).shares
    arrivals, holds = outcome.chain.arrivals, np.ones(problem.lanes, bool)
    for lane in range(problem.lanes if program.capacities else 0):
        chain = Chain(program, problem.survey, 1)
        chain.arrivals[..., 0], chain.shares[..., 0] = arrivals[..., lane], found[..., lane]
        holds[lane] = repair_shares(Repair.of(chain))
        found[..., lane] = chain.shares[..., 0]
    gains = replace(outcome, solution=problem.solution(choice, found)).objectives > outcome.objectives
    solution = outcome.problem.solution(choice, np.where(holds & gains, found, shares))
    return replace(outcome, solution=solution, reclaim="hindsight")
