"""The state of a training, and the stages that search for its destinations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from supply_chain.arrays import Ints
from supply_chain.errors import money
from supply_chain.policy.forecast import Forecast
from trainer.evaluation.following import hindsight
from trainer.evaluation.outcome import check_finite
from trainer.fitting.forecasting import forecast_of
from trainer.fitting.regularisation import Regularisation, regularised, usual_for
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem, Solution
from trainer.problem.totals import ClusteredMine
from trainer.search.local_search import LocalSearch, Search, finish, initial_solution
from trainer.search.paper import PaperParameters, paper
from trainer.search.polish import polish
from trainer.search.relaxation import AscentSettings
from trainer.search.scaling import measure_scales
from trainer.search.sequential_lp import sequential_lp
from trainer.search.swarm import Swarm
from trainer.settings import Settings

_WIDE = 0.1  # of the objective. On a blend, restarts usually end within a few per cent
_REFIT_MOVES = 3  # each is judged with the shares as they are, which must then catch up
_REFIT_STEPS = 600  # as an ascent's polish takes


@dataclass(frozen=True)
class Fit:
    solution: Solution  # on the training simulations, with hindsight
    forecast: Forecast
    searched: float  # the objective that the search itself reached: with caution, on its own harder terms
    caution: float = 0.0
    regularisation: Regularisation = Regularisation()


@dataclass(frozen=True)
class CrossValidation:
    caution: float  # the one chosen
    objective: float  # at that caution, with rolling reclaim, as a mean over the held-out scenarios
    standard_error: float
    folds: int
    by_caution: dict[float, float]


@dataclass(frozen=True)
class TrainingState:
    """What a stage of training is given. It hands back a copy, with what it has changed."""

    problem: Problem
    settings: Settings
    monitor: RunMonitor
    mines: Sequence[ClusteredMine] = ()  # none where single blocks are decided
    start: Ints | None = None  # [cell]: earlier destinations, to be improved rather than sought afresh
    other_starts: Sequence[Ints] = ()  # each is one more place for a particle to begin
    initial_objective: float | None = None
    cross_validation: CrossValidation | None = None
    fit_if_any: Fit | None = None
    notes: Sequence[str] = ()  # for the user

    @property
    def caution(self) -> float:
        if self.settings.caution != "auto":
            return self.settings.caution
        return self.cross_validation.caution if self.cross_validation else usual_for(self.problem)

    @property
    def fit(self) -> Fit:
        if self.fit_if_any is None:
            raise ValueError("No stage has searched yet. Put SwarmSearch or PaperSearch earlier.")
        return self.fit_if_any

    def clustered_materials(self) -> list[tuple[int, int]]:
        """Each material that has several clusters, as its mine's index and its own."""
        return [
            (at, index)
            for at, mine in enumerate(self.mines)
            for index, own in enumerate(mine.clusters)
            if len(own) > 1
        ]

    def choices(self) -> list[Ints]:
        """By material, through all mines: the fit's [cluster, period] of options."""
        counts = [len(one) for mine in self.mines for one in mine.clusters]
        return np.split(self.fit.solution.choice.reshape(sum(counts), -1), np.cumsum(counts)[:-1])

    def refitted(
        self,
        at: int,
        mine: ClusteredMine,
        choice: Ints,
        move: Callable[[Problem, Solution], Solution] | None = None,
    ) -> "TrainingState":
        """With one mine clustered anew, and destinations close to the fit's. Only `move` may change those."""
        mines, old = [*self.mines[:at], mine, *self.mines[at + 1 :]], self.fit
        problem = replace(self.problem, totals=[one.totals for one in mines])
        searched, _ = regularised(problem, AscentSettings(), old.caution, old.regularisation)
        scales, usual = old.forecast.scales, old.forecast.shares[:, problem.window, None]
        found = polish(searched, scales, choice, usual if old.caution else old.solution.shares, _REFIT_STEPS)
        for _ in range(_REFIT_MOVES if move else 0):
            if move is None or ((moved := move(searched, found)).choice == found.choice).all():
                break
            found = polish(searched, scales, moved.choice, moved.shares, _REFIT_STEPS)
        found = sequential_lp(searched, scales, found, self.monitor, moves_cells=False)
        forecast = forecast_of(searched, scales, found)
        solution = hindsight(problem, found.choice, forecast) if old.caution > 0 else found
        fit = replace(old, solution=solution, forecast=forecast)
        return replace(self, mines=mines, problem=problem, fit_if_any=fit)

    def search(self) -> Search:
        """With no caution."""
        return Search(self.problem, measure_scales(self.problem), self.settings, self.monitor)

    def gain_to(self, after: "TrainingState") -> float | None:
        """On the training simulations, with hindsight. The first search's is over the initial solution."""
        before = self.fit.solution.objective if self.fit_if_any else self.initial_objective
        return None if before is None or after.fit_if_any is None else after.fit.solution.objective - before


