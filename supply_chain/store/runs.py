"""What each retraining came to."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field

from supply_chain.store.history import Words
from supply_chain.store.store import Store

Ending = Literal["published", "kept", "unchanged", "failed"]
OUTCOME = "outcome.json"


class Scores(BaseModel, frozen=True):
    """Mean objectives on the held-out simulations, with rolling reclaim."""

    scenarios: int
    candidate: float
    current: float | None = None  # None if there was none that fits the model
    standard_error: float | None = None  # of their paired difference


class Run(BaseModel, frozen=True):
    number: int
    started: AwareDatetime
    ended: AwareDatetime | None = None
    outcome: Ending | Literal["running"] = "running"
    reason: Words = ""
    version: str | None = None  # current when it ended
    inputs: str | None = None  # a digest of all that it was given
    period: int | None = None
    candidate: str | None = None  # its version
    start: Literal["warm", "cold"] | None = None
    held_out: dict[str, list[str]] = Field(default_factory=dict)  # the simulations' names, by mine
    scores: Scores | None = None
    warnings: list[Words] = Field(default_factory=list)

    def having(self, **facts: object) -> "Run":
        return Run.model_validate(dict(self) | facts)

    @property
    def succeeded(self) -> bool:
        return self.outcome not in ("running", "failed")


def run_folder(store: Store, number: int) -> Path:
    return store.runs_folder / f"{number:06d}"


def run_numbers(store: Store) -> list[int]:
    """Latest first."""
    try:
        names = os.listdir(store.runs_folder)  # noqa: PTH208
    except OSError:
        return []
    return sorted((int(name) for name in names if name.isascii() and name.isdigit()), reverse=True)


def runs_of(store: Store) -> Iterator[Run]:
    """Latest first. One that is being begun or pruned, or is damaged, is passed over."""
    for number in run_numbers(store):
        try:
            yield Run.model_validate_json((run_folder(store, number) / OUTCOME).read_bytes())
        except (OSError, ValueError):
            continue
