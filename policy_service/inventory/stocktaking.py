"""The inventory and what has been dug, read from outside the service, as retraining needs them."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime

import polars as pl

from policy_service.inventory.book import ROWS_AT_A_TIME, Book
from policy_service.inventory.description import doubts
from policy_service.inventory.gaps import missed_in
from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.opening import reading
from policy_service.ledger.trucks import Truck
from policy_service.moments import SECOND
from supply_chain.errors import InputError, listing
from supply_chain.expressions.tree import fold_case
from supply_chain.model.model import Model
from supply_chain.site.content import Content, add_to, to_table
from supply_chain.site.remaining import LOADS, DugLoads, Stocktake
from supply_chain.site.snapshot import PolicySnapshot
from supply_chain.site.state import SiteState


def take_stock(address: LedgerAddress, model: Model, now: datetime | None = None) -> Stocktake:
    """As the service will have them once it serves a policy of this model. It changes nothing. Raises InputError."""
    with reading(address) as connection:
        book = Book(connection)
        if not book.history.cursor().marks:
            raise InputError(
                f"The ledger {address} holds no inventory yet. Start this release's service on it, or give --stocks."
            )
        book.catch_up(lambda _: None)
        booked = book.now()
        state = _brought_up_to(now or datetime.now(UTC), booked, model)
        dug = _dug(book, model, is_still_open=state.began == booked.began)
        warnings = missed_in(book).warnings() + doubts(state)
    if new := [name for name in model.grades if model.key_of[name] not in booked.snapshot.model.grade_keys]:
        warnings.append(
            f"The inventory has no {listing(new)} yet, so this run takes the stocks to hold none. Survey them once the "
            "new policy serves."
        )
    return Stocktake(state.survey(), dug, warnings)


def _brought_up_to(now: datetime, booked: SiteState, model: Model) -> SiteState:
    """The service may be down over a period's end, and has yet to hear of a new calendar or stockpile."""
    if model.edges and now >= model.edges[-1]:
        raise InputError(f"The calendar of {model.path} ended on {model.edges[-1]:%Y-%m-%d}. Extend it.")
    state, served = booked.copy(), booked.snapshot.model
    for name in state.snapshot.stockpiles:
        state.cover(name)
    if (period := served.period_at(now)) and period > state.period:
        state.turn_to(period, _start_of(served, period))
    period = model.period_at(now)
    state.adopt(PolicySnapshot(model), period, _start_of(model, period) if period else 0)
    return state


def _start_of(model: Model, period: int) -> int:
    return round(model.edges[period - 1].timestamp() * SECOND)


def _dug(book: Book, model: Model, is_still_open: bool) -> DugLoads:
    """`is_still_open` says whether the book's period is the present one."""
    period = book.now().period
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
            add_to(mined, load.location, load.content)
    loads = pl.DataFrame([(*key, weight) for key, weight in tonnes.items()], LOADS, orient="row")
    return DugLoads(loads, to_table(model, mined))


def _trucks(book: Book, model: Model) -> Iterator[tuple[str, Truck]]:
    """All that the ledger still holds, each with its mine as the model spells it. A mine that is gone has none."""
    spelt, served = {fold_case(name): name for name in model.mines}, list(book.now().snapshot.model.mines)
    for after in range(0, book.cursor.decisions, ROWS_AT_A_TIME):
        trucks = book.history.trucks_in_rows(
            after, min(after + ROWS_AT_A_TIME, book.cursor.decisions), book.cursor
        )
        if len(spelt) == len(served) == 1:
            yield from ((next(iter(model.mines)), truck) for truck in trucks)
            continue
        questions = book.history.questions(truck.answer.request_id for truck in trucks)
        for truck in trucks:
            if mine := spelt.get(fold_case(questions[truck.answer.request_id].mine.strip() or served[0])):
                yield mine, truck
