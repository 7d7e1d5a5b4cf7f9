"""Work out what a search needs beyond the model. No result depends on any of it."""

from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.search.regime_search import with_regime
from trainer.search.route_use import with_route_use
from trainer.search.wall_pricing import with_priced_walls


def posed(problem: Problem, monitor: RunMonitor) -> Problem:
    """With prices on its walls, the use of each supply and vast pile, and a regime."""
    if len(problem.program.regime):
        # A regime changes what the walls are worth, and must not be chosen for passing them cheaply.
        problem = with_regime(with_route_use(with_priced_walls(problem, firm=True)), monitor)
    return with_route_use(with_priced_walls(problem))
