"""The room behind the capacities, for one load after another."""

import math
from collections.abc import Sequence

import numpy as np

from supply_chain.chain.program import Program
from supply_chain.inventory.survey import Survey
from supply_chain.planning.room import Room, followed_locations, most_at_the_tip

_FIRST = np.zeros(1, int)


class Gate:
    """Made anew whenever the inventory changes by more than the loads admitted here. Contents are [quantity].

    Only the capacities that are further down the chain than where a load is tipped need a kernel.
    """

    def __init__(self, program: Program, survey: Survey) -> None:
        self._indices = {name: index for index, name in enumerate(program.model.locations)}
        most = most_at_the_tip(program, survey).tolist()
        self._free = [{at: room for at, room in enumerate(own) if room < math.inf} for own in most]
        self._followed: list[bool] = followed_locations(program.model).tolist()
        self._room = Room(program, survey) if any(self._followed) else None

    def warm_up(self) -> None:
        """Load the kernels, if the model needs them."""
        if self._room:
            self._room.take(0, nothing := np.zeros(self._room.arrived.shape[1]))
            self._room.admit(np.zeros((1, 1), int), _FIRST, nothing[None])

    def take(self, location: str, content: Sequence[float]) -> bool:
        """Admit it, if it fits. A location that the model lacks has no capacity."""
        if (index := self._indices.get(location)) is None:
            return True
        for at, room in self._free[index].items():
            if content[at] > max(room, 0.0):
                return False
        if self._room and self._followed[index] and not self._room.take(index, np.array(content)):
            return False
        self._use(index, content)
        return True

    def force(self, location: str, content: Sequence[float]) -> None:
        """Admit it, whether or not it fits. A content below 0 takes a load out again."""
        if (index := self._indices.get(location)) is not None:
            if self._room and self._followed[index]:
                self._room.admit(np.array([[index]]), _FIRST, np.array([content]))
            self._use(index, content)

    def _use(self, index: int, content: Sequence[float]) -> None:
        free = self._free[index]
        for at in free:
            free[at] -= content[at]
