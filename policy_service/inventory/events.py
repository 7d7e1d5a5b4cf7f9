"""Marks: all that changes the inventory, but for loads. Each has a kind, and an effect in JSON.

- policy: the terms of a policy that began to serve, and its calendar's `period` with when that `began`. In a new file
  it may hold a balance that is `carried` from the old one.
- turn: the `period` that the calendar began.
- plan: the `shares` that a reclaim plan gave the plants.
- move: the `source`, which is a stockpile or a supply, the `destination` and `tonnes`.
- survey: its `period`, and by location the `stocks`, the `arrivals` by period, and what is `used`.
- gap: what could not be written while the ledger failed. It changes no balance: see `gaps`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from policy_service.inventory.balance import Balance
from policy_service.inventory.content import NOTHING, UNIT, plus, tonnes_of
from policy_service.inventory.terms import Terms
from policy_service.moments import Moment
from supply_chain.expressions.tree import fold_case

POLICY, TURN, PLAN, MOVE, SURVEY, GAP = "policy", "turn", "plan", "move", "survey", "gap"
BEGINNING = Moment(0, 0)  # of the first policy, before any load


class Event(NamedTuple):
    row: int
    moment: Moment
    kind: str
    effect: dict[str, Any]


def applied(before: Balance, mark: Event, terms_in: Callable[[int], Terms]) -> Balance:
    """The balance after it. `terms_in` gives the terms that a policy's mark holds."""
    effect = mark.effect
    balance = Balance.from_json(effect["carried"]) if "carried" in effect else before.copy()
    if mark.kind == POLICY:
        _adopt(balance, terms_in(before.terms) if before.terms else None, terms_in(mark.row), effect)
        balance.terms = mark.row
    terms, when = terms_in(balance.terms), mark.moment.happened
    if mark.kind == TURN and effect["period"]:
        balance.close(terms, when)
        balance.renumber(min(effect["period"], terms.model.periods))
    elif mark.kind == PLAN:
        balance.shares |= effect["shares"]
    elif mark.kind == MOVE and effect["source"] in terms.stockpiles:
        balance.move(terms, effect["source"], effect["destination"], effect["tonnes"])
    elif mark.kind == MOVE and effect["source"] in terms.supplies:
        balance.buy(terms, effect["source"], effect["destination"], effect["tonnes"])
    elif mark.kind == SURVEY:
        balance.turn_to(terms, effect["period"] or balance.period, when)
        _survey(balance, terms, effect, when)
    return balance


def _adopt(balance: Balance, old: Terms | None, new: Terms, effect: dict[str, Any]) -> None:
    """A stockpile that is new takes its opening stock, and a grade that is new its usual value.

    A calendar that only numbers today's period otherwise closes none.
    """
    if old and effect.get("period") and effect["began"] > balance.began:
        balance.close(old, effect["began"])
    balance.renumber(effect.get("period") or min(balance.period, new.model.periods))
    added = set(map(fold_case, new.model.grades)) - set(map(fold_case, old.model.grades)) if old else set()
    for contents in (balance.opening, balance.sent, *balance.incoming.values()):
        for name in contents.keys() & new.usual.keys():
            usual = {grade: new.usual[name][grade] * tonnes_of(contents[name]) // UNIT for grade in added}
            contents[name] = {**contents[name], **usual}
    for name, stock in new.opening().items():
        if name in new.stockpiles:
            balance.opening.setdefault(name, stock)


def _survey(balance: Balance, terms: Terms, effect: dict[str, Any], when: int) -> None:
    # Upstream first, since what a plant holds adds to the stockpile that it feeds.
    for name in terms.locations:
        lots = {int(period): content for period, content in effect["arrivals"].get(name, {}).items()}
        now, stock = lots.pop(balance.period, None), effect["stocks"].get(name)
        if name in effect["arrivals"]:
            for period, own in balance.incoming.items():
                if period > balance.period:
                    own.pop(name, None)
            for period, content in lots.items():
                balance.arrive(name, max(period, balance.period), content)
        if stock is not None or (now is not None and name not in terms.stockpiles):
            balance.restate(terms, name, plus(stock or NOTHING, now or NOTHING), when)
        elif now is not None:
            balance.arrive(name, balance.period, now)
        if used := effect["used"].get(name):
            # Beside a plant's or dump's tonnes for this period it leaves them out, as in a stocks file.
            apart = stock is not None and name not in terms.stockpiles
            earlier = plus(used, NOTHING if apart else balance.feeds(terms).get(name, NOTHING), -1)
            balance.used[name] = {**balance.used.get(name, NOTHING), **{key: earlier[key] for key in used}}
