"""The default search beside a general particle swarm and a global solver."""

import operator
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import chdir, suppress
from typing import Any

import numpy as np
from cases import Cases, clustered, show
from pyscipopt import Model as Scip
from pyscipopt import quicksum

from supply_chain.expressions.tree import Apply, Name, Node, Number, fold_case
from trainer.parallel.threads import on_threads
from trainer.problem.problem import Problem
from trainer.search.paper import Scorer
from trainer.settings import Settings
from trainer.training import train

_SCIP_SECONDS = {"pooling": 5, "estimate": 60}


def pyswarms(cases: Cases, seeds: range) -> None:
    ours = train(cases.job("laterite"), Settings(caution=0))
    _, problem = clustered(cases.job("laterite"))
    best = _general_swarm(problem, 10 * ours.solver_seconds)
    show(
        "reference laterite, in training: ours, caution 0",
        f"{ours.outcome.figures.objective / 1e6:.1f} million in {ours.solver_seconds:.1f} s",
    )
    show("pyswarms, on the same kernel for ten times as long", f"{best / 1e6:.1f} million")


def _general_swarm(problem: Problem, seconds: float, particles: int = 20) -> float:
    """With Clerc's constriction coefficients, the usual choice, and its particles scored on all cores."""
    scorers, best, deadline = [Scorer(problem) for _ in range(particles)], -np.inf, time.monotonic() + seconds
    ceiling = scorers[0].coding.ceiling
    free = np.flatnonzero(ceiling)

    def cost(positions: Any) -> Any:
        nonlocal best
        if time.monotonic() > deadline:
            raise TimeoutError
        whole = np.zeros((particles, len(ceiling)))
        whole[:, free] = positions
        found = list(on_threads(lambda one: scorers[one](whole[one]), range(particles), None))
        best = max(best, *found)
        optimiser.pos_history.clear()  # it would keep every position of every iteration
        optimiser.velocity_history.clear()
        return -np.array(found)

    with tempfile.TemporaryDirectory() as folder, chdir(folder), suppress(TimeoutError):  # it writes a log
        from pyswarms.single import GlobalBestPSO

        np.random.seed(0)
        options, bounds = {"w": 0.729, "c1": 1.494, "c2": 1.494}, (np.zeros(len(free)), ceiling[free])
        optimiser = GlobalBestPSO(particles, len(free), options, bounds, bh_strategy="nearest")
        optimiser.optimize(cost, iters=10**7, verbose=False)
    return float(best)


def scip(cases: Cases, seeds: range) -> None:
    jobs = {name: (cases.job(f"pooling/{name}"), "pooling") for name in cases.optima()}
    for name, (job, kind) in (
        jobs | {"reference laterite's estimate": (cases.job("laterite", "estimate.parquet"), "estimate")}
    ).items():
        ours, solver = train(job), _formulate(clustered(job)[1])
        solver.setParam("limits/time", _SCIP_SECONDS[kind])
        solver.optimize()
        found = f"{solver.getObjVal():,.3f}" if solver.getNSols() else "no solution"
        state = f"{solver.getStatus()}, bound {solver.getDualbound():.6g}"
        theirs = f"SCIP {found} in {solver.getSolvingTime():.1f} s ({state})"
        show(name, f"ours {ours.outcome.figures.objective:,.3f} in {ours.solver_seconds:.1f} s; {theirs}")


def _formulate(problem: Problem) -> Scip:
    """One scenario as a bilinear program in flows and grades. It covers what these cases' models use.

    An empty location's grades are free here, which is how it escapes its grade targets.
    """
    model, cells, solver = problem.program.model, problem.cells, Scip()
    solver.hideOutput()
    names, grades = list(model.locations), [fold_case(grade) for grade in model.grades]
    inflows: dict[tuple[str, int], list[list[Any]]] = defaultdict(list)
    filled = np.flatnonzero(cells.content[:, 0, 0])
    per_tonne = cells.content[filled, 1:, 0] / cells.content[filled, :1, 0]
    most, money = cells.content[:, 0].sum(), []
    for cell in filled:
        picks = {option: solver.addVar(vtype="B") for option in np.flatnonzero(cells.is_open[:, cell])}
        solver.addCons(quicksum(picks.values()) == 1)
        for option, pick in picks.items():
            inflows[names[cells.location[option, cell]], cells.period[cell]].append(
                [pick * float(one) for one in cells.content[cell, :, 0]]
            )
    for name in model.upstream_first():
        location = model.locations[name]
        routes = [
            (route, problem.program.open[n])
            for n, route in enumerate(problem.program.routes)
            if route.source == name
        ]
        for t in np.flatnonzero(location.open.flags(model.periods) | location.stockpile):
            known = {key: float(series[t]) for key, series in model.known_everywhere().items()}
            known["tonnes"] = tonnes = solver.addVar(ub=most)
            solver.addCons(tonnes == quicksum(part[0] for part in inflows[name, t]))
            for index, grade in enumerate(grades):
                known[grade] = solver.addVar(lb=per_tonne[:, index].min(), ub=per_tonne[:, index].max())
                solver.addCons(
                    known[grade] * tonnes == quicksum(part[index + 1] for part in inflows[name, t])
                )
            flows = {route: solver.addVar(ub=most) for route, is_open in routes if is_open[t]}
            for route, flow in flows.items():
                inflows[route.destination, t + route.lag].append(
                    [flow, *(flow * known[grade] for grade in grades)]
                )
                money.append(
                    -(model.series(location.route_cost.get(route.destination, 0.0)) * model.discounts())[t]
                    * flow
                )
            if flows:
                solver.addCons(quicksum(flows.values()) == tonnes)
            known |= {fold_case(key): _algebra(one.root, known) for key, one in location.properties.items()}
            if location.value:
                money.append(earned := solver.addVar(lb=None))
                solver.addCons(earned <= _algebra(location.value.root, known) * float(model.discounts()[t]))
            for limit in (limit for limit in problem.program.limits if limit.location == name):
                miss, sense = solver.addVar(), 1 if limit.side == "max" else -1
                solver.addCons(miss >= sense * (known[fold_case(limit.name)] - float(limit.bound[t])))
                money.append(-float(limit.unit_penalty[t]) * miss)
    solver.setObjective(quicksum(money), "maximize")
    return solver


def _algebra(node: Node, known: dict[str, Any]) -> Any:
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return known[node.name]
    assert isinstance(node, Apply)
    operators: dict[str, Callable[..., Any]] = {
        "+": operator.add,
        "-": operator.sub,
        "*": operator.mul,
        "/": operator.truediv,
    }
    return operators[node.operator](*(_algebra(one, known) for one in node.operands))
