"""Bench plans: where the blocks of one simulation lie, coloured by destination."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.collections import PolyCollection

from supply_chain.arrays import Floats, Ints, evenly_spaced
from supply_chain.model.model import Model
from supply_chain.policy.assignments import Assignments
from trainer.evaluation.outcome import Outcome
from trainer.report.drawing import chart, inline
from trainer.report.wording import number, spans

_MOST_MINES = 6  # drawn, to keep the file small
_BENCHES = 4  # drawn for each mine
_MOST_LEVELS = 200  # more elevations than this are sub-blocks, and are cut into slices
_SLICES = 30
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_BUSY = 0.4  # of the busiest level's blocks that go elsewhere: a level with fewer shows little
_MOST_GRID_LINES = 200  # up to this many distinct positions are always taken as a square grid


@dataclass(frozen=True)
class Bench:
    elevation: str
    periods: str
    plan: Markup


@dataclass(frozen=True)
class Pit:
    mine: str
    simulation: str
    destinations: list[str]
    benches: list[Bench]


def pits_of(outcome: Outcome, colours: dict[str, str]) -> list[Pit]:
    model, first = outcome.problem.model, outcome.problem.survey.period
    pits = (_pit(model, mine, first, colours) for mine in outcome.assignments)
    return list(filter(None, pits))[:_MOST_MINES]


def _pit(model: Model, mine: Assignments, first: int, colours: dict[str, str]) -> Pit | None:
    blocks, names = mine.blocks, list(model.locations)
    if blocks.coordinates is None:
        return None
    rows = np.flatnonzero((blocks.simulation == 0) & (blocks.period >= first))
    rows = rows[np.isfinite([axis[rows] for axis in blocks.coordinates]).all(axis=0)]
    if not len(rows):
        return None
    rows = rows[np.argsort(blocks.fraction[rows], kind="stable")]  # a block's largest part is painted last
    plan, up = np.column_stack([axis[rows] for axis in blocks.coordinates[:2]]), blocks.coordinates[2][rows]
    levels, level = np.unique(up, return_inverse=True)
    if len(levels) > _MOST_LEVELS:
        levels = np.linspace(up.min(), up.max(), _SLICES)
        level = np.rint((up - up.min()) / (levels[1] - levels[0])).astype(int)
    chosen = _telling_levels(level, mine.destination[rows])
    drawn, palette = np.isin(level, chosen), np.array([colours.get(name, "") for name in names])
    size = np.array([_spacing(axis) for axis in plan[drawn].T])
    frame = (plan[drawn].min(axis=0) - size, plan[drawn].max(axis=0) + size)
    benches = []
    for one in chosen:
        own, elevation = level == one, f"{levels[one]:,.6g}" if levels[one] % 1 else number(levels[one])
        squares, mined = plan[own, None] + _CORNERS * size, blocks.period[rows[own]]
        picture = _plan(squares, palette[mine.destination[rows[own]]].tolist(), frame, elevation)
        benches.append(Bench(elevation, spans(range(mined.min(), mined.max() + 1)), picture))
    used = [names[index] for index in np.unique(mine.destination[rows[drawn]])]
    return Pit(blocks.mine, blocks.simulations[0], used, benches)


def _telling_levels(level: Ints, destination: Ints) -> list[int]:
    """From the top down, spread over the levels where many blocks go elsewhere than most do."""
    others = np.bincount(level, (destination != np.bincount(destination).argmax()) + 1e-6)
    busy = np.flatnonzero(others >= _BUSY * others.max())
    return [int(one) for one in evenly_spaced(busy, _BENCHES)[::-1]]


def _spacing(positions: Floats) -> float:
    """A block's width. On a rotated grid the steps are tiny, so the blocks share out the extent."""
    steps = np.diff(np.unique(positions))
    if not len(steps):
        return 1.0
    if len(steps) > max(len(positions) / 4, _MOST_GRID_LINES):
        return float(np.ptp(positions) / np.sqrt(len(steps) / _BENCHES))
    return float(np.median(steps))


def _plan(squares: Floats, fills: list[str], frame: tuple[Floats, Floats], elevation: str) -> Markup:
    (west, south), (east, north) = frame
    height = float(np.clip(5.0 * (north - south) / (east - west), 1.4, 3.6)) + 0.6
    axes = chart(5.75, height, "East (block file's units)", "North (block file's units)")
    axes.add_collection(
        PolyCollection(list(squares), facecolors=fills, lw=0, antialiased=False, rasterized=True)
    )
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.grid(False)
    return inline(axes, f"Plan of the bench at {elevation}, coloured by destination")
