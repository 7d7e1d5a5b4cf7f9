"""What became of a truck. The inventory, the export, ListDecisions and the metrics all take it from here.

Answers that `supersedes` joins are about one truck, even through an id that was refused or never seen. One of them
stands: the latest that nothing supersedes, or else simply the latest. A tip under any of their ids is that truck's,
and the latest tip says where it went. Latest is by when it happened, and then by when the service heard of it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from policy_service.decisions.decision import Load
from policy_service.decisions.table import Told
from policy_service.moments import Moment


class Answer(NamedTuple):
    moment: Moment
    row: int
    request_id: str
    supersedes: str | None
    block_id: str | None
    told: Told
    load: Load


class Tip(NamedTuple):
    happened: int
    row: int
    request_id: str
    destination: str
    load_tonnes: float | None


class Truck(NamedTuple):
    """It counts once, at the moment and in the period of its standing answer."""

    answer: Answer  # the one that stands
    load_tonnes: float  # the standing answer's, or else the latest that an answer gave; NaN if none did
    superseded: Sequence[Answer] = ()
    tip: Tip | None = None  # the latest
    tipped_tonnes: float | None = None  # the latest weight that a tip gave

    @property
    def told_tonnes(self) -> float:
        return self.answer.load.block_tonnes if math.isnan(self.load_tonnes) else self.load_tonnes

    @property
    def tonnes(self) -> float:
        return self.told_tonnes if self.tipped_tonnes is None else self.tipped_tonnes

    @property
    def destination(self) -> str:
        return self.tip.destination if self.tip else self.answer.told.destination

    @property
    def mistipped(self) -> bool:
        return self.destination != self.answer.told.destination

    @property
    def answers(self) -> tuple[Answer, ...]:
        return (*self.superseded, self.answer)

    def successor_of(self, request_id: str) -> str | None:
        """The latest answer that names it in `supersedes`, or else the standing one. None for that one itself."""
        if request_id == self.answer.request_id:
            return None
        naming = [one for one in self.answers if one.supersedes == request_id]
        return (naming[-1] if naming else self.answer).request_id


def trucks_of(answers: Iterable[Answer], refused: Mapping[str, str], tips: Iterable[Tip]) -> list[Truck]:
    """`refused` gives what each refused question named in `supersedes`. An answer to the same id overrules it."""
    by_id = {one.request_id: one for one in sorted(answers, key=lambda one: one[:2])}
    links = {**refused, **{name: one.supersedes for name, one in by_id.items()}}
    truck_of: dict[str, str] = {}  # by request_id: the id that its truck goes by
    replaced: set[str] = set()
    for name in by_id:
        way = {name: None}
        while name not in truck_of and (earlier := links.get(name)) is not None:
            replaced.add(name := earlier)
            if name in way:
                break
            way[name] = None
        truck_of |= dict.fromkeys(way, truck_of.get(name, name))

    own_answers: dict[str, list[Answer]] = defaultdict(list)
    own_tips: dict[str | None, list[Tip]] = defaultdict(list)
    for name, answer in by_id.items():
        own_answers[truck_of[name]].append(answer)
    for tip in sorted(tips):
        own_tips[truck_of.get(tip.request_id)].append(tip)
    return [_truck(own, replaced, own_tips[name]) for name, own in own_answers.items()]


def _truck(answers: list[Answer], replaced: set[str], tips: list[Tip]) -> Truck:
    standing = ([one for one in answers if one.request_id not in replaced] or answers)[-1]
    others = [one for one in answers if one is not standing]
    told = [one.load.load_tonnes for one in (*others, standing) if not math.isnan(one.load.load_tonnes)]
    weighed = [one.load_tonnes for one in tips if one.load_tonnes is not None]
    return Truck(
        standing,
        told[-1] if told else math.nan,
        others,
        tips[-1] if tips else None,
        weighed[-1] if weighed else None,
    )
