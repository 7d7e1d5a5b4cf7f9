"""Copy a SQLite ledger into PostgreSQL: every row under its own id, or nothing."""

from contextlib import closing

from policy_service.ledger.address import LedgerAddress
from policy_service.ledger.connection import Connection, DatabaseFault, insert
from policy_service.ledger.history import LedgerHistory, ReadCursor
from policy_service.ledger.opening import reading
from policy_service.ledger.postgres import SERVING, open_for_writing, refusal
from supply_chain.errors import InputError

# Each comes after those that it refers to.
TABLES = ("policies", "decisions", "tips", "refused_links", "exchanges", "marks", "spans", "book")
_ROWS_AT_A_TIME = 1_000
# Only a report has a request_id. The other events are made by any service that starts.
_USED = "SELECT 1 FROM decisions UNION ALL SELECT 1 FROM marks WHERE request_id IS NOT NULL LIMIT 1"


def copy_ledger(source: LedgerAddress, target: LedgerAddress) -> dict[str, int]:
    """Gives the rows of each table. The source is only read. Raises InputError."""
    with reading(source) as file:
        try:
            with closing(open_for_writing(target)) as database, database.transaction():
                _clear(database, target)
                counts = {table: _copy(file, database, table) for table in TABLES}
                _count_on(database, cursor := LedgerHistory(file).cursor())
                with reading(source) as again:
                    if LedgerHistory(again).cursor() != cursor:
                        raise InputError(
                            f"{source} was written during the copy, so nothing was copied. Stop its service first."
                        )
        except DatabaseFault as error:
            raise refusal(target, error) from None
    return counts


def _clear(database: Connection, target: LedgerAddress) -> None:
    if database.execute(_USED).fetchall():
        raise InputError(
            f"{target} already holds answers or reports, and two ledgers cannot be merged. Give an empty database."
        )
    if database.execute(f"SELECT pg_try_advisory_xact_lock({SERVING})").fetchall() != [(True,)]:
        raise InputError(f"A service is using {target}. Stop it, copy the ledger, and start it again.")
    database.execute(f"TRUNCATE {', '.join(TABLES)}")


def _copy(file: Connection, database: Connection, table: str) -> int:
    count = 0
    for page in file.pages(f"SELECT * FROM {table}", (), _ROWS_AT_A_TIME):
        insert(database, table, page)
        count += len(page)
    return count


def _count_on(database: Connection, cursor: ReadCursor) -> None:
    """New rows must come after all that the inventory has read, even where retention has dropped those."""
    ((exchanges,),) = database.rows("coalesce(max(id), 0)", "exchanges")
    for table, last in (cursor._asdict() | {"exchanges": exchanges}).items():
        database.execute(f"SELECT setval('{table}_id_seq', ?, ?)", [max(last, 1), last > 0])
