"""Answer a batch of questions from one policy. Nothing here waits, so a reload cannot come between its steps.

Each request is read by itself, since each may be refused. The rest is done for the whole batch, in arrays.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from grpc import StatusCode

from policy_service.decisions.decision import Decisions, Loads, Placed, Questions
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
from policy_service.decisions.slips import LARGEST_TRUCK, TrainedRanges, WholeLoads, weight_warnings
from policy_service.decisions.table import AnswerTable, Choice
from policy_service.limits import MAX_TEXT
from policy_service.moments import happened_at
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.arrays import Floats, Ints, ratio
from supply_chain.errors import listing
from supply_chain.expressions.over_block import formula
from supply_chain.inventory.survey import LARGEST
from supply_chain.policy.assignments import Router
from supply_chain.policy.policy import Policy

_NONE: frozenset[str] = frozenset()
_ABSENT = repeat(math.nan)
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


class _Batch:
    """The requests that have been read so far. Lists are by load."""

    def __init__(self, heard: int) -> None:
        self.heard, self.questions = heard, Questions()
        self.indices: list[int] = []  # of the requests
        self.material: list[int] = []
        self.period: list[int] = []
        self.closed: list[frozenset[str]] = []
        self.load_tonnes: list[float] = []
        self.numbers: list[Any] = []  # each load's `Decider._numbers` and block costs in turn
        self.features: dict[int, list[float]] = defaultdict(list)  # by material, likewise
        self.warnings: dict[int, list[str]] = {}
        self.whole_blocks: dict[int, tuple[str, str, int]] = {}  # see `WholeLoads`
        # By the period given and the time: the period, and its warnings. Most of a batch has the same.
        self.periods: dict[tuple[int | None, int], tuple[int, list[str]]] = {}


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
        self._ranges = TrainedRanges([one.trained for one in self.materials], self._numbers)
        self._costs = [formula(cost.root) for cost in model.block_costs]
        self._known = model.known_everywhere()
        self._whole_loads = WholeLoads()

    def decide(self, requests: Sequence[AssignRequest], heard: int, notices: tuple[str, ...] = ()) -> Decided:
        """By the trained table. `notices` are warnings that stand unless a load is routed again."""
        refusals: dict[int, Refusal] = {}
        while True:
            batch = _Batch(heard)
            for index, request in enumerate(requests):
                try:
                    if index not in refusals:
                        self._read(batch, request)
                        batch.indices.append(index)
                except Refusal as refusal:
                    refusals[index] = refusal.with_traceback(None)
            late: dict[int, Refusal] = {}
            decisions = self._decided(batch, notices, late) if batch.indices else None
            if not late:
                return Decided(decisions, refusals)
            refusals |= {batch.indices[load]: refusal for load, refusal in late.items()}

    def cluster_of(self, request: AssignRequest, period: int) -> int:
        """Numbered through all mines and materials. Raises Refusal."""
        mine = self._mine(request)
        material, features = self._classify(mine, mine.reader.read(request), period)
        clusters, _ = self.materials[mine.first + material].trained.clusters.of(np.array([features], float))
        return int(self.table.first_clusters[mine.first + material] + clusters[0])

    def closed(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(self.locations.find("closed", name) for name in names)

    def _read(self, batch: _Batch, request: AssignRequest) -> None:
        """Add it to the batch, or raise Refusal."""
        encoded, warnings, found = request.SerializeToString(), list[str](), None
        if len(encoded) > MAX_TEXT:  # a shorter one can break no limit
            check_size(request)
        mine = self._mine(request)
        given_id = request.request_id
        block_id = request.block_id
        supersedes = request.supersedes
        block = mine.reader.read(request)
        closed = self.closed(request.closed) if request.closed else _NONE
        if supersedes and supersedes == given_id:
            raise invalid("supersedes", "is this request's own id. Give the new question a new request_id.")
        happened = (
            happened_at(request.time, batch.heard, warnings) if request.HasField("time") else batch.heard
        )
        if (when := (request.period if request.HasField("period") else None, happened)) not in batch.periods:
            batch.periods[when] = self.clock.period(*when, doubts := list[str]()), doubts
        period, doubts = batch.periods[when]
        warnings += doubts
        if block_id and mine.name in self.blocks:
            found = self._look_up(mine, request, block, period)
        material, features = self._classify(mine, block, period)
        load, load_tonnes = len(batch.indices), math.nan
        if request.HasField("load_tonnes"):
            if not 0 < (load_tonnes := request.load_tonnes) <= LARGEST_TRUCK:
                warnings += weight_warnings(
                    check_weight("load_tonnes", load_tonnes), float(block.get("tonnes", 0))
                )
        elif not (supersedes or request.dry_run):
            if "tonnes" not in block:
                warnings.append(_WEIGHTLESS)
            elif block_id:
                batch.whole_blocks[load] = mine.name, block_id, period
        if warnings:
            batch.warnings[load] = warnings
        questions = batch.questions
        questions.request_id.append(given_id or new_request_id())
        questions.is_new.append(not given_id)
        questions.encoded.append(encoded)
        questions.happened.append(happened)
        questions.block_id.append(block_id or None)
        questions.supersedes.append(supersedes or None)
        questions.found.append(found)
        batch.material.append(mine.first + material)
        batch.period.append(period)
        batch.closed.append(closed)
        batch.load_tonnes.append(load_tonnes)
        batch.features[mine.first + material] += features
        batch.numbers += map(block.get, mine.numbers, _ABSENT)
        if self._costs:
            batch.numbers += self._costs_of(block, period)

    def _decided(
        self, batch: _Batch, notices: tuple[str, ...], refusals: dict[int, Refusal]
    ) -> Decisions | None:
        """None if some must be refused after all. Those are then put in `refusals`, by load."""
        table, model, count = self.table, self.policy.model, len(batch.indices)
        material, period = np.array(batch.material), np.array(batch.period)
        numbers = np.array(batch.numbers, float).reshape(count, -1)
        own_cluster, distance = np.zeros(count, int), np.zeros(count)
        for index, features in batch.features.items():
            if features:
                clusters, loads = self.materials[index].trained.clusters, material == index
                own_cluster[loads], distance[loads] = clusters.of(
                    np.array(features, float).reshape(-1, len(clusters.scales))
                )
        cluster, block_tonnes = table.first_clusters[material] + own_cluster, np.fmax(numbers[:, 0], 0.0)
        tally = self._tally(numbers, cluster, block_tonnes, refusals)
        choices: list[Choice] = []
        for load, key in enumerate(
            zip(batch.material, own_cluster.tolist(), batch.period, batch.closed, strict=True)
        ):
            try:
                choices.append(table.choose(*key))
            except Refusal as refusal:
                refusals[load] = refusal.with_traceback(None)
        for load in (~np.isfinite(distance)).nonzero()[0].tolist():
            refusals[load] = invalid("values", "give a feature too large to compute. Check their units.")
        if refusals:
            return None
        for load, block in batch.whole_blocks.items():
            if warnings := self._whole_loads.warnings(block, batch.questions.request_id[load]):
                batch.warnings.setdefault(load, []).extend(warnings)
        loads = Loads(np.array(batch.load_tonnes), block_tonnes, cluster, tally[:, 1 : len(model.quantities)])
        return Decisions(
            table=table,
            heard=batch.heard,
            questions=batch.questions,
            loads=loads,
            placed=Placed(
                material=material,
                period=period,
                distance=distance,
                unusual=self._ranges.is_unusual(
                    numbers[:, : len(self._numbers)], material, cluster, distance
                ),
                grades=numbers[:, 1 : 1 + len(model.grades)],
                tally=tally,
            ),
            choices=choices,
            routings=[table.route(one, one.ranking, 0, False, notices) for one in choices],
            tonnes=loads.tonnes,
            prices=table.prices[period - 1, material],
            warnings=batch.warnings,
        )

    def _tally(
        self, numbers: Floats, cluster: Ints, block_tonnes: Floats, refusals: dict[int, Refusal]
    ) -> Floats:
        """[load, tally], of one tonne. What a block does not give is its cluster's usual value."""
        model, usual = self.policy.model, self.table.usual[cluster]
        given = np.concatenate(
            [numbers[:, : len(model.quantities)], numbers[:, len(self._numbers) :]], axis=1
        )
        given[:, 0] = 1.0
        for at, name in enumerate(model.amounts, 1 + len(model.grades)):
            with np.errstate(over="ignore"):
                given[:, at] = ratio(given[:, at], block_tonnes, np.nan)
            for load in (np.abs(given[:, at]) >= LARGEST).nonzero()[0].tolist():
                cause = f"is {block_tonnes[load]:g}, too little to hold its {name}. Give the whole block's."
                refusals[load] = invalid("values.tonnes", cause)
        return np.where(np.isnan(given), usual, given)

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
