"""`[site]`: what is measured, earned or limited across locations."""

from pydantic import Field

from supply_chain.model.fields import Formula, Section
from supply_chain.model.location import Target

SITE = "site"  # where a result names the location of a target, this stands for the site's


class Site(Section):
    properties: dict[str, Formula] = Field(default_factory=dict)
    value: Formula | None = None
    targets: dict[str, Target] = Field(default_factory=dict)
