"""Answer one question from one policy. Nothing here waits, so a reload cannot come between its steps."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from grpc import StatusCode

from policy_service.decisions.decision import Decision, Load
from policy_service.decisions.inputs import Block, BlockReader, Clock, Names, check_weight
from policy_service.decisions.look_up import BlockIndex
from policy_service.decisions.slips import LARGEST_TRUCK, Familiar, WholeLoads, weight_warnings
from policy_service.decisions.table import AnswerTable
from policy_service.decisions.wire import encoded_warnings, own_fields
from policy_service.moments import SECOND, happened_at
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.errors import listing
from supply_chain.expressions.over_block import formula
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import LARGEST
from supply_chain.policy.assignments import Placing, Router
from supply_chain.policy.policy import Policy

_NONE: frozenset[str] = frozenset()
_WEIGHTLESS = "Neither load_tonnes nor values.tonnes is given, so the load counts as 0 t. Send one of them."


class _Mine(NamedTuple):
    name: str
    reader: BlockReader
    router: Router
    first: int  # the index of its first material among all mines'


class Decider:
    def __init__(self, policy: Policy) -> None:
        model = policy.model
        self.policy, self.clock, self._table = policy, Clock(model), AnswerTable(policy)
        self.locations = Names("destination", model.locations)
        self.sources = (
            Names("location or supply", [*model.locations, *model.supplies])
            if model.supplies
            else self.locations
        )
        self.materials = self._table.materials
        self.blocks: Mapping[str, BlockIndex] = {}  # by mine; the reloader replaces it
        owners = [name for name, _, _ in self.materials]
        self._mines = {
            name: _Mine(name, BlockReader(model, name), Router(policy, name), owners.index(name))
            for name in model.mines
        }
        # The folded names that some mine reads as numbers.
        self.numbers = {
            name for mine in model.mines for name, numeric in model.inputs_of(mine).items() if numeric
        }
        self.numbers |= set(map(fold_case, model.quantities))
        self._mine_names = Names("mine", model.mines)
        if len(model.mines) == 1:
            self._mines[""] = self._mines[owners[0]]
        self._familiar = [Familiar(trained) for _, _, trained in self.materials]
        self._grades = [fold_case(grade) for grade in model.grades]
        self._amounts = [(fold_case(name), model.quantities.index(name)) for name in model.amounts]
        self._costs = [formula(cost.root) for cost in model.block_costs]
        self._known = model.known_everywhere()
        self._absent = [math.nan] * len(self._grades)
        self._pack, self._whole_loads = Load.packing(len(model.quantities)).pack, WholeLoads()

    def decide(
        self, request: AssignRequest, request_id: str, question: bytes, heard: int, notice: bytes = b""
    ) -> Decision:
        """By the trained table. Raises Refusal.

        `question` is the request, encoded. `notice` is encoded warnings, which stand unless it is routed again.
        """
        mine = self._mine(request)
        warnings: list[str] = []
        block, block_id, supersedes = mine.reader.read(request), request.block_id, request.supersedes
        closed = self.closed(request.closed) if request.closed else _NONE
        if supersedes == request_id:
            raise invalid("supersedes", "is this request's own id. Give the new question a new request_id.")
        happened = happened_at(request.time, heard, warnings) if request.HasField("time") else heard
        period = self.clock.period(request.period if request.HasField("period") else None, happened, warnings)
        if block_id and mine.name in self.blocks:
            found, (index, cluster, distance) = self._looked_up(mine, request, block, period)
        else:
            found, (index, cluster, distance) = None, self._place(mine, block, period)
        choice, routing = self._table.choose(mine.first + index, cluster, period, closed)
        unusual = self._familiar[mine.first + index].is_unusual(block, cluster, distance)

        tonnes = whole = float(block.get("tonnes", 0.0))
        load_tonnes = math.nan
        if request.HasField("load_tonnes"):
            tonnes = load_tonnes = request.load_tonnes
            if not 0 < tonnes <= LARGEST_TRUCK:
                warnings += weight_warnings(check_weight("load_tonnes", tonnes), whole)
        elif not (supersedes or request.dry_run):
            if "tonnes" not in block:
                warnings.append(_WEIGHTLESS)
            elif block_id:
                warnings += self._whole_loads.warnings((mine.name, block_id, period), request_id)

        usual = self._table.usual[choice.cluster]
        per_tonne: list[Any] = list(map(block.get, self._grades, usual[1:]))
        for name, at in self._amounts:
            per_tonne.append(float(block[name]) / whole if whole and name in block else usual[at])
            if not abs(per_tonne[-1]) < LARGEST:
                raise invalid(
                    "values.tonnes", f"is {whole:g}, too little to hold its {name}. Give the whole block's."
                )
        tally = [1.0, *per_tonne]
        if self._costs:
            tally += self._costs_of(block, period, usual)
        own = own_fields(distance, unusual, request_id)
        if warnings:
            own += encoded_warnings(*warnings)
        grades: Any = map(block.get, self._grades, self._absent)
        return Decision(
            request_id,
            heard / SECOND,
            question,
            choice.encoded + routing.encoded + routing.worth(tally) + own + notice,
            routing.told,
            happened,
            block_id or None,
            supersedes or None,
            self._pack(load_tonnes, whole, choice.cluster, *per_tonne),
            found,
            routing,
            choice,
            own,
            not request.request_id,
            tonnes,
            per_tonne,
            tally,
            (distance, unusual, *grades),
        )

    def cluster_of(self, request: AssignRequest, period: int) -> int:
        """Numbered through all mines and materials. Raises Refusal."""
        mine = self._mine(request)
        index, cluster, _ = self._place(mine, mine.reader.read(request), period)
        return self._table.first_clusters[mine.first + index] + cluster

    def closed(self, names: Iterable[str]) -> frozenset[str]:
        return frozenset(self.locations.find("closed", name) for name in names)

    def _costs_of(self, block: Block, period: int, usual: list[float]) -> Iterator[float]:
        """A tonne's at each of the model's block costs. Its cluster's, where the block lacks what that reads."""
        known = block | {name: float(series[period - 1]) for name, series in self._known.items()}
        for cost, otherwise in zip(self._costs, usual[-len(self._costs) :], strict=True):
            try:
                found = float(cost(known))
            except (KeyError, TypeError, ValueError):
                found = otherwise
            yield found if abs(found) < LARGEST else otherwise

    def _mine(self, request: AssignRequest) -> _Mine:
        return self._mines.get(request.mine) or self._mines[self._mine_names.find("mine", request.mine)]

    def _looked_up(
        self, mine: _Mine, request: AssignRequest, block: Block, period: int
    ) -> tuple[bytes | None, Placing]:
        """An id that the file lacks is no fault, if the request itself says enough."""
        if (found := self.blocks[mine.name].complete(block, request.block_id)) is not None:
            return found.SerializeToString() or None, self._place(mine, block, period)
        if request.values or request.labels:
            with suppress(KeyError):
                mine.router.place(block, period)
                return None, self._place(mine, block, period)
        message = (
            f"block_id {request.block_id!r} is not in the block file of mine {mine.name}, or lacks a value there. "
            "Check the id, have grade control add the block, or send its values."
        )
        raise Refusal(StatusCode.NOT_FOUND, message, "block_id")

    def _place(self, mine: _Mine, block: Block, period: int) -> Placing:
        try:
            placing = mine.router.place(block, period)
        except KeyError as error:
            raise mine.reader.lacking(error.args[0]) from None
        if placing is None:
            raise self._unmatched(mine.name, block)
        if not placing.distance < math.inf:
            raise invalid("values", "give a feature too large to compute. Check their units.")
        return placing

    def _unmatched(self, mine: str, block: Block) -> Refusal:
        rules = [one.when for one in self.policy.model.mines[mine].materials if one.when]
        read = dict.fromkeys(name for rule in rules for name in rule.names if name in block)
        fields = {f"{'labels' if isinstance(block[n], str) else 'values'}.{n}": block[n] for n in read}
        given = listing(f"{field} = {value!r}" for field, value in fields.items())
        message = f"The block matches no material of mine {mine} ({given}). GetPolicy lists the rules."
        return Refusal(StatusCode.INVALID_ARGUMENT, message, next(iter(fields), ""))
