"""A connection to PostgreSQL, through psycopg. Every error leaves it as a DatabaseFault, without the password."""

import math
import re
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import lru_cache
from itertools import count
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import PGconn, Ping

from policy_service.ledger.address import URL_FORM, LedgerAddress
from policy_service.ledger.connection import Cursor, DatabaseFault, Dialect, Duplicate, TurnLost
from policy_service.ledger.postgres_schema import COUNTED, NAMESPACE
from supply_chain.errors import InputError

_LAST_IDS = " UNION ALL ".join(
    f"SELECT '{table}' AS name, last_value AS seq FROM {table}_id_seq WHERE is_called" for table in COUNTED
)
DIALECT = Dialect(
    ends=f"({_LAST_IDS}) AS ends",
    hex="coalesce(encode({}, 'hex'), '')",
    exact="{}",
    listed="array_agg({})",
    as_list="{}",
    joined_hex="encode(string_agg({}, ''), 'hex')",
)
_OLDEST_SERVER = 14  # which brought idle_session_timeout
# The URL may say otherwise. Without these, a network that drops packets would hold a call for a quarter of an hour.
_DEFAULTS = {
    "fallback_application_name": "oreroute",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "5",
    "tcp_user_timeout": "10000",
}
_SETTINGS = {
    "search_path": NAMESPACE,
    "default_transaction_isolation": "read committed",  # each statement sees all that the last turn wrote
    "extra_float_digits": "3",  # or a double may be sent rounded
    "idle_session_timeout": "0",
    # Every query has its index. A plan that was kept from when the tables were empty would not use it.
    "enable_seqscan": "off",
    # That puts a vast price on reading even a sequence, which would set these off, at 30 ms a query.
    "jit": "off",
    "max_parallel_workers_per_gather": "0",
    # So that the server, too, finds a replica that has gone, and frees its locks.
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "1",
    "tcp_keepalives_count": "5",
    "tcp_user_timeout": "10000",
}
_IS_FULL = re.compile("too many (?:clients|connections)|connection slots")  # which passes
_CACHED_QUERIES = 256  # an insert has one for each count of rows
# PostgreSQL's text cannot hold the character 0, and a caller's id may. So 0 is kept as 1 2, and 1 as 1 3.
_ESCAPES = (("\x01", "\x01\x03"), ("\x00", "\x01\x02"))


class Refused(DatabaseFault):
    """The server is up and says no, so waiting will not help."""


class NotConnected(DatabaseFault):
    """It may be either down or refusing: see `is_up`."""


class _TextDumper(Dumper):
    def dump(self, obj: str) -> bytes:
        for plain, escaped in _ESCAPES:
            obj = obj.replace(plain, escaped)
        return obj.encode()


class _TextLoader(Loader):
    def load(self, data: Buffer) -> str:
        text = str(data, "utf-8")
        for plain, escaped in reversed(_ESCAPES):
            text = text.replace(escaped, plain)
        return text


