import numpy as np
import pytest

from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.policy.clusters import Clusters
from tests.puzzles import cut_off
from trainer.clustering.reclustering import Reclustering
from trainer.fitting.fit import SwarmSearch, TrainingState
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import ClusteredMine
from trainer.settings import Settings


def test_reclustering_moves_clusters_to_the_cut_off():
    """At first the four lean blocks share a cluster, and earn nothing. Milling only those above 2% earns 2."""
    cu = np.array([0.5, 1.5, 2.5, 3.5, 22, 32, 42])
    job, monitor = cut_off(cu, clusters=4).job, RunMonitor()
    settings = Settings(caution=0, particles=1, iterations=1, threads=1)
    given = Clusters(np.ones(1), np.array([[2.8], [22], [32], [42]]))
    mine = ClusteredMine.of(job.model, job.blocks["pit"], [given])
    problem = Problem.of(lower(job.model), Survey.opening(job.model), [mine.totals])
    before = SwarmSearch()(TrainingState(problem, settings, monitor, [mine]))
    after = Reclustering()(before)
    assert before.fit.solution.objective == pytest.approx(90)
    assert after.fit.solution.objective == pytest.approx(92)
    assert len(after.mines[0].clusters[0]) == 4
    assert after.fit.solution.choice[after.mines[0].cluster].tolist() == [0, 0, 1, 1, 1, 1, 1]
