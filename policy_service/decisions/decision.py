"""A batch of answers on its way to the ledger."""

import struct
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from policy_service.decisions.table import AnswerTable, Choice, Routing
from policy_service.decisions.wire import REQUEST_ID, UNUSUAL, heading
from policy_service.moments import SECOND
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.arrays import Flags, Floats, Ints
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

    def pack(self) -> list[bytes]:
        table = np.empty((len(self.cluster), 3 + self.per_tonne.shape[1]), "<f8")
        table[:, 0], table[:, 1], table[:, 2], table[:, 3:] = self
        return list(table.view(f"V{table[0].nbytes}").ravel().tolist())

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


@dataclass
class Questions:
    """Each is by load, and is as in `DecisionRow`."""

    request_id: list[str] = field(default_factory=list)
    is_new: list[bool] = field(default_factory=list)  # the service made its request_id up, so it is no repeat
    encoded: list[bytes] = field(default_factory=list)
    happened: list[int] = field(default_factory=list)
    block_id: list[str | None] = field(default_factory=list)
    supersedes: list[str | None] = field(default_factory=list)
    found: list[bytes | None] = field(default_factory=list)


@dataclass(frozen=True)
class Placed:
    """What the policy made of each block. The first axis of each is the load."""

    material: Ints  # an index into `AnswerTable.materials`
    period: Ints
    distance: Floats
    unusual: Flags
    grades: Floats  # NaN for one that was not sent
    tally: Floats  # of one tonne


@dataclass
class Decisions:
    """The answers to some questions, by one policy. Lists are by load.

    Whoever would change them changes a `draft`, since another thread may be telling these.
    """

    table: AnswerTable
    heard: int
    questions: Questions
    loads: Loads
    placed: Placed
    choices: list[Choice]
    routings: list[Routing]
    tonnes: Floats  # [load], as it counts: one that supersedes another may inherit its weight
    prices: Floats  # [load, option, tally]: the worth of a unit
    warnings: dict[int, list[str]]  # about the questions. A routing has its own
    replans: dict[int, Replan] = field(default_factory=dict)  # that steered dry runs, for their reasons

    def __len__(self) -> int:
        return len(self.routings)

    def draft(self) -> "Decisions":
        return replace(
            self,
            questions=replace(self.questions, supersedes=list(self.questions.supersedes)),
            routings=list(self.routings),
            tonnes=self.tonnes.copy(),
            prices=self.prices.copy(),
            warnings=dict(self.warnings),
            replans={},
        )

    @cached_property
    def answers(self) -> list[bytes]:
        """Encoded AssignResponses, which lack only `recorded`."""
        numbers = np.empty((len(self), 1 + self.prices.shape[1]), "<f8")
        numbers[:, 0] = self.placed.distance
        numbers[:, 1:] = (self.prices @ self.placed.tally[..., None])[..., 0]
        doubles = zip(*numbers.view("V8").T.tolist(), strict=True)
        answers = [
            heading(REQUEST_ID, len(name)) + name + routing.template % own
            for name, routing, own in zip(
                map(str.encode, self.questions.request_id), self.routings, doubles, strict=True
            )
        ]
        for load in self.placed.unusual.nonzero()[0].tolist():
            answers[load] += UNUSUAL
        for load, warnings in self.warnings.items():
            answers[load] = AssignResponse(warnings=warnings).SerializeToString() + answers[load]
        return answers

    @cached_property
    def rows(self) -> list[DecisionRow]:
        questions = self.questions
        columns = {
            "request_id": questions.request_id,
            "at": repeat(self.heard / SECOND),
            "question": questions.encoded,
            "answer": self.answers,
            "told": [one.told for one in self.routings],
            "happened": questions.happened,
            "block_id": questions.block_id,
            "supersedes": questions.supersedes,
            "load": self.loads.pack(),
            "found": questions.found,
        }
        return list(
            map(DecisionRow._make, zip(*(columns[name] for name in DecisionRow._fields), strict=False))
        )
