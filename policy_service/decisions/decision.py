"""One answer on its way to the ledger."""

import json
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from policy_service.decisions.wire import WorthEncoder
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.arrays import Floats
from supply_chain.model.mine import Material
from supply_chain.planning.steering import Replan
from supply_chain.policy.policy import MaterialPolicy, Policy

# What is counted of a decision: these, and then each grade (NaN if it was not sent).
# `material` is an index into `Decider.materials`, and `destination` one into the model's locations.
MEASURES = (
    "material",
    "cluster",
    "period",
    "destination",
    "fallback",
    "supersedes",
    "tonnes",
    "distance",
    "unusual",
)
Measures = tuple[float, ...]
_CACHED_TEXTS = 1_024  # one for each destination, period and policy that is being read
UNKNOWN_CLUSTER = -1  # of a load that was migrated from schema 1
STORED = 10  # a decision's first fields, which are the ledger's columns


@dataclass(frozen=True, eq=False)
class Choice:
    """What the answers share for one cluster, in one period and with the same destinations closed."""

    policy: Policy
    cluster: int  # numbered through all mines and materials
    period: int
    ranked: tuple[str, ...]  # the table's candidates, best first, whether closed or not
    closed: frozenset[str]
    material: Material
    trained: MaterialPolicy
    prices: Mapping[str, Floats]  # by the table: each candidate's [tally] worth of a unit, not discounted
    encoded: bytes  # the fields of an AssignResponse that do not depend on the destination
    figures: Measures  # the material, its own cluster and the period


class Told(NamedTuple):
    """What the inventory needs of an answer. The ledger keeps it as text, by which a query can group the loads."""

    policy_version: str
    period: int
    destination: str

    def to_text(self) -> str:
        return json.dumps(self)


@lru_cache(_CACHED_TEXTS)
def told_in(text: str) -> Told:
    return Told(*json.loads(text))


class Routing(NamedTuple):
    told: str
    encoded: bytes  # the fields of an AssignResponse that say where to go, and why
    destination: int  # an index into the model's locations
    fallback: bool  # whether a better destination was closed
    worth: WorthEncoder
    replan: Replan | None  # that steered it

    @classmethod
    def of(
        cls,
        choice: Choice,
        ranked: Iterable[str],
        prices: Mapping[str, Floats],
        full: tuple[str, ...] = (),
        replan: Replan | None = None,
    ) -> "Routing":
        """To the first of `ranked` that is neither closed nor full. If all that are open are full, to the first."""
        ranked = list(ranked)
        taking = [name for name in ranked if name not in choice.closed]
        destination, *others = [name for name in taking if name not in full] or taking[:1]
        answer = AssignResponse(
            destination=destination,
            alternatives=others,
            full=full,
            steered=replan is not None,
        )
        index = list(choice.policy.model.locations).index(destination)
        told = Told(choice.policy.version, choice.period, destination).to_text()
        worth = WorthEncoder({name: prices[name] for name in taking})
        return cls(told, answer.SerializeToString(), index, ranked[0] != taking[0], worth, replan)


class Load(NamedTuple):
    """What a truck carries, as the ledger keeps it: little-endian doubles."""

    load_tonnes: float  # NaN if the request gave none
    block_tonnes: float  # 0 if that is not known
    cluster: int  # numbered through all mines and materials of the answer's policy
    # Each grade and amount of that policy. Its cluster's, where the block gave none.
    per_tonne: tuple[float, ...]

    @staticmethod
    def packing(quantities: int) -> struct.Struct:
        """For the fields in order, with `per_tonne` spread. `quantities` includes tonnes."""
        return struct.Struct(f"<{quantities + 2}d")

    @classmethod
    def unpack(cls, packed: bytes) -> "Load":
        numbers = struct.unpack(f"<{len(packed) // 8}d", packed)
        return cls(numbers[0], numbers[1], int(numbers[2]), numbers[3:])


class Decision(NamedTuple):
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
    routing: Routing
    choice: Choice
    own: bytes  # the fields of the answer that differ from block to block
    is_new: bool  # the service made its request_id up, so it is no repeat
    tonnes: float
    per_tonne: list[float]  # as in `load`
    tally: list[float]  # of one tonne
    figures: Measures  # the distance, whether it is unusual, and each grade

    def measures(self) -> Measures:
        return (
            *self.choice.figures,
            *self.routing[2:4],
            self.supersedes is not None,
            self.tonnes,
            *self.figures,
        )

    def routed(self, routing: Routing, warnings: bytes = b"") -> "Decision":
        """`warnings` are encoded, and go in this answer alone: a later routing drops them."""
        answer = self.choice.encoded + routing.encoded + routing.worth(self.tally) + self.own + warnings
        # As `_replace` would, without its search by name: every steered answer comes through here.
        return Decision._make(
            (*self[:3], answer, routing.told, *self[5:STORED], routing, *self[STORED + 1 :])
        )
