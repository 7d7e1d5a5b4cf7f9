"""What spreadsheets and their users call a row that sums up others. Python and polars both read these patterns."""

import re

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


def is_total(cell: str) -> bool:
    return len(cell) < _LONGEST_LABEL and bool(_IS_TOTAL.fullmatch(cell))


def is_summary(cell: str) -> bool:
    """A total, or a statistic such as a mean."""
    return is_total(cell) or (len(cell) < _LONGEST_LABEL and bool(_IS_STATISTIC.fullmatch(cell)))
