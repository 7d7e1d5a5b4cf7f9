"""Shutting routes, the move that no slope shows: an empty location misses no grade target, so send it nothing."""

import numpy as np

from supply_chain.arrays import Flags, Floats
from supply_chain.chain.chain import Chain
from supply_chain.chain.tape import ALWAYS

_WORTH_AVOIDING = 0.01  # of a period's money; a smaller penalty is cheaper than standing idle


def avoidable(chain: Chain, costs: Floats) -> Flags:
    """[limit, period, lane]: the penalties among `costs` that being empty would avoid, and that matter."""
    on_grades = np.array([limit.kind != ALWAYS for limit in chain.program.limits], bool)
    return np.asarray(on_grades[:, None, None] & (costs > _WORTH_AVOIDING * np.abs(chain.npv).mean()))


def shut_routes(chain: Chain, missed: Flags) -> bool:
    """Close the routes that feed each [limit, period, lane] in `missed`. False if none could be closed.

    A sender with no other way out has its own feed shut in turn.
    """
    program, periods = chain.program, len(chain.npv)
    wanted = {
        name: np.zeros(chain.npv.shape, bool) for name in (*program.model.locations, *program.model.supplies)
    }
    for limit, flags in zip(program.limits, missed, strict=True):
        for name in limit.places:
            wanted[name] |= flags
    siblings = {route: slice(first, stop) for first, stop in program.senders for route in range(first, stop)}
    before = chain.open.sum()
    for name in reversed(program.model.upstream_first()):
        for number, route in enumerate(program.routes):
            if route.destination == name and not route.keeps and route.lag < periods and wanted[name].any():
                sending, feeds = slice(periods - route.lag), wanted[name][route.lag :]
                free = chain.open[siblings.get(number, slice(0)), sending].sum(axis=0) > 1
                wanted[route.source][sending] |= feeds & ~free & (chain.open[number, sending] > 0)
                chain.open[number, sending] *= ~(feeds & free)
    chain.set_shares(chain.shares.copy())
    return bool(chain.open.sum() < before)
