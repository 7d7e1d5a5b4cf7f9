"""Set aside the simulations on which the candidate and the current policy are scored."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from trainer.problem.fingerprints import fitted_on, recognised, simulation_digests
from trainer.problem.subsets import only

HELD_OUT = 0.25  # of each mine's simulations


@dataclass(frozen=True)
class HeldOut:
    """By mine. A mine with one simulation has nothing uncertain to hold out, and is on both sides."""

    fitting: dict[str, Blocks]
    scoring: dict[str, Blocks]
    held_out: dict[str, list[str]]  # the simulations' names


class NoFairTestError(Exception):
    """Its message says why, and what to supply."""


def hold_out(model: Model, blocks: Mapping[str, Blocks], current: Policy | None) -> HeldOut:
    """The choice goes by content, so the same simulations are held out in run after run."""
    fitting, scoring, held_out = dict(blocks), dict(blocks), {}
    fingerprints = fitted_on(model, blocks, None)
    for mine, own in blocks.items():
        digests = simulation_digests(model, own)
        if len(set(digests)) == 1:
            continue
        seen = np.zeros(len(digests), bool)
        if current:
            if mine not in current.provenance.simulations:
                raise NoFairTestError(
                    "the current policy does not record its simulations. Train a policy with this release, "
                    "and publish it by hand."
                )
            seen = recognised(model, own, current.provenance.simulations[mine])
        unseen = [index for index in np.argsort(digests).tolist() if not seen[index]]
        if not unseen:
            raise NoFairTestError(
                f"the current policy was fitted on all {len(digests)} simulations of mine {mine}. Supply "
                "some that it has not seen, with --blocks or in the model's files."
            )
        chosen = unseen[: max(round(HELD_OUT * len(digests)), 1)]
        # A second copy of a held-out simulation must not be fitted on either.
        held = recognised(model, own, [fingerprints[mine][index] for index in chosen])
        if held.all():
            continue
        fitting[mine] = only(own, np.flatnonzero(~held))
        scoring[mine] = only(own, np.flatnonzero(held & ~seen))
        held_out[mine] = list(scoring[mine].simulations)
    if not held_out:
        raise NoFairTestError(
            "a single simulation cannot be both fitted on and held out. Supply two or more that differ, or "
            "train a policy and publish it by hand."
        )
    return HeldOut(fitting, scoring, held_out)
