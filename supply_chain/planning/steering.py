"""Steering: re-plan each cluster's destination as the period is dug. It is model predictive control.

A re-plan opens the chain at the present inventory, and looks some periods ahead through a few futures. The
cells are what each cluster has still to bring this period, and one split of them serves all futures. Later
periods arrive by the policy's plan for a mine that steers. Each cluster then goes to its largest part, until the
next re-plan. Re-plans come closer together as the period closes, since less is left to mend a miss with.
"""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.errors import PolicyError
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.ascent import TRACE, Optimiser
from supply_chain.optimiser.cells import Cells
from supply_chain.optimiser.regime import Effort, choose_regime
from supply_chain.planning.cluster_cells import ClusterOptions, Filling, Ranked, fill, mixing, rank
from supply_chain.planning.look_ahead import lags, looking_ahead, priced_program
from supply_chain.planning.outlook import Outlook
from supply_chain.planning.reserve import keep_room, leave_for_topping_up
from supply_chain.planning.room import most_at_the_tip
from supply_chain.planning.scatter import scatter
from supply_chain.planning.steering_parameters import SteeringParameters
from supply_chain.planning.surprise import condition
from supply_chain.planning.undug import Undug
from supply_chain.policy.policy import Policy
from supply_chain.policy.steering_data import SteeringData


class Course(NamedTuple):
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
    plan: Floats  # [location, cluster]: the part of each that the policy's plan sends there
    trace: Floats  # [location, quantity, 1, 1]: so that an empty location has a slope in its grades
    has_captives: bool  # whether a cluster's one open destination has a wall


def steering_data(policy: Policy) -> SteeringData:
    if policy.steering is None:
        raise PolicyError(
            f"Policy {policy.version} is of format 1, which holds neither the schedule nor what each cluster may "
            "bring, so it cannot steer. Retrain it with this release, or use it without steering."
        )
    return policy.steering


