"""The ledger in PostgreSQL, which any number of replicas may share.

They take turns, under one of the database's advisory locks. In its turn a replica reads what the others wrote, judges
its loads against that, and writes them. So no two take the same room, and rows are committed in the order of their ids.
The lock belongs to the connection that writes. A replica that dies frees it at once, and one that freezes is cut off by
the server, after which nothing that it sends can be written.
"""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager

from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import Connection, DatabaseFault
from policy_service.ledger.database import Database
from policy_service.ledger.postgres_connection import (
    DIALECT,
    NotConnected,
    PostgresConnection,
    Refused,
    is_up,
)
from policy_service.ledger.postgres_schema import create_ledger, has_ledger
from policy_service.logs import log_event
from supply_chain.errors import InputError

_APPLICATION = 0x4F524554  # "ORET", the first key of each lock
_TURN = f"{_APPLICATION}, 1"
SERVING = f"{_APPLICATION}, 2"  # every replica shares this one for as long as it is connected
_SILENT_MS = 2_000  # that a replica may say nothing in its turn: a hundred times its longest usual pause
_LOCK_MS = 5_000  # of waiting for a turn, before it fails. A frozen replica is cut off well within that
_STATEMENT_SECONDS = _LOCK_MS / 1_000 + 2  # after which the connection is taken for dead
_JOIN_SECONDS = 30.0  # likewise, for all the steps of making one
_BEGIN_TURN = f"""SELECT nextval('turns'), set_config('idle_session_timeout', '{_SILENT_MS}', false)
    FROM pg_advisory_lock({_TURN})"""
_END_TURN = f"SELECT pg_advisory_unlock({_TURN}), set_config('idle_session_timeout', '0', false)"
_RETRY_SECONDS = 0.25  # between tries to connect
# That a turn waits for a new connection, if the last has only just broken, so that a short cut goes unnoticed.
_RECONNECT_SECONDS = 0.5
_SKEW_SECONDS = 1.0  # the replicas' clocks put loads and surveys in order, and NTP keeps them far closer


class PostgresLedger(Database):
    dialect = DIALECT
    patience = _SILENT_MS / 1_000 + 1  # so that it outwaits a replica that has frozen in its turn

    def __init__(self, address: LedgerAddress) -> None:
        """Raises InputError if the server refuses. One that is out of reach only leaves it failing."""
        super().__init__(address)
        self._link: PostgresConnection | None = None
        self._has_turn = False
        self._last_turn = -1  # its number, from a sequence that every replica draws on
        self._next_try = 0.0
        self._connecting: Future[PostgresConnection] | None = None
        self._absence = "it is not connected"
        try:
            self._link = _join_first(address)
        except Refused as error:
            raise refusal(address, error) from None
        except DatabaseFault as error:
            self._break(error)
            self.fail(error)

    @contextmanager
    def turn(self, may_repeat: bool = False) -> Iterator[bool]:
        last_turn = self._last_turn
        if not self._begin_turn():
            self._reconnect(0.0 if self.failing else _RECONNECT_SECONDS)
            if not self._begin_turn():
                self.fail(DatabaseFault(self._absence))
        if self._link:
            self._link.may_repeat = may_repeat
        try:
            yield self._has_turn and self._last_turn != last_turn + 1
        finally:
            self._end_turn()

    def watch(self) -> None:
        if link := self._link:
            link.cut_if_silent(_STATEMENT_SECONDS)

    def close(self) -> None:
        super().close()
        if self._link:
            self._link.close()

    def _connect(self) -> Connection:
        assert self._link is not None
        return self._link

    def _connected(self) -> Connection:
        if not self._has_turn:
            raise DatabaseFault(self._absence)
        return super()._connected()

    def _begin_turn(self) -> bool:
        if self._link:
            try:
                ((self._last_turn, _),) = self._link.execute(_BEGIN_TURN).fetchall()
                self._has_turn = True
                self._connected()
            except DatabaseFault as error:
                self._break(error)
        return self._has_turn

    def _end_turn(self) -> None:
        if self._link and self._has_turn:
            self._has_turn = self._link.may_repeat = False
            try:
                self._link.execute(_END_TURN)
            except DatabaseFault as error:
                self._break(error)

    def _break(self, error: Exception) -> None:
        """Closing is the one sure way to be rid of the lock."""
        if self._link:
            self._link.close()
        self._link, self._connection, self._absence = None, None, str(error)

    def _reconnect(self, seconds: float) -> None:
        """On a thread of its own, since a host that does not answer would hold every truck up."""
        is_made = self._connecting is not None and self._connecting.done()
        if not (self.is_closed or is_made) and time.monotonic() >= self._next_try:
            self._connecting, self._next_try = Future(), time.monotonic() + _JOIN_SECONDS
            threading.Thread(target=self._join_aside, args=[self._connecting], daemon=True).start()
        if self._connecting and wait([self._connecting], seconds).done:
            connecting, self._connecting = self._connecting, None
            try:
                self._link, self._next_try = connecting.result(), 0.0
            except (DatabaseFault, InputError) as error:
                self._absence, self._next_try = str(error), time.monotonic() + _RETRY_SECONDS

    def _join_aside(self, connecting: Future[PostgresConnection]) -> None:
        try:
            connecting.set_result(_join(self.address))
        except (DatabaseFault, InputError) as error:
            connecting.set_exception(error)
        except Exception as error:  # the ledger's thread must go on, and these words may hold the password
            connecting.set_exception(DatabaseFault(type(error).__name__))