class PostgresConnection:
    dialect = DIALECT
    may_repeat = False  # see Database.turn

    def __init__(self, address: LedgerAddress, writes: bool) -> None:
        """Raises InputError or DatabaseFault."""
        options = _options(address, writes)
        self._secrets = [options[key] for key in ("password", "sslpassword") if options.get(key)]
        try:
            self._connection = psycopg.connect(
                make_conninfo("", **options), autocommit=True, cursor_factory=psycopg.RawCursor
            )
        except psycopg.Error as error:
            is_passing = isinstance(error, psycopg.errors.ConnectionTimeout) or _IS_FULL.search(str(error))
            raise (DatabaseFault if is_passing else NotConnected)(self._words(error)) from None
        # Which another thread may shut.
        self._socket = socket.socket(fileno=socket.dup(self._connection.fileno()))
        self._asked_at = math.inf  # when the statement in hand was sent
        try:
            self._set_up(address)
        except BaseException:
            self.close()
            raise

    def execute(self, query: str, parameters: Sequence[Any] = ()) -> Cursor:
        with self._waiting():
            # A cursor's columns differ from one use to the next, so a FETCH is never prepared.
            prepare = False if query.startswith("FETCH") else None
            return self._connection.execute(_numbered(query), parameters or None, prepare=prepare)

    def rows(self, columns: str, source: str, parameters: Sequence[Any] = ()) -> list[Sequence[Any]]:
        return self.execute(f"SELECT {columns} FROM {source}", parameters).fetchall()

    def pages(self, query: str, parameters: Sequence[Any], size: int) -> Iterator[list[Any]]:
        self.execute(f"DECLARE pages NO SCROLL CURSOR FOR {query}", parameters)
        while page := self.execute(f"FETCH {size} FROM pages").fetchall():
            yield page
        self.execute("CLOSE pages")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.execute("BEGIN")
        try:
            yield
        except BaseException:
            with suppress(DatabaseFault):
                self.execute("ROLLBACK")
            raise
        self.execute("COMMIT")

    def snapshot(self) -> AbstractContextManager[None]:
        """A writer is alone during its turn, and a reader is in one snapshot throughout."""
        return nullcontext()

    def close(self) -> None:
        self._connection.close()
        self._socket.close()

    def cut_if_silent(self, seconds: float) -> None:
        """From any thread: fail a statement that has waited so long. TCP cannot see past a proxy that has hung."""
        if time.monotonic() - self._asked_at > seconds:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._asked_at = time.monotonic()
        try:
            yield
        except psycopg.Error as error:
            if self.may_repeat and self._connection.closed:
                raise TurnLost from None
            raise self._fault(error) from None
        finally:
            self._asked_at = math.inf

    def _set_up(self, address: LedgerAddress) -> None:
        info = self._connection.info
        if (version := info.server_version // 10_000) < _OLDEST_SERVER:
            raise InputError(
                f"{address} is PostgreSQL {version}. The ledger needs {_OLDEST_SERVER} or later."
            )
        if (encoding := info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
            raise InputError(
                f"{address} is in {encoding}, which cannot hold every name. Make a database with ENCODING 'UTF8'."
            )
        self._connection.adapters.register_dumper(str, _TextDumper)
        self._connection.adapters.register_loader("text", _TextLoader)
        self.execute("; ".join(f"SET {name} = '{value}'" for name, value in _SETTINGS.items()))
        # `recorded` promises the disk. Any stricter setting is kept.
        self.execute(
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )

    def _fault(self, error: psycopg.Error) -> DatabaseFault:
        if isinstance(error, psycopg.errors.UniqueViolation):
            return Duplicate(self._words(error))
        is_refusal = isinstance(error, psycopg.errors.InsufficientPrivilege)
        return (Refused if is_refusal else DatabaseFault)(self._words(error))

    def _words(self, error: psycopg.Error) -> str:
        message = (error.diag.message_primary or str(error)).partition("\n")[0]
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return " ".join(message.split()).rstrip(".")


def is_up(address: LedgerAddress) -> bool:
    """Whether a failure to connect lay in our own settings: it has no code, and its words are in the server's language.

    It holds the interpreter's lock while it waits, so it must not be called once trucks are being answered.
    """
    return PGconn.ping(make_conninfo("", **_options(address, False)).encode()) in (Ping.OK, Ping.NO_ATTEMPT)


def _options(address: LedgerAddress, writes: bool) -> dict[str, str]:
    """libpq's own errors would quote the URL."""
    try:
        options = {name: str(value) for name, value in conninfo_to_dict(address.url).items()}
    except (psycopg.Error, UnicodeError):
        options = None
    if options is None or not re.fullmatch(r"[0-9,]*", options.get("port", "")):
        raise InputError(f"The ledger's URL cannot be read, or has an option that libpq lacks. {URL_FORM}")
    server = {"target_session_attrs": "read-write"} if writes else {}
    return _DEFAULTS | server | options | {"client_encoding": "UTF8"}


@lru_cache(_CACHED_QUERIES)
def _numbered(query: str) -> bytes:
    numbers = count(1)
    return re.sub(r"\?", lambda _: f"${next(numbers)}", query).encode()
