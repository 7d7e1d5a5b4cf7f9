"""What steering is likely to add to a policy's table, from a few of the simulations that it was trained on.

The table has fitted those simulations' luck, and steering has less to mend there. So this errs low.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.policy.policy import Policy
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.problem.subsets import only

_SCENARIOS = 4  # enough for a standard error, and a small part of a training's time


def steering_gain(policy: Policy, mines: Iterable[Blocks], trial: Trial) -> Mean:
    few = {own.mine: only(own, np.arange(min(len(own.simulations), _SCENARIOS))) for own in mines}
    table, steered = (
        evaluate(policy, few, trial=replace(trial, steer=steer, most_scenarios=_SCENARIOS))
        for steer in (False, True)
    )
    return Mean.of(steered.objectives - table.objectives, table.problem.scenarios)
