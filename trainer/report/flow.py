"""The chain as a flow diagram: columns of nodes, joined by ribbons as wide as their tonnes."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from supply_chain.model.model import EMPTY_TONNES
from trainer.evaluation.outcome import Outcome
from trainer.report.drawing import INK

WIDTH, NODE_WIDTH = 1100, 12  # pixels
_LABEL_ROOM = 140  # pixels across, for a node's name
_LABEL_HEIGHT = 26  # pixels: two lines of text
_GAP = 8  # pixels between nodes
_ALL_TONNES = 300  # pixels that the fullest column's tonnes take
_LEAST_FLOW = 1e-7  # of the largest: less is the search's rounding error
_MOST_MATERIALS = 16  # past this, each mine is one source
_MOST_RIBBONS = 1_500  # more would swell the file, and could not be told apart


@dataclass(eq=False)
class Node:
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
    source: Node
    destination: Node
    tonnes: float  # over all periods, as a mean over scenarios
    colour: str = ""
    path: str = ""
    through: list[Node] = field(default_factory=list)


@dataclass(frozen=True)
class Diagram:
    nodes: list[Node]
    flows: list[Flow]
    height: float


def flows_of(outcome: Outcome, colours: dict[str, str]) -> list[Flow]:
    problem, chain, model = outcome.problem, outcome.chain, outcome.problem.model
    nodes = {name: Node(name, 1, colours.get(name, "#55616d")) for name in model.locations}
    names, tonnes = list(nodes), defaultdict[tuple[Node, Node], float](float)
    sent_to = problem.locations_of(outcome.solution.choice)
    mined, done = problem.cells.content[:, 0].mean(axis=1), 0
    by_mine = len(model.materials) > _MOST_MATERIALS
    for totals, cells in zip(problem.totals, problem.planned, strict=True):
        own, whole = slice(done, done + len(cells)), Node(totals.mine, 0)
        done += len(cells)
        for number, material in enumerate(model.mines[totals.mine].materials):
            label = f"{totals.mine}: {material.name}" if len(model.mines) > 1 else material.name
            source = whole if by_mine else Node(label, 0)
            sums = np.bincount(sent_to[own], mined[own] * (totals.material[cells] == number), len(names))
            for name, amount in zip(names, sums.tolist(), strict=True):
                tonnes[source, nodes[name]] += amount
    nodes |= {name: Node(f"{name} (bought)", 0) for name in model.supplies}
    for route, shares, held in zip(problem.program.routes, chain.shares, chain.offered(), strict=True):
        if not route.keeps:
            tonnes[nodes[route.source], nodes[route.destination]] += float((shares * held).sum(axis=0).mean())
    least = max(EMPTY_TONNES, _LEAST_FLOW * max(tonnes.values()))
    flows = [Flow(*ends, amount) for ends, amount in tonnes.items() if amount > least]
    for name in model.upstream_first():
        for flow in flows:
            if flow.source is nodes[name]:
                flow.destination.column = max(flow.destination.column, flow.source.column + 1)
    return flows


def diagram(flows: list[Flow]) -> Diagram:
    flows = sorted(flows, key=lambda flow: -flow.tonnes)[:_MOST_RIBBONS] if flows[_MOST_RIBBONS:] else flows
    columns = _columns(flows)
    scale = _ALL_TONNES / max((sum(node.tonnes for node in column) for column in columns), default=1.0)
    hops = [
        (*ends, flow) for flow in flows for ends in pairwise([flow.source, *flow.through, flow.destination])
    ]
    pitch = (WIDTH - 2 * _LABEL_ROOM) / max(len(columns) - 1, 1)
    for number, column in enumerate(columns):
        # Each node goes level with what feeds it, which keeps most ribbons from crossing.
        pulls = defaultdict[Node, float](float)
        for source, destination, flow in hops:
            pulls[destination] += (source.y + source.height / 2) * flow.tonnes / destination.tonnes
        column.sort(key=lambda node: pulls[node])
        _stack(column, _LABEL_ROOM + number * pitch, scale, pulls)
    _draw(hops, scale)
    nodes = [node for column in columns for node in column]
    height = max((node.y + node.height for node in nodes), default=0.0) + _LABEL_HEIGHT
    return Diagram([node for node in nodes if node.name], flows, height)


def _columns(flows: list[Flow]) -> list[list[Node]]:
    received, sent = defaultdict[Node, float](float), defaultdict[Node, float](float)
    for flow in flows:
        between = range(flow.source.column + 1, flow.destination.column)
        flow.through = [Node("", column) for column in between]
        flow.colour = (flow.source if flow.source.column else flow.destination).colour
        sent[flow.source] += flow.tonnes
        for node in (*flow.through, flow.destination):
            received[node] += flow.tonnes
    columns = defaultdict[int, list[Node]](list)
    for node in sent | received:
        node.tonnes = max(received[node], sent[node])
        columns[node.column].append(node)
    return [columns[number] for number in sorted(columns)]


def _stack(column: list[Node], x: float, scale: float, pulls: dict[Node, float]) -> None:
    heights = [node.tonnes * scale for node in column]
    rooms = [
        max(one, _LABEL_HEIGHT * bool(node.name)) + _GAP for node, one in zip(column, heights, strict=True)
    ]
    y = max(float(np.mean([pulls[node] for node in column])) - sum(rooms) / 2, 0.0)
    for node, height, room in zip(column, heights, rooms, strict=True):
        node.x, node.y, node.height = x, y + (room - height) / 2, height
        y += room


def _draw(hops: list[tuple[Node, Node, Flow]], scale: float) -> None:
    """Ribbons leave and reach a node in the order of their other ends."""
    left, reached = defaultdict[Node, float](float), defaultdict[Node, float](float)
    for source, destination, flow in sorted(hops, key=lambda hop: (hop[0].column, hop[0].y, hop[1].y)):
        width = flow.tonnes * scale
        x0, x1 = source.x + NODE_WIDTH * bool(source.name), destination.x
        y0, y1 = source.y + left[source], destination.y + reached[destination]
        left[source] += width
        reached[destination] += width
        bend, width = (x0 + x1) / 2, max(width, 0.7)
        flow.path += (
            f"M{x0:.1f} {y0:.1f}C{bend:.1f} {y0:.1f} {bend:.1f} {y1:.1f} {x1:.1f} {y1:.1f}v{width:.1f}"
            f"C{bend:.1f} {y1 + width:.1f} {bend:.1f} {y0 + width:.1f} {x0:.1f} {y0 + width:.1f}z"
        )
