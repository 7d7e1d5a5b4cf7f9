"""Choose this period's shares from a survey and the policy's forecast, and from nothing else.

The plan looks some periods ahead through each of the forecast's scenarios. This period's shares are the same
in all of them, so they hedge; later shares are only there to price what is left in stock. What outlasts the
look-ahead is worth the forecast's prices. The planner keeps no state, so evaluation and the service agree.
"""

import time
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.chain import Chain, costs
from supply_chain.chain.program import lags
from supply_chain.chain.tape import ALWAYS, UNIT_PENALTY
from supply_chain.inventory.survey import Survey, readings
from supply_chain.model.model import EMPTY_TONNES, Model
from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.regime import Effort, choose_regime
from supply_chain.optimiser.shutting import avoidable, shut_routes
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from supply_chain.planning.look_ahead import Outlook, looking_ahead, priced_program
from supply_chain.policy.forecast import Forecast
from supply_chain.site.room import Commitment, committed_periods

# The first attempt starts wide. Later ones only correct a missed grade, so they are gentler and their limits firmer.
_FIRST_ATTEMPT = StepSchedule(
    StepSettings(share_rate=0.1, penalty_factor=2, margin=3e-3),
    StepSettings(share_rate=5e-4, penalty_factor=30, margin=3e-3),
)
_LATER_ATTEMPT = StepSchedule(
    StepSettings(share_rate=0.02, penalty_factor=30, margin=5e-3),
    StepSettings(share_rate=1e-4, penalty_factor=300, margin=5e-3),
)
# A capacity that the mines feed is priced at what a block loses by being turned away. Today's reclaim has no such
# way out, so its price is raised until nothing is worth paying it for.
_FIRMER_TODAY = 20.0
_CLEARANCE = 2e-3  # in spreads, beside the margin: a switch that is missed by a hair loses its whole jump


@dataclass(frozen=True, kw_only=True)
class ReclaimParameters:
    """A plan's time grows with each of these."""

    look_ahead: int = 12  # periods past the chain's lags: enough to build up a stockpile and run it down
    steps: int = 200  # of the optimiser in each attempt: enough to land within a limit's margin
    scenarios: int = 12  # of the forecast's: enough to hedge a one-in-ten shortfall
    regimes: int = 8  # other holds on today's switches that are tried: all, for a plant or two


@dataclass(frozen=True)
class Move:
    source: str
    output: str
    destination: str
    share: float  # 0 for a purchase
    tonnes: float
    arrival: int  # the period
    values: dict[str, float]  # tonnes, grades and amounts


@dataclass(frozen=True)
class Feed:
    location: str
    period: int
    values: dict[str, float]  # tonnes, grades, amounts and properties


@dataclass(frozen=True)
class Reclaim:
    moves: list[Move]  # to be made now
    feeds: list[Feed]  # what each plant and dump should expect, until those moves are through


