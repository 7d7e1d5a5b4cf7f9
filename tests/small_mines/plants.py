"""The gold plants that most kinds share."""

from dataclasses import dataclass

from tests.small_mines.pit import Pit


@dataclass(frozen=True)
class Plant:
    pit: Pit
    name: str
    revenue: float  # for a tonne and a unit of grade
    cost: float  # for a tonne

    @property
    def margin(self):
        """What a tonne of each block earns."""
        return self.pit.grades["au"] * self.revenue - self.cost

    @property
    def ore(self):
        """The tonnes that pay in an average period."""
        return self.pit.usual(self.margin > 0)

    @property
    def profits(self):
        """What those tonnes earn in each period."""
        return self.pit.by_period(self.margin.clip(0))

    def section(self, *keys, less=""):
        """The plant's table, with more keys and a cost to take from its value."""
        units = self.pit.units
        value = f"tonnes * (au * {units.metal_price(self.revenue)} - {units.price(self.cost)})"
        if less:
            value += f" - {less}"
        return "\n".join([f"[locations.{self.name}]", f'value = "{value}"', *keys])


def draw_mill(pit):
    return Plant(pit, "mill", pit.draw(45, 65), pit.draw(20, 40))


def draw_leach(mill):
    """A pad that recovers less and costs less, so that it is the better place for low grades."""
    pit = mill.pit
    return Plant(pit, "leach", mill.revenue * pit.draw(0.55, 0.7), mill.cost * pit.draw(0.3, 0.45))
