"""The chain in plain numpy, one period at a time, as the model file's page describes it.

It shares no code with the kernel beyond the model itself, so that each checks the other.
"""

from collections import defaultdict

import numpy as np
import polars as pl

from supply_chain.expressions.over_columns import evaluate, numbers
from supply_chain.expressions.tree import fold_case


class Place(dict):
    """What a location knows in one period. Properties are worked out when they are first read."""

    def __init__(self, location, known):
        super().__init__(known)
        self.properties = {fold_case(name): formula for name, formula in location.properties.items()}

    def __missing__(self, name):
        return self.of(self.properties[name])

    def of(self, formula):
        return numbers(evaluate(formula.root, self))

    def reads(self, name, grades):
        if name not in self.properties:
            return name in grades
        return any(self.reads(other, grades) for other in self.properties[name].names)


def run_twin(model, arrivals, shares, excess=None):
    """npv and penalty by scenario, before the mines' route costs.

    arrivals: {location: [quantity, period, scenario]}; shares: {(source, output, destination): [period, scenario]}
    `excess` is given the most by which each (location, quantity) passes a capacity or a life capacity.
    """
    held = {name: np.array(one, float) for name, one in arrivals.items()}
    lanes = next(iter(held.values())).shape[-1]
    npv, penalty, grades = np.zeros(lanes), np.zeros(lanes), [fold_case(name) for name in model.grades]
    names, given = [fold_case(name) for name in model.quantities], model.known_everywhere()
    for name in model.upstream_first():
        location = model.locations[name]
        is_open = location.open.flags(model.periods)
        opening = {fold_case(key): value for key, value in location.opening.items()}
        kept = np.array(
            [[opening.get(q, 0) * (opening.get("tonnes", 0) if q in grades else 1)] for q in names]
        )
        ever = np.zeros((len(names), lanes))
        for t in range(model.periods):
            if not (is_open[t] or location.stockpile):
                continue
            content = held[name][:, t] + kept
            full = content[0] >= 1e-6
            known = {key: series[t] for key, series in given.items()}
            for q, row in zip(names, content, strict=True):
                known[q] = np.where(full, row / np.where(full, content[0], 1), 0) if q in grades else row
            if location.stockpile:
                leaving = sum(shares[name, "", to][t] for to in location.to)
                kept = content * (1 - leaving)
                known |= {"received": held[name][0, t], "sent": content[0] * leaving, "closing": kept[0]}
            ever += held[name][:, t]
            so_far = dict(zip(names, ever, strict=True))
            for walls, sizes in ((location.capacity, known), (location.life_capacity, so_far)):
                for key, size in walls.items() if excess is not None else ():
                    over = np.max(sizes[fold_case(key)] - model.series(size)[t])
                    excess[name, key] = max(excess.get((name, key), 0.0), over)
            place = Place(location, known)
            if location.value:
                rate = model.discount if location.discount is None else location.discount
                npv += place.of(location.value) / (1 + rate) ** (t + 1)
            for key, target in location.targets.items():
                cost = target_cost(target, place[fold_case(key)], known) / (1 + target.discount) ** (t + 1)
                penalty += np.where(full, cost, 0) if place.reads(fold_case(key), grades) else cost
            for output, sender in location.senders.items():
                product = content
                if output:
                    made = {
                        fold_case(key): place.of(one) + np.zeros(lanes)
                        for key, one in sender.formulas.items()
                    }
                    product = np.array(
                        [
                            made.get(q, known[q]) * made["tonnes"]
                            if q in grades
                            else made.get(q, np.zeros(lanes))
                            for q in names
                        ]
                    )
                for to in sender.to:
                    sent = product * shares[name, output, to][t]
                    npv -= sent[0] * sender.route_cost.get(to, 0) / (1 + model.discount) ** (t + 1)
                    if t + location.lag < model.periods:
                        held[to][:, t + location.lag] += sent
    return npv, penalty


def target_cost(target, value, known):
    cost = 0
    for bound, price, sign in ((target.min, target.penalty.under, -1), (target.max, target.penalty.over, 1)):
        if bound is not None:
            limit = known[fold_case(bound)] if isinstance(bound, str) else bound
            cost = cost + price * np.maximum(sign * (value - limit), 0) ** target.exponent
    return cost


def score_tables(model, blocks, assignments, plan, scenarios=None, excess=None):
    """The objective of an assignments table and a plan table. `blocks` is by mine."""
    if scenarios is None:
        scenarios = plan["scenario"].cast(pl.String).unique(maintain_order=True).to_list()
        scenarios = scenarios or list(next(iter(blocks.values())).simulations)
    lanes = {name: lane for lane, name in enumerate(scenarios)}
    arrivals = {
        name: np.zeros((len(model.quantities), model.periods, len(lanes))) for name in model.locations
    }
    haulage = np.zeros(len(lanes))
    for number, (mine, own) in enumerate(blocks.items()):
        table = assignments.filter(pl.col("mine") == mine)
        contents = np.array([own.content(model, quantity) for quantity in model.quantities])
        by_simulation = table.with_columns(pl.col("sim").cast(pl.String)).partition_by("sim", as_dict=True)
        for scenario, lane in lanes.items():
            simulation = scenario.split("+")[number]
            rows, dug = by_simulation[simulation,], own.simulation == own.simulations.index(simulation)
            rows = rows.filter(scenario=scenario) if "scenario" in rows.columns else rows
            period, content = own.period[dug] - 1, contents[:, dug]
            assert np.array_equal(rows["period"], period + 1)
            for material in model.mines[mine].materials:
                for to in material.to:
                    sent = ((rows["material"] == material.name) & (rows["destination"] == to)).to_numpy()
                    sums = np.array([np.bincount(period, one * sent, model.periods) for one in content])
                    assert not sums[0, ~model.locations[to].open.flags(model.periods)].any(), (
                        f"{to} is closed"
                    )
                    arrivals[to][..., lane] += sums
                    haulage[lane] += material.route_cost.get(to, 0) * model.discounts() @ sums[0]
    shares = defaultdict(lambda: np.zeros((model.periods, len(lanes))))
    for row in plan.iter_rows(named=True):
        route = (row["source"], row["output"] or "", row["destination"])
        assert model.candidates([route[2]], model.locations[route[0]].lag)[0, row["period"] - 1]
        shares[route][row["period"] - 1, lanes[str(row["scenario"])]] = row["share"]
    npv, penalty = run_twin(model, arrivals, shares, excess)
    return float(np.mean(npv - haulage - penalty))
