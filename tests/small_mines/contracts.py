"""Kinds that blend iron ore to a contract's specification from blocks alone."""

import numpy as np

from tests.small_mines.mine import Design
from tests.small_mines.pit import PERIOD_TONNES
from tests.small_mines.program import Program
from tests.small_mines.specification import Limit


def _iron_ore(pit):
    quality = pit.field(trend=0.25)
    pit.grades["fe"] = 60 + 3 * quality
    pit.grades["sio2"] = 5 * np.exp(-0.2 * quality + 0.25 * pit.field(trend=0.25))
    pit.grades["al2o3"] = 2.5 * np.exp(-0.1 * quality + 0.3 * pit.field(trend=0.25))
    pit.grades["p"] = 0.08 * np.exp(0.35 * pit.field(trend=0.25))


def _design(pit, margin, limits, capacity=None):
    keys = ["[locations.port]", f'value = "tonnes * {pit.units.price(margin)}"']
    keys += [limit.keys(pit.units) for limit in limits]
    if capacity:
        keys.append(f"capacity.tonnes = {pit.units.tonnes(capacity)}")

    def solve():
        program = Program(pit, {"port": margin})
        for period, mined in enumerate(pit.by_period(1)):
            for limit in limits:
                limit.impose(program, "port", period, [], mined)
            if capacity:
                program.at_most(program.feed("port", period), capacity)
        return program.solve()

    return Design(pit.model(["port"], "\n".join(keys)), solve)


def contract_blend(pit):
    """Ship as much as meets limits on three grades and on a ratio."""
    _iron_ore(pit)
    margin = pit.draw(20, 50)
    sales = margin * PERIOD_TONNES
    fe = pit.draw(60.3, 61.8)
    ratio = pit.draw(0.42, 0.55)
    limits = [
        Limit("fe", fe, fe + 1, 10 * sales),
        Limit("sio2", None, pit.draw(4.5, 5.2), 20 * sales),
        Limit("p", None, pit.draw(0.074, 0.085), 1000 * sales),
        Limit("alumina_ratio", ratio, ratio + 0.05, 500 * sales, {"al2o3": 1}, {"sio2": 1}),
    ]
    return _design(pit, margin, limits)


def narrow_window(pit):
    """The grade must fall in a narrow window, above the pit's mean in some periods and below it in others."""
    pit.grades["fe"] = 60 + 3 * pit.field(trend=0.7)
    margin = pit.draw(20, 50)
    fe = pit.draw(59, 61)
    limit = Limit("fe", fe, fe + pit.draw(0.05, 0.2), 10 * margin * PERIOD_TONNES)
    return _design(pit, margin, [limit], capacity=PERIOD_TONNES * pit.draw(0.7, 0.95))
