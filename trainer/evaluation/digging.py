"""Dig each scenario load by load, as a mine would: within the capacities, and steered if asked.

No decision here reads a load that has not been dug.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.inventory.survey import Survey
from supply_chain.model.route_costs import tally_width
from supply_chain.planning.steering import Steering
from supply_chain.policy.assignments import Assignments
from supply_chain.site.room import Room
from supply_chain.site.snapshot import PolicySnapshot
from trainer.evaluation.loads import Loads, MineLoads, dug_together
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.rolling import SimulatedSite
from trainer.monitor import Progress
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.problem.totals import Totals

# Given a lane and its survey at a period's end, the [route] shares.
Reclaimer = Callable[[int, Survey], Floats]


@dataclass(frozen=True)
class DestinationTable:
    """Destinations for a problem's cells. Without capacities or steering, only each cell's first choice counts."""

    problem: Problem
    ranking: Ints  # [cell, rank]: options, best first, and then -1
    assignments: Sequence[Assignments] = ()  # by mine, with each block at its first choice
    # Make each mine's loads, if they are needed. None: the blocks are not at hand, so cells are dug evenly.
    mine_loads: Callable[[], Sequence[MineLoads]] | None = None

    @property
    def choice(self) -> Ints:
        return np.maximum(self.ranking[:, 0], 0).astype(int)


class _DugScenario(NamedTuple):
    shares: Floats  # [route, period]
    sent: Floats  # [period, material, location, tally], with the materials of all mines
    diverted: Floats  # [location, period]: tonnes whose first choice it was, and that went elsewhere
    destinations: list[tuple[Ints, Ints]]  # by mine: rows of its blocks, and their locations


def dig(
    table: DestinationTable,
    reclaimer: Reclaimer,
    steering: Callable[[int], Steering] | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Its problem has a cell for what each material sent to each destination in each period."""
    problem, scenarios, snapshot = table.problem, [], PolicySnapshot(table.problem.model)
    if table.mine_loads:
        mine_loads = table.mine_loads()
    else:
        mine_loads = [MineLoads.of_totals(problem, mine) for mine in range(len(problem.totals))]
    locations = np.take_along_axis(problem.cells.location.T, np.maximum(table.ranking, 0), axis=1)
    ranking = np.ascontiguousarray(np.where(table.ranking >= 0, locations, -1))
    work = partial(_dig_scenario, problem, mine_loads, ranking, snapshot, reclaimer, steering)
    for scenario in on_threads(work, range(problem.lanes), threads):
        scenarios.append(scenario)
        if progress:
            progress("Steering" if steering else "Digging", len(scenarios), problem.lanes)
    shares, sent, diverted = (np.stack([one[part] for one in scenarios], axis=-1) for part in range(3))
    dug, choice = realised(problem, sent)
    outcome = Outcome(dug, dug.solution(choice, shares), "rolling", steered=bool(steering), diverted=diverted)
    return replace(outcome, assignments=list(_as_dug(table, scenarios)))


def _as_dug(table: DestinationTable, scenarios: Sequence[_DugScenario]) -> Iterator[Assignments]:
    """By mine, with each block where it really went."""
    for mine, own in enumerate(table.assignments):
        destination, by_scenario = own.destination.copy(), []
        for simulation, scenario in zip(table.problem.scenarios[:, mine], scenarios, strict=True):
            rows, taken = scenario.destinations[mine]
            destination[rows] = taken
            if len(table.assignments) > 1:
                all_rows = np.flatnonzero(own.blocks.simulation == simulation)
                by_scenario.append((all_rows, destination[all_rows]))
        yield replace(own, destination=destination, by_scenario=by_scenario)


