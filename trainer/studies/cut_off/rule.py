"""A cut-off rule, and the cells that it makes of the blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.expressions.over_columns import evaluate, numbers
from supply_chain.expressions.tree import Expression
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.bands import CUT_OFF_COLUMNS
from trainer.problem.totals import Totals, cluster_totals

Key = tuple[str, int]  # a mine, and an index into its materials


@dataclass(frozen=True)
class Rule:
    """One material's bands, from low to high. A block on a threshold goes to the band above."""

    measure: Expression
    options: Ints  # [band, period]: an index into the material's `to`
    thresholds: Floats  # [band - 1, period], never falling along the bands; a band may be empty


def materials_in(model: Model) -> dict[Key, Material]:
    """In the order of a problem's cells."""
    return {(name, at): one for name, mine in model.mines.items() for at, one in enumerate(mine.materials)}


def measured(blocks: Blocks, rows: Ints, measure: Expression) -> Floats:
    """[row]"""
    values = numbers(evaluate(measure.root, {name: blocks.columns[name][rows] for name in measure.names}))
    return np.nan_to_num(np.broadcast_to(values, len(rows)), posinf=1e300, neginf=-1e300)


def bands_of(blocks: Blocks, rules: Mapping[Key, Rule]) -> Ints:
    """[row]: each block's band. A material with no rule has one."""
    band = np.zeros(len(blocks), int)
    for (mine, index), rule in rules.items():
        if mine == blocks.mine:
            rows = blocks.rows_of(index)
            above = measured(blocks, rows, rule.measure) >= rule.thresholds[:, blocks.period[rows] - 1]
            band[rows] = above.sum(axis=0)
    return band


def band_counts(model: Model, mine: str, rules: Mapping[Key, Rule]) -> list[int]:
    """By material."""
    keys = (key for key in materials_in(model) if key[0] == mine)
    return [len(rules[key].options) if key in rules else 1 for key in keys]


def banded(
    model: Model, blocks: Mapping[str, Blocks], rules: Mapping[Key, Rule]
) -> tuple[list[Totals], Ints]:
    """Each mine's totals with a cell for each band and period, and the [cell] choice that the rules make."""
    totals = [
        cluster_totals(model, blocks[mine], bands_of(blocks[mine], rules), band_counts(model, mine, rules))
        for mine in model.mines
    ]
    only_option = np.zeros((1, model.periods), int)
    choice = [rules[key].options if key in rules else only_option for key in materials_in(model)]
    return totals, np.concatenate(choice).ravel()


def rules_table(model: Model, rules: Mapping[Key, Rule]) -> pl.DataFrame:
    """A row for each band that is not empty: at_least <= measure < below. An open end is null."""
    rows = [
        (mine, material.name, rules[mine, index].measure.text, period + 1, *band)
        for (mine, index), material in materials_in(model).items()
        if (mine, index) in rules
        for period in np.flatnonzero(model.candidates(material.to).any(axis=0)).tolist()
        for band in _bands(rules[mine, index], period, material.to)
    ]
    table, ends = pl.DataFrame(rows, CUT_OFF_COLUMNS, orient="row"), ("at_least", "below")
    return table.with_columns(pl.when(pl.col(end).is_finite()).then(end).alias(end) for end in ends)


def _bands(rule: Rule, period: int, to: Sequence[str]) -> list[tuple[str, float, float]]:
    edges, bands = [-np.inf, *rule.thresholds[:, period].tolist(), np.inf], list[tuple[str, float, float]]()
    for option, low, high in zip(rule.options[:, period], edges, edges[1:], strict=False):
        if bands and bands[-1][0] == to[option]:
            bands[-1] = (to[option], bands[-1][1], high)
        elif low < high:
            bands.append((to[option], low, high))
    return bands
