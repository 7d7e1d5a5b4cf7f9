"""Gradient ascent in a chain's shares and, where there are cells to decide, in their split.

Each step runs the chain forward, seeds the adjoint with the augmented Lagrangian of its limits, runs it
backward, and moves the shares by Adam. After every few such steps the cells are priced, and their split moves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.chain.chain import Chain
from supply_chain.chain.passes import backward, clear_adjoints, forward
from supply_chain.chain.tape import Tape
from supply_chain.kernels.compiling import inner_loop
from supply_chain.optimiser.adam import Moments, step_on_simplex, to_advantages
from supply_chain.optimiser.cells import Cells, Delivery, appraise, redeliver
from supply_chain.optimiser.holds import Holds
from supply_chain.optimiser.lagrangian import seed_adjoints
from supply_chain.optimiser.non_anticipativity import Regression, draw_together, regress_prices, renew_basis
from supply_chain.optimiser.scaling import ConstraintScales, renew_reach, thin_traces
from supply_chain.optimiser.smoothing import period_weights, smooth
from supply_chain.optimiser.step_schedule import Steps, StepSchedule, StepSettings

STEPS_PER_SPLIT_STEP = 2  # the shares must keep up with the split, or the cells' prices mislead
TRACE = 1e-9  # the part sent down every route, so that an empty location still shows a slope in its grades
NEARLY_NOTHING = 1e-100  # tonnes that count as empty here: less than any trace
_STEPS_PER_BASIS = 4  # the regression's basis and the shares' reach change slowly, and cost a step to renew
_STEPS_PER_CHECK = 50  # between two looks at whether to stop
# Steps that empty what a hold wants idle. Its slopes are so steep that Adam would all but stop for long afterwards.
_EMPTYING = StepSchedule(*[StepSettings(share_rate=0.2, split_rate=0.3, penalty_factor=1)] * 2).steps(24)


class _Shares(NamedTuple):
    is_open: Floats  # [route, column]
    sources: Ints  # [route]: the register of its sender's tonnes
    reach: Floats  # [route, column], whether it is open or not
    open_reach: Floats
    moments: Moments
    shared_periods: int
    regression: Regression


class _Split(NamedTuple):
    delivery: Delivery
    parts: Floats  # [option, cell]
    worth: Floats  # [option, cell]
    moments: Moments
    smoothing: Floats  # [period, period], or empty


class Optimiser:
    """Improves one chain in place. Between runs its arrivals, shares and split may be changed.

    The multipliers and Adam's running means carry over from run to run, so a later run starts warm.

    Attributes:
        split: [option, cell], the part of each cell that goes to each option. It is 0 until it is set.
        multipliers: [limit, column], what a unit of slack in each limit is worth.
        holds: The switches that it keeps on one side, at first by the program's regime.
    """

    def __init__(
        self,
        chain: Chain,
        scales: ConstraintScales,
        cells: Cells | None = None,
        *,
        shared_periods: int = 0,
        smoothing: float = 0.0,
        clearance: float = 0.0,
    ) -> None:
        """
        Args:
            chain: holds the shares to start from, and all arrivals but those of `cells`.
            scales: of the chain's limits.
            cells: whose split is to be chosen too, one split for all lanes.
            shared_periods: so many of the first periods take the same shares in all lanes.
            smoothing: the width, in periods, over which each cluster's slopes are smoothed. The cells must
                then run through every period of the window, one cluster after another.
            clearance: see `Holds`.
        """
        program, columns = chain.program, chain.npv.size
        cells = cells or Cells.none()
        self.chain = chain
        self.split = np.zeros_like(cells.cost)
        self.cells, self.holds = cells, Holds(chain, scales, clearance)
        self._multipliers = np.zeros((len(self.holds.tape.limits), columns))
        self.multipliers, self.hold_multipliers = np.split(self._multipliers, [len(program.limits)])
        thin_traces(chain, scales.route_tonnes)
        self._shares = _Shares(
            is_open=chain.open.reshape(-1, columns),
            sources=program.sources,
            reach=np.ones((len(program.routes), columns)),
            open_reach=np.ones((len(program.routes), columns)),
            moments=Moments.at_rest(len(program.routes), columns, program.senders),
            shared_periods=shared_periods,
            regression=Regression.of(chain),
        )
        self._split = _Split(
            delivery=Delivery.of(cells),
            parts=self.split,
            worth=np.zeros_like(self.split),
            moments=Moments.at_rest(*self.split.shape),
            # An idle period teaches its neighbours nothing.
            smoothing=period_weights(len(chain.npv), 0.0 if self.holds.idle.any() else smoothing),
        )
        self.hold(self.holds.regime)

    def hold(self, regime: Floats) -> None:
        """Go on under another regime, [switch, period], with Adam at rest."""
        holds = self.holds
        holds.set(regime)
        self.hold_multipliers[:] = np.repeat(holds.idle * holds.prices, self.chain.tape.lanes, axis=1)
        self._must_empty = bool(holds.idle.any())
        self.rest()

    def run(self, steps: Steps, stop: Callable[[], bool] | None = None) -> bool:
        """Take the steps, and tell whether all were taken before `stop` said so.

        The chain's prices are then those from before the last step.
        """
        if self._must_empty:
            self._empty(moves_split=bool(steps["split_rate"].any()))
        stretch = _STEPS_PER_CHECK if stop else max(len(steps), 1)
        for first in range(0, len(steps), stretch):
            if stop and stop():
                return False
            self._take(steps[first : first + stretch])
        return True

    def run_with_rule(self, steps: Steps, rule: Callable[[Floats, int], None]) -> None:
        """For a split that follows from other variables, such as thresholds. The steps' split rate must be 0.

        In place of each step of the split, `rule` is told the cells' worth and the number of that step. It
        moves its own variables, and writes `split`.
        """
        for number, own in enumerate(steps.reshape(-1, STEPS_PER_SPLIT_STEP)):
            self.run(own)
            rule(self.worth(), number)

    def deliver_afresh(self) -> None:
        """Call this when the chain's arrivals no longer hold the cells. The cells may then be changed too."""
        self._split.delivery.delivered[:] = 0.0

    def deliver(self) -> None:
        """Bring the chain's arrivals up to date with the split, as a run does by itself."""
        redeliver(self._split.delivery, self.split, self.chain.tape.arrivals)

    def worth(self) -> Floats:
        """[option, cell]: what each cell adds to the objective there, at the chain's prices. A later run
        overwrites it."""
        appraise(self._split.delivery, self.chain.tape.adjoints, self._split.worth)
        return self._split.worth

    def _take(self, steps: Steps) -> None:
        holds = self.holds
        with holds.forced():
            _ascend(
                holds.tape, holds.scales, self._multipliers, self._shares, self._split, steps, self._taken
            )
        self._taken += len(steps)

    def _empty(self, moves_split: bool) -> None:
        self._must_empty = False
        self.deliver()
        if (self.holds.broken() & self.holds.idle[..., None]).any():
            steps = _EMPTYING.copy()
            steps["split_rate"] *= moves_split
            self._take(steps)
            self.rest()

    def rest(self) -> None:
        """Have Adam start again, as if no step had been taken."""
        self._taken = 0
        self._shares.moments.forget()
        self._split.moments.forget()