def open_for_writing(address: LedgerAddress) -> PostgresConnection:
    """With its tables, which it makes if need be. Raises InputError or DatabaseFault."""
    connection = PostgresConnection(address, writes=True)
    try:
        connection.execute(f"SET lock_timeout = {_LOCK_MS}")
        if not has_ledger(connection, str(address)):
            with connection.transaction():
                connection.execute(f"SELECT pg_advisory_xact_lock({_TURN})")
                if not has_ledger(connection, str(address)):
                    create_ledger(connection)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def reading_database(address: LedgerAddress) -> Iterator[PostgresConnection]:
    """One snapshot, which holds up no writer and changes nothing. Raises InputError or DatabaseFault."""
    with closing(PostgresConnection(address, writes=False)) as connection:
        connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        if not has_ledger(connection, str(address)):
            raise InputError(f"{address} holds no ledger. Give the database that serve --ledger names.")
        yield connection


def refusal(address: LedgerAddress, error: Exception) -> InputError:
    return InputError(
        f"Cannot use {address} as the ledger: {error}. Check that the server is up and is no read-only standby, "
        "that the database exists, and that this user and password may connect to it and create tables."
    )


def _join_first(address: LedgerAddress) -> PostgresConnection:
    """As the service starts, when a wrong password must be told from a server that is down."""
    try:
        return _join(address)
    except NotConnected:
        if not is_up(address):
            raise
    try:  # it may have come up only just now
        return _join(address)
    except NotConnected as error:
        raise Refused(str(error)) from None


def _join(address: LedgerAddress) -> PostgresConnection:
    connection = open_for_writing(address)
    try:
        connection.execute(f"SET idle_in_transaction_session_timeout = {_SILENT_MS}")
        connection.execute(f"SELECT pg_advisory_lock_shared({SERVING})")
        connection.execute("SELECT nextval('turns')")  # a user who may only read gets no further
        _compare_clocks(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def _compare_clocks(connection: PostgresConnection) -> None:
    before = time.time()
    ((theirs,),) = connection.execute("SELECT date_part('epoch', clock_timestamp())").fetchall()
    if (skew := max(before - theirs, theirs - time.time())) > _SKEW_SECONDS:
        message = (
            f"This machine's clock is {skew:,.0f} s from the database's. Replicas whose clocks differ may put a load "
            "on the wrong side of a survey. Keep them all on NTP."
        )
        log_event("clock_skew", message, logging.WARNING)
