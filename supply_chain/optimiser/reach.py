"""A share's reach: the part of its sender's content that one full step may move.

A step of a tenth suits a pile that a plant could empty. Where a few thousand tonnes are wanted of ten million, it
is hundreds of times the whole answer. So a share steps in the tonnes that its route can use, or in proportion to
itself once it is larger than that. This is diagonal preconditioning, and frees the result from the size of a pile.
"""

import numpy as np

from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.chain.chain import Chain
from supply_chain.kernels.compiling import inner_loop

_GROWTH = 2.0  # times a share: its least reach, so that steps of a tenth change it tenfold within a dozen
_ROUNDS = 3  # of thinning: a pile that gives less keeps more, and must then be thinned again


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
