"""How large a table may be. Each limit lies well above real use."""

from supply_chain.errors import DataError

MAX_ROWS = 200_000_000
MAX_COLUMNS = 20_000
MAX_SIMULATIONS = 10_000
MAX_TEXT_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_WORKBOOK_CELLS = 200_000_000
# Block models pack to between a third and a fiftieth of their size.
MAX_PACKING_RATIO = 200
ANY_RATIO_BYTES = 64 * 2**20
# The header is looked for this far into a text file or a sheet.
HEAD_LINES = 1_000
HEAD_BYTES = 4 * 2**20
# No spreadsheet holds more, so a longer table is spared the search for what people add to one.
SHEET_ROWS = 2**20
MOST_TOTALS = 5_000  # more rows than this have their gaps or labels for some other reason


def check_shape(source: str, rows: int = 0, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise DataError(
            f"{source} has {rows:,} rows, and the limit is {MAX_ROWS:,}. Export only the blocks in the pit."
        )
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Export only those in use."
        )


def check_unpacked(source: str, packed: int, unpacked: int, most: int = MAX_UNPACKED_BYTES) -> None:
    limit = min(most, max(ANY_RATIO_BYTES, packed * MAX_PACKING_RATIO))
    if unpacked > limit:
        raise DataError(
            f"{source} unpacks to over {limit:,} bytes, the limit for a file of its size. "
            "If it is a real table, save it as plain CSV or as Parquet."
        )
