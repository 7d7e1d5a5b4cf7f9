"""What a search is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program
from supply_chain.chain.tape import ALWAYS
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model
from supply_chain.model.route_costs import route_rates
from supply_chain.optimiser.ascent import TRACE
from supply_chain.optimiser.cells import Cells, Delivery, redeliver
from supply_chain.optimiser.scaling import thin_shares
from trainer.problem.scenarios import MOST_SCENARIOS, combine
from trainer.problem.totals import Totals

_GENEROUS = 8.0  # times what a destination takes, so that a pile of ordinary size steps in plain shares
_LEAST_DOSE = 0.01  # of a feed, for an additive that brings a grade which the mines lack
_HEADROOM = 2.0  # times what a plan for the mean ground sends, since single scenarios need more
_LEAST_USE = 0.01  # of the first guess, for a route which that plan leaves unused


# Microseconds, fitted to timings on one core. Only their proportions matter.
_ROW_TIME = 0.08  # to start on one instruction, route or limit
_COLUMN_TIME = 0.0012  # for each period and lane of it
_PRICING_TIME = 50  # to start on pricing the cells
_CONTENT_TIME = 0.0006  # for each number in a cell, at each option


@dataclass(frozen=True)
class Solution:
    choice: Ints  # [cell]: its option
    shares: Floats  # [route, period, lane]
    objective: float  # exact


@dataclass(frozen=True, eq=False)
class Problem:
    program: Program
    survey: Survey
    totals: Sequence[Totals]  # by mine
    scenarios: Ints  # [lane, mine]: an index into the mine's simulations
    non_anticipativity: float = 0.0  # from 0 to 1: how far the shares are kept from seeing the future

    @classmethod
    def of(
        cls,
        program: Program,
        survey: Survey,
        totals: Sequence[Totals],
        seed: int = 0,
        most: int = MOST_SCENARIOS,
    ) -> "Problem":
        """Over the model's scenarios, or a balanced sample of `most`."""
        return cls(program, survey, totals, combine([len(mine.simulations) for mine in totals], seed, most))

    def sample(self, most: int, seed: int) -> "Problem":
        """With at most so many of its scenarios, in random order."""
        return replace(self, scenarios=np.random.default_rng(seed).permutation(self.scenarios)[:most])

    def with_capacity_prices(self, prices: Floats | float) -> "Problem":
        return replace(self, program=self.program.with_capacity_prices(prices))

    @property
    def model(self) -> Model:
        return self.program.model

    @property
    def window(self) -> slice:
        """The periods that are planned, from 0."""
        return slice(self.survey.period - 1, None)

    @property
    def lanes(self) -> int:
        return len(self.scenarios)

    @property
    def periods(self) -> int:
        return self.model.periods - self.survey.period + 1

    @property
    def by_cluster(self) -> bool:
        return all(totals.by_cluster for totals in self.totals)

    @cached_property
    def planned(self) -> list[Ints]:
        """By mine, the cells that lie in the window. `cells` holds these, one mine after another."""
        return [np.flatnonzero(totals.period >= self.survey.period) for totals in self.totals]

    @cached_property
    def cells(self) -> Cells:
        model = self.model
        content, period, location, cost = [], [], [], []
        for mine, (totals, cells) in enumerate(zip(self.totals, self.planned, strict=True)):
            to = [model.locations_of(one) for one in model.mines[totals.mine].materials]
            padded = np.array([own + [-1] * (model.most_options - len(own)) for own in to]).T
            tally = self._tally(mine)
            content.append(tally[:, : len(model.quantities)])
            period.append(totals.period[cells].astype(int))
            location.append(padded[:, totals.material[cells]])
            cost.append(np.einsum("cok,ck->oc", self._rates(mine), tally.mean(axis=-1)))
        periods, locations = np.concatenate(period), np.hstack(location)
        is_open = model.candidates(list(model.locations))[locations, periods - 1] & (locations >= 0)
        return Cells(
            content=np.ascontiguousarray(np.concatenate(content)),
            period=periods - self.survey.period,
            location=np.ascontiguousarray(np.maximum(locations, 0)),
            is_open=np.ascontiguousarray(is_open, float),
            cost=np.ascontiguousarray(np.hstack(cost)),
        )

    def route_costs(self, choice: Ints) -> Floats:
        """[cell, lane], discounted."""
        costs = [
            np.einsum("ck,ckl->cl", self._rates(mine)[np.arange(len(own)), own], self._tally(mine))
            for mine, own in enumerate(self.by_mine(choice))
        ]
        return np.concatenate(costs)

    def by_mine(self, values: Ints) -> list[Ints]:
        """Each mine's part of [cell]."""
        return np.split(values, np.cumsum([len(cells) for cells in self.planned])[:-1])

    def locations_of(self, choice: Ints) -> Ints:
        """[cell]: where its choice sends it."""
        return self.cells.location[choice, np.arange(len(choice))]

    def choice_of(self, locations: Ints) -> Ints:
        """[cell]: the option that sends it to its location."""
        return np.asarray(((self.cells.location == locations) * self.cells.is_open).argmax(axis=0))

    def _tally(self, mine: int) -> Floats:
        """[cell, tally, lane], of one mine's planned cells."""
        totals = self.totals[mine]
        lanes = slice(None) if totals.by_scenario else self.scenarios[:, mine]
        return totals.content[self.planned[mine]][:, :, lanes]

    def _rates(self, mine: int) -> Floats:
        """[cell, option, tally], likewise."""
        model, totals, cells = self.model, self.totals[mine], self.planned[mine]
        rates = np.array(
            [route_rates(model, one, model.most_options) for one in model.mines[totals.mine].materials]
        )
        return rates[totals.material[cells], :, :, totals.period[cells] - 1]

    @cached_property
    def undecided(self) -> Ints:
        """The cells that hold something and have a choice."""
        return np.flatnonzero((self.cells.is_open.sum(axis=0) > 1) & self.cells.content.any(axis=(1, 2)))

    def split_of(self, choice: Ints) -> Floats:
        """[option, cell]: all of each cell to its choice."""
        return np.asarray((np.arange(len(self.cells.is_open))[:, None] == choice) * self.cells.is_open)

    def chain(self, split: Floats | None = None, shares: Floats | None = None) -> Chain:
        """A new chain, with the mines' cells delivered as `split` says."""
        chain = Chain(self.program, self.survey, self.lanes)
        if split is not None:
            redeliver(Delivery.of(self.cells), np.ascontiguousarray(split), chain.tape.arrivals)
        if shares is not None:
            chain.shares[:] = shares
        return chain

    def chain_of(self, solution: Solution) -> Chain:
        """A new chain that holds a solution, and has not yet run."""
        return self.chain(self.split_of(solution.choice), solution.shares)

    def shared_out(self, weights: Floats, split: Floats | None = None) -> Chain:
        """A new chain that has run, with shares in proportion to `weights` and to what each route can use."""
        chain = self.chain(split)
        chain.set_shares(weights)
        thin_shares(chain, self.route_tonnes)
        return chain

    @cached_property
    def route_tonnes(self) -> Floats:
        """[route]: about the most that is worth sending in a period."""
        cells = self.cells
        periods = len(np.unique(cells.period[cells.content[:, 0].any(axis=-1)])) or 1
        return route_tonnes(self.program, self.survey, cells.content.mean(axis=-1).sum(axis=0) / periods)

    def traced(self, split: Floats | None = None, shares: Floats | None = None) -> Chain:
        """A chain for following slopes: wherever cells may go there is a trace of them, in every period."""
        chain = self.chain(split, shares)
        chain.arrivals += self._trace
        return chain

    @cached_property
    def _trace(self) -> Floats:
        everywhere = self.chain(self.cells.is_open).arrivals - self.chain().arrivals
        return np.asarray(TRACE * everywhere.mean(axis=(2, 3), keepdims=True))

    @cached_property
    def work(self) -> tuple[float, float]:
        """Roughly the microseconds of one step of the shares, and of pricing every cell.

        Effort is planned from these and never from the clock, so that one seed gives one result.
        """
        rows = len(self.program.code) + 3 * (len(self.program.routes) + len(self.program.limits))
        rows = max(rows, 1)  # a chain of bare dumps has none, and effort is divided by this
        shares = rows * (_ROW_TIME + _COLUMN_TIME * self.periods * self.lanes)
        cells = _PRICING_TIME + _CONTENT_TIME * self.cells.content.size * len(self.cells.cost)
        return shares, cells

    def route_cost(self, choice: Ints) -> float:
        return float(np.take_along_axis(self.cells.cost, choice[None], axis=0).sum())

    def solution(self, choice: Ints, shares: Floats) -> Solution:
        chain = self.chain(self.split_of(choice), shares)
        return Solution(choice, shares.copy(), float(chain.run().mean()) - self.route_cost(choice))


