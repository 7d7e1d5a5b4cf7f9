"""Grade control's blocks by id, for the values that a request leaves out."""

from itertools import compress

import numpy as np
import polars as pl

from policy_service.decisions.inputs import Block
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.blocks.ids import IdIndex
from supply_chain.blocks.reading import BlockSource, read_for_look_up
from supply_chain.expressions.over_columns import Labels
from supply_chain.expressions.tree import code
from supply_chain.policy.policy import Policy


class BlockIndex:
    """One mine's. Raises DataError or ModelError."""

    def __init__(self, policy: Policy, mine: str, source: BlockSource) -> None:
        scheduled: list[str] = []
        if policy.steering:
            entries = policy.steering.entries
            scheduled = list(compress(entries.ids(), entries.mine == list(policy.model.mines).index(mine)))
        blocks = read_for_look_up(policy.model, mine, source, scheduled)
        ids = blocks.block_id.cast(pl.String).fill_null("")
        self._rows, self._count = IdIndex(zip(ids, range(len(blocks)), strict=True)), len(blocks)
        columns = {name: column for name, column in blocks.columns.items() if name != "block_id"}
        self._labels = {name: one for name, one in columns.items() if isinstance(one, Labels)}
        self._numbers = {name: one for name, one in columns.items() if isinstance(one, np.ndarray)}

    def __len__(self) -> int:
        return self._count

    def complete(self, block: Block, block_id: str) -> AssignRequest | None:
        """Add what the block lacks, and give that as a request's values and labels. None if the id is unknown."""
        row = self._rows.find(block_id)
        if row < 0:
            return None
        found = AssignRequest()
        for name, column in self._numbers.items():
            if name not in block:
                block[name] = found.values[name] = float(column[row])
        for name, labels in self._labels.items():
            if name not in block:
                found.labels[name] = word = labels.words[labels.indices[row]]
                block[name] = code(word)
        return found
