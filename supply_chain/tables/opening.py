"""Tell what kind of file a table is in, by its content and not its name."""

import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from supply_chain.errors import DataError, suggestion
from supply_chain.model.mine import TableFile
from supply_chain.tables.limits import MAX_TEXT_BYTES, check_shape
from supply_chain.tables.table import Outline, RawColumns, Sought
from supply_chain.tables.text import outline_text
from supply_chain.tables.unpacking import is_zip, unpack
from supply_chain.tables.workbook import outline_workbook

_PARQUET, _OLD_EXCEL = b"PAR1", b"\xd0\xcf\x11\xe0"


def outline_file(path: Path, settings: TableFile, sought: Sought) -> Outline:
    """Find the table in a file. Raises DataError."""
    source = str(path)
    content = unpack(_content(path), source)
    if content.startswith(_PARQUET) and (content.endswith(_PARQUET) or not content[:64].isascii()):
        return _outline_parquet(content, source)
    if is_zip(content) or content.startswith(_OLD_EXCEL):
        return outline_workbook(content, source, settings, sought)
    return outline_text(content, source, settings, sought)


def outline_frame(frame: pl.DataFrame, source: str) -> Outline:
    return _outline_typed(source, frame.columns, len(frame), frame.select)


def _content(path: Path) -> bytes:
    try:
        if path.is_char_device() or path.is_block_device():
            raise DataError(f"Cannot read {path}: it is a device. Give a file.")
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise DataError(
                f"{path} is over the limit of {MAX_TEXT_BYTES:,} bytes. Export only the columns and blocks "
                "in use, or a file for each simulation."
            )
        return path.read_bytes()
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        hint = suggestion(path.name, beside) if beside else "Check its path."
        raise DataError(f"Cannot read {path}: there is no such file. {hint}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {path}: {cause}. Give a file that you may read.") from None


@contextmanager
def _damage_told(source: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise DataError(f"{source} is damaged or cut short ({cause}). Copy or export it again.") from None


def _outline_parquet(content: bytes, source: str) -> Outline:
    def select(columns: list[pl.Expr]) -> pl.DataFrame:
        with _damage_told(source):
            return scan.select(columns).collect()

    with _damage_told(source):
        scan = pl.scan_parquet(io.BytesIO(content))
        return _outline_typed(source, scan.collect_schema().names(), select([pl.len()]).item(), select)


def _outline_typed(
    source: str, names: list[str], rows: int, select: Callable[[list[pl.Expr]], pl.DataFrame]
) -> Outline:
    def read(numeric: Mapping[int, bool]) -> RawColumns:
        return RawColumns(select([pl.nth(index).alias(str(index)) for index in numeric]), range(1, rows + 1))

    check_shape(source, rows, len(names))
    return Outline(source, names, read, unit="row")
