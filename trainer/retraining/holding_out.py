"""Choose the fairest test at hand: the simulations on which the candidate and the current policy are scored."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Flags
from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import TESTS, Test
from trainer.problem.fingerprints import fitted_on, recognised, simulation_digests
from trainer.problem.scenarios import only

HELD_OUT = 0.25  # of each mine's simulations


@dataclass(frozen=True)
class HeldOut:
    """By mine. A mine from which nothing is held out is on both sides."""

    fitting: dict[str, Blocks]
    scoring: dict[str, Blocks]
    held_out: dict[str, list[str]]  # the simulations' names
    test: Test  # the least fair of the mines'


def hold_out(
    model: Model, blocks: Mapping[str, Blocks], current: Policy | None, alike: bool = False
) -> HeldOut:
    """The choice goes by content, so the same simulations are held out in run after run.

    `alike` says that the candidate will have the current policy's clusters and caution. Then neither can fit the
    simulations' luck more closely than the other, and they may be compared on those that both were fitted on.
    """
    fitting, scoring, held_out = dict(blocks), dict(blocks), {}
    uncertain: list[Test] = []
    single: list[Test] = []  # a mine with one simulation has nothing to hold out
    fingerprints = fitted_on(model, blocks, None)
    for mine, own in blocks.items():
        order, seen = np.argsort(simulation_digests(model, own)).tolist(), _seen(model, own, current)
        unseen = [index for index in order if not seen[index]]
        chosen = (unseen or order)[: max(round(HELD_OUT * len(order)), 1)]
        # A second copy of a held-out simulation must not be fitted on either.
        held = recognised(model, own, [fingerprints[mine][index] for index in chosen])
        if held.all():
            single.append("seen_by_candidate" if unseen else "seen_by_both")
        elif alike and not unseen:
            uncertain.append("seen_by_both")
        else:
            uncertain.append("unseen" if unseen else "seen_by_current")
            fitting[mine] = only(own, np.flatnonzero(~held))
            scoring[mine] = only(own, np.flatnonzero(held & ~seen if unseen else held))
            held_out[mine] = list(scoring[mine].simulations)
    return HeldOut(fitting, scoring, held_out, max(uncertain or single, key=list(TESTS).index))


def _seen(model: Model, blocks: Blocks, current: Policy | None) -> Flags:
    """[simulation]. A policy that does not record its own may have seen any."""
    if current and blocks.mine in current.provenance.simulations:
        return recognised(model, blocks, current.provenance.simulations[blocks.mine])
    return np.full(len(blocks.simulations), current is not None)
