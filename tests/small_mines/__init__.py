"""Seeded synthetic mines of many kinds and scales, each solved with no oreroute code."""

from tests.small_mines.catalogue import KINDS, generate
from tests.small_mines.mine import SmallMine

__all__ = ["KINDS", "SmallMine", "generate"]
