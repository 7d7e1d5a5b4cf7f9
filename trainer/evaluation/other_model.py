"""A policy under another model than its own: whether it still fits, and what its decisions earn there."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import lower
from supply_chain.errors import listing
from supply_chain.expressions.tree import Expression
from supply_chain.model.model import Model
from supply_chain.model.route_costs import tally_width
from supply_chain.policy.policy import Policy
from trainer.evaluation.digging import realised
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, evaluate


def misfit(policy: Policy, model: Model) -> str | None:
    """Why it cannot run this model's mine, if so. Prices, costs, capacities and targets are no such cause."""
    old, new = dict(_layout(policy.model)), dict(_layout(model))
    for part, now in new.items():
        if (was := old.get(part)) != now:
            if isinstance(was, list) and isinstance(now, list):
                added, gone = [one for one in now if one not in was], [one for one in was if one not in now]
                told = [f"{how}: {listing(some)}" for how, some in (("new", added), ("gone", gone)) if some]
                return f"{part} changed ({'; '.join(told) or 'their order'})"
            return f"{part} changed"
    for mine in model.mines:
        given = set(model.needed_of(mine))
        if unread := sorted(set(policy.model.inputs_of(mine)) - given):
            return f"mine {mine} no longer gives {listing(unread)}, which the policy reads"
    return None


def _layout(model: Model) -> Iterator[tuple[str, object]]:
    """All that decides which answers are possible, the coarsest first."""
    yield "the number of periods", model.periods
    yield "the calendar", tuple(model.edges)
    yield "the grades", [f"{name} in {unit}" for name, unit in model.grades.items()]
    yield "the amounts", model.amounts
    yield "the mines", list(model.mines)
    yield "the locations", list(model.locations)
    for name, mine in model.mines.items():
        yield f"the materials of {name}", [material.name for material in mine.materials]
        for material in mine.materials:
            yield f"the destinations of {name}'s {material.name}", material.to
            yield f"the rule of {name}'s {material.name}", meaning(model, filter(None, [material.when]))
    for name, location in model.locations.items():
        yield f"the open periods of {name}", tuple(location.open.flags(model.periods))
        yield f"whether {name} is a stockpile", location.stockpile
        yield f"the lag of {name}", location.lag
    yield "the supplies", list(model.supplies)
    for name, supply in model.supplies.items():
        yield f"the lag of {name}", supply.lag
    routes = lower(model).routes
    yield "the routes", [f"{one.source} {one.output}".strip() + f" to {one.destination}" for one in routes]


def meaning(model: Model, expressions: Iterable[Expression]) -> tuple[object, ...]:
    """Their trees, and the parameters that they read."""
    known = model.known_everywhere()
    return tuple(
        (one.root, [known[name].tolist() for name in one.names if name in known]) for one in expressions
    )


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
    capacity_worth = (
        outcome.capacity_worth if model.model_dump_json() == policy.model.model_dump_json() else None
    )
    return replace(outcome, problem=problem, solution=solution, capacity_worth=capacity_worth)


def _costed(policy: Policy, blocks: Blocks) -> Blocks:
    """With 0 for a column that only the policy's own route costs read. That money is never paid."""
    lacking = [name for name in policy.model.needed_of(blocks.mine) if name not in blocks.columns]
    return replace(blocks, columns={**blocks.columns, **dict.fromkeys(lacking, np.zeros(len(blocks)))})


def _hauls(model: Model) -> list[object]:
    """What the money in a tally means, and which mines sum each part of it."""
    return [meaning(model, one) for one in (model.block_costs, *map(model.block_costs_of, model.materials))]


def _sent(model: Model, outcome: Outcome) -> Floats:
    """[period, material, location, tally, lane]: the outcome's blocks, summed by `model`."""
    problem = outcome.problem
    firsts = np.cumsum([0, *(len(mine.materials) for mine in model.mines.values())])
    sent = np.zeros((model.periods, firsts[-1], len(model.locations), tally_width(model), problem.lanes))
    for mine, own in enumerate(outcome.assignments):
        blocks, tally = own.blocks, own.blocks.tallies(model)
        for lane, simulation in enumerate(problem.scenarios[:, mine]):
            rows = np.flatnonzero(blocks.simulation == simulation)
            destination = own.by_scenario[lane][1] if own.by_scenario else own.destination[rows]
            cell = (blocks.period[rows] - 1, firsts[mine] + blocks.material[rows], destination)
            np.add.at(sent[..., lane], cell, tally[rows])
    return sent[problem.window]
