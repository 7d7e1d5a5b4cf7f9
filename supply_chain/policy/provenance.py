"""Where a policy came from, and the blocks that prove it still answers as it did."""

from typing import Any

from pydantic import AwareDatetime, BaseModel, Field


class Provenance(BaseModel, frozen=True):
    trained_at: AwareDatetime
    release: str  # of oreroute
    settings: dict[str, Any] = Field(default_factory=dict)  # seed, method, caution and so on
    inputs: dict[str, str] = Field(default_factory=dict)  # each file's SHA-256
    # By mine, a fingerprint of each simulation that the policy was fitted on.
    simulations: dict[str, list[str]] = Field(default_factory=dict)
    # objective, npv, penalty and scenarios; cross_validated where there is such a figure
    figures: dict[str, float] = Field(default_factory=dict)
    first_period: int = 1


class Probe(BaseModel, frozen=True):
    """A training block with its answer, replayed whenever the policy is loaded."""

    mine: str
    period: int
    block: dict[str, float | str]
    material: str
    cluster: int
    destination: str
