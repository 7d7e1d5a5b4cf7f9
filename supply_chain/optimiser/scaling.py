"""Scaling: the sizes of things in one complex, which free the optimiser from its units.

A step of a tenth suits a pile that a plant could empty. Where a few thousand tonnes are wanted of ten million, it
is hundreds of times the whole answer. So a share steps in the tonnes that its route can use, or in proportion to
itself once it is larger than that. This is diagonal preconditioning, and frees the result from the size of a pile.
"""

from typing import NamedTuple

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.chain import Chain
from supply_chain.kernels.compiling import inner_loop

# The columns of `ConstraintScales.switches`. The first three are as for a limit, on the switch's gap.
STIFFNESS, SPREAD, USUAL_TONNES = range(3)
IDLE_SIDE = 3  # the side that is reached only by sending nothing, as in `tonnes > 0`; 0 if neither is
_GROWTH = 2.0  # times a share: its least reach, so that steps of a tenth change it tenfold within a dozen
_ROUNDS = 3  # of thinning: a pile that gives less keeps more, and must then be thinned again


class ConstraintScales(NamedTuple):
    """The trainer measures them, and a policy file keeps them under these names.

    The first three are [limit]. The last two are empty in a policy that was trained without them.
    """

    stiffness: Floats  # the augmented Lagrangian's, at a penalty factor of 1: money per squared unit of miss
    spreads: Floats  # how much the quantity varies between plans
    usual_tonnes: Floats  # at its location
    route_tonnes: Floats = np.zeros(0)  # [route]: about the most that is worth sending; see `reach.py`
    switches: Floats = np.zeros((0, 4))  # [switch, 4]

    def arrays(self) -> dict[str, Floats]:
        """Those that a file keeps."""
        return {
            name: one for name, one in self._asdict().items() if len(one) or name not in self._field_defaults
        }


def reach_of(chain: Chain, route_tonnes: Floats) -> Floats:
    """[route, period, lane], for a chain that has run. A route of 0 tonnes has the whole reach."""
    return _part(route_tonnes[:, None, None], chain.offered())


def thin_shares(chain: Chain, route_tonnes: Floats) -> None:
    """Scale each share by its reach, so that a random or even start is a sensible one. Leaves the chain run."""
    weights = chain.shares.copy()
    chain.run()
    for _ in range(_ROUNDS):
        if ((reach := reach_of(chain, route_tonnes)) == 1).all():
            return
        thinned = weights * reach
        for first, stop in chain.program.senders:  # what is not sent goes where there is most use for it
            own = reach[first:stop] * chain.open[first:stop]
            widest = (own == own.max(axis=0)) * chain.open[first:stop]
            thinned[first:stop] += ratio(widest, widest.sum(axis=0)) * (weights - thinned)[first:stop].sum(
                axis=0
            )
        chain.set_shares(thinned)
        chain.run()


def thin_traces(chain: Chain, route_tonnes: Floats) -> None:
    """Even a trace of a vast pile would be felt."""
    if len(route_tonnes):
        sources, held = chain.program.sources, chain.surveyed.sum(axis=(2, 3)).ravel()
        at_hand = np.where(sources < len(held), held[sources % len(held)], chain.offered().max(axis=(1, 2)))
        chain.tape.traces[:] = _part(route_tonnes, at_hand)


def _part(wanted: Floats, offered: Floats) -> Floats:
    return np.where(wanted > 0, np.minimum(ratio(wanted, offered, 1.0), 1.0), 1.0)


@inner_loop
def renew_reach(values: Floats, sources: Ints, route_tonnes: Floats, shares: Floats, reach: Floats) -> None:
    """`values` is the tape's, and `shares` and `reach` are [route, column]."""
    for route in range(len(route_tonnes)):
        offered, share, own, wanted = values[sources[route]], shares[route], reach[route], route_tonnes[route]
        for i in range(len(own) if wanted > 0.0 else 0):
            own[i] = min(max(wanted / max(offered[i], wanted), _GROWTH * share[i]), 1.0)
