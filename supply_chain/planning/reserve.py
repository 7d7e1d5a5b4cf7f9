"""Keep room for the clusters that have no other destination.

A plan fills a plant with what it expects of them and tops it up with others, so any more of them would overflow.
"""

import numpy as np

from supply_chain.arrays import Floats, Ints

_CUSHION = 1.1  # times the most that any future has left: unseen ground passes the few futures now and then


def keep_room(ranking: Ints, left: Floats, most: Floats, part: float) -> None:
    """Rank a location last, for the clusters that have a choice, where they would take what the others may need.

    `ranking` is a course's, and is changed. `left` is [cluster, quantity, future]: what is still to be dug, of
    which `part` will be before the next re-plan. `most` is [location, quantity]: the room that there is.
    """
    captive = (ranking >= 0).sum(axis=1) == 1
    for location in np.unique(ranking[captive, 0]):
        here = ranking[:, 0] == location
        needed = _CUSHION * left[here & captive].sum(axis=0).max(axis=-1)
        coming = part * left[here & ~captive].sum(axis=0).mean(axis=-1)
        if ((needed > 0) & (needed + coming > most[location])).any():
            for row in np.flatnonzero(~captive & (ranking == location).any(axis=1)):
                own = ranking[row, ranking[row] >= 0]
                ranking[row, : len(own)] = [*own[own != location], location]
