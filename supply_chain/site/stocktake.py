"""What a running service knows of the mine, in the middle of a period: the stocks, and what has been dug."""

from dataclasses import dataclass

import polars as pl

from supply_chain.arrays import Floats
from supply_chain.inventory.survey import Survey

LOADS = pl.Schema(
    {
        "mine": pl.String,
        "block_id": pl.String,  # as it was sent; empty if none was
        "is_earlier": pl.Boolean,  # whether they were dug before the present period
        "block_tonnes": pl.Float64,  # of the whole block; 0 if that is not known
        "tonnes": pl.Float64,
    }
)


@dataclass(frozen=True)
class DugLoads:
    loads: pl.DataFrame  # see LOADS. A row may be the sum of several
    mined: Floats  # [location, quantity]: what this period's loads brought. The survey holds it already


@dataclass(frozen=True)
class Stocktake:
    survey: Survey
    dug: DugLoads
    warnings: list[str]
