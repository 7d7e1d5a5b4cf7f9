"""The names of simulations, and the files or columns that a name with {sim} stands for."""

import glob
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from supply_chain.arrays import Ints, all_whole, extremes
from supply_chain.errors import DataError
from supply_chain.expressions.over_columns import Column, Labels
from supply_chain.expressions.tree import code, written
from supply_chain.tables.limits import MAX_SIMULATIONS
from supply_chain.tables.table import SIM, sim_pattern


def simulation_name(word: str) -> str:
    """001 and 1.0 are 1."""
    value = code(word)
    return written(value) if isinstance(value, float) else word.strip()


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Numbers rising, and then the others as they come. Of those that differ only in case, the first."""
    distinct: dict[str | float, str] = {}
    for name in names:
        distinct.setdefault(code(name), name)
    return tuple(
        distinct[key] for key in sorted(distinct, key=lambda key: key if isinstance(key, float) else np.inf)
    )


def indices_among(names: Iterable[str], known: tuple[str, ...]) -> Ints:
    """Each name's index among the known, or -1."""
    indices = {code(name): index for index, name in enumerate(known)}
    return np.array([indices.get(code(name), -1) for name in names], np.int32)


def check_count(count: int, source: str) -> None:
    if count > MAX_SIMULATIONS:
        raise DataError(
            f"{source} has {count:,} simulations, and the limit is {MAX_SIMULATIONS:,}. "
            "Check columns.sim and rows_per_simulation."
        )


def numbered(column: Column, source: str) -> tuple[tuple[str, ...], Ints]:
    """The simulations in a column with no missing value, and each row's index among them."""
    if isinstance(column, Labels):
        indices, words = column.indices, column.words
    else:
        low, high = extremes(column) if len(column) else (0, 0)
        if 0 <= low <= high <= MAX_SIMULATIONS and all_whole(column):
            indices = column.astype(np.int32)
            indices -= int(low)
            distinct = low + np.arange(high - low + 1)
        else:
            distinct, indices = np.unique(column, return_inverse=True)
        check_count(len(distinct), source)
        words = tuple(written(float(value)) for value in distinct)
    present = np.zeros(len(words), bool)
    present[indices] = True
    check_count(int(present.sum()), source)
    given = list(map(simulation_name, words))
    names = in_order(name for name, there in zip(given, present, strict=True) if there)
    return names, indices if tuple(given) == names else indices_among(given, names)[indices]


def matches(template: str, candidates: Iterable[str], source: str) -> tuple[dict[str, str], list[str]]:
    """By simulation, what the template stands for; and what is passed over, as cu_mean is beside cu_1."""
    pattern = sim_pattern(template)
    found = [(simulation_name(match[1]), one) for one in candidates if (match := pattern.fullmatch(one))]
    chosen = [(name, one) for name, one in found if isinstance(code(name), float)] or found
    by_name: dict[str, str] = {}
    for name, one in chosen:
        if name in by_name:
            raise DataError(
                f"{source}: {by_name[name]!r} and {one!r} are both simulation {name}. Rename or remove one."
            )
        by_name[name] = one
    check_count(len(by_name), source)
    taken = set(by_name.values())
    return {name: by_name[name] for name in in_order(by_name)}, [one for _, one in found if one not in taken]


def files_matching(template: Path) -> tuple[dict[str, str], list[str]]:
    wild = "*".join(map(glob.escape, str(template).split(SIM)))
    return matches(str(template), sorted(glob.glob(wild)), str(template))  # noqa: PTH207
