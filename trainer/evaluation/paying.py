"""Let a policy decide by the model that it holds, and pay its decisions by another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.model.model import Model
from supply_chain.model.route_costs import tally_width
from supply_chain.policy.policy import Policy
from trainer.evaluation.digging import realised
from trainer.evaluation.misfit import meaning
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, evaluate


def paid_by(
    model: Model,
    policy: Policy,
    blocks: Mapping[str, Blocks],
    reclaim: Literal["rolling", "hindsight"],
    trial: Trial,
) -> Outcome:
    """`blocks` were read by `model`, which the policy fits: see `misfit`."""
    outcome = evaluate(policy, {mine: _costed(policy, own) for mine, own in blocks.items()}, reclaim, trial)
    problem, choice = replace(outcome.problem, program=lower(model)), outcome.solution.choice
    if _hauls(model) != _hauls(policy.model):
        # A cost that reads the blocks was summed with them, at the policy's prices.
        problem, choice = realised(problem, _sent(model, outcome))
    solution = problem.solution(choice, outcome.solution.shares)
    wall_worth = outcome.wall_worth if model.model_dump_json() == policy.model.model_dump_json() else None
    return replace(outcome, problem=problem, solution=solution, wall_worth=wall_worth)


def _costed(policy: Policy, blocks: Blocks) -> Blocks:
    """With 0 for a column that only the policy's own route costs read. That money is never paid."""
    lacking = [name for name in policy.model.needed_of(blocks.mine) if name not in blocks.columns]
    return replace(blocks, columns={**blocks.columns, **dict.fromkeys(lacking, np.zeros(len(blocks)))})


def _hauls(model: Model) -> list[object]:
    """What the money in a tally means, and which mines sum each part of it."""
    return [
        meaning(model, model.block_costs),
        *(
            meaning(model, model.block_costs_of(one))
            for mine in model.mines.values()
            for one in mine.materials
        ),
    ]


def _sent(model: Model, outcome: Outcome) -> Floats:
    """[period, material, location, tally, lane]: the outcome's blocks, summed by `model`."""
    problem = outcome.problem
    firsts = np.cumsum([0, *(len(mine.materials) for mine in model.mines.values())])
    sent = np.zeros((model.periods, firsts[-1], len(model.locations), tally_width(model), problem.lanes))
    for mine, own in enumerate(outcome.assignments):
        blocks = own.blocks
        tally = np.stack(list(blocks.tally(model)), axis=1)
        for lane, simulation in enumerate(problem.scenarios[:, mine]):
            rows = np.flatnonzero(blocks.simulation == simulation)
            destination = own.by_scenario[lane][1] if own.by_scenario else own.destination[rows]
            cell = (blocks.period[rows] - 1, firsts[mine] + blocks.material[rows], destination)
            np.add.at(sent[..., lane], cell, tally[rows])
    return sent[problem.survey.period - 1 :]
