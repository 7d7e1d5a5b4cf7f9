"""What a search is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.program import Program
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.ascent import TRACE
from supply_chain.optimiser.cells import Cells, Delivery, redeliver
from trainer.problem.scenarios import combine
from trainer.problem.totals import Totals


@dataclass(frozen=True)
class _CostModel:
    """Microseconds, fitted to timings on one core. Only their proportions matter."""

    row: float = 0.08  # to start on one instruction, route or limit
    column: float = 0.0012  # for each period and lane of it
    pricing: float = 50  # to start on pricing the cells
    content: float = 0.0006  # for each number in a cell, at each option


_MICROSECONDS = _CostModel()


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
    def of(cls, program: Program, survey: Survey, totals: Sequence[Totals], seed: int = 0) -> "Problem":
        """Over the model's scenarios."""
        return cls(program, survey, totals, combine([len(mine.simulations) for mine in totals], seed))

    @property
    def lanes(self) -> int:
        return len(self.scenarios)

    @property
    def periods(self) -> int:
        return self.program.model.periods - self.survey.period + 1

    @property
    def by_cluster(self) -> bool:
        return all(totals.by_cluster for totals in self.totals)

    @cached_property
    def planned(self) -> list[Ints]:
        """By mine, the cells that lie in the window. `cells` holds these, one mine after another."""
        return [np.flatnonzero(totals.period >= self.survey.period) for totals in self.totals]

    @cached_property
    def cost_per_tonne(self) -> Floats:
        """[option, cell], discounted."""
        model = self.program.model
        tables = []
        for totals, cells in zip(self.totals, self.planned, strict=True):
            materials = model.mines[totals.mine].materials
            costs = self._by_option([[one.route_cost.get(name, 0.0) for name in one.to] for one in materials])
            tables.append(costs[:, totals.material[cells]] * model.discounts()[totals.period[cells] - 1])
        return np.concatenate(tables, axis=1)

    @cached_property
    def cells(self) -> Cells:
        model = self.program.model
        indices = {name: index + 1 for index, name in enumerate(model.locations)}
        content, period, location = [], [], []
        for mine, (totals, cells) in enumerate(zip(self.totals, self.planned, strict=True)):
            to = self._by_option(
                [[indices[name] for name in one.to] for one in model.mines[totals.mine].materials]
            )
            lanes = slice(None) if totals.by_scenario else self.scenarios[:, mine]
            content.append(totals.content[cells][:, :, lanes])
            period.append(totals.period[cells].astype(int))
            location.append(to[:, totals.material[cells]].astype(int) - 1)
        all_content, periods, locations = np.concatenate(content), np.concatenate(period), np.hstack(location)
        is_open = model.candidates(list(model.locations))[locations, periods - 1] & (locations >= 0)
        return Cells(
            content=np.ascontiguousarray(all_content),
            period=periods - self.survey.period,
            location=np.ascontiguousarray(np.maximum(locations, 0)),
            is_open=np.ascontiguousarray(is_open, float),
            cost=np.ascontiguousarray(self.cost_per_tonne * all_content[:, 0].mean(axis=1)),
        )

    def _by_option(self, by_material: list[list[float]]) -> Floats:
        """[option, material], padded with 0 to the longest `to` of any mine."""
        most = max(len(one.to) for mine in self.program.model.mines.values() for one in mine.materials)
        return np.array([row + [0.0] * (most - len(row)) for row in by_material]).T

    @cached_property
    def undecided(self) -> Ints:
        """The cells that hold something and have a choice."""
        return np.flatnonzero((self.cells.is_open.sum(axis=0) > 1) & self.cells.content.any(axis=(1, 2)))

    def split_of(self, choice: Ints) -> Floats:
        """[option, cell]: all of each cell to its choice."""
        return np.asarray((np.arange(len(self.cells.is_open))[:, None] == choice) * self.cells.is_open)

    def chain(self, split: Floats | None = None) -> Chain:
        """A new chain, with the mines' cells delivered as `split` says."""
        chain = Chain(self.program, self.survey, self.lanes)
        if split is not None:
            redeliver(Delivery.of(self.cells), np.ascontiguousarray(split), chain.tape.arrivals)
        return chain

    def traced(self, split: Floats | None = None) -> Chain:
        """A chain for following slopes: wherever cells may go there is a trace of them, in every period."""
        chain = self.chain(split)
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
        shares = rows * (_MICROSECONDS.row + _MICROSECONDS.column * self.periods * self.lanes)
        cells = _MICROSECONDS.pricing + _MICROSECONDS.content * self.cells.content.size * len(self.cells.cost)
        return shares, cells

    def route_cost(self, choice: Ints) -> float:
        return float(np.take_along_axis(self.cells.cost, choice[None], axis=0).sum())

    def solution(self, choice: Ints, shares: Floats) -> Solution:
        chain = self.chain(self.split_of(choice))
        chain.shares[:] = shares
        return Solution(choice, shares.copy(), float(chain.run().mean()) - self.route_cost(choice))
