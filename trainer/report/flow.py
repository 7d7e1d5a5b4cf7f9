"""The chain as a flow diagram: columns of places, joined by ribbons as wide as their tonnes."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from supply_chain.model.model import EMPTY_TONNES
from trainer.evaluation.outcome import Outcome
from trainer.report.drawing import INK

WIDTH, NODE = 1100, 12  # pixels
_LABEL_ROOM, _LABEL_HEIGHT, _GAP, _ALL_TONNES = 140, 26, 8, 300
_MOST_MATERIALS = 16  # past this, each mine is one source
_MOST_RIBBONS = 1_500


@dataclass(eq=False)
class Place:
    """A material or a location. With no name, it is a ribbon's way through a column."""

    name: str
    column: int
    colour: str = INK
    tonnes: float = 0.0
    x: float = 0.0
    y: float = 0.0
    height: float = 0.0


@dataclass(eq=False)
class Flow:
    source: Place
    destination: Place
    tonnes: float  # over all periods, as a mean over scenarios
    colour: str = ""
    path: str = ""
    through: list[Place] = field(default_factory=list)


@dataclass(frozen=True)
class Diagram:
    places: list[Place]
    flows: list[Flow]
    height: float


def flows_of(outcome: Outcome, colours: dict[str, str]) -> list[Flow]:
    problem, chain, model = outcome.problem, outcome.chain, outcome.problem.program.model
    places = {name: Place(name, 1, colours.get(name, "#55616d")) for name in model.locations}
    names, tonnes = list(places), defaultdict[tuple[Place, Place], float](float)
    sent_to = np.take_along_axis(problem.cells.location, outcome.solution.choice[None], axis=0)[0]
    mined, done = problem.cells.content[:, 0].mean(axis=1), 0
    by_mine = sum(len(mine.materials) for mine in model.mines.values()) > _MOST_MATERIALS
    for totals, cells in zip(problem.totals, problem.planned, strict=True):
        own, whole = slice(done, done + len(cells)), Place(totals.mine, 0)
        done += len(cells)
        for number, material in enumerate(model.mines[totals.mine].materials):
            label = f"{totals.mine}: {material.name}" if len(model.mines) > 1 else material.name
            source = whole if by_mine else Place(label, 0)
            sums = np.bincount(sent_to[own], mined[own] * (totals.material[cells] == number), len(names))
            for name, amount in zip(names, sums.tolist(), strict=True):
                tonnes[source, places[name]] += amount
    for route, shares in zip(problem.program.routes, chain.shares, strict=True):
        if not route.keeps:
            held = chain.registers[problem.program.contents[route.source, route.output][0]]
            tonnes[places[route.source], places[route.destination]] += float(
                (shares * held).sum(axis=0).mean()
            )
    least = max(EMPTY_TONNES, 1e-7 * max(tonnes.values()))
    flows = [Flow(*ends, amount) for ends, amount in tonnes.items() if amount > least]
    for name in model.upstream_first():
        for flow in flows:
            if flow.source is places[name]:
                flow.destination.column = max(flow.destination.column, flow.source.column + 1)
    return flows


def diagram(flows: list[Flow]) -> Diagram:
    flows = sorted(flows, key=lambda flow: -flow.tonnes)[:_MOST_RIBBONS] if flows[_MOST_RIBBONS:] else flows
    columns = _columns(flows)
    scale = _ALL_TONNES / max((sum(place.tonnes for place in column) for column in columns), default=1.0)
    hops = [
        (*ends, flow) for flow in flows for ends in pairwise([flow.source, *flow.through, flow.destination])
    ]
    pitch = (WIDTH - 2 * _LABEL_ROOM) / max(len(columns) - 1, 1)
    for number, column in enumerate(columns):
        # Each place goes level with what feeds it, which keeps most ribbons from crossing.
        pulls = defaultdict[Place, float](float)
        for source, destination, flow in hops:
            pulls[destination] += (source.y + source.height / 2) * flow.tonnes / destination.tonnes
        column.sort(key=lambda place: pulls[place])
        _stack(column, _LABEL_ROOM + number * pitch, scale, pulls)
    _draw(hops, scale)
    places = [place for column in columns for place in column]
    height = max((place.y + place.height for place in places), default=0.0) + _LABEL_HEIGHT
    return Diagram([place for place in places if place.name], flows, height)


def _columns(flows: list[Flow]) -> list[list[Place]]:
    received, sent = defaultdict[Place, float](float), defaultdict[Place, float](float)
    for flow in flows:
        between = range(flow.source.column + 1, flow.destination.column)
        flow.through = [Place("", column) for column in between]
        flow.colour = (flow.source if flow.source.column else flow.destination).colour
        sent[flow.source] += flow.tonnes
        for place in (*flow.through, flow.destination):
            received[place] += flow.tonnes
    columns = defaultdict[int, list[Place]](list)
    for place in sent | received:
        place.tonnes = max(received[place], sent[place])
        columns[place.column].append(place)
    return [columns[number] for number in sorted(columns)]


def _stack(column: list[Place], x: float, scale: float, pulls: dict[Place, float]) -> None:
    heights = [place.tonnes * scale for place in column]
    rooms = [
        max(one, _LABEL_HEIGHT * bool(place.name)) + _GAP for place, one in zip(column, heights, strict=True)
    ]
    y = max(float(np.mean([pulls[place] for place in column])) - sum(rooms) / 2, 0.0)
    for place, height, room in zip(column, heights, rooms, strict=True):
        place.x, place.y, place.height = x, y + (room - height) / 2, height
        y += room


def _draw(hops: list[tuple[Place, Place, Flow]], scale: float) -> None:
    """Ribbons leave and reach an index into the order of their other ends."""
    left, reached = defaultdict[Place, float](float), defaultdict[Place, float](float)
    for source, destination, flow in sorted(hops, key=lambda hop: (hop[0].column, hop[0].y, hop[1].y)):
        width = flow.tonnes * scale
        x0, x1 = source.x + NODE * bool(source.name), destination.x
        y0, y1 = source.y + left[source], destination.y + reached[destination]
        left[source] += width
        reached[destination] += width
        bend, width = (x0 + x1) / 2, max(width, 0.7)
        flow.path += (
            f"M{x0:.1f} {y0:.1f}C{bend:.1f} {y0:.1f} {bend:.1f} {y1:.1f} {x1:.1f} {y1:.1f}v{width:.1f}"
            f"C{bend:.1f} {y1 + width:.1f} {bend:.1f} {y0 + width:.1f} {x0:.1f} {y0 + width:.1f}z"
        )