class ReclaimPlanner:
    """Safe to call from several threads."""

    def __init__(
        self, model: Model, forecast: Forecast, parameters: ReclaimParameters = ReclaimParameters()
    ) -> None:
        self.program = priced_program(model, forecast)
        self.forecast = forecast
        self._parameters = parameters
        self._outlook = Outlook(forecast.arrivals, parameters.scenarios)
        self._soonest, self._latest = lags(self.program)
        self._committed_periods = committed_periods(self.program)
        schedules = (_FIRST_ATTEMPT, _LATER_ATTEMPT, _LATER_ATTEMPT)
        self._attempts = [schedule.steps(parameters.steps) for schedule in schedules]

    def warm_up(self) -> None:
        """Load the kernels, or compile them if this is the first time."""
        self.decide(Survey.opening(self.program.model))

    def plan(
        self,
        survey: Survey,
        *,
        unmined: float = 0.0,
        delivered: Floats | None = None,
        deadline: float | None = None,
        closed: Collection[str] = (),
    ) -> Reclaim:
        """`unmined` is the part of this period's mining that the survey does not hold yet.
        `delivered` is [location]: the tonnes that the mines have sent there this period. The survey holds
        them already; they only sharpen the forecast. Nothing is sent now to the `closed` locations.

        Raises TimeoutError once time.monotonic() passes `deadline`.
        """
        chain = self.decide(survey, unmined, delivered, deadline, closed)
        return Reclaim(self._moves(chain, survey.period), self._feeds(chain, survey.period))

    def decide(
        self,
        survey: Survey,
        unmined: float = 0.0,
        delivered: Floats | None = None,
        deadline: float | None = None,
        closed: Collection[str] = (),
    ) -> Chain:
        """A chain that has run, whose first period holds the decision in every lane."""
        periods = max(self._latest.values()) + self._parameters.look_ahead
        program = self.program.without(closed, survey.period) if closed else self.program
        chain = looking_ahead(program, self.forecast, survey, self._outlook.lanes, periods)
        to_come = self._outlook.arrivals(chain.window, unmined, delivered)
        chain.arrivals += to_come
        if not len(self.program.senders):
            chain.run()
            return chain
        commitment = None
        if self.program.capacities:
            commitment = Commitment(program, survey.receiving(to_come[:, :, 0, 0]), self._committed_periods)
            chain.registers[self.program.capacity_rows[:, UNIT_PENALTY], 0] *= _FIRMER_TODAY
        # With nothing left to hedge, the usual shares may be the trained optimum, which no short search betters.
        tried = [self._judge(chain, commitment)] if self.forecast.arrivals.shape[-1] == 1 else []
        optimiser = Optimiser(chain, self.forecast.scales, shared_periods=1, clearance=_CLEARANCE)
        is_late = None if deadline is None else lambda: time.monotonic() > deadline
        for attempt, steps in enumerate(self._attempts):
            if not optimiser.run(steps, stop=is_late):
                raise TimeoutError("The deadline passed before the plan was ready.")
            if attempt == 0:
                effort = Effort(steps, self._parameters.regimes, today_only=True, stop=is_late)
                choose_regime(optimiser, effort)
            tried.append(self._judge(chain, commitment))
            missed = tried[-1][2]
            if not missed.any() or (attempt == 1 and not shut_routes(chain, missed)):
                break
        chain.shares[:] = max(tried, key=lambda one: one[0])[1]
        chain.run()
        return chain

    def _judge(self, chain: Chain, commitment: Commitment | None) -> tuple[float, Floats, Flags]:
        """The plan's merit, its shares, and the grade penalties that it makes certain.

        Grade penalties that later decisions can still avoid are left out: a short search leaves small
        misses there, whose high prices would drown the comparison. Today's shares are first made to
        keep every capacity.
        """
        if commitment:
            chain.shares[:, 0] = commitment.repaired(chain.shares[..., 0])[:, None]
        chain.run()
        penalties = costs(chain)
        for row, limit in zip(penalties, self.program.limits, strict=True):
            if limit.kind != ALWAYS:
                row[max(self._soonest[name] for name in limit.places) + 1 :] = 0.0
        missed = np.asarray(avoidable(chain, penalties).all(axis=-1, keepdims=True))
        return float(chain.npv.sum() - penalties.sum()), chain.shares.copy(), missed

    def _moves(self, chain: Chain, period: int) -> list[Move]:
        moves = []
        for route, share in zip(self.program.routes, chain.shares[:, 0, 0].tolist(), strict=True):
            content = chain.registers[self.program.contents[route.source, route.output], 0, 0] * share
            if not route.keeps and content[0] > 0:
                values, part = readings(self.program.model, content), 0.0 if route.bought else share
                moves.append(Move(*route[:3], part, values["tonnes"], period + route.lag, values))
        return moves

    def _feeds(self, chain: Chain, period: int) -> list[Feed]:
        model, feeds = self.program.model, []
        for index, (name, location) in enumerate(model.locations.items()):
            for ahead in range(0 if location.stockpile else min(self._latest[name] + 1, len(chain.npv))):
                content = chain.held[index, :, ahead].mean(axis=-1)
                if content[0] >= EMPTY_TONNES:
                    rows = {key: self.program.named[name, model.key_of[key]] for key in location.properties}
                    properties = {key: float(chain.registers[row, ahead].mean()) for key, row in rows.items()}
                    feeds.append(Feed(name, period + ahead, readings(model, content) | properties))
        return feeds
