"""Score a policy as the service would run it from now on, which may be the middle of a period."""

from dataclasses import replace

from supply_chain.planning.steering import Steering
from supply_chain.policy.policy import Policy
from supply_chain.site.remaining import Remaining
from trainer.evaluation.following import rolling
from trainer.evaluation.loads import Loads, dug_together
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, evaluate, prepare, table_of
from trainer.retraining.revised_schedule import RevisedSchedule


def as_served(policy: Policy, revised: RevisedSchedule, trial: Trial) -> Outcome:
    """With rolling reclaim, and steered if the trial says so."""
    if revised.mined is None or not trial.steer:
        return evaluate(policy, revised.rest, "rolling", trial)
    table, planner = prepare(policy, revised.rest, trial)
    problem, period = table.problem, table.problem.survey.period
    done = [replace(one, blocks=revised.done(one.blocks.mine)) for one in table.assignments]
    make_loads = table_of(policy, problem, done, steer=True).mine_loads
    assert make_loads
    mine_loads = make_loads()

    def steering(lane: int) -> Steering:
        """Each scenario takes the dug blocks to have been as it has them."""
        loads = dug_together(mine_loads, problem.scenarios[lane], period)
        return _ResumedSteering(policy, period, loads._replace(cell=loads.cell // problem.periods))

    return rolling(table, planner, steering, trial.threads, trial.progress)


class _ResumedSteering(Steering):
    """It would otherwise keep room for blocks that have been dug."""

    def __init__(self, policy: Policy, period: int, dug: Loads) -> None:
        """Each load's `cell` is its cluster."""
        super().__init__(policy)
        self._begun, self._dug = period, dug

    def remaining(self, period: int) -> Remaining:
        remaining, dug = super().remaining(period), self._dug
        if period == self._begun:
            remaining.dig(dug.cell, dug.entry, dug.content[:, 0], dug.block_tonnes)
        return remaining
