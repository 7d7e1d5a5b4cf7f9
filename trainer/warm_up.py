"""Load or compile the kernels ahead of the work, so that neither a time limit nor a timing pays for it."""

from functools import cache

import numpy as np

from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from supply_chain.site.room import Commitment, Room
from trainer.clustering.block_values import BlockValues
from trainer.clustering.vector_quantisation import quantise
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import Totals
from trainer.search.local_search import Search, improve
from trainer.search.paper import PaperParameters, paper
from trainer.search.relaxation import AscentSettings
from trainer.search.scaling import measure_scales
from trainer.settings import Settings

_MODEL = """
name = "warm-up"
periods = 1
mines.pit = { blocks = "none", materials = [{ name = "rock", to = ["pile", "mill"] }] }
locations.pile = { stockpile = true, to = ["mill"] }
locations.mill.value = "tonnes"
"""


@cache
def warm_up(method: str) -> None:
    model, one = parse_model(_MODEL), np.ones(1, int)
    totals = Totals("pit", ("1",), one - 1, one, np.ones((1, 1, 1)), True)
    problem = Problem.of(lower(model), Survey.opening(model), [totals])
    settings = Settings(particles=1, iterations=1, threads=1)
    search = Search(
        problem, measure_scales(problem), settings, RunMonitor(), AscentSettings(4, smoothing=1.0)
    )
    improve(search, None, np.random.default_rng(0))
    values = BlockValues(np.eye(2), np.arange(2), np.zeros(2, int), np.eye(2))
    quantise(values, np.eye(2) / 2, np.zeros((2, 1), int), 1.0)
    if method == "paper":
        paper(problem, settings, RunMonitor(), PaperParameters())


@cache
def warm_up_capacities() -> None:
    model = parse_model(_MODEL + "locations.mill.capacity.tonnes = 1")
    program, survey, first = lower(model), Survey.opening(model), np.zeros((1, 1), int)
    Room(program, survey).admit(first, np.ones((1, 1)))
    Commitment(program, survey, 1).repaired(np.ones((len(program.routes), 1)))


if __name__ == "__main__":
    warm_up("paper")
    warm_up_capacities()
