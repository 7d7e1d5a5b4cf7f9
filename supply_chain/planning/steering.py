"""Steering: re-plan each cluster's destination as the period is dug. It is model predictive control.

A re-plan opens the chain at the present inventory, and looks some periods ahead through a few futures. The
cells are what each cluster has still to bring this period, and one split of them serves all futures. Later
periods arrive by the policy's plan for a mine that steers. Each cluster then goes to its largest part, until the
next re-plan. Re-plans come closer together as the period closes, since less is left to mend a miss with.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.errors import PolicyError
from supply_chain.inventory.survey import Survey
from supply_chain.optimiser.ascent import TRACE, Optimiser
from supply_chain.optimiser.cells import Cells
from supply_chain.optimiser.schedule import Schedule, StepSettings
from supply_chain.planning.look_ahead import lags, looking_ahead, priced_program
from supply_chain.planning.outlook import Outlook
from supply_chain.planning.undug import Undug
from supply_chain.policy.policy import Policy
from supply_chain.policy.steering_data import SteeringData


@dataclass(frozen=True, kw_only=True)
class SteeringParameters:
    look_ahead: int = 5
    lanes: int = 8
    spread: float = 1.0
    first_steps: int = 160
    later_steps: int = 40
    first: Schedule = field(
        default_factory=lambda: Schedule(
            StepSettings(share_rate=0.08, split_rate=0.15, penalty_factor=1),
            StepSettings(share_rate=0.02, split_rate=0.05, penalty_factor=3),
        )
    )
    later: Schedule = field(
        default_factory=lambda: Schedule(
            StepSettings(share_rate=0.02, split_rate=0.1, penalty_factor=3),
            StepSettings(share_rate=0.01, split_rate=0.05, penalty_factor=3),
        )
    )
    stride: float = 0.25
    shortest_stride: float = 0.01
    longest_stride: float = 0.1
    free_periods: int = 1
    surprise: float = 0.0


class Course(NamedTuple):
    """Where each cluster goes until the next re-plan. Clusters are numbered through all mines and materials."""

    ranking: Ints  # [cluster, rank]: locations. The destination, the other open candidates by worth, then -1
    worth: Floats  # [cluster, option]: discounted money a tonne at each of its material's `to`; NaN if closed
    tonnes: float  # that may be dug before the next re-plan is due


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
        model, data = policy.model, steering_data(policy)
        self._data, self._parameters = data, parameters or SteeringParameters()
        self._program = priced_program(model, data.forecast)
        self._periods = max(lags(self._program)[1].values()) + self._parameters.look_ahead
        # A life capacity is shared by all periods, so none can be planned with the others held fixed.
        over_life = any(wall.over_life for wall in self._program.walls)
        self._free_periods = self._periods if over_life else self._parameters.free_periods
        self._mixing = _mixing(data.content.shape[-1], self._parameters)
        self._outlook = Outlook(data.forecast.arrivals, self._mixing.shape[1])
        self._mine, self._location, self._route_cost = _candidates(policy, data.split.shape[1])
        self._is_open = model.candidates(list(model.locations))
        whole = data.content.sum(axis=(0, 3))
        self._usual = ratio(
            whole, whole[:, :1], np.eye(whole.shape[1])[0]
        )  # [cluster, quantity], in one tonne
        self._first = self._parameters.first.steps(self._parameters.first_steps)
        self._later = self._parameters.later.steps(self._parameters.later_steps)
        self._state: _State | None = None

    def undug(self, period: int) -> Undug:
        """The whole of a period's schedule. Tell it of each load, and hand it to `replan`."""
        return Undug(self._data, period, self._mine)

    def replan(self, survey: Survey, undug: Undug) -> Course:
        """`survey` holds, among its period's arrivals, all that has been dug in it so far."""
        state, steps = self._state, self._later
        if state is None or state.period != survey.period:
            state, steps = self._open(survey, undug), self._first
        self._state, optimiser, cells, count = state, state.optimiser, state.cells, len(self._mine)
        cells.content[:count] = undug.content() @ self._mixing + state.trace
        tonnes = cells.content[:, 0].mean(axis=1)
        cells.cost[:] = state.cost_per_tonne * tonnes
        optimiser.chain.load(survey)
        optimiser.chain.arrivals += state.later_arrivals
        optimiser.deliver_afresh()
        optimiser.run(steps)
        is_open = cells.is_open[:, :count].T > 0
        worth = np.where(is_open, (optimiser.worth() / tonnes)[:, :count].T, np.nan)
        merit = np.where(is_open, worth, -np.inf)
        merit[np.arange(count), optimiser.split[:, :count].argmax(axis=0)] = np.inf
        order = np.argsort(-merit, axis=1, kind="stable")
        ranking = np.take_along_axis(np.where(is_open, self._location.T, -1), order, axis=1)
        return Course(ranking, worth, self._stride(undug))

    def _stride(self, undug: Undug) -> float:
        parameters, whole = (
            self._parameters,
            undug.scheduled_tonnes or self._data.entries.tonnes.sum() / len(self._data.content),
        )
        stride = max(parameters.stride * undug.tonnes, parameters.shortest_stride * whole)
        return float(min(stride, parameters.longest_stride * whole))

    def _open(self, survey: Survey, undug: Undug) -> "_State":
        data, lanes = self._data, self._mixing.shape[1]
        chain = looking_ahead(self._program, data.forecast, survey, lanes, self._periods)
        free = np.arange(chain.window.start, chain.window.stop)[: self._free_periods]
        period = np.repeat(free, len(self._mine))
        location = np.tile(self._location, len(free))
        trace = TRACE * max(undug.scheduled_tonnes, 1.0) * self._usual[:, :, None]
        content = data.content[free] @ self._mixing + trace
        cells = Cells(
            content=content.reshape(-1, *content.shape[2:]),
            period=period - chain.window.start,
            location=np.maximum(location, 0),
            is_open=(self._is_open[location, period] & (location >= 0)).astype(float),
            cost=np.zeros(location.shape),
        )
        later = np.zeros_like(chain.arrivals)
        later[:, :, len(free) :] = self._outlook.arrivals(chain.window, 0.0, None)[:, :, len(free) :]
        for option, is_open in zip(self._location, self._location >= 0, strict=True):
            np.add.at(later, option[is_open], TRACE * trace[is_open][:, :, None] * 1e6)
        optimiser = Optimiser(chain, data.forecast.scales, cells)
        split = (np.hstack(list(data.split[free])) + TRACE) * cells.is_open
        optimiser.split[:] = ratio(split, split.sum(axis=0))
        discounts = self._program.model.discounts()[period]
        return _State(
            survey.period, optimiser, cells, np.tile(self._route_cost, len(free)) * discounts, later, trace
        )


