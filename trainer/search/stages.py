"""A search is a sequence of stages. Each is an object that holds its own tuning, and turns a state into the next."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeVar

State = TypeVar("State")

_log = logging.getLogger(__name__)


class Stage(Protocol[State]):
    @property
    def name(self) -> str: ...

    def __call__(self, state: State, /) -> State: ...


@dataclass(frozen=True)
class StageRecord:
    name: str
    gain: float | None  # in the objective; None if the stage makes no plan
    seconds: float


def run_stages(
    stages: Iterable[Stage[State]],
    state: State,
    gain_of: Callable[[State, State], float | None],
    level: int = logging.INFO,
) -> tuple[State, list[StageRecord]]:
    """`gain_of` is given the states before and after a stage. Each record is also logged, at `level`."""
    records = []
    for stage in stages:
        before, started = state, time.perf_counter()
        state = stage(before)
        seconds, gain = time.perf_counter() - started, gain_of(before, state)
        records.append(StageRecord(stage.name, gain, seconds))
        gained = "" if gain is None else f", and gained {gain:,.2f}"
        _log.log(level, "%s took %.2f s%s", stage.name, seconds, gained)
    return state, records