class Steering:
    """Steers one mining complex, for one caller at a time. Within a period each re-plan starts from the last."""

    def __init__(self, policy: Policy, parameters: SteeringParameters | None = None) -> None:
        """Raises PolicyError for a policy of format 1."""
        model, data, parameters = policy.model, steering_data(policy), parameters or SteeringParameters()
        self._data, self._parameters = data, parameters
        self._program = priced_program(model, data.forecast)
        self._periods = max(lags(self._program)[1].values()) + parameters.look_ahead
        # A life capacity is shared by all periods, so none can be planned with the others held fixed.
        self._free_periods = self._periods if any(wall.over_life for wall in self._program.walls) else 1
        self._mixing = mixing(data.content.shape[-1], parameters.lanes, parameters.spread)
        self._outlook = Outlook(data.forecast.arrivals, self._mixing.shape[1])
        self._options = ClusterOptions.of(policy, data.split.shape[1])
        self._ranked = list(Ranked.of(policy))
        self._is_open = model.candidates(list(model.locations))
        self._walled = np.isin(list(model.locations), [wall.location for wall in self._program.walls])
        whole = data.content.sum(axis=(0, 3))
        self._usual = ratio(whole, whole[:, :1], np.eye(whole.shape[1])[0])  # [cluster, tally], a tonne
        self._usual_tonnes = float(data.entries.tonnes.sum() / model.periods)
        self._load_tonnes = float(data.entries.tonnes.mean()) or 1.0
        self._first = parameters.first.steps(parameters.first_steps)
        size = (len(self._program.code) * self._periods + data.content[0, ..., 0].size) * self._mixing.shape[
            1
        ]
        self._later = parameters.later.steps(parameters.later_steps_for(size))
        self._period: _Period | None = None

    def undug(self, period: int) -> Undug:
        """The whole of a period's schedule. Tell it of each load, and hand it to `replan`."""
        return Undug(self._data, period, self._options.mine)

    def replan(self, survey: Survey, undug: Undug) -> Course:
        """`survey` holds, among its period's arrivals, all that has been dug in it so far."""
        period, steps = self._period, self._later
        if period is None or period.number != survey.period:
            period, steps = self._open(survey, undug), self._first
        self._period, optimiser, rest = period, period.optimiser, undug.rest()
        stride = self._stride(float(rest.sum()) / rest.shape[1], undug.scheduled_tonnes or self._usual_tonnes)
        condition(rest, undug.whole - rest, undug.found, period.plan)
        fill(period.filling, rest, period.cells.content, period.cells.cost)
        self._load(period, survey, undug.found + rest.sum(axis=1) / rest.shape[1])
        optimiser.run(steps)
        if len(optimiser.holds.regime):
            self._weigh_switches(optimiser, is_first=steps is self._first)
        chain, shape = optimiser.chain, self._options.location.T.shape
        course = Course(
            ranking=np.empty(shape, int),
            worth=np.empty(shape),
            tonnes=stride,
            heading=chain.held[:, :, 0].mean(axis=-1),
            prices=chain.prices[:, :, 0].mean(axis=-1),
            limit_worth=optimiser.multipliers[:, : chain.tape.lanes].mean(axis=-1),
            regime=optimiser.holds.regime[:, 0],
        )
        rank(period.cells, optimiser.split, optimiser.worth(), course.ranking, course.worth)
        for one in self._ranked:
            one.band(course.ranking, course.worth, period.cells, optimiser.split)
        if period.has_captives:
            left, part = (
                rest[:, None] * period.filling.per_tonne,
                stride / max(rest.sum(axis=0).mean(), stride),
            )
            keep_room(course.ranking, left, most_at_the_tip(self._program, survey), part)
        return course

    def _weigh_switches(self, optimiser: Optimiser, is_first: bool) -> None:
        """Keep today's holds clear of their edges by what the loads may do, and choose them anew if need be."""
        holds, parameters = optimiser.holds, self._parameters
        holds.further[:] = parameters.deviations * scatter(optimiser, self._load_tonnes)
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

    def _open(self, survey: Survey, undug: Undug) -> _Period:
        data, options, now = self._data, self._options, survey.period - 1
        chain = looking_ahead(self._program, data.forecast, survey, self._mixing.shape[1], self._periods)
        leave_for_topping_up(chain, self._parameters.topping_up * undug.scheduled_tonnes)
        free = np.arange(now, chain.window.stop)[: self._free_periods]
        period, location = np.repeat(free, len(options.mine)), np.tile(options.location, len(free))
        trace = TRACE * max(undug.scheduled_tonnes, 1.0) * self._usual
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
        # A future that has none of a cluster may yet be given some, which is then like the other futures'.
        pooled = ratio(data.content[now].sum(axis=-1), undug.whole.sum(axis=-1, keepdims=True), self._usual)
        per_tonne = ratio(data.content[now], undug.whole[:, None], pooled[..., None])[:, :quantities].copy()
        trace = trace[:, :quantities].copy()
        locations, is_open = len(self._is_open), cells.is_open[:, : len(options.mine)]
        everywhere = options.by_location(np.ones(options.location.shape), locations) @ trace / len(trace)
        return _Period(
            number=survey.period,
            optimiser=optimiser,
            cells=cells,
            filling=Filling(per_tonne, self._mixing, trace, options.route_costs(pooled, now)),
            plan=options.by_location(data.split[now], locations),
            trace=everywhere[..., None, None],
            has_captives=bool(
                (is_open.sum(axis=0) == 1) @ (is_open * self._walled[options.location]).any(axis=0)
            ),
        )


def _has_lost_a_hold(optimiser: Optimiser) -> bool:
    """Whether one of today's is broken in most futures, as when a load has been tipped at a plant held idle."""
    return bool((optimiser.holds.broken()[:, 0].mean(axis=-1) > 0.5).any())
