"""`[supplies.NAME]`: material that is bought from outside, in whatever quantity pays."""

from typing import Annotated

from pydantic import Field

from supply_chain.model.fields import Formula, NumberOrText, Section

# The tonnes on offer in a period, where there is no `max`: more than any plant takes in a year.
UNLIMITED = 1e10


class Supply(Section):
    values: dict[str, float] = Field(default_factory=dict)
    price: Formula | None = None
    to: list[str] = Field(default_factory=list)
    lag: Annotated[int, Field(ge=0, le=10_000)] = 0
    max: NumberOrText | None = None
