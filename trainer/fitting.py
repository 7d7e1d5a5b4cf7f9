"""Run the chosen search on a problem."""

from dataclasses import dataclass, field

from supply_chain.arrays import Ints
from supply_chain.reclaim.forecast import Forecast
from trainer.cross_validation import CrossValidation
from trainer.forecasting import forecast_of
from trainer.search.gauging import gauge
from trainer.search.paper import paper
from trainer.search.problem import Problem, Solution
from trainer.search.swarm import Search, finish, scout, swarm
from trainer.settings import Settings
from trainer.watch import Watch


@dataclass(frozen=True)
class Fit:
    solution: Solution
    forecast: Forecast
    caution: float = 0.0
    cross_validation: CrossValidation | None = None
    notes: list[str] = field(default_factory=list)


def fit(problem: Problem, settings: Settings, watch: Watch, start: Ints | None = None) -> Fit:
    gauges = gauge(problem)
    if settings.method == "paper":
        solution = paper(problem, settings, watch)
    else:
        search = Search(problem, gauges, settings, watch)
        first = scout(search, None if start is None else problem.solution(start, problem.chain().shares))
        watch.reached(first.objective)
        solution = finish(search, swarm(search, first))
    watch.reached(solution.objective)
    return Fit(solution, forecast_of(problem, gauges, solution))
