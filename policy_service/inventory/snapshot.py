"""The inventory and what has been dug, read from outside the service, as retraining needs them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import polars as pl

from policy_service.inventory.balance import Balance
from policy_service.inventory.book import ROWS_AT_A_TIME, Book, Inventory
from policy_service.inventory.content import NOTHING, UNIT, Content, from_array, plus, to_array, tonnes_of
from policy_service.inventory.description import doubts
from policy_service.inventory.gaps import missed_in
from policy_service.inventory.terms import Terms
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.opening import reading
from policy_service.ledger.trucks import Truck
from policy_service.moments import SECOND
from supply_chain.errors import InputError, listing
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.stocktake import LOADS, Dug, Stocktake
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model


def take_stock(address: LedgerAddress, model: Model, now: datetime | None = None) -> Stocktake:
    """As the service will have them once it serves a policy of this model. It changes nothing. Raises InputError."""
    with reading(address) as connection:
        book = Book(connection)
        if not book.history.ends().marks:
            raise InputError(
                f"The ledger {address} holds no inventory yet. Start this release's service on it, or give --stocks."
            )
        book.catch_up(lambda _: None)
        inventory = book.now()
        balance = _brought_up_to(now or datetime.now(UTC), inventory, model)
        is_still_open = balance.began == inventory.balance.began
        dug = _dug(book, model, is_still_open)
        missed = missed_in(book)
    warnings = missed.warnings() + doubts(inventory) + _left_out(balance, inventory.terms.model, model)
    return Stocktake(balance.survey(model), dug, warnings)


def _brought_up_to(now: datetime, inventory: Inventory, model: Model) -> Balance:
    """The service may be down over a period's end, and has yet to hear of a new calendar or stockpile."""
    balance, terms = inventory.balance.copy(), inventory.terms
    for name in terms.stockpiles:
        balance.cover(terms, name)
    if (period := terms.model.period_at(now)) and period > balance.period:
        balance.turn_to(terms, period, _start_of(terms.model, period))
    _follow_the_calendar(balance, terms, model, now)
    for (name, location), stock in zip(model.locations.items(), Survey.opening(model).stock, strict=True):
        if location.stockpile:
            balance.opening.setdefault(fold_case(name), from_array(model, stock))
    return balance


def _follow_the_calendar(balance: Balance, terms: Terms, model: Model, now: datetime) -> None:
    if model.edges and now >= model.edges[-1]:
        raise InputError(f"The calendar of {model.path} ended on {model.edges[-1]:%Y-%m-%d}. Extend it.")
    period = model.period_at(now)
    if period and (began := _start_of(model, period)) > balance.began:
        balance.close(terms, began)
    balance.renumber(period or min(balance.period, model.periods))


def _start_of(model: Model, period: int) -> int:
    return round(model.edges[period - 1].timestamp() * SECOND)


def _dug(book: Book, model: Model, is_still_open: bool) -> Dug:
    """`is_still_open` says whether the book's period is the present one."""
    period = book.now().balance.period
    tonnes: dict[tuple[str, str, bool, float], float] = defaultdict(float)
    mined: dict[str, Content] = {}
    for mine, truck in _trucks(book, model):
        answer = truck.answer
        if answer.told.period > period:  # a question about the future, which the inventory leaves out
            continue
        is_earlier = answer.told.period < period or not is_still_open
        tonnes[mine, answer.block_id or "", is_earlier, answer.load.block_tonnes] += truck.tonnes
        if not is_earlier:
            load = book.counted(truck)
            mined[load.location] = plus(mined.get(load.location, NOTHING), load.content)
    loads = pl.DataFrame([(*key, weight) for key, weight in tonnes.items()], LOADS, orient="row")
    return Dug(
        loads, np.array([to_array(model, mined.get(fold_case(one), NOTHING)) for one in model.locations])
    )


def _trucks(book: Book, model: Model) -> Iterator[tuple[str, Truck]]:
    """All that the ledger still holds, each with its mine as the model spells it. A mine that is gone has none."""
    spelt, served = {fold_case(name): name for name in model.mines}, list(book.now().terms.model.mines)
    for after in range(0, book.ends.decisions, ROWS_AT_A_TIME):
        trucks = book.history.trucks_in_rows(
            after, min(after + ROWS_AT_A_TIME, book.ends.decisions), book.ends
        )
        if len(spelt) == len(served) == 1:
            yield from ((next(iter(model.mines)), truck) for truck in trucks)
            continue
        questions = book.history.questions(truck.answer.request_id for truck in trucks)
        for truck in trucks:
            if mine := spelt.get(fold_case(questions[truck.answer.request_id].mine.strip() or served[0])):
                yield mine, truck


def _left_out(balance: Balance, served: Model, model: Model) -> list[str]:
    """What the inventory cannot tell of a model that differs from the one in service."""
    piles = {fold_case(name) for name, location in model.locations.items() if location.stockpile}
    found = []
    for name, location in served.locations.items():
        key = fold_case(name)
        held = plus(balance.opening.get(key, NOTHING), balance.received.get(key, NOTHING))
        tonnes = tonnes_of(plus(held, balance.sent.get(key, NOTHING), -1)) / UNIT
        if location.stockpile and key not in piles and tonnes >= 1:
            found.append(
                f"{tonnes:,.0f} t lie at {name}, which is no stockpile of the new model. If it was renamed, survey it "
                "under its new name once the new policy serves."
            )
    known = set(map(fold_case, served.grades))
    if new := [name for name in model.grades if fold_case(name) not in known]:
        found.append(
            f"The inventory has no {listing(new)} yet, so this run takes the stocks to hold none. Survey them once the "
            "new policy serves."
        )
    return found