@dataclass(frozen=True)
class InitialSolution:
    """A figure within a fraction of a second, with no caution. It also finds a model whose values overflow."""

    name = "initial solution"
    ascent: AscentSettings = AscentSettings(steps=16, step_scale=2.0)  # so few steps must be long

    def __call__(self, state: TrainingState) -> TrainingState:
        objective = initial_solution(state.search(), self.ascent, state.start).objective
        check_finite(np.array(objective))
        state.monitor.reached(objective)
        return replace(state, initial_objective=objective)


@dataclass(frozen=True)
class PaperSearch(PaperParameters):
    name = "paper"

    def __call__(self, state: TrainingState) -> TrainingState:
        problem, solution = state.problem, paper(state.problem, state.settings, state.monitor, self)
        forecast = forecast_of(problem, measure_scales(problem), solution)
        return replace(state, fit_if_any=Fit(solution, forecast, solution.objective))


@dataclass(frozen=True)
class SwarmSearch:
    """Its defaults are for a cold start."""

    name = "swarm"
    swarm: Swarm = Swarm()
    local: LocalSearch = LocalSearch()
    regularisation: Regularisation = Regularisation()
    first_ascent: AscentSettings = AscentSettings(steps=60, step_scale=2.0)  # enough for a sound answer
    ascent: AscentSettings = AscentSettings()

    def __call__(self, state: TrainingState) -> TrainingState:
        caution, monitor = state.caution, state.monitor
        searched, ascent = regularised(state.problem, self.ascent, caution, self.regularisation)
        search = replace(state.search(), problem=searched, ascent=ascent, local=self.local)
        first = initial_solution(search, self.first_ascent, state.start)
        starts = state.other_starts if state.start is None else [state.start]
        found, particle_bests = self.swarm(search, first, starts)
        notes = [*state.notes, *_disagreement(found.objective, particle_bests)]
        found = finish(search, found) if caution == 0 else found
        forecast = forecast_of(searched, search.scales, found, rough=monitor.over)
        solution = hindsight(state.problem, found.choice, forecast) if caution > 0 else found
        monitor.reached(found.objective)
        fit = Fit(solution, forecast, found.objective, caution, self.regularisation)
        return replace(state, fit_if_any=fit, notes=notes)


# A warm start is in a good basin already: one round of two particles is enough, with half as far to go, in short steps.
WARM_SEARCH = SwarmSearch(
    Swarm(most_particles=2, most_rounds=1),
    first_ascent=AscentSettings(steps=60, step_scale=0.4),
    ascent=AscentSettings(steps=150, step_scale=0.5),
)


def _disagreement(best: float, particle_bests: Sequence[float]) -> list[str]:
    """A best that most starts fall far short of may itself be far from the optimum."""
    usual = float(np.median(particle_bests)) if len(particle_bests) > 1 else best
    if best - usual <= _WIDE * max(abs(best), abs(usual)):
        return []
    return [
        f"The search's restarts disagree widely: the best reached {money(best)}, and half of them under "
        f"{money(usual)}. A better plan may exist. Try other seeds or more particles, and lower any penalty that is "
        "far above what a miss really costs."
    ]
