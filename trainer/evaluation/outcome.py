"""What a set of decisions earns, exactly, and the tables that hand those decisions over."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, get_type_hints

import numpy as np
import polars as pl

from supply_chain.arrays import Floats
from supply_chain.chain.chain import Chain, costs, counted, misses
from supply_chain.errors import ModelError, listing, money
from supply_chain.model.location import UNLIMITED
from supply_chain.policy.assignments import Assignments, assignments_table
from trainer.evaluation.capacity_use import CapacityUse, capacity_use, overflow
from trainer.problem.problem import Problem, Solution

# A miss within this part of its bound is paid for, but not counted: no plan meets min = max to the gram.
TOLERANCE = 1e-3
_BOUNDLESS = 100  # times all that the mines dig: no plant that they feed buys so much in a period


@dataclass(frozen=True)
class Miss:
    """How one side of a target fares over all periods and scenarios."""

    location: str
    target: str
    limit: str  # min or max
    missed: float  # the part of the counted periods in which it is missed
    mean_miss: float  # over those periods, in the quantity's units
    worst_miss: float
    penalty: float  # discounted, as a mean over scenarios


@dataclass(frozen=True)
class Figures:
    """An outcome in a few numbers. Money is in the model's currency, as a mean over the scenarios.

    Attributes:
        objective: `npv` less `penalty`: what training maximises.
        npv: The locations' discounted values, less the route costs.
        penalty: What missing the targets costs.
        scenarios: How many the means are over.
        seconds: How long it took to find the decisions.
        reclaim: How the shares were chosen: "rolling" or "hindsight".
        targets: How each limit fares.
        steered: Whether the clusters' destinations were re-planned as each period was dug.
        overflow: By location, the tonnes that passed a capacity because nothing had room. Empty if none did.
        walls: For each capacity: location, quantity, kind, the part of the periods in which it `binds`, and
            the `worth` of one more unit.
        bought: By supply, the tonnes over all periods.
        boundless: By supply with no max, the most tonnes in a period, where that is beyond all reason.
    """

    objective: float
    npv: float
    penalty: float
    scenarios: int
    seconds: float
    reclaim: str
    targets: list[Miss]
    steered: bool = False
    overflow: dict[str, float] = field(default_factory=dict)
    walls: list[CapacityUse] = field(default_factory=list)
    bought: dict[str, float] = field(default_factory=dict)
    boundless: dict[str, float] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """What the user must be told: that a capacity was passed, or that the result is suspect."""
        found = []
        if self.overflow:
            places = listing([f"{tonnes:,.0f} t at {name}" for name, tonnes in self.overflow.items()])
            found.append(
                f"Some material had no room anywhere, so the mean overflow is {places}. The figures count it as if "
                "it had fitted. Raise the capacity, or give that material another destination, such as a dump."
            )
        if self.penalty > abs(self.npv) and any(miss.missed for miss in self.targets):
            worst = max(self.targets, key=lambda miss: miss.penalty)
            found.append(
                f"The penalties, {money(self.penalty)}, dwarf the npv, {money(self.npv)}, so the plan says little of "
                f"what pays. Most is for the {worst.limit} of {worst.location} {worst.target}. Check that this "
                "target can be met, and its units; then set its penalty to what a miss really costs."
            )
        found += (
            f"{tonnes:,.0f} t of {name} are bought in one period, over {_BOUNDLESS} times what the mines dig, so "
            f"buying it seems to pay without limit. Give supplies.{name}.max, or a capacity to where it goes."
            for name, tonnes in self.boundless.items()
        )
        return found

    def headline(self) -> dict[str, float]:
        """Those that a policy records of its training."""
        return {name: getattr(self, name) for name in ("objective", "npv", "penalty", "scenarios")}

    def as_dict(self) -> dict[str, Any]:
        """The same as plain values, ready for JSON."""
        return {name: value for name, value in asdict(self).items() if name != "boundless"}


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What a set of decisions earns on a set of scenarios. `figures` sums it up, and the tables give the detail.

    Attributes:
        problem: The chain, and what each scenario's cells hold.
        solution: The decisions: a destination for each cell, and each scenario's shares.
        reclaim: How the shares were chosen: "rolling" or "hindsight".
        seconds: How long it took to find the decisions.
        assignments: Each block's cluster and destination, by mine.
        steered: Whether the clusters' destinations were re-planned as each period was dug.
        diverted: [location, period, scenario]: the tonnes that were sent elsewhere for want of room there.
            None if the blocks were not dug one by one.
        capacity_worth: [capacity, period]: what one more unit of each capacity would add. None if not worked out.
    """

    problem: Problem
    solution: Solution
    reclaim: str
    seconds: float = 0.0
    assignments: Sequence[Assignments] = ()
    steered: bool = False
    diverted: Floats | None = None
    capacity_worth: Floats | None = None

    def __repr__(self) -> str:
        objective, count = self.figures.objective, self.figures.scenarios
        return f"<Outcome {objective:,.0f} over {count} scenario(s), {self.reclaim} reclaim>"

    @cached_property
    def chain(self) -> Chain:
        """Having run the solution. Its capacities have no price."""
        chain = self.problem.with_capacity_prices(0.0).chain_of(self.solution)
        check_finite(chain.run())
        return chain

    @cached_property
    def scenarios(self) -> list[str]:
        """Each scenario's name: its mines' simulations, joined by "+"."""
        totals = self.problem.totals
        return [
            "+".join(mine.simulations[index] for mine, index in zip(totals, row, strict=True))
            for row in self.problem.scenarios
        ]

    @cached_property
    def npv(self) -> Floats:
        """[period, scenario], discounted, with the mines' route costs taken off."""
        cells, npv = self.problem.cells, self.chain.npv.copy()
        np.subtract.at(npv, cells.period, self.problem.route_costs(self.solution.choice))
        return np.asarray(npv)

    @cached_property
    def objectives(self) -> Floats:
        """[scenario]: its NPV less its penalties."""
        return np.asarray((self.npv - self.chain.penalty).sum(axis=0))

    @cached_property
    def figures(self) -> Figures:
        """The means over the scenarios, and how each limit fares."""
        chain, targets = self.chain, []
        npv, penalty = float(self.npv.sum(axis=0).mean()), float(chain.penalty.sum(axis=0).mean())
        for limit, miss, cost, counts in zip(
            chain.program.targets, misses(chain), costs(chain), counted(chain), strict=False
        ):
            real = miss[miss > np.maximum(TOLERANCE * np.abs(limit.bound[chain.window, None]), 1e-6)]
            targets.append(
                Miss(
                    location=limit.location,
                    target=limit.name,
                    limit=limit.side,
                    missed=len(real) / max(int(counts.sum()), 1),
                    mean_miss=float(real.mean()) if len(real) else 0.0,
                    worst_miss=float(miss.max()),
                    penalty=float(cost.sum(axis=0).mean()),
                )
            )
        spilt = zip(chain.program.model.locations, overflow(chain).mean(axis=1).tolist(), strict=True)
        model, bought = chain.program.model, purchases(chain)
        too_much = _BOUNDLESS * self.problem.cells.content[:, 0].mean(axis=-1).sum()
        return Figures(
            objective=npv - penalty,
            npv=npv,
            penalty=penalty,
            scenarios=self.problem.lanes,
            seconds=self.seconds,
            reclaim=self.reclaim,
            targets=targets,
            steered=self.steered,
            overflow={name: tonnes for name, tonnes in spilt if tonnes > 0},
            walls=capacity_use(chain, self.diverted, self.capacity_worth),
            bought={name: float(tonnes.sum(axis=0).mean()) for name, tonnes in bought.items()},
            boundless={
                name: float(tonnes.max())
                for name, tonnes in bought.items()
                if model.supplies[name].max is None and tonnes.max() > min(too_much, UNLIMITED / 2)
            },
        )

    @property
    def standing(self) -> tuple[bool, float]:
        """To rank outcomes by. What overflows is paid as if it had fitted, so it must not win by that."""
        return not self.figures.overflow, self.figures.objective

    def assignments_table(self) -> pl.DataFrame:
        """A row for each mined block: mine, block_id, sim, period, material, cluster and destination.

        With several mines, a block that is steered or meets a capacity may go elsewhere in each scenario. It
        then has a row for each scenario that holds it, and a last column, scenario, says which.
        """
        return assignments_table(self.problem.model, self.assignments, self.scenarios)

    def scenarios_table(self) -> pl.DataFrame:
        """A row for each scenario: scenario, objective, npv and penalty."""
        npv, penalty = self.npv.sum(axis=0), self.chain.penalty.sum(axis=0)
        return pl.DataFrame(
            {"scenario": self.scenarios, "objective": self.objectives, "npv": npv, "penalty": penalty}
        )

    def targets_table(self) -> pl.DataFrame:
        """A row for each limit, whose columns are the fields of `Miss`."""
        return pl.DataFrame([asdict(miss) for miss in self.figures.targets], schema=get_type_hints(Miss))

    def plan_table(self) -> pl.DataFrame:
        """A row for each share above zero: scenario, period, source, output, destination, share and tonnes.

        What a stockpile does not send, it keeps. A purchase has its supply as the source, and no share.
        """
        chain, program = self.chain, self.problem.program
        lane, period, route = np.nonzero((chain.shares > 0).T & ~program.keeps)
        shares = chain.shares[route, period, lane]
        bought = pl.Series([one.bought for one in program.routes], dtype=pl.Boolean).gather(route)
        names = {
            column: pl.Series(
                [getattr(one, column) or None for one in program.routes], dtype=pl.String
            ).gather(route)
            for column in ("source", "output", "destination")
        }
        return pl.DataFrame(
            {
                "scenario": pl.Series(self.scenarios).gather(lane),
                "period": period + self.problem.survey.period,
                **names,
                "share": pl.Series(shares).set(bought, None),
                "tonnes": shares * chain.offered()[route, period, lane],
            }
        )


def purchases(chain: Chain) -> dict[str, Floats]:
    """By supply, the [period, lane] tonnes of a chain that has run."""
    program, tonnes = chain.program, chain.shares * chain.offered()
    return {
        name: tonnes[[route.source == name and not route.keeps for route in program.routes]].sum(axis=0)
        for name in program.model.supplies
    }


def check_finite(objectives: Floats) -> None:
    if not np.isfinite(objectives).all():
        raise ModelError(
            "The objective overflows. Look in the locations' values, properties and targets for an exp or a "
            "power of something large, such as tonnes, and scale it down."
        )
