"""Read a request's fields as the model understands them, or refuse the one at fault."""

import math
import time
from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from grpc import StatusCode

from policy_service.limits import MAX_TEXT, check_count, check_text
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.errors import suggestion
from supply_chain.expressions.tree import code, fold_case
from supply_chain.inventory.survey import LARGEST
from supply_chain.model.model import Model

Block = dict[str, float | str]

_BOUND = math.nextafter(LARGEST, 0)
_CACHED_CODES = 4_096  # a mine has few rock codes, but callers may send any
_CACHED_RULES = 1_024  # likewise for the names of values
_code = lru_cache(_CACHED_CODES)(code)


class Names:
    """The mines or the locations. A name may come in any letter case."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind, self._names = kind, list(names)
        self._found = {fold_case(name): name for name in self._names} | {name: name for name in self._names}

    def find(self, field: str, given: str) -> str:
        if name := self._found.get(given) or self._found.get(fold_case(given)):
            return name
        fault = f"names {given!r}, which is no {self._kind} of this policy." if given else "is missing."
        raise invalid(field, f"{fault} {suggestion(given or ' ', self._names)}")


class Clock:
    """Which period a question is about."""

    def __init__(self, model: Model) -> None:
        self._periods = model.periods
        self._edges = [at.timestamp() for at in model.calendar.edges(model.periods)] if model.calendar else []

    def now(self) -> int | None:
        period = bisect_right(self._edges, time.time())
        return period if 1 <= period <= self._periods else None

    def period(self, given: int | None) -> int:
        if given is not None:
            if not 1 <= given <= self._periods:
                raise invalid("period", f"is {given}. Use 1 to {self._periods}.")
            return given
        if not self._edges:
            raise invalid("period", f"is missing, and the model has no calendar. Use 1 to {self._periods}.")
        if period := self.now():
            return period
        start, end = (datetime.fromtimestamp(self._edges[at], UTC).isoformat() for at in (0, -1))
        message = (
            f"period is absent, and the clock is outside the calendar, which runs from {start} to {end}. "
            "Send the period, or serve a policy whose calendar covers today."
        )
        raise Refusal(StatusCode.FAILED_PRECONDITION, message, "period")


def check_size(request: AssignRequest, size: int) -> None:
    """`size` is in bytes. A short request can break no limit."""
    if size <= MAX_TEXT:
        return
    for field in ("request_id", "mine", "block_id", "supersedes"):
        check_text(field, [getattr(request, field)])
    for field in ("values", "labels", "closed"):
        check_count(field, getattr(request, field))
        check_text(field, getattr(request, field))
    check_text("labels", request.labels.values())


def check_weight(field: str, tonnes: float) -> float:
    if not 0 <= tonnes < LARGEST:
        raise invalid(field, f"is {tonnes:g}. Give a finite weight of 0 or more.")
    return tonnes


class BlockReader:
    """One mine's inputs. A name that the model does not know is passed over, once it is found finite."""

    def __init__(self, model: Model, mine: str) -> None:
        self._model, self._mine = model, model.mines[mine]
        self._is_number = model.inputs_of(mine) | {fold_case(name): True for name in model.quantities}
        self._missing = frozenset(code(str(one)) for one in self._mine.missing)
        # Where the model computes or fills a value, a missing code's number can be a real one.
        self._as_read = set(self._is_number) - set(map(fold_case, [*self._mine.columns, *self._mine.fill]))
        self._rule = lru_cache(_CACHED_RULES)(self._find_rule)

    def read(self, request: AssignRequest) -> Block:
        """By folded name, as the router takes it."""
        block: Block = {}
        values, labels, rule = request.values, request.labels, self._rule
        for key in values:
            name, low, high, missing = rule(key)
            value = values[key]
            if not low <= value <= high or value in missing or name in block:
                raise self._fault(f"values.{key}", key, value, block)
            block[name] = value
        for key in labels:
            name, low, high, missing = rule(key)
            label = _code(labels[key])
            if label == "" or name not in self._is_number:
                continue
            fits = low <= label <= high if isinstance(label, float) else not self._is_number[name]
            if not fits or label in missing or name in block:
                raise self._fault(f"labels.{key}", key, label, block)
            block[name] = label
        if "block_id" in self._is_number and request.block_id:
            block["block_id"] = request.block_id
        return block

    def lacking(self, name: str) -> Refusal:
        if name == "block_id":
            return invalid(name, "is missing. This mine's rules read it.")
        spelled = next((one for one in self._model.quantities if fold_case(one) == name), name)
        field = f"{'values' if self._is_number[name] else 'labels'}.{spelled}"
        return invalid(
            field, "is missing. This block's rules or features read it; GetPolicy lists the inputs."
        )

    def _find_rule(self, key: str) -> tuple[str, float, float, frozenset[str | float]]:
        name = fold_case(key)
        low, high = self._model.range_of(name)
        missing = self._missing if name in self._as_read else frozenset()
        return name, max(low, -_BOUND), min(high, _BOUND), missing

    def _fault(self, field: str, key: str, value: float | str, block: Block) -> Refusal:
        name, low, high, missing = self._rule(key)
        if name in block:
            return invalid(field, "is given twice. Names compare without regard to case; send it once.")
        if value in missing:
            return invalid(field, f"is {value!r}, the model's code for no value. Give the real one.")
        if isinstance(value, str):
            return invalid(field, f"is {value!r}, and the model reads it as a number. Send it in values.")
        bounds = f" from {low:g} to {high:g}" if high < _BOUND else " of 0 or more" if low == 0 else ""
        return invalid(field, f"is {value:g}. Give a finite value{bounds}, in the model's unit.")
