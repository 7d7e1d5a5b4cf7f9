"""What each retraining came to."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from supply_chain.store.history import Words
from supply_chain.store.store import Store

Ending = Literal["published", "kept", "unchanged", "failed"]
OUTCOME = "outcome.json"
Test = Literal["unseen", "seen_by_both", "seen_by_current", "seen_by_candidate"]
TESTS: dict[Test, str] = {  # what each is on, the fairest first
    "unseen": "simulations that neither policy was fitted on",
    "seen_by_both": "simulations that both policies were fitted on, which flatters both",
    "seen_by_current": "simulations held out from the candidate, but seen by the current policy, which favours that",
    "seen_by_candidate": "the only simulation, which the candidate alone was fitted on, and which favours it",
}


class Scores(BaseModel, frozen=True):
    """Mean objectives in the test, under today's model and with rolling reclaim."""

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
    digests: dict[str, str] = {}  # likewise, of each of its parts
    new_inputs: list[str] = []  # the parts that differ from the last sound run's
    changes: list[Words] = []  # to the model, since the policy that it found current
    period: int | None = None
    dug_tonnes: float | None = None  # so far in that period, if it was given the service's ledger
    candidate: str | None = None  # its version
    start: Literal["warm", "cold"] | None = None
    cold_because: Words | None = None
    test: Test | None = None  # None if the candidate had no rival
    steered: bool = False  # whether the policies were scored as steered
    winner: Literal["candidate", "current"] | None = None  # whose destinations serve after a contest
    held_out: dict[str, list[str]] = {}  # the simulations' names, by mine
    scores: Scores | None = None
    warnings: list[Words] = []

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