class _State(NamedTuple):
    """What one period's re-plans share."""

    period: int
    optimiser: Optimiser
    cells: Cells  # this period's clusters come first
    cost_per_tonne: Floats  # [option, cell]
    later_arrivals: Floats  # [location, quantity, period, lane]
    trace: Floats  # [cluster, quantity, 1]: every cell holds at least this, so that it has a worth


def _mixing(futures: int, parameters: SteeringParameters) -> Floats:
    """[future, lane]: each lane is the mean of some futures, drawn toward the mean of all."""
    lanes = min(futures, parameters.lanes)
    own = (np.arange(futures)[:, None] % lanes == np.arange(lanes)).astype(float)
    own -= own.mean(axis=1, keepdims=True)
    return np.asarray((1.0 + parameters.spread * lanes * own) / futures)


def _candidates(policy: Policy, options: int) -> tuple[Ints, Ints, Floats]:
    """By cluster: its mine, and [option, cluster] of its material's locations (then -1) and their route costs."""
    locations, rows = list(policy.model.locations), []
    for index, (name, mine) in enumerate(policy.model.mines.items()):
        for material, trained in zip(mine.materials, policy.materials[name], strict=True):
            spare = options - len(material.to)
            to = [locations.index(one) for one in material.to] + [-1] * spare
            costs = [material.route_cost.get(one, 0.0) for one in material.to] + [0.0] * spare
            rows += [(index, to, costs)] * len(trained.clusters)
    mines, tos, all_costs = zip(*rows, strict=True)
    return np.array(mines), np.array(tos).T.copy(), np.array(all_costs).T.copy()
