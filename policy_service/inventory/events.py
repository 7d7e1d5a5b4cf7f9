"""Events: all that changes the inventory, but for loads. Each has a kind, and an effect in JSON.

- policy: the snapshot of a policy that began to serve, and its calendar's `period` with when that `began`. In a new
  file it may hold a state that is `carried` from the old one.
- turn: the `period` that the calendar began.
- plan: the `shares` that a reclaim plan gave the plants.
- move: the `source`, which is a stockpile or a supply, the `destination` and `tonnes`.
- survey: its `period`, and by location the `stocks`, the `arrivals` by period, and what is `used`.
- gap: what could not be written while the ledger failed. It changes no state: see `gaps`.

A ledger keeps them for ever, in its table `marks`, so never change what an old one means.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

from policy_service.moments import Moment
from supply_chain.site.content import NOTHING, plus
from supply_chain.site.snapshot import PolicySnapshot
from supply_chain.site.state import SiteState

POLICY, TURN, PLAN, MOVE, SURVEY, GAP = "policy", "turn", "plan", "move", "survey", "gap"
BEGINNING = Moment(0, 0)  # of the first policy, before any load

SnapshotIn = Callable[[int], PolicySnapshot]  # given a policy's event, by its row


class Event(NamedTuple):
    row: int
    moment: Moment
    kind: str
    effect: dict[str, Any]


def applied(before: SiteState | None, event: Event, snapshot_in: SnapshotIn) -> SiteState:
    """The state after it. There is none before the first policy."""
    effect, when = event.effect, event.moment.happened
    if "carried" in effect:
        state = state_from_json(effect["carried"], lambda _: snapshot_in(event.row))
    else:
        state = before.copy() if before else SiteState(snapshot_in(event.row))
    if event.kind == POLICY:
        state.adopt(snapshot_in(event.row), effect.get("period"), effect.get("began") or 0)
    elif event.kind == TURN and effect["period"]:
        state.close(when)
        state.renumber(min(effect["period"], state.snapshot.model.periods))
    elif event.kind == PLAN:
        state.shares |= effect["shares"]
    elif event.kind == MOVE and effect["source"] in state.snapshot.stockpiles:
        state.move(effect["source"], effect["destination"], effect["tonnes"])
    elif event.kind == MOVE and effect["source"] in state.snapshot.supplies:
        state.buy(effect["source"], effect["destination"], effect["tonnes"])
    elif event.kind == SURVEY:
        state.turn_to(effect["period"] or state.period, when)
        _survey(state, effect, when)
    return state


def state_to_json(state: SiteState) -> str:
    """`terms` is the ledger's name for the row of the policy's event."""
    fields = {name: value for name, value in vars(state).items() if name != "snapshot"}
    return json.dumps({"terms": state.snapshot.event, **fields})


def state_from_json(text: str, snapshot_in: SnapshotIn) -> SiteState:
    kept = json.loads(text)
    kept["incoming"] = {int(period): own for period, own in kept["incoming"].items()}
    return SiteState(snapshot_in(kept.pop("terms")), **kept)


def _survey(state: SiteState, effect: dict[str, Any], when: int) -> None:
    # Upstream first, since what a plant holds adds to the stockpile that it feeds.
    for name in state.snapshot.locations:
        batches = {int(period): content for period, content in effect["arrivals"].get(name, {}).items()}
        now, stock = batches.pop(state.period, None), effect["stocks"].get(name)
        if name in effect["arrivals"]:
            for period, own in state.incoming.items():
                if period > state.period:
                    own.pop(name, None)
            for period, content in batches.items():
                state.arrive(name, max(period, state.period), content)
        if stock is not None or (now is not None and name not in state.snapshot.stockpiles):
            state.restate(name, plus(stock or NOTHING, now or NOTHING), when)
        elif now is not None:
            state.arrive(name, state.period, now)
        if used := effect["used"].get(name):
            # Beside a plant's or dump's tonnes for this period it leaves them out, as in a stocks file.
            apart = stock is not None and name not in state.snapshot.stockpiles
            earlier = plus(used, NOTHING if apart else state.feeds().get(name, NOTHING), -1)
            state.used[name] = {**state.used.get(name, NOTHING), **{key: earlier[key] for key in used}}
