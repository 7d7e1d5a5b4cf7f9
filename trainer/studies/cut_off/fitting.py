"""Fit cut-off rules on given measures."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.chain.program import Program
from supply_chain.expressions.tree import Expression
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.scaling import ConstraintScales
from supply_chain.planning.reclaim import ReclaimPlanner
from supply_chain.policy.forecast import Forecast
from trainer.evaluation.digging import DestinationTable
from trainer.evaluation.following import hindsight, ranked, rolling, within_capacities
from trainer.evaluation.loads import MineLoads
from trainer.evaluation.outcome import Outcome
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import regularised
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.problem.totals import Totals, cells_of
from trainer.search.points import Point
from trainer.search.polish import polish
from trainer.search.relaxation import AscentSettings, ascend_from
from trainer.search.scaling import measure_scales
from trainer.studies.cut_off.rule import Key, Rule, band_counts, banded, bands_of, materials_in
from trainer.studies.cut_off.thresholds import BINS, Bands, Guard, Ladder, ThresholdSearch

_FREE_STEPS = 80  # of the search with no order, which need only show which way the destinations lie
_FREE_SMOOTHING = 0.25  # of all periods, since one order must serve them all
_LEAST_BAND = 0.02  # of a material's tonnes, at the start, so that every threshold has a slope


@dataclass(frozen=True)
class CutOff:
    """Rules, with their exact result on the scenarios that they were fitted on."""

    rules: dict[Key, Rule]
    bands: dict[Key, Bands]
    problem: Problem
    scales: ConstraintScales
    solution: Solution

    @property
    def measures(self) -> dict[Key, Expression]:
        return {key: rule.measure for key, rule in self.rules.items()}

    def on_training(self, blocks: Mapping[str, Blocks], seed: int) -> float:
        """The objective with hindsight, on the simulations as they are and not as caution widened them."""
        table, forecast = self._on(blocks, seed), self._forecast
        solution = hindsight(table.problem, table.choice, forecast)
        return within_capacities(table, solution, forecast, threads=1).figures.objective

    def score(self, blocks: Mapping[str, Blocks], seed: int, most: int | None = None) -> Outcome:
        """With the rolling planner of any other policy, on all scenarios or on `most` of them."""
        planner = ReclaimPlanner(self.problem.model, self._forecast)
        return rolling(self._on(blocks, seed, most), planner, threads=1)

    @cached_property
    def _forecast(self) -> Forecast:
        return forecast_of(self.problem, self.scales, self.solution)

    def _on(self, blocks: Mapping[str, Blocks], seed: int, most: int | None = None) -> DestinationTable:
        model, rules = self.problem.model, self.rules
        problem = Problem.of(self.problem.program, self.problem.survey, banded(model, blocks, rules)[0], seed)
        if most:
            problem = problem.sample(most, seed)

        def pit(index: int, own: Blocks) -> MineLoads:
            cells = cells_of(model, own, bands_of(own, rules), band_counts(model, own.mine, rules))
            return MineLoads.of_blocks(problem, index, own, cells)

        return DestinationTable(
            problem,
            ranked(self.problem, self.solution.choice, self._forecast),
            mine_loads=lambda: [pit(index, blocks[mine]) for index, mine in enumerate(model.mines)],
        )


@dataclass(frozen=True)
class Fitter:
    program: Program
    blocks: Mapping[str, Blocks]
    seed: int
    _ladders: dict[tuple[Key, str], Ladder] = field(default_factory=dict)

    def ladder(self, key: Key, measure: Expression) -> Ladder:
        if (key, measure.text) not in self._ladders:
            self._ladders[key, measure.text] = Ladder.of(
                self.program.model, self.blocks[key[0]], key[1], measure
            )
        return self._ladders[key, measure.text]

    def fit(
        self,
        measures: Mapping[Key, Expression],
        guard: Guard,
        steps: int,
        start: Mapping[Key, Bands] | None = None,
    ) -> CutOff:
        """A material that `start` leaves out takes its order of destinations from a search with no order."""
        model, search, start = self.program.model, self._search(measures), start or {}
        if start.keys() != measures.keys():
            start = {**self._ordered(search, guard), **start}
        wider, ascent = regularised(
            search.problem, AscentSettings(steps, guard.smoothing, guard.pull), guard.caution
        )
        bands, shares = replace(search, problem=wider).run(start, ascent)
        rules = {}
        for (mine, index), one in bands.items():
            ladder = self.ladder((mine, index), measures[mine, index])
            thresholds = ladder.thresholds(model, self.blocks[mine], index, one.positions)
            rules[mine, index] = Rule(ladder.measure, one.options, thresholds)
        totals, choice = banded(model, self.blocks, rules)
        problem, _ = regularised(self._problem(totals), ascent, guard.caution)
        solution = polish(problem, search.scales, choice, shares, 2 * steps)
        return CutOff(rules, bands, problem, search.scales, solution)

    def _problem(self, totals: list[Totals]) -> Problem:
        return Problem.of(self.program, Survey.opening(self.program.model), totals, self.seed)

    @cached_property
    def _wholes(self) -> list[Totals]:
        """With a cell for each material and period."""
        return banded(self.program.model, self.blocks, {})[0]

    def _search(self, measures: Mapping[Key, Expression]) -> ThresholdSearch:
        periods, totals, cells, done = self.program.model.periods, [], {}, 0
        for whole in self._wholes:
            # By material, [cluster, period, tally, simulation]. A ladder's bins stand for clusters.
            contents = list(whole.content.reshape(-1, 1, periods, *whole.content.shape[1:]))
            for index in range(len(contents)):
                if (key := (whole.mine, index)) in measures:
                    contents[index] = self.ladder(key, measures[key]).content
                    cells[key] = slice(done, done + BINS * periods)
                done += len(contents[index]) * periods
            counts = list(map(len, contents))
            totals.append(Totals.of_clusters(whole.mine, whole.simulations, counts, np.concatenate(contents)))
        problem = self._problem(totals)
        return ThresholdSearch(problem, measure_scales(problem), cells)

    def _ordered(self, search: ThresholdSearch, guard: Guard) -> dict[Key, Bands]:
        """Let each bin go anywhere, and then line the destinations up by the bins that they drew."""
        problem, model = search.problem, self.program.model
        ascent = AscentSettings(
            _FREE_STEPS, smoothing=max(guard.smoothing, _FREE_SMOOTHING * model.periods), pull=guard.pull
        )
        split, _ = ascend_from(problem, search.scales, Point.evenly(problem), ascent, RunMonitor())
        tonnes, bands = split * problem.cells.content[:, 0].mean(axis=1), {}
        for key in search.cells:
            to = materials_in(model)[key].to
            drawn: Floats = search.of_material(tonnes, key)[: len(to)].sum(axis=-1) + 1e-9  # [option, bin]
            order: Ints = np.argsort(drawn @ np.arange(BINS) / drawn.sum(axis=1), kind="stable")
            bands[key] = Bands.of(
                order, drawn.sum(axis=1)[order] + _LEAST_BAND * drawn.sum(), model.candidates(to)
            )
        return bands
