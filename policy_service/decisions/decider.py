"""Answer one question from one policy. Nothing here waits, so a reload cannot come between its steps."""

import math
from functools import lru_cache
from typing import NamedTuple

from grpc import StatusCode

from policy_service.decisions.inputs import Block, BlockReader, Clock, Names, check_weight
from policy_service.decisions.unusual import Familiar
from policy_service.decisions.wire import own_fields
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from supply_chain.errors import listing
from supply_chain.expressions.tree import fold_case
from supply_chain.policy.policy import Policy
from supply_chain.policy.router import Router

# What is counted of a decision: these, and then each grade (NaN if it was not sent).
# `material` is an index into `Decider.materials`, and `destination` one into the model's locations.
MEASURES = (
    "material",
    "cluster",
    "period",
    "destination",
    "fallback",
    "distance",
    "unusual",
    "supersedes",
    "tonnes",
)
Measures = tuple[float | str, ...]
_CACHED_CHOICES = 32_768  # by cluster, period and closed destinations: bounded, since callers choose the last


class _Mine(NamedTuple):
    reader: BlockReader
    router: Router
    first: int  # the index of its first material among all mines'


class Decider:
    def __init__(self, policy: Policy) -> None:
        model = policy.model
        self.policy, self.clock = policy, Clock(model)
        self.locations = Names("destination", model.locations)
        self.materials = [
            (name, material, trained)
            for name, mine in model.mines.items()
            for material, trained in zip(mine.materials, policy.materials[name], strict=True)
        ]
        owners = [name for name, _, _ in self.materials]
        self._mines = {
            name: _Mine(BlockReader(model, name), Router(policy, name), owners.index(name))
            for name in model.mines
        }
        self._mine_names = Names("mine", model.mines)
        if len(model.mines) == 1:
            self._mines[""] = self._mines[owners[0]]
        self._familiar = [Familiar(trained) for _, _, trained in self.materials]
        self._grades = [fold_case(grade) for grade in model.grades]
        self._absent = [math.nan] * len(self._grades)
        self._choose = lru_cache(_CACHED_CHOICES)(self._find_choice)

    def decide(self, request: AssignRequest, request_id: str) -> tuple[bytes, Measures]:
        """An encoded AssignResponse that lacks only `recorded`, and what to count. Raises Refusal."""
        reader, router, first = (
            self._mines.get(request.mine) or self._mines[self._mine_names.find("mine", request.mine)]
        )
        block = reader.read(request)
        closed = self._closed(request) if request.closed else None
        weighed = request.HasField("load_tonnes")
        tonnes = check_weight("load_tonnes", request.load_tonnes) if weighed else block.get("tonnes", 0.0)
        if (supersedes := request.supersedes) == request_id:
            raise invalid("supersedes", "is this request's own id. Give the new question a new request_id.")
        period = self.clock.period(request.period if request.HasField("period") else None)
        try:
            placing = router.place(block, period)
        except KeyError as error:
            raise reader.lacking(error.args[0]) from None
        if placing is None:
            raise self._unmatched(first, block)
        index, cluster, distance = placing
        if not distance < math.inf:
            raise invalid("values", "give a feature too large to compute. Check their units.")
        choice, figures = self._choose(first + index, cluster, period, closed)
        unusual = self._familiar[first + index].is_unusual(block, cluster, distance)
        grades = map(block.get, self._grades, self._absent)
        return choice + own_fields(distance, unusual, request_id), (
            *figures,
            distance,
            unusual,
            supersedes != "",
            tonnes,
            *grades,
        )

    def _closed(self, request: AssignRequest) -> frozenset[str]:
        return frozenset(self.locations.find("closed", name) for name in request.closed)

    def _find_choice(
        self, index: int, cluster: int, period: int, closed: frozenset[str] | None
    ) -> tuple[bytes, Measures]:
        """The part of an answer that all of a cluster's blocks share."""
        _, material, trained = self.materials[index]
        ranked = [material.to[to] for to in trained.ranking[cluster, period - 1] if to >= 0]
        taking = [name for name in ranked if name not in (closed or ())]
        if not taking:
            field, cause, cure = (
                (
                    "closed",
                    f"closed holds every candidate ({listing(ranked)})",
                    "Hold the load, or reopen one",
                )
                if ranked
                else (
                    "period",
                    "the model opens none of them",
                    "Check the period, or open one and train again",
                )
            )
            message = f"No destination is open for {material.name} in period {period}: {cause}. {cure}."
            raise Refusal(StatusCode.FAILED_PRECONDITION, message, field)
        answer = AssignResponse(
            destination=taking[0],
            alternatives=taking[1:],
            material=material.name,
            cluster=cluster,
            period=period,
            policy_version=self.policy.version,
        )
        destination = list(self.policy.model.locations).index(taking[0])
        return answer.SerializeToString(), (index, cluster, period, destination, taking[0] != ranked[0])

    def _unmatched(self, first: int, block: Block) -> Refusal:
        mine = self.materials[first][0]
        rules = [one.when for one in self.policy.model.mines[mine].materials if one.when]
        read = dict.fromkeys(name for rule in rules for name in rule.names if name in block)
        fields = {f"{'labels' if isinstance(block[n], str) else 'values'}.{n}": block[n] for n in read}
        given = listing(f"{field} = {value!r}" for field, value in fields.items())
        message = f"The block matches no material of mine {mine} ({given}). GetPolicy lists the rules."
        return Refusal(StatusCode.INVALID_ARGUMENT, message, next(iter(fields), ""))
