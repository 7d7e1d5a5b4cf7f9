"""Re-plans, one at a time on a thread of their own, by the component that `evaluate --steer` uses."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from policy_service.decisions.decision import Choice, Routing
from policy_service.decisions.table import prices_in
from policy_service.logs import log_event
from policy_service.steering.tally import Dug
from supply_chain.arrays import Floats
from supply_chain.inventory.survey import Survey
from supply_chain.planning.steering import Replan, Steering
from supply_chain.policy.policy import Policy

# After a failure: soon enough to resume by itself, and slow enough to leave the answers a core.
RETRY_SECONDS = 2.0
LONGEST_SECONDS = 30.0  # of a re-plan, which takes milliseconds. Past this the last one is too old to follow
_CACHED_ROUTINGS = 8_192  # for one re-plan: bounded, since callers choose what is closed


@dataclass
class LivePlan:
    policy: Policy
    period: int
    replan: Replan
    made: float = field(default_factory=time.time)  # in Unix seconds
    _routings: dict[tuple[Choice, tuple[str, ...]], Routing] = field(default_factory=dict)
    _prices: dict[float, dict[str, Floats]] = field(default_factory=dict)  # by material
    _ranked: dict[int, list[str]] = field(default_factory=dict)

    def ranked(self, cluster: int) -> list[str]:
        if cluster not in self._ranked:
            names = list(self.policy.model.locations)
            self._ranked[cluster] = [names[at] for at in self.replan.ranking[cluster].tolist() if at >= 0]
        return self._ranked[cluster]

    def routing(self, choice: Choice, full: tuple[str, ...]) -> Routing:
        if (found := self._routings.get((choice, full))) is None:
            if (prices := self._prices.get(index := choice.figures[0])) is None:
                today = self.replan.prices[..., None]
                prices = self._prices[index] = prices_in(
                    self.policy.model, choice.material, today, self.period
                )
            found = Routing.of(choice, self.ranked(choice.cluster), prices, full, self.replan)
            if len(self._routings) < _CACHED_ROUTINGS:
                self._routings[choice, full] = found
        return found


class Replanning:
    """One thread starts re-plans, and any may read the attributes.

    Attributes:
        plan: The latest. None before the first, and after a failure.
        previous: The one before it, or None.
        is_warm: Whether the kernels are loaded.
        failure: What went wrong with the last re-plan, or "".
    """

    def __init__(self) -> None:
        self.plan: LivePlan | None = None
        self.previous: LivePlan | None = None
        self.is_warm, self.failure = False, ""
        self.done = self.failures = 0
        self.seconds = 0.0  # in all
        self._thread = ThreadPoolExecutor(1, "steering")
        self._running: Future[None] | None = None
        self._began = self._not_before = 0.0
        self._steering: tuple[Policy, Steering] | None = None  # only its own thread touches it

    @property
    def is_busy(self) -> bool:
        return self._running is not None and not self._running.done()

    @property
    def can_start(self) -> bool:
        return not self.is_busy and time.monotonic() >= self._not_before

    @property
    def is_stuck(self) -> bool:
        return self.is_busy and time.monotonic() - self._began > LONGEST_SECONDS

    def start(self, policy: Policy, survey: Survey, dug: Dug) -> None:
        self._began = time.monotonic()
        self._running = self._thread.submit(self._replan, policy, survey, dug)

    def _replan(self, policy: Policy, survey: Survey, dug: Dug) -> None:
        try:
            if self._steering is None or self._steering[0] is not policy:
                self._steering = policy, Steering(policy)
            steering = self._steering[1]
            replan = steering.replan(survey, dug.tell(steering.undug(survey.period)))
            if (np.isfinite(replan.worth).sum(axis=1) != (replan.ranking >= 0).sum(axis=1)).any():
                raise ArithmeticError("a worth is not finite, so a stock or a grade is far too large")
        except Exception as error:  # whatever it is, the table still answers
            if not self.failure:
                log_event(
                    "replan_failed", f"A re-plan failed, so the table answers: {error!r}", logging.ERROR
                )
            self.plan, self._steering, self.failure = None, None, str(error) or type(error).__name__
            self.failures += 1
            self._not_before = time.monotonic() + RETRY_SECONDS
            return
        if self.failure:
            log_event("replan_recovered", "Re-plans succeed again.")
        self.done, self.seconds = self.done + 1, self.seconds + time.monotonic() - self._began
        self.previous = self.plan
        self.plan, self.is_warm, self.failure = LivePlan(policy, survey.period, replan), True, ""
