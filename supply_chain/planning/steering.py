"""Steering: re-plan each cluster's destination as the period is dug. It is model predictive control.

A re-plan opens the chain at the present inventory, and looks some periods ahead through a few scenarios. The
cells are what each cluster has still to bring this period, and one split of them serves all scenarios. Later
periods arrive by the policy's plan for a mine that steers. Each cluster then goes to its largest part, until the
next re-plan. Re-plans come closer together as the period closes, since less is left to correct a miss with.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.program import lags
from supply_chain.errors import PolicyError
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.ascent import TRACE, Optimiser
from supply_chain.optimiser.cells import Cells
from supply_chain.optimiser.regime import Effort, choose_regime
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from supply_chain.planning.cluster_cells import ClusterOptions, Filling, Ranked, fill, mixing, rank
from supply_chain.planning.look_ahead import Outlook, looking_ahead, priced_program
from supply_chain.planning.margins import BlendMargins, keep_room, leave_for_topping_up, switch_scatter
from supply_chain.planning.surprise import condition
from supply_chain.policy.forecast import SteeringData
from supply_chain.policy.policy import Policy
from supply_chain.site.remaining import Remaining
from supply_chain.site.room import room_at_the_tip

# A period's first re-plan starts from the policy's plan, which knew nothing of today's stocks, so it starts wide.
_FIRST = StepSchedule(
    StepSettings(share_rate=0.08, split_rate=0.15, penalty_factor=1),
    StepSettings(share_rate=0.02, split_rate=0.05, penalty_factor=3),
)
# A later one starts from the last. The split must still be able to swing, and the shares need only follow it.
# It aims inside each limit, since whole blocks that are unlike their cluster's mean carry it out.
_LATER = StepSchedule(
    StepSettings(share_rate=0.02, split_rate=0.1, penalty_factor=8, margin=0.02),
    StepSettings(share_rate=0.01, split_rate=0.05, penalty_factor=8, margin=0.02),
)
_MOST_MORE_STEPS = 3


@dataclass(frozen=True, kw_only=True)
class SteeringParameters:
    """A re-plan's time grows with `look_ahead`, `lanes` and the steps. More earned no more on a large mine."""

    look_ahead: int = 5  # periods past the chain's lags; the policy's prices stand in for the rest
    lanes: int = 8  # the scenarios that are looked through: enough for one split to hedge among them
    # The part of its departure from the mean that a scenario keeps. The rest of the period will be steered too,
    # so it is less of a gamble than the simulations make it look.
    spread: float = 0.6
    # Of the optimiser, in a period's first re-plan: enough for the multipliers to settle.
    first_steps: int = 120
    later_steps: int = 20  # in each later one, which only follows a small change
    # The numbers that a step works on. Below this a re-plan is mostly overhead, and takes up to three times the
    # steps, which a narrow blend needs.
    cheap_size: int = 15_000
    first: StepSchedule = _FIRST
    later: StepSchedule = _LATER
    regimes: int = 8  # other holds on today's switches that are tried: all, for a plant or two
    clearance: float = 0.02  # in spreads, beside the margin: a switch that is missed loses its whole jump
    # Of the loads' scatter, by which today's are kept clear too. Re-plans correct the rest.
    deviations: float = 1.0
    blend_deviations: float = 0.5  # likewise for a limit on a blend, whose miss reclaim can often mend
    topping_up: float = 0.005  # of the period's tonnes, left for reclaim to add: half of the shortest stride
    # Between re-plans, this part of what is left is dug. The other three quarters can then correct its misses.
    stride: float = 0.25
    # Of the period's tonnes: a cluster that should be split goes each way in turn.
    longest_stride: float = 0.1
    shortest_stride: float = 0.01  # likewise. It bounds a period's re-plans at about twenty

    def later_steps_for(self, size: int) -> int:
        return self.later_steps * min(max(self.cheap_size // max(size, 1), 1), _MOST_MORE_STEPS)


class Replan(NamedTuple):
    """Where each cluster goes until the next re-plan. Clusters are numbered through all mines and materials."""

    ranking: Ints  # [cluster, rank]: locations. The destination, the other open candidates by worth, then -1
    worth: Floats  # [cluster, option]: discounted money a tonne at each of its material's `to`; NaN if closed
    tonnes: float  # that may be dug before the next re-plan is due
    heading: Floats  # [location, quantity]: what each will have held by the period's end, with its reclaim
    prices: Floats  # [location, quantity]: what one more unit there today adds, discounted
    limit_worth: Floats  # [limit]: what one more unit of slack in each adds today, discounted
    regime: Floats  # [switch]: the sides that are held today


class _Period(NamedTuple):
    """What one period's re-plans share."""

    number: int
    optimiser: Optimiser
    cells: Cells  # this period's clusters come first
    filling: Filling
    margins: BlendMargins
    plan: Floats  # [location, cluster]: the part of each that the policy's plan sends there
    trace: Floats  # [location, quantity, 1, 1]: so that an empty location has a slope in its grades
    has_captives: bool  # whether a cluster's one open destination has a capacity


def steering_data(policy: Policy) -> SteeringData:
    if policy.steering is None:
        raise PolicyError(
            f"Policy {policy.version} is of format 1, which holds neither the schedule nor what each cluster may "
            "bring, so it cannot steer. Retrain it with this release, or use it without steering."
        )
    return policy.steering


class Steering:
    """Steers one mining complex, for one caller at a time. Within a period each re-plan starts from the last."""

    def __init__(self, policy: Policy, parameters: SteeringParameters = SteeringParameters()) -> None:
        """Raises PolicyError for a policy of format 1."""
        model, data = policy.model, steering_data(policy)
        self._data, self._parameters = data, parameters
        self._program = priced_program(model, data.forecast)
        self._periods = max(lags(self._program)[1].values()) + parameters.look_ahead
        # A life capacity is shared by all periods, so none can be planned with the others held fixed.
        self._free_periods = self._periods if any(one.over_life for one in self._program.capacities) else 1
        self._mixing = mixing(data.content.shape[-1], parameters.lanes, parameters.spread)
        self._outlook = Outlook(data.forecast.arrivals, self._mixing.shape[1])
        self._options = ClusterOptions.of(policy)
        self._ranked = list(Ranked.of(policy))
        self._is_open = model.candidates(list(model.locations))
        self._limited = np.isin(list(model.locations), [one.location for one in self._program.capacities])
        whole = data.content.sum(axis=(0, 3))
        self._usual = ratio(whole, whole[:, :1], np.eye(whole.shape[1])[0])  # [cluster, tally], a tonne
        self._usual_tonnes = float(data.entries.tonnes.sum() / model.periods)
        self._load_tonnes = float(data.entries.tonnes.mean()) or 1.0
        self._first = parameters.first.steps(parameters.first_steps)
        size = len(self._program.code) * self._periods + data.content[0, ..., 0].size  # in each lane
        self._later = parameters.later.steps(parameters.later_steps_for(size * self._mixing.shape[1]))
        self._period: _Period | None = None

    def remaining(self, period: int) -> Remaining:
        """The whole of a period's schedule. Tell it of each load, and hand it to `replan`."""
        return Remaining(self._data.entries, period, self._options.mine)

    def replan(self, survey: Survey, remaining: Remaining) -> Replan:
        """`survey` holds, among its period's arrivals, all that has been dug in it so far."""
        period, steps = self._period, self._later
        if period is None or period.number != survey.period:
            period, steps = self._open(survey, remaining), self._first
        self._period, optimiser, rest = period, period.optimiser, remaining.rest()
        to_dig, whole = float(rest.sum()) / rest.shape[1], remaining.scheduled_tonnes or self._usual_tonnes
        stride = self._stride(to_dig, whole)
        period.margins.set(self._parameters.blend_deviations * np.sqrt(to_dig / (whole or 1.0)))
        condition(rest, remaining.whole - rest, remaining.found, period.plan)
        fill(period.filling, rest, period.cells.content, period.cells.cost)
        self._load(period, survey, remaining.found + rest.sum(axis=1) / rest.shape[1])
        optimiser.run(steps)
        if len(optimiser.holds.regime):
            self._weigh_switches(optimiser, is_first=steps is self._first)
        chain, shape = optimiser.chain, self._options.location.T.shape
        replan = Replan(
            ranking=np.empty(shape, int),
            worth=np.empty(shape),
            tonnes=stride,
            heading=chain.held[:, :, 0].mean(axis=-1),
            prices=chain.prices[:, :, 0].mean(axis=-1),
            limit_worth=optimiser.multipliers[:, : chain.tape.lanes].mean(axis=-1),
            regime=optimiser.holds.regime[:, 0],
        )
        rank(period.cells, optimiser.split, optimiser.worth(), replan.ranking, replan.worth)
        for one in self._ranked:
            one.band(replan.ranking, replan.worth, period.cells, optimiser.split)
        if period.has_captives:
            left = rest[:, None] * period.filling.per_tonne
            part = stride / max(rest.sum(axis=0).mean(), stride)
            keep_room(replan.ranking, left, room_at_the_tip(self._program.model, survey), part)
        return replan

    def _weigh_switches(self, optimiser: Optimiser, is_first: bool) -> None:
        """Keep today's holds clear of their edges by what the loads may do, and choose them anew if need be."""
        holds, parameters = optimiser.holds, self._parameters
        holds.further[:] = parameters.deviations * switch_scatter(optimiser, self._load_tonnes)
        holds.set(holds.regime)
        if is_first or _has_lost_a_hold(optimiser):
            optimiser.run(self._first)
            choose_regime(optimiser, Effort(self._first, parameters.regimes, today_only=True))
        optimiser.run(self._later)

    def _stride(self, left: float, whole: float) -> float:
        parameters = self._parameters
        stride = max(parameters.stride * left, parameters.shortest_stride * whole)
        return min(stride, parameters.longest_stride * whole)

    def _load(self, period: _Period, survey: Survey, tonnes: Floats) -> None:
        """All arrivals but the cells'. `tonnes` is [cluster]: what the whole period now looks like bringing."""
        chain, free = period.optimiser.chain, self._free_periods
        chain.load(survey)
        chain.arrivals += period.trace
        # Where loads were steered says nothing of the ground, so the surprise is in what the plan would have sent.
        later = self._outlook.arrivals(chain.window, 0.0, period.plan @ tonnes)
        chain.arrivals[:, :, free:] += later[:, :, free:]
        period.optimiser.deliver_afresh()

    def _open(self, survey: Survey, remaining: Remaining) -> _Period:
        data, options, now = self._data, self._options, survey.period - 1
        chain = looking_ahead(self._program, data.forecast, survey, self._mixing.shape[1], self._periods)
        leave_for_topping_up(chain, self._parameters.topping_up * remaining.scheduled_tonnes)
        free = np.arange(now, chain.window.stop)[: self._free_periods]
        period, location = np.repeat(free, len(options.mine)), np.tile(options.location, len(free))
        trace = TRACE * max(remaining.scheduled_tonnes, 1.0) * self._usual
        tallies, quantities = data.content[free] @ self._mixing + trace[..., None], chain.arrivals.shape[1]
        cells = Cells(
            content=np.concatenate(list(tallies[:, :, :quantities])),
            period=period - now,
            location=np.maximum(location, 0),
            is_open=(self._is_open[location, period] & (location >= 0)).astype(float),
            cost=np.hstack(
                [options.route_costs(own.mean(axis=-1), at) for own, at in zip(tallies, free, strict=True)]
            ),
        )
        optimiser = Optimiser(chain, data.forecast.scales, cells, clearance=self._parameters.clearance)
        split = (np.hstack(list(data.split[free])) + TRACE) * cells.is_open
        optimiser.split[:] = ratio(split, split.sum(axis=0))
        # A scenario that has none of a cluster may yet be given some, which is then like the other scenarios'.
        content, whole = data.content[now], remaining.whole
        pooled = ratio(content.sum(axis=-1), whole.sum(axis=-1, keepdims=True), self._usual)
        per_tonne = ratio(content, whole[:, None], pooled[..., None])[:, :quantities].copy()
        trace = trace[:, :quantities].copy()
        locations, is_open = len(self._is_open), cells.is_open[:, : len(options.mine)]
        everywhere = options.by_location(np.ones(options.location.shape), locations) @ trace / len(trace)
        return _Period(
            number=survey.period,
            optimiser=optimiser,
            cells=cells,
            filling=Filling(per_tonne, self._mixing, trace, options.route_costs(pooled, now)),
            margins=BlendMargins(optimiser, self._load_tonnes),
            plan=options.by_location(data.split[now], locations),
            trace=everywhere[..., None, None],
            has_captives=bool(
                (is_open.sum(axis=0) == 1) @ (is_open * self._limited[options.location]).any(axis=0)
            ),
        )


def _has_lost_a_hold(optimiser: Optimiser) -> bool:
    """Whether one of today's is broken in most scenarios, as when a load has been tipped at a plant held idle."""
    return bool((optimiser.holds.broken()[:, 0].mean(axis=-1) > 0.5).any())
