"""What spreadsheets and their users call a row that sums up others. Python and polars both read these patterns."""

import re

import numpy as np
import polars as pl

from supply_chain.arrays import Ints

_TOTALS = (
    "totals?|totale[sn]?|totali|totaux|totais|totaal|eindtotaal|subtotaal|totalt|yhteensä|razem|ogółem|celkem"
    "|összesen|toplam|jumlah|gesamt(?:summe|ergebnis)?|(?:zwischen|teil)?(?:summe|ergebnis)|insgesamt|delsumma"
    "|итого?|всего|нийт|σύνολο"
)
_UNSPACED = "合计|合計|小计|小計|总计|總計|総計|汇总|集計|합계|소계|총계"
_QUALIFIER = r"(?:grand|sub|sous|gran|genel|ara|общий|промежуточный)[- ]?"
_TOTAL = rf"(?:{_QUALIFIER})?(?:{_TOTALS})"
# Alone, or before or after the name of a group, as in `Total bench 105` and `OX Total`. TOTAL_1 is an id.
TOTAL = rf"(?:{_TOTAL}(?:[\s:.(].*)?|.*\s{_TOTAL}:?|.*(?:{_UNSPACED}).*)"
# These are also ordinary words or codes, so they count for less.
STATISTIC = (
    r"(?:(?:.*\s)?(?:sum|soma|suma|somme|somma|summa|average|avg|mean|count|média|media|promedio|moyenne|mittelwert"
    r"|среднее|сумма|平均)(?:[\s:.].*)?|min|max|minimum|maximum|median|std\.? ?dev\.?|all|overall|tot\.?)"
)
_IS_TOTAL, _IS_STATISTIC = (re.compile(pattern, re.IGNORECASE) for pattern in (TOTAL, STATISTIC))
_LONGEST_LABEL = 100  # characters; it bounds the patterns' work


def worded_rows(cells: pl.Series, pattern: str = f"{TOTAL}|{STATISTIC}") -> Ints:
    """The rows whose whole cell matches a pattern that no number does."""
    if cells.dtype != pl.String:
        return np.zeros(0, np.int64)
    whole = rf"(?i)^\s*(?:{pattern})\s*$"
    if cells.head(1).cast(pl.Float64, strict=False).has_nulls():
        rows = cells.str.contains(whole).arg_true()
    else:  # Telling numbers is several times as fast as matching.
        is_word = pl.first().cast(pl.Float64, strict=False).is_null()
        rows = cells.to_frame().lazy().select(pl.arg_where(is_word)).collect().to_series()
        rows = rows.filter(cells.gather(rows).str.contains(whole))
    return rows.to_numpy().astype(np.int64)


def is_total(cell: str) -> bool:
    return len(cell) < _LONGEST_LABEL and bool(_IS_TOTAL.fullmatch(cell))


def is_summary(cell: str) -> bool:
    """A total, or a statistic such as a mean."""
    return is_total(cell) or (len(cell) < _LONGEST_LABEL and bool(_IS_STATISTIC.fullmatch(cell)))
