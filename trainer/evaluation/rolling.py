"""Live through each scenario a period at a time, reclaiming with no knowledge of what is to come."""

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.inventory.survey import Survey
from supply_chain.planning.reclaim import ReclaimPlanner
from trainer.monitor import Progress
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem, Solution


def roll(
    problem: Problem,
    choice: Ints,
    planner: ReclaimPlanner,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    chain = problem.chain(problem.split_of(choice))
    mined = chain.arrivals - chain.surveyed
    campaigns = on_threads(
        lambda lane: _campaign(planner, problem.survey, mined[..., lane]), range(problem.lanes), threads
    )
    for lane, shares in enumerate(campaigns):
        chain.shares[..., lane] = shares
        if progress:
            progress("Reclaiming", lane + 1, problem.lanes)
    return problem.solution(choice, chain.shares)


def _campaign(planner: ReclaimPlanner, survey: Survey, mined: Floats) -> Floats:
    """[route, period], given what the mines deliver: [location, quantity, period]."""
    shares = np.zeros((len(planner.program.routes), mined.shape[-1]))
    for ahead in range(mined.shape[-1]):
        survey, shares[:, ahead] = live_period(planner, survey, mined[:, :, ahead])
    return shares


def live_period(planner: ReclaimPlanner, survey: Survey, mined: Floats) -> tuple[Survey, Floats]:
    """Take in one period's [location, quantity] and reclaim. Gives the next survey, and the [route] shares."""
    survey = survey.receiving(mined)
    chain = planner.decide(survey, delivered=mined[:, 0])
    return next_survey(survey, chain), chain.shares[:, 0, 0]


def next_survey(survey: Survey, chain: Chain) -> Survey:
    """Once the first period's shares are taken. `chain` opened at `survey`, and has run."""
    program, now = chain.program, survey.period - 1
    indices = {name: index for index, name in enumerate(program.model.locations)}
    incoming, stock = survey.incoming.copy(), np.zeros_like(survey.stock)
    for route, share in zip(program.routes, chain.shares[:, 0, 0].tolist(), strict=True):
        if share > 0 and not (route.keeps and route.bought):
            content = share * chain.registers[program.contents[route.source, route.output], 0, 0]
            if route.keeps:
                stock[indices[route.source]] = content
            else:
                incoming[indices[route.destination], :, now + route.lag] += content
    used = survey.used + incoming[:, :, now]
    incoming[:, :, now] = 0.0
    return Survey(survey.period + 1, stock, incoming, used)
