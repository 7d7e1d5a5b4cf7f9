"""Write a table as CSV or Parquet, so that users' text stays text in a spreadsheet."""

from pathlib import Path
from typing import IO

import polars as pl

from supply_chain.errors import InputError
from supply_chain.files.atomic import check_writable, replacing

_PARQUET = (".parquet", ".pq")
_FORMULA = r"^(?:\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])"
_NUMBER = r"^[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"


def check_table_path(path: str | Path) -> None:
    """Refuse a path that cannot take a table. Long jobs call this before they start."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", *_PARQUET):
        raise InputError(f"Cannot write {path}: a table's name ends in .csv or .parquet. Choose one of them.")
    check_writable(path)


def write_table(frame: pl.DataFrame, path: str | Path) -> None:
    """By the path's extension, and atomically."""
    path = Path(path)
    check_table_path(path)
    with replacing(path) as stream:
        if path.suffix.lower() in _PARQUET:
            frame.write_parquet(stream)
        else:
            write_csv(frame, stream)


def write_csv(frame: pl.DataFrame, stream: IO[bytes]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    texts = (pl.String, pl.Categorical, pl.Enum)
    columns = [_inert(column.cast(pl.String)) if column.dtype in texts else column for column in frame]
    names = _inert(pl.Series(frame.columns, dtype=pl.String))
    pl.DataFrame(dict(zip(names, columns, strict=True))).write_csv(stream)


def _inert(text: pl.Series) -> pl.Series:
    active = text.str.contains(_FORMULA)
    if not active.any():
        return text
    return ("'" + text).zip_with((active & ~text.str.contains(_NUMBER)).fill_null(False), text)
