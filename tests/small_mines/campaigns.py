"""Kinds in which ore waits on a pile until the mill next runs, solved by enumerating when it runs.

The mill has no capacity and its margin never changes, so a block that is worth keeping is best milled at the
next run. The pile is therefore emptied whole, and it does not matter that it is evenly mixed.
"""

from itertools import product

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.plan import Plan, Solution
from tests.small_mines.plants import draw_mill


def _follow(mill, runs, rehandling, fixed_cost):
    """The best plan in which the mill runs in just these periods."""
    pit = mill.pit
    next_worth = np.maximum.accumulate((runs * pit.worth)[::-1])[::-1]  # 0 after the last run
    direct = runs[pit.period]
    gains = (mill.margin - rehandling * ~direct) * next_worth[pit.period]
    destinations = np.where(gains > 0, np.where(direct, "mill", "pile"), "dump")
    objective = float(gains.clip(0) @ pit.tonnes - fixed_cost * (runs @ pit.worth))
    return Solution(Plan(destinations, {"pile": np.where(runs, np.inf, 0)}), objective, objective)


def _design(mill, is_open, fixed_cost):
    pit = mill.pit
    rehandling = pit.draw(0.5, 4)
    pile = f"""
        [locations.pile]
        stockpile = true
        to = ["mill"]
        route_cost.mill = {pit.units.price(rehandling)}
    """
    keys = [] if is_open.all() else [f"open = {(np.flatnonzero(is_open) + 1).tolist()}"]
    less = f"where(tonnes > 0, {pit.units.money(fixed_cost)}, 0)" if fixed_cost else ""

    def solve():
        calendars = product(*[(False, True) if may_run else (False,) for may_run in is_open])
        solutions = (_follow(mill, np.array(runs), rehandling, fixed_cost) for runs in calendars)
        return max(solutions, key=lambda solution: solution.objective)

    return Design(pit.model(["mill", "pile"], pile, mill.section(*keys, less=less)), solve, "au")


def campaigns(pit):
    """The mill costs so much to run that it should work in campaigns."""
    pit.gold()
    mill = draw_mill(pit)
    return _design(mill, np.full(pit.periods, True), mill.profits.mean() * pit.draw(0.15, 1.2))


def maintenance(pit):
    """The mill is shut in about half of the periods."""
    pit.gold()
    is_open = pit.rng.permutation(pit.periods) >= pit.periods // 2
    return _design(draw_mill(pit), is_open, 0.0)