def route_tonnes(program: Program, survey: Survey, mined: Floats) -> Floats:
    """[route], or 0 for what is kept. `mined` is [quantity]: what the mines bring in a usual period."""
    model, found = program.model, []
    blends = len(program.regime) or any(limit.kind != ALWAYS for limit in program.limits)
    stocks = dict(zip(model.locations, survey.stock, strict=True))
    for route in program.routes:
        content = model.tonne_of(route.source) if route.bought else stocks[route.source]
        dose = _dose(content, mined, len(model.grades)) if blends and content[0] > 0 else 1.0
        found.append(0.0 if route.keeps else _GENEROUS * dose * _intake(program, route.destination, mined[0]))
    likely = np.array(found)
    if program.route_use is None:
        return likely
    return np.clip(_HEADROOM * program.route_use, _LEAST_USE * likely, likely)


def _intake(program: Program, location: str, mined: float) -> float:
    """What the mines bring, or more if it must be fed more, or less if it cannot take that."""
    own = [
        limit
        for limit in program.limits
        if limit.location == location and limit.key in ("tonnes", "received") and limit.bound.max() > 0
    ]
    least = max([mined, *(limit.bound.max() for limit in own if limit.side == "min")]) or 1.0
    return float(min([least, *(limit.bound.max() for limit in own if limit.side == "max")]))


def _dose(content: Floats, mined: Floats, grades: int) -> float:
    """The part of a feed at which this material changes one of the mines' grades by as much as that grade is."""
    own, usual = (ratio(one[1 : 1 + grades], one[:1]) for one in (content, mined))
    return float(max(ratio(np.abs(usual), np.abs(own - usual), 1.0).min(initial=1.0), _LEAST_DOSE))
