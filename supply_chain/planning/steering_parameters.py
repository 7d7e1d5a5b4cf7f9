"""Steering's tuning numbers. One set serves every mine."""

from dataclasses import dataclass, field

from supply_chain.optimiser.schedule import Schedule, StepSettings

# A period's first re-plan starts from the policy's plan, which knew nothing of today's stocks, so it starts wide.
_FIRST = Schedule(
    StepSettings(share_rate=0.08, split_rate=0.15, penalty_factor=1),
    StepSettings(share_rate=0.02, split_rate=0.05, penalty_factor=3),
)
# A later one starts from the last. The split must still be able to swing, and the shares need only follow it.
# It aims inside each limit, since whole blocks that are unlike their cluster's mean carry it out.
_LATER = Schedule(
    StepSettings(share_rate=0.02, split_rate=0.1, penalty_factor=8, margin=0.02),
    StepSettings(share_rate=0.01, split_rate=0.05, penalty_factor=8, margin=0.02),
)
_MOST_MORE_STEPS = 3


@dataclass(frozen=True, kw_only=True)
class SteeringParameters:
    """A re-plan's time grows with `look_ahead`, `lanes` and the steps. More earned no more on a large mine."""

    look_ahead: int = 5  # periods past the chain's lags; the policy's prices stand in for the rest
    lanes: int = 8  # the futures that are looked through: enough for one split to hedge among them
    # The part of its departure from the mean that a future keeps. The rest of the period will be steered too,
    # so it is less of a gamble than the simulations make it look.
    spread: float = 0.6
    # Of the optimiser, in a period's first re-plan: enough for the multipliers to settle.
    first_steps: int = 120
    later_steps: int = 20  # in each later one, which only follows a small change
    # The numbers that a step works on. Below this a re-plan is mostly overhead, and takes up to three times the
    # steps, which a narrow blend needs.
    cheap_size: int = 15_000
    first: Schedule = field(default=_FIRST)
    later: Schedule = field(default=_LATER)
    regimes: int = 8  # other holds on today's switches that are tried: all, for a plant or two
    clearance: float = 0.02  # in spreads, beside the margin: a switch that is missed loses its whole jump
    deviations: float = (
        1.0  # of the loads' scatter, by which today's are kept clear too. Re-plans mend the rest
    )
    topping_up: float = 0.005  # of the period's tonnes, left for reclaim to add: half of the shortest stride
    # Between re-plans, this part of what is left is dug. The other three quarters can then mend its misses.
    stride: float = 0.25
    # Of the period's tonnes: a cluster that should be split goes each way in turn.
    longest_stride: float = 0.1
    shortest_stride: float = 0.01  # likewise. It bounds a period's re-plans at about twenty

    def later_steps_for(self, size: int) -> int:
        return self.later_steps * min(max(self.cheap_size // max(size, 1), 1), _MOST_MORE_STEPS)
