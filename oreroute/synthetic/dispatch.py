"""A simulated dispatch system: its trucks, reclaims and surveys call a real service, as a mine's would."""

import random
import threading
import time
from collections import deque
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from policy_service.client import Client
from policy_service.v1 import policy_pb2 as pb
from supply_chain.model.model import Model

_TRUCKS = 12  # on the road at once, so that the latest answers are seen waiting for their tips
_MISTIP_CHANCE = 0.02  # of a load that has a choice: several in each of the laterite's periods
# The most that a load or a stockpile is found short, as a fraction. Neither is found over, which could pass a capacity.
_SHORTFALL = 0.01
_DIGGING = 0.9  # of a period's time. The rest is for its reclaims, so that each can be seen
_STEERING_SECONDS = 180.0  # to wait for steering, whose first start compiles. After that the table answers
_POLL_SECONDS = 0.05  # a new period's first re-plan takes about this long
_SEED = 0  # so that one run is like the next


@dataclass
class PeriodSummary:
    loads: int = 0
    steered: int = 0
    mistipped: int = 0
    reclaimed: float = 0.0  # tonnes
    stockpiled: float = 0.0  # tonnes, at its end


class _Load(NamedTuple):
    answer: pb.AssignResponse
    tonnes: float


class Dispatch:
    """For a model of one mine, served without a calendar. One thread works it, and any may halt it."""

    def __init__(self, client: Client, model: Model, period_seconds: float) -> None:
        self._client = client
        self._model = model
        self._period_seconds = period_seconds
        self._stockpiles = [name for name, one in model.locations.items() if one.stockpile]
        self._random = random.Random(_SEED)
        self._halted = threading.Event()

    def halt(self) -> None:
        """`work` raises CancelledError at its next pause."""
        self._halted.set()

    def work(self, period: int, blocks: pl.DataFrame) -> PeriodSummary:
        """Survey, dig and reclaim one period. Each block is one load, and its columns of text are its labels."""
        began = time.monotonic()
        summary = PeriodSummary()
        self._survey(period)
        while not self._client.get_inventory().steering and time.monotonic() < began + _STEERING_SECONDS:
            self._pause_until(time.monotonic() + _POLL_SECONDS)
        self._dig(period, blocks, summary)
        self._reclaim(summary)
        stocks = self._stocks()
        summary.stockpiled = sum(stocks[name]["tonnes"] for name in self._stockpiles)
        return summary

    def _survey(self, period: int) -> None:
        """The period goes first, since what arrives as it begins is on the stockpiles that are measured."""
        self._client.report_survey(pb.ReportSurveyRequest(period=period))
        found = [
            pb.Stock(location=name, values=values | {"tonnes": self._weighed(values["tonnes"])})
            for name, values in self._stocks().items()
            if name in self._stockpiles and values["tonnes"]
        ]
        if found:
            self._client.report_survey(pb.ReportSurveyRequest(stocks=found))

    def _dig(self, period: int, blocks: pl.DataFrame, summary: PeriodSummary) -> None:
        labels = [name for name, kind in blocks.schema.items() if kind == pl.String]
        on_the_road = deque[_Load]()
        began = time.monotonic()
        for block in blocks.iter_rows(named=True):
            question = pb.AssignRequest(
                block_id=str(block["block_id"]),
                period=period,
                values={name: block[name] for name in self._model.quantities},
                labels={name: block[name] for name in labels},
            )
            answer = self._client.assign(question)
            summary.loads += 1
            summary.steered += answer.steered
            on_the_road.append(_Load(answer, block["tonnes"]))
            if len(on_the_road) > _TRUCKS:
                summary.mistipped += self._tip(on_the_road.popleft())
            # By the clock, so that the calls' own time does not lengthen the period.
            self._pause_until(began + _DIGGING * self._period_seconds * summary.loads / len(blocks))
        summary.mistipped += sum(self._tip(load) for load in on_the_road)

    def _tip(self, load: _Load) -> bool:
        """Gives whether it was mis-tipped."""
        destination = load.answer.destination
        if load.answer.alternatives and self._random.random() < _MISTIP_CHANCE:
            destination = self._random.choice(self._others_with_room(load) or [destination])
        tip = self._client.report_tip(load.answer.request_id, destination, self._weighed(load.tonnes))
        return tip.mistipped

    def _others_with_room(self, load: _Load) -> list[str]:
        """Even a driver who has lost the way does not tip on a full stockpile."""
        stocks = self._stocks()

        def has_room(name: str) -> bool:
            capacity = self._model.locations[name].capacity.get("tonnes")
            held = stocks[name]["tonnes"] + load.tonnes
            return capacity is None or bool(held <= self._model.series(capacity)[load.answer.period - 1])

        return [name for name in load.answer.alternatives if has_room(name)]

    def _reclaim(self, summary: PeriodSummary) -> None:
        plan = self._client.plan_reclaim(pb.PlanReclaimRequest(from_inventory=True))
        moves = [one for one in plan.moves if one.source in self._stockpiles]
        for move in moves:
            self._client.report_move(
                pb.ReportMoveRequest(source=move.source, destination=move.destination, tonnes=move.tonnes)
            )
            summary.reclaimed += move.tonnes
            self._pause_until(time.monotonic() + (1 - _DIGGING) * self._period_seconds / len(moves))

    def _stocks(self) -> dict[str, dict[str, float]]:
        return {one.location: dict(one.values) for one in self._client.get_inventory().stocks}

    def _weighed(self, tonnes: float) -> float:
        return tonnes * (1 - self._random.uniform(0, _SHORTFALL))

    def _pause_until(self, moment: float) -> None:
        if self._halted.wait(max(moment - time.monotonic(), 0)):
            raise CancelledError
