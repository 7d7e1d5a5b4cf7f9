"""Read a request's fields as the model understands them, or refuse the one at fault."""

import math
import secrets
import time
from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from itertools import count

from grpc import StatusCode

from policy_service.limits import check_count, check_text
from policy_service.moments import SECOND, shown
from policy_service.refusal import Refusal, invalid
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.errors import suggestion
from supply_chain.expressions.tree import by_key, code, fold_case
from supply_chain.inventory.survey import LARGEST
from supply_chain.model.model import Model

Block = dict[str, float | str]

HEAVIEST = 1e9  # tonnes, of a block, a load or a move: more than any mine digs in a year
_NOTICE = 14 * 86_400 * SECOND  # of a calendar's end: time enough to plan anew and retrain
_BOUND = math.nextafter(LARGEST, 0)
_CACHED_CODES = 4_096  # a mine has few rock codes, but callers may send any
_CACHED_RULES = 1_024  # likewise for the names of values
_PREFIX = f"{int(time.time()):08x}-{secrets.token_hex(6)}-"
_SERIALS = count(10**11)  # all then have twelve digits, and so rise as text too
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
    """Which period a question is about. Times are in microseconds."""

    def __init__(self, model: Model) -> None:
        self._periods = model.periods
        edges = model.edges
        # Each period's start, and the last one's end.
        self.edges = [round(at.timestamp() * SECOND) for at in edges]
        # A short calendar would otherwise warn from its start.
        self._ending = (
            max(self.edges[-1] - _NOTICE, (self.edges[0] + self.edges[-1]) // 2) if edges else math.inf
        )

    def at(self, moment: int) -> int | None:
        period = bisect_right(self.edges, moment)
        return period if 1 <= period <= self._periods else None

    def now(self) -> int | None:
        return self.at(time.time_ns() // 1_000)

    def period(self, given: int | None, moment: int, warnings: list[str]) -> int:
        current = self.at(moment) if self.edges else None
        if current and moment > self._ending:
            warnings.append(
                f"The calendar ends at {shown(self.edges[-1])}, and questions without a period will then be "
                "refused. Extend the calendar, and retrain."
            )
        if given is not None:
            if not 1 <= given <= self._periods:
                raise invalid("period", f"is {given}. Use 1 to {self._periods}.")
            # The periods beside it are asked about at a shift's change.
            if current and abs(given - current) > 1:
                warnings.append(
                    f"period is {given}, but the calendar is in period {current}. Leave period out to use that."
                )
            return given
        if current:
            return current
        if not self.edges:
            raise invalid("period", f"is missing, and the model has no calendar. Use 1 to {self._periods}.")
        message = (
            f"period is absent, and the clock is outside the calendar, which runs from {shown(self.edges[0])} to "
            f"{shown(self.edges[-1])}. Send the period, or serve a policy whose calendar covers today."
        )
        raise Refusal(StatusCode.FAILED_PRECONDITION, message, "period")


def new_request_id() -> str:
    """The ids rise, so they are appended to the ledger's index, where random ones would each dirty a page."""
    return f"{_PREFIX}{next(_SERIALS)}"


def numbers_of(asked: AssignRequest) -> dict[str, float]:
    """By folded name. A number may have been sent as a label."""
    numbers = {fold_case(name): code(text) for name, text in asked.labels.items()}
    given = {
        name: value for name, value in numbers.items() if isinstance(value, float) and math.isfinite(value)
    }
    return given | by_key(asked.values)


def check_size(request: AssignRequest) -> None:
    for field in ("request_id", "mine", "block_id", "supersedes"):
        check_text(field, [getattr(request, field)])
    for field in ("values", "labels", "closed"):
        check_count(field, getattr(request, field))
        check_text(field, getattr(request, field))
    check_text("labels", request.labels.values())


def check_weight(field: str, tonnes: float) -> float:
    if not 0 <= tonnes <= HEAVIEST:
        raise invalid(field, f"is {tonnes:g}. Give a weight in tonnes, from 0 to {HEAVIEST:,.0f}.")
    return tonnes


class BlockReader:
    """One mine's inputs. A name that the model does not know is passed over, once it is found finite."""

    def __init__(self, model: Model, mine: str) -> None:
        self._model, self._mine = model, model.mines[mine]
        self._is_number = model.needed_of(mine)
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
        field = f"{'values' if self._is_number[name] else 'labels'}.{self._model.name_of.get(name, name)}"
        return invalid(
            field, "is missing. This block's rules or features read it; GetPolicy lists the inputs."
        )

    def _find_rule(self, key: str) -> tuple[str, float, float, frozenset[str | float]]:
        name = fold_case(key)
        low, high = self._model.range_of_assay(name)
        missing = self._missing if name in self._as_read else frozenset()
        return name, max(low, -_BOUND), min(high, HEAVIEST if name == "tonnes" else _BOUND), missing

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
