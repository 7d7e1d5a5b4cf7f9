"""What steering needs of a policy: which blocks each period holds, and what they may turn out to be."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from supply_chain.arrays import Floats, Ints
from supply_chain.policy.forecast import Forecast


@dataclass(frozen=True)
class Entries:
    """The mines' schedules, as one table in order of period. An entry is one block in one period.

    A future is one training simulation of each mine. Clusters are numbered through all mines and materials.
    """

    packed_ids: NDArray[np.uint8]  # see `ids`. Packed, since millions of strings would fill the memory
    mine: Ints  # [entry]: an index into the model's mines
    period: Ints  # [entry], from 1
    tonnes: Floats  # [entry], as a mean over the futures
    fraction: Floats  # [entry]: the part of the block that is dug in this period
    cluster: Ints  # [entry, future], or -1 where that future lacks the block

    @staticmethod
    def pack(ids: Sequence[str]) -> NDArray[np.uint8]:
        return np.frombuffer(json.dumps(list(ids), separators=(",", ":")).encode(), np.uint8)

    def ids(self) -> list[str]:
        """[entry]: each block's id, as written."""
        return list(json.loads(self.packed_ids.tobytes()))

    def of_period(self, period: int) -> slice:
        return slice(*np.searchsorted(self.period, [period, period + 1]).tolist())


@dataclass(frozen=True)
class SteeringData:
    entries: Entries
    content: Floats  # [period, cluster, tally, future]: what the schedule brings
    # A plan for a mine that steers. It is bolder than the table, since steering will absorb most surprises.
    split: Floats  # [period, option, cluster]: the part of each cluster that goes to each of its `to`
    forecast: Forecast
    wall_worth: Floats  # [wall, period]: what one more unit of each wall would add to that plan

    def arrays(self) -> dict[str, NDArray[Any]]:
        """By their names in a policy file, in the order in which its version hashes them."""
        return {
            **{f"entries/{name}": array for name, array in vars(self.entries).items()},
            "content": self.content,
            "split": self.split,
            "wall_worth": self.wall_worth,
            **{f"forecast/{name}": array for name, array in self.forecast.arrays().items()},
        }
