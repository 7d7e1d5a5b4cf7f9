"""A batch of answers on its way to the ledger."""

import struct
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from policy_service.decisions.placing import Placed
from policy_service.decisions.table import AnswerTable, Choice, Routing
from policy_service.decisions.wire import REQUEST_ID, UNUSUAL, heading
from policy_service.moments import SECOND
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.arrays import Floats, Ints
from supply_chain.planning.steering import Replan

UNKNOWN_CLUSTER = -1  # of a load that was migrated from schema 1


class Load(NamedTuple):
    """What a truck carries, as the ledger keeps it: little-endian doubles."""

    load_tonnes: float  # NaN if the request gave none
    block_tonnes: float  # 0 if that is not known
    cluster: int  # numbered through all mines and materials of the answer's policy
    # Each grade and amount of that policy. Its cluster's, where the block gave none.
    per_tonne: tuple[float, ...]

    @classmethod
    def unpack(cls, packed: bytes) -> "Load":
        load_tonnes, block_tonnes, cluster, *per_tonne = struct.unpack(f"<{len(packed) // 8}d", packed)
        return cls(load_tonnes, block_tonnes, int(cluster), tuple(per_tonne))


class Loads(NamedTuple):
    """Many of those. Each is [load], but `per_tonne` is [load, grade or amount]."""

    load_tonnes: Floats
    block_tonnes: Floats
    cluster: Ints
    per_tonne: Floats

    @property
    def tonnes(self) -> Floats:
        return np.where(np.isnan(self.load_tonnes), self.block_tonnes, self.load_tonnes)

    @classmethod
    def unpack(cls, joined: bytes, count: int) -> "Loads":
        table = np.frombuffer(joined, "<f8").reshape(count, -1)
        return cls(table[:, 0], table[:, 1], table[:, 2].astype(int), table[:, 3:])


class DecisionRow(NamedTuple):
    """The columns of the ledger's table."""

    request_id: str
    at: float  # when the service heard the question, in Unix seconds
    question: bytes  # an AssignRequest
    answer: bytes  # an AssignResponse that lacks only `recorded`
    told: str  # see Told
    happened: int  # in microseconds
    block_id: str | None
    supersedes: str | None
    load: bytes
    found: bytes | None  # an AssignRequest with the values and labels that were looked up


class Questions:
    """What was read of some requests. The first six are by load, and as in `DecisionRow`."""

    def __init__(self) -> None:
        self.request_id: list[str] = []
        self.encoded: list[bytes] = []
        self.happened: list[int] = []
        self.block_id: list[str | None] = []
        self.supersedes: list[str | None] = []
        self.found: list[bytes | None] = []
        self.closed: list[frozenset[str]] = []  # by load
        self.given_ids: list[str] = []  # those that the service did not make up, and that may be repeats
        self.warnings: dict[int, list[str]] = {}  # by load. A routing has its own


@dataclass
class Decisions:
    """The answers to some questions, by one policy. Lists are by load.

    Whoever would change them changes a `draft`, since another thread may be telling these.
    """

    table: AnswerTable
    heard: int
    questions: Questions
    placed: Placed
    choices: list[Choice]
    routings: list[Routing]
    replans: dict[int, Replan] = field(default_factory=dict)  # that steered dry runs, for their reasons

    def __len__(self) -> int:
        return len(self.routings)

    def draft(self) -> "Decisions":
        """Its routings, `placing` and `told` are its own."""
        placing, sent, tally, stored, told = self.placed
        placed = Placed(placing.copy(), sent, tally, stored, told.copy())
        return Decisions(self.table, self.heard, self.questions, placed, self.choices, list(self.routings))

    @cached_property
    def answers(self) -> list[bytes]:
        """Encoded AssignResponses, which lack only `recorded`."""
        names, placed = map(str.encode, self.questions.request_id), self.placed
        doubles = struct.iter_unpack("8s" * placed.told.shape[1], placed.told.data)
        answers = [
            b"".join((heading(REQUEST_ID, len(name)), name, routing.template % own, UNUSUAL * unusual))
            for name, routing, own, unusual in zip(
                names, self.routings, doubles, placed.placing["unusual"].tolist(), strict=True
            )
        ]
        for load, warnings in self.questions.warnings.items():
            answers[load] = AssignResponse(warnings=warnings).SerializeToString() + answers[load]
        return answers

    @cached_property
    def rows(self) -> list[DecisionRow]:
        asked, stored = self.questions, self.placed.stored
        columns = zip(
            asked.request_id,
            repeat(self.heard / SECOND),
            asked.encoded,
            self.answers,
            [one.told for one in self.routings],
            asked.happened,
            asked.block_id,
            asked.supersedes,
            chain.from_iterable(struct.iter_unpack(f"{stored.strides[0]}s", stored.data)),
            asked.found,
            strict=False,
        )
        return list(map(DecisionRow._make, columns))
