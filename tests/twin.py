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


class Site(Place):
    """`places` holds the supplies, and the locations that are not closed."""

    def __init__(self, model, places, known):
        super().__init__(model.site, known)
        self.model, self.places = model, {fold_case(name): place for name, place in places.items()}

    def __missing__(self, name):
        whose, dot, own = name.rpartition(".")
        if not dot:
            return super().__missing__(name)
        return self.places[whose][own] if whose in self.places else np.zeros(1)

    def counts(self, name):
        """A target that reads a grade does not count while all the locations that it reads are empty."""
        locations = {fold_case(key): Place(one, {}) for key, one in self.model.locations.items()}
        read = [one.rpartition(".")[::2] for one in self.dotted(name)]
        read = [(whose, own) for whose, own in read if whose in locations]
        if not any(
            locations[whose].reads(own, list(map(fold_case, self.model.grades))) for whose, own in read
        ):
            return True
        return sum(self[f"{whose}.tonnes"] for whose in {whose for whose, _ in read}) >= 1e-6

    def dotted(self, name):
        if name in self.properties:
            return [one for other in self.properties[name].names for one in self.dotted(other)]
        return [name] * ("." in name)


def discount(model, t, rate=None):
    """For period t, from 0."""
    if rate is None and model.discount_per_year is not None:
        days = (model.edges[t + 1].timestamp() - model.edges[0].timestamp()) / 86_400
        return (1 + model.discount_per_year) ** (-days / 365.25)
    return (1 + (model.discount if rate is None else rate)) ** -(t + 1)


def cost_of(formula, known):
    return numbers(evaluate(formula.root, known)) if formula else 0.0


def run_twin(model, arrivals, shares, excess=None):
    """npv and penalty by scenario, before the mines' route costs.

    arrivals: {location: [quantity, period, scenario]}; shares: {(source, output, destination): [period, scenario]},
    which for a supply are tonnes.
    `excess` is given the most by which each (location, quantity) passes a capacity or a life capacity.
    """
    held = {name: np.array(one, float) for name, one in arrivals.items()}
    lanes = next(iter(held.values())).shape[-1]
    npv, penalty, grades = np.zeros(lanes), np.zeros(lanes), [fold_case(name) for name in model.grades]
    names, given = [fold_case(name) for name in model.quantities], model.known_everywhere()
    places = [{} for _ in range(model.periods)]
    for name, supply in model.supplies.items():
        values = {fold_case(key): value for key, value in supply.values.items()} | {"tonnes": 1}
        for t in range(model.periods):
            known = {key: series[t] for key, series in given.items()}
            bought = {to: shares[name, "", to][t] for to in supply.to}
            places[t][name] = {"tonnes": sum(bought.values())}
            npv -= sum(bought.values()) * cost_of(supply.price, known) * discount(model, t)
            if excess is not None and supply.max is not None:
                over = np.max(sum(bought.values()) - model.series(supply.max)[t])
                excess[name, "max"] = max(excess.get((name, "max"), 0.0), over)
            for to in supply.to if t + supply.lag < model.periods else ():
                held[to][:, t + supply.lag] += np.outer([values.get(q, 0) for q in names], bought[to])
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
            for capacities, sizes in ((location.capacity, known), (location.life_capacity, so_far)):
                for key, size in capacities.items() if excess is not None else ():
                    over = np.max(sizes[fold_case(key)] - model.series(size)[t])
                    excess[name, key] = max(excess.get((name, key), 0.0), over)
            place = places[t][name] = Place(location, known)
            if location.value:
                npv += place.of(location.value) * discount(model, t, location.discount)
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
                    npv -= sent[0] * cost_of(sender.route_cost.get(to), known) * discount(model, t)
                    if t + location.lag < model.periods:
                        held[to][:, t + location.lag] += sent
    for t, own in enumerate(places):
        site = Site(model, own, {key: series[t] for key, series in given.items()})
        npv += site.of(model.site.value) * discount(model, t) if model.site.value else 0.0
        for key, target in model.site.targets.items():
            cost = target_cost(target, site[fold_case(key)], site) / (1 + target.discount) ** (t + 1)
            penalty += cost * site.counts(fold_case(key))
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
                    known = {key: column[dug] for key, column in own.columns.items()}
                    known |= {key: series[period] for key, series in model.known_everywhere().items()}
                    discounts = np.array([discount(model, t) for t in range(model.periods)])[period]
                    haulage[lane] += np.sum(
                        cost_of(material.route_cost.get(to), known) * content[0] * sent * discounts
                    )
    shares = defaultdict(lambda: np.zeros((model.periods, len(lanes))))
    for row in plan.iter_rows(named=True):
        route = (row["source"], row["output"] or "", row["destination"])
        source = model.supplies.get(route[0]) or model.locations[route[0]]
        assert model.candidates([route[2]], source.lag)[0, row["period"] - 1]
        assert (row["share"] is None) == (route[0] in model.supplies)
        shares[route][row["period"] - 1, lanes[str(row["scenario"])]] = row["share"] or row["tonnes"]
    npv, penalty = run_twin(model, arrivals, shares, excess)
    return float(np.mean(npv - haulage - penalty))
