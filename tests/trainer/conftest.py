import pytest

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from tests.mines import small_mine
from trainer.clustering.k_means import cluster_mine
from trainer.problem.problem import Problem
from trainer.problem.totals import ClusteredMine


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    model = load_model(small_mine(tmp_path_factory.mktemp("caution"), simulations=10))
    blocks = read_mines(model).blocks["pit"]
    mine = ClusteredMine.of(model, blocks, cluster_mine(model, blocks, 0))
    return Problem.of(lower(model), Survey.opening(model), [mine.totals])
