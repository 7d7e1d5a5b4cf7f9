"""Part the simulations into those to train on and those to score on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.errors import InputError
from supply_chain.model.model import Model
from trainer.problem.fingerprints import simulation_digests
from trainer.problem.subsets import only

HOLD_OUT = 1 / 3


@dataclass(frozen=True)
class Study:
    """Nothing that is trained sees `unseen`: not the search, the clusters, nor the thresholds' bins."""

    model: Model
    seen: Mapping[str, Blocks]  # by mine
    unseen: Mapping[str, Blocks]
    repeated: list[str]  # the mines of which some simulation is on both sides
    notes: list[str]

    @classmethod
    def of(
        cls,
        model: Model,
        blocks: Mapping[str, Blocks],
        check: Mapping[str, Blocks],
        hold_out: float = HOLD_OUT,
        seed: int = 0,
    ) -> "Study":
        """A mine with no `check` blocks has some of its simulations held out at random, if it has several."""
        if not 0 < hold_out < 1:
            raise InputError(f"hold-out cannot be {hold_out}. Give a part between 0 and 1, such as 0.25.")
        seen, unseen, repeated, notes = dict(blocks), {**blocks, **check}, [], []
        for index, (mine, own) in enumerate(blocks.items()):
            count = len(own.simulations)
            if mine in check:
                if set(simulation_digests(model, own)) & set(simulation_digests(model, check[mine])):
                    repeated.append(mine)
                    notes.append(f"The check blocks of {mine} repeat a training simulation, which flatters.")
            elif count == 1:
                repeated.append(mine)
                notes.append(f"Mine {mine} has one simulation, so it is both trained and scored on that one.")
            else:
                # A standard error takes two.
                held = int(np.clip(round(count * hold_out), 2 if count > 3 else 1, count - 1))
                order = np.random.default_rng([seed, index]).permutation(count)
                unseen[mine], seen[mine] = (only(own, np.sort(part)) for part in np.split(order, [held]))
            if count > 1 and len(unseen[mine].simulations) == 1:
                notes.append(f"Mine {mine} is scored on one simulation, so no standard error covers it.")
        return cls(model, seen, unseen, repeated, notes)