def _dig_scenario(
    problem: Problem,
    mine_loads: Sequence[MineLoads],
    ranking: Ints,
    snapshot: PolicySnapshot,
    reclaimer: Reclaimer,
    steering_for: Callable[[int], Steering] | None,
    lane: int,
) -> _DugScenario:
    """`ranking` is [cell, rank]: the table's locations, best first, and then -1."""
    site = SimulatedSite(problem.program, snapshot, problem.survey)
    model, material = problem.model, _materials(problem)
    steering = steering_for(lane) if steering_for else None
    shares = np.zeros((len(problem.program.routes), problem.periods))
    sent = np.zeros((problem.periods, len(model.materials), len(model.locations), tally_width(model)))
    diverted, record = np.zeros((len(model.locations), problem.periods)), []
    for ahead in range(problem.periods):
        survey = site.state.survey()
        loads = dug_together(mine_loads, problem.scenarios[lane], survey.period)
        room = Room(problem.program, survey)
        if steering:
            first, taken = _steered(steering, survey, room, loads, loads.cell // problem.periods)
        else:
            candidates = ranking[loads.cell]
            first = candidates[:, 0]
            taken = room.admit(candidates, loads.content[:, : len(model.quantities)]).location
        np.add.at(sent[ahead], (material[loads.cell], taken), loads.content)
        diverted[:, ahead] = np.bincount(first, loads.content[:, 0] * (first != taken), len(diverted))
        record.append((loads.mine, loads.row, taken.astype(np.int16)))
        arrived = sent[ahead].sum(axis=0)[:, : len(model.quantities)]
        shares[:, ahead] = site.close(reclaimer(lane, site.receive(arrived)))
    mine, row, taken = map(np.concatenate, zip(*record, strict=True))
    destinations = [(row[mine == one], taken[mine == one]) for one in range(len(model.mines))]
    return _DugScenario(shares, sent, diverted, destinations)


def _steered(
    steering: Steering, survey: Survey, room: Room, loads: Loads, cluster: Ints
) -> tuple[Ints, Ints]:
    """[load] each: its first choice, and the location that took it."""
    first, taken = np.empty((2, len(cluster)), int)
    remaining, arrived, done = steering.remaining(survey.period), np.zeros_like(survey.stock), 0
    content, tonnes = loads.content[:, : arrived.shape[1]].copy(), loads.content[:, 0].copy()
    before = np.cumsum(tonnes) - tonnes
    while done < len(cluster):
        replan = steering.replan(survey.receiving(arrived), remaining)
        run = slice(done, max(int(np.searchsorted(before, before[done] + replan.tonnes)), done + 1))
        candidates = replan.ranking[cluster[run]]
        first[run], taken[run] = candidates[:, 0], room.admit(candidates, content[run]).location
        np.add.at(arrived, taken[run], content[run])
        remaining.dig(cluster[run], loads.entry[run], tonnes[run], loads.block_tonnes[run])
        done = run.stop
    return first, taken


def _materials(problem: Problem) -> Ints:
    """[cell]: its material, numbered through all mines."""
    firsts = np.cumsum([0, *(len(mine.materials) for mine in problem.model.mines.values())])
    mines = zip(firsts, problem.totals, problem.planned, strict=False)
    return np.concatenate([first + totals.material[cells] for first, totals, cells in mines])


def realised(problem: Problem, sent: Floats) -> tuple[Problem, Ints]:
    """A problem of what was sent, [period, material, location, tally, lane], and its only [cell] choice."""
    model, totals, choices, done = problem.model, [], [], 0
    periods = np.arange(problem.survey.period, model.periods + 1)
    for own in problem.totals:
        materials = model.mines[own.mine].materials
        routes = [
            (index, option, location)
            for index, one in enumerate(materials)
            for option, location in enumerate(model.locations_of(one))
        ]
        material, option, location = np.tile(np.array(routes).T, len(periods))
        period = np.repeat(periods, len(routes))
        content = sent[period - periods[0], done + material, location]
        totals.append(
            Totals(own.mine, own.simulations, material, period, content, by_cluster=False, by_scenario=True)
        )
        choices.append(option)
        done += len(materials)
    return replace(problem, totals=totals, non_anticipativity=0.0), np.concatenate(choices)
