"""Re-plans, one at a time on a thread of their own, by the component that `evaluate --steer` uses."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from policy_service.decisions.table import AnswerTable
from supply_chain.arrays import Floats
from supply_chain.inventory.survey import Survey
from supply_chain.planning.steering import Replan, Steering
from supply_chain.policy.policy import Policy
from supply_chain.site.remaining import Remaining


@dataclass(frozen=True)
class LivePlan:
    policy: Policy
    period: int
    replan: Replan
    prices: Floats  # [material, option, tally]: as `AnswerTable.prices`, by this plan
    seconds: float = 0.0  # that it took
    made: float = field(default_factory=time.time)  # in Unix seconds


class Replanner:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "steering")
        self._steering: tuple[Policy, Steering] | None = None  # only its own thread touches it

    def start(self, table: AnswerTable, survey: Survey, remaining: Remaining) -> Future[LivePlan]:
        """It keeps `remaining`."""
        return self._thread.submit(self._replan, table, survey, remaining, time.monotonic())

    def _replan(self, table: AnswerTable, survey: Survey, remaining: Remaining, began: float) -> LivePlan:
        policy, last, self._steering = table.policy, self._steering, None  # so that a failure leaves no start
        steering = last[1] if last and last[0] is policy else Steering(policy)
        replan = steering.replan(survey, remaining)
        if (np.isfinite(replan.worth).sum(axis=1) != (replan.ranking >= 0).sum(axis=1)).any():
            raise ArithmeticError("a worth is not finite, so a stock or a grade is far too large")
        self._steering, prices = (policy, steering), table.prices_in(survey.period, replan.prices)
        return LivePlan(policy, survey.period, replan, prices, time.monotonic() - began)
