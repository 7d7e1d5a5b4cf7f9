"""Answer a batch of questions from one policy. Nothing here waits, so a reload cannot come between its steps.

Each request is read by itself, since each may be refused. The rest is done for the whole batch, in arrays.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from grpc import StatusCode

from policy_service.decisions.decision import Decisions, Questions
from policy_service.decisions.inputs import (
    Block,
    BlockReader,
    Clock,
    Names,
    check_size,
    check_weight,
    new_request_id,
)
from policy_service.decisions.look_up import BlockIndex
from policy_service.decisions.placing import Placer
from policy_service.decisions.slips import LARGEST_TRUCK, WholeLoads, weight_warnings
from policy_service.decisions.table import AnswerTable
from policy_service.limits import MAX_TEXT
from policy_service.moments import happened_at
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.blocks.ids import plain_id
from supply_chain.errors import listing
from supply_chain.expressions.over_block import formula
from supply_chain.inventory.survey import LARGEST
from supply_chain.policy.assignments import Router
from supply_chain.policy.policy import Policy

_NONE: frozenset[str] = frozenset()
_ABSENT = repeat(math.nan)
_HUGE = 1e100  # of a feature: its square must still be finite
_WEIGHTLESS = "Neither load_tonnes nor values.tonnes is given, so the load counts as 0 t. Send one of them."


class Decided(NamedTuple):
    decisions: Decisions | None  # of the requests that were not refused, in their order
    refusals: dict[int, Refusal]  # by the request's index


@dataclass(frozen=True, slots=True)
class _MineInputs:
    name: str
    reader: BlockReader
    router: Router
    first: int  # the index of its first material among all mines'
    numbers: list[str]  # `Decider._numbers`, with "" for one that this mine reads as text


class Decider:
    def __init__(self, policy: Policy) -> None:
        model = policy.model
        self.policy, self.clock, self.table = policy, Clock(model), AnswerTable(policy)
        self.locations = Names("destination", model.locations)
        self.sources = (
            Names("location or supply", [*model.locations, *model.supplies])
            if model.supplies
            else self.locations
        )
        self.materials = self.table.materials
        self.blocks: Mapping[str, BlockIndex] = {}  # by mine; the reloader replaces it
        inputs = {name: model.inputs_of(name) for name in model.mines}
        # The folded names that some mine reads as numbers.
        self.numbers = {*model.quantity_keys, *(name for own in inputs.values() for name in own if own[name])}
        self._numbers = [*model.quantity_keys, *sorted(self.numbers - {*model.quantity_keys, "block_id"})]
        self._mines, owners = {}, [one.mine for one in self.materials]
        for name, own in inputs.items():
            numbers = [one if own.get(one, one in model.quantity_keys) else "" for one in self._numbers]
            self._mines[name] = _MineInputs(
                name, BlockReader(model, name), Router(policy, name), owners.index(name), numbers
            )
        self._mine_names = Names("mine", model.mines)
        if len(model.mines) == 1:
            self._mines[""] = self._mines[owners[0]]
        self._placer = Placer(policy, self._numbers, self.table.prices)
        self._amounts = {model.key_of[name]: name for name in model.amounts}
        self._costs = [formula(cost.root) for cost in model.block_costs]
        self._known = model.known_everywhere()
        self._whole_loads = WholeLoads()

    def decide(self, requests: Sequence[AssignRequest], heard: int, notices: tuple[str, ...] = ()) -> Decided:
        """By the trained table. `notices` are warnings that stand unless a load is routed again."""
        refusals, questions, rows = dict[int, Refusal](), Questions(), list[float]()
        for index, request in enumerate(requests):
            try:
                self._read(request, heard, questions, rows)
            except Refusal as refusal:
                refusals[index] = refusal.with_traceback(None)
        if not rows:
            return Decided(None, refusals)
        table, placed = self.table, self._placer.place(rows, len(questions.request_id))
        clusters, periods = placed.placing["cluster"].tolist(), placed.placing["period"].tolist()
        choices = list(map(table.choose, clusters, periods, questions.closed))
        routings = [table.route(one, one.ranking, 0, False, notices) for one in choices]
        return Decided(Decisions(table, heard, questions, placed, choices, routings), refusals)

    def cluster_of(self, request: AssignRequest, period: int) -> int:
        """Numbered through all mines and materials. Raises Refusal."""
        mine = self._mine(request)
        material, features = self._classify(mine, mine.reader.read(request), period)
        _, _, trained, own = self.materials[mine.first + material]
        return int(own.start + trained.clusters.of(np.array([features]))[0][0])

    def closed(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(self.locations.find("closed", name) for name in names)

    def _read(self, request: AssignRequest, heard: int, questions: Questions, rows: list[Any]) -> None:
        """Add it to the questions, and its row for the `Placer`; or else raise Refusal."""
        encoded, found = request.SerializeToString(), None
        if len(encoded) > MAX_TEXT:  # a shorter one can break no limit
            check_size(request)
        warnings: list[str] = []
        mine = self._mine(request)
        block = mine.reader.read(request)
        given_id, block_id, supersedes = request.request_id, request.block_id, request.supersedes
        closed = self.closed(request.closed) if request.closed else _NONE
        if supersedes and supersedes == given_id:
            raise invalid("supersedes", "is this request's own id. Give the new question a new request_id.")
        happened = happened_at(request.time, heard, warnings) if request.HasField("time") else heard
        given_period = request.period or (0 if request.HasField("period") else None)
        period = self.clock.period(given_period, happened, warnings)
        if block_id and mine.name in self.blocks:
            found = self._look_up(mine, request, block, period)
        material, features = self._classify(mine, block, period)
        material += mine.first
        if not math.hypot(*features) < _HUGE:
            raise invalid("values", "give a feature too large to compute. Check their units.")
        if closed or not self.table.is_open[material][period - 1]:
            self.table.choose(self.materials[material].clusters.start, period, closed)
        load_tonnes, request_id = request.load_tonnes, given_id or new_request_id()
        if not 0 < load_tonnes <= LARGEST_TRUCK:
            if request.HasField("load_tonnes"):
                whole = float(block.get("tonnes", 0))
                warnings += weight_warnings(check_weight("load_tonnes", load_tonnes), whole)
            else:
                load_tonnes = math.nan
        if self._amounts:
            self._check_amounts(block)
        if math.isnan(load_tonnes) and not (supersedes or request.dry_run):
            if "tonnes" not in block:
                warnings.append(_WEIGHTLESS)
            elif block_id:
                warnings += self._whole_loads.warnings((mine.name, plain_id(block_id), period), request_id)
        if warnings:
            questions.warnings[len(questions.request_id)] = warnings
        if given_id:
            questions.given_ids.append(given_id)
        questions.request_id.append(request_id)
        questions.encoded.append(encoded)
        questions.happened.append(happened)
        questions.block_id.append(block_id or None)
        questions.supersedes.append(supersedes or None)
        questions.found.append(found)
        questions.closed.append(closed)
        rows += (material, period, load_tonnes, *map(block.get, mine.numbers, _ABSENT))
        if self._costs:
            rows += self._costs_of(block, period)
        rows += (*features, *self._placer.padding[material])

    def _check_amounts(self, block: Block) -> None:
        tonnes = float(block.get("tonnes", 0))
        for key, name in self._amounts.items():
            if tonnes and not abs(float(block.get(key, 0)) / tonnes) < LARGEST:
                cause = f"is {tonnes:g}, too little to hold its {name}. Give the whole block's."
                raise invalid("values.tonnes", cause)

    def _costs_of(self, block: Block, period: int) -> Iterator[float]:
        """A tonne's at each of the model's block costs. NaN where the block lacks what that reads."""
        known = block | {name: float(series[period - 1]) for name, series in self._known.items()}
        for cost in self._costs:
            try:
                found = float(cost(known))
            except (KeyError, TypeError, ValueError):
                found = math.nan
            yield found if abs(found) < LARGEST else math.nan

    def _mine(self, request: AssignRequest) -> _MineInputs:
        return self._mines.get(request.mine) or self._mines[self._mine_names.find("mine", request.mine)]

    def _look_up(self, mine: _MineInputs, request: AssignRequest, block: Block, period: int) -> bytes | None:
        """Complete the block. An id that the file lacks is no fault, if the request itself says enough."""
        if (found := self.blocks[mine.name].complete(block, request.block_id)) is not None:
            return found.SerializeToString() or None
        if request.values or request.labels:
            with suppress(KeyError):
                mine.router.classify(block, period)
                return None
        message = (
            f"block_id {request.block_id!r} is not in the block file of mine {mine.name}, or lacks a value there. "
            "Check the id, have grade control add the block, or send its values."
        )
        raise Refusal(StatusCode.NOT_FOUND, message, "block_id")

    def _classify(self, mine: _MineInputs, block: Block, period: int) -> tuple[int, Sequence[float]]:
        try:
            if found := mine.router.classify(block, period):
                return found
        except KeyError as error:
            raise mine.reader.lacking(error.args[0]) from None
        rules = [one.when for one in self.policy.model.mines[mine.name].materials if one.when]
        read = dict.fromkeys(name for rule in rules for name in rule.names if name in block)
        named = {f"{'labels' if isinstance(block[n], str) else 'values'}.{n}": block[n] for n in read}
        given = listing(f"{name} = {value!r}" for name, value in named.items())
        message = f"The block matches no material of mine {mine.name} ({given}). GetPolicy lists the rules."
        raise Refusal(StatusCode.INVALID_ARGUMENT, message, next(iter(named), ""))
