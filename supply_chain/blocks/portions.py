"""A column that says how much of each block is mined, under another name than `fraction`."""

import re
import unicodedata
from collections.abc import Collection, Iterator

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.blocks.layer import Layer
from supply_chain.blocks.values import Values
from supply_chain.errors import DataError
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import fold_case

_SHARE = (
    "%|percent(?:age|ual)?|perc|pct|pcnt|pc|fraction|fract|frac|portion|proportion|prop|share|partials?|part|ratio|factor"
    "|porcent(?:aje|agem)|pourcentage|prozent|anteil|fracao|fraccion|proporcao|proporcion|доля|процент"
)
_MINED = (
    "mined|mining|mine|extracted|extraction|dug|depleted|depletion|excavated|removed|taken|scheduled|sched|completed?|inpit|pit"
    "|minad[oa]|lavrad[oa]|lavra|extraid[oa]|extraccion|extrait|abgebaut(?:er)?|abbau|добычи|отработки"
)
_FILLER = "of|the|in|de|do|du|block|blk|bloco|bloque|bloc|volume|vol|tonnes|tonnage|mass|tons?|t"
_ANY = f"(?:{_SHARE}|{_MINED}|{_FILLER})*"
# In a schedule these can only be about mining. Among blocks, pct_min may be the share that is mineralised.
_ANY_IN_A_SCHEDULE = (
    f"(?:{_SHARE}|{_MINED}|{_FILLER}|min|mnd|extr?|extract|depl?|take|moved|done|used|amount|qty|quantity)*"
)
_IN_A_SCHEDULE = re.compile(
    f"{_ANY_IN_A_SCHEDULE}(?:{_SHARE}|split|mined|extracted|extraction|dug|depleted|depletion|removed|excavated)"
    f"{_ANY_IN_A_SCHEDULE}"
)
# Among a block's own columns, a bare share is as likely to be that of ore, or of the block below the surface.
_AMONG_BLOCKS = re.compile(f"(?=.*(?:{_MINED})){_ANY}(?:{_SHARE}){_ANY}")
_LONGEST_NAME = 40  # characters; it bounds the patterns' work
_MOST_COUNTED = 9  # whole numbers that all stay this low count something
_MOST_PER_CENT = 100.1
_LEAST_WHOLE = 0.99  # of a block: more is all of it, rounded
_MOST_FRACTION = 1.001  # as rounding may leave it


def portion_columns(layer: Layer, is_schedule: bool, read: Collection[str]) -> list[str]:
    """Those that are named like one, and that the model does not read. As written."""
    pattern = _IN_A_SCHEDULE if is_schedule else _AMONG_BLOCKS
    folded = list(map(fold_case, layer.names))
    return [
        name
        for name in layer.names
        if len(name) < _LONGEST_NAME
        and pattern.fullmatch(re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKD", fold_case(name))))
        and fold_case(name) not in (*read, "fraction")
        and folded.count(fold_case(name)) == 1
    ]


def _is_tonnage(name: str) -> bool:
    folded = fold_case(name)
    return bool(re.search("ton|mass", folded)) and not re.search(_SHARE, folded)


def portion_warnings(values: Values, layer: Layer, names: list[str], tonnes: Floats | None) -> Iterator[str]:
    """For each of these loaded columns that has some block mined only in part. `tonnes` is [row]."""
    for name in names:
        try:
            typed = layer.typed(fold_case(name), True).taken(values.table.rows[layer])
        except DataError:
            continue
        column = numbers(typed.values)
        most = np.nanmax(column, initial=0)
        if tonnes is not None and (most > _MOST_PER_CENT or _is_tonnage(name)):
            whole, divisor = tonnes, " / tonnes"
        elif most > _MOST_FRACTION or typed.per_cent is not None:
            whole, divisor = np.array(100.0), " / 100"
        else:
            whole, divisor = np.array(1.0), ""
        partial = (column > 0) & (column < whole * _LEAST_WHOLE)
        counts = typed.per_cent is None and 1 < most <= _MOST_COUNTED and not (column % 1 > 0).any()
        is_volume = divisor == " / tonnes" and re.search("vol", name, re.IGNORECASE)
        if not partial.any() or counts or is_volume or (column * _LEAST_WHOLE > whole).any():
            continue
        where, value = values.table.locate(int(partial.argmax()), layer, fold_case(name))
        cure = f'set columns.fraction = "`{name}`{divisor}"'
        yield (
            f"{where}: {value} looks like the part of the block that is mined, but nothing reads it, so each "
            f"block counts whole. To use it, {cure}. If blocks are mined whole, set columns.fraction = 1."
        )