@inner_loop
def _ascend(
    tape: Tape,
    scales: ConstraintScales,
    multipliers: Floats,
    shares: _Shares,
    split: _Split,
    steps: Steps,
    taken: int,
) -> None:
    rows = slice(tape.npv - len(shares.is_open), tape.npv)
    values, slopes = tape.values[rows], tape.adjoints[rows]
    redeliver(split.delivery, split.parts, tape.arrivals)
    for number in range(taken, taken + len(steps)):
        step = steps[number - taken]
        forward(tape, NEARLY_NOTHING, TRACE)
        clear_adjoints(tape)
        seed_adjoints(tape, scales, multipliers, step["penalty_factor"], step["margin"])
        backward(tape, NEARLY_NOTHING, TRACE)
        if step["non_anticipativity"] > 0.0:
            if number % _STEPS_PER_BASIS == 0:
                renew_basis(tape, shares.regression)
            regress_prices(tape, shares.regression, step["non_anticipativity"])
        draw_together(slopes, tape.lanes, shares.shared_periods, 1.0)
        if number == taken or number % _STEPS_PER_BASIS == 0:
            renew_reach(tape.values, shares.sources, scales.route_tonnes, values, shares.reach)
            for route in range(len(values)):
                for i in range(values.shape[1]):
                    shares.open_reach[route, i] = shares.reach[route, i] * shares.is_open[route, i]
        step_on_simplex(values, slopes, shares.open_reach, shares.moments, step["share_rate"], number)
        if step["pull"] > 0.0:
            draw_together(values, tape.lanes, values.shape[1] // tape.lanes, step["pull"])
        if step["split_rate"] > 0.0 and (number + 1) % STEPS_PER_SPLIT_STEP == 0:
            _step_split(tape, split, step["split_rate"], step["hardening"], number // STEPS_PER_SPLIT_STEP)


@inner_loop
def _step_split(tape: Tape, split: _Split, rate: float, hardening: float, taken: int) -> None:
    is_open, scratch = split.delivery.cells.is_open, split.moments.scratch[0]
    appraise(split.delivery, tape.adjoints, split.worth)
    if len(split.smoothing):
        to_advantages(split.parts, split.worth, is_open, scratch)  # a closed option has no worth to smooth
        smooth(split.worth, split.smoothing, scratch)
    step_on_simplex(split.parts, split.worth, is_open, split.moments, rate, taken)
    if hardening > 0.0:
        _harden(split.parts, hardening * rate)
    redeliver(split.delivery, split.parts, tape.arrivals)


@inner_loop
def _harden(parts: Floats, push: float) -> None:
    """The larger parts of each cell grow at the cost of the smaller."""
    for cell in range(parts.shape[1]):
        total = 0.0
        for option in range(len(parts)):
            parts[option, cell] *= 1.0 + push * parts[option, cell]
            total += parts[option, cell]
        for option in range(len(parts) if total > 0.0 else 0):
            parts[option, cell] /= total
