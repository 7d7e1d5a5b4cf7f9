"""The routes along which material moves on, once the mines have delivered it or it has been bought."""

from collections.abc import Iterator
from typing import NamedTuple

from supply_chain.model.model import Model


class Route(NamedTuple):
    """What a stockpile keeps is a route too: to itself, a period later. So every sender's shares sum to 1.

    A supply likewise shares out what is on offer, and keeps what is not bought.
    """

    source: str
    output: str
    destination: str
    lag: int
    bought: bool = False  # whether the source is a supply

    @property
    def keeps(self) -> bool:
        return self.source == self.destination


def routes_of(model: Model) -> Iterator[Route]:
    for name, location in model.locations.items():
        for output, sender in location.senders.items():
            yield from (Route(name, output, destination, location.lag) for destination in sender.to)
        if location.stockpile:
            yield Route(name, "", name, 1)
    for name, supply in model.supplies.items():
        yield from (Route(name, "", destination, supply.lag, True) for destination in supply.to)
        yield Route(name, "", name, 1, True)
