"""Problems of one period, small enough that their best plans can be found without oreroute."""

from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import linprog

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import parse_model
from trainer.monitor import RunMonitor
from trainer.problem.problem import Problem
from trainer.problem.totals import block_totals
from trainer.search.local_search import Search
from trainer.search.scaling import measure_scales
from trainer.settings import Settings
from trainer.training import Job, train


class Puzzle(NamedTuple):
    job: Job
    optimum: float

    def problem(self):
        """With a cell for each block."""
        model = self.job.model
        return Problem.of(lower(model), Survey.opening(model), [block_totals(model, self.job.blocks["pit"])])

    def search(self, **settings):
        problem = self.problem()
        return Search(problem, measure_scales(problem), Settings(threads=1, **settings), RunMonitor())

    def trained(self, **settings):
        """The objective that a whole training run reaches."""
        return train(self.job, Settings(threads=1, **settings)).outcome.figures.objective


def job_of(text, **columns):
    """`text` is the model's materials and locations."""
    model = parse_model(f'name = "puzzle"\nperiods = 1\ngrades.cu = "%"\nmines.pit.blocks = "none"\n{text}')
    table = pl.DataFrame(columns).with_columns(period=1)
    return Job(model, read_mines(model, {"pit": table}).blocks)


def cut_off(cu, clusters=1):
    """Blocks of one tonne, and a mill with no capacity: each block above 2% belongs there."""
    text = f"""
    mines.pit.materials = [{{ name = "rock", features = ["cu"], clusters = {clusters}, to = ["dump", "mill"] }}]
    locations.dump = {{}}
    locations.mill.value = "tonnes * (cu - 2)"
    """
    return Puzzle(job_of(text, cu=cu, tonnes=np.ones(len(cu))), np.maximum(cu - 2, 0).sum())


def knapsack(seed, blocks=8):
    """Blocks of like grade and unlike tonnes, for a mill that holds about half. Solved by enumeration."""
    random = np.random.default_rng(seed)
    tonnes = random.integers(20, 60, blocks).astype(float)
    cu = random.uniform(4, 5, blocks)
    capacity = tonnes.sum() // 2
    text = f"""
    mines.pit.materials = [{{ name = "rock", to = ["dump", "mill"] }}]
    locations.dump = {{}}
    locations.mill = {{ value = "tonnes * cu", targets.tonnes = {{ max = {capacity}, penalty = 50 }} }}
    """
    milled = np.array(list(product([0, 1], repeat=blocks))) * tonnes
    objectives = milled @ cu - 50 * np.maximum(milled.sum(axis=1) - capacity, 0)
    return Puzzle(job_of(text, cu=cu, tonnes=tonnes), objectives.max())


def blend(seed, piles=4):
    """Piles feed two plants, each with a capacity and a least grade. Solved as a linear programme in tonnes.

    The penalties are far above what a miss could earn, so the programme may take the targets as capacities.
    """
    random = np.random.default_rng(seed)
    tonnes = random.uniform(80, 120, piles)
    cu = np.linspace(1, 4, piles) + random.uniform(-0.2, 0.2, piles)
    haulage = random.uniform(0, 2, (piles, 2)) + cu[:, None]  # [pile, plant]
    prices, capacities, least_grades = np.array([12, 9]), [110, 170], np.array([3.2, 2.1])

    text = "locations.dump = {}\n"
    for plant in range(2):
        text += f"""
        [locations.plant{plant}]
        value = "{prices[plant]} * tonnes"
        properties.surplus = "tonnes * (cu - {least_grades[plant]})"
        targets.surplus = {{ min = 0, penalty = 100 }}
        targets.tonnes = {{ max = {capacities[plant]}, penalty = 100 }}
        """
    for pile in range(piles):
        text += f"""
        [locations.pile{pile}]
        to = ["plant0", "plant1", "dump"]
        route_cost = {{ plant0 = {haulage[pile, 0]}, plant1 = {haulage[pile, 1]} }}
        [[mines.pit.materials]]
        name = "ore{pile}"
        when = "pile == {pile}"
        to = ["pile{pile}"]
        """

    # Each row is over [pile, plant], flattened.
    taken = np.kron(np.eye(piles), np.ones(2))
    fed = np.kron(np.ones(piles), np.eye(2))
    shortfall = fed * (least_grades - cu[:, None]).ravel()
    best = linprog(
        (haulage - prices).ravel(), np.vstack([taken, fed, shortfall]), [*tonnes, *capacities, 0, 0]
    )
    return Puzzle(job_of(text, cu=cu, tonnes=tonnes, pile=np.arange(piles)), -best.fun)


def yard(values, optimum):
    """A yard shares one block of 100 t between plants. `values` holds each plant's formula."""
    plants = {f"plant{number}": value for number, value in enumerate(values)}
    text = f"""
    mines.pit.materials = [{{ name = "rock", to = ["yard", "dump"] }}]
    locations.dump = {{}}
    locations.yard.to = {list(plants)}
    """
    for name, value in plants.items():
        text += f'locations.{name}.value = "{value}"\n'
    return Puzzle(job_of(text, cu=[1.0], tonnes=[100.0]), optimum)
