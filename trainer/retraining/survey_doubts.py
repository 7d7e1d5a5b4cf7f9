"""Figures in a survey that look like codes for no value, and that the mine's blocks could not add up to."""

from collections.abc import Iterator, Mapping

import numpy as np

from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.null_codes import is_null_code
from supply_chain.expressions.over_columns import numbers
from supply_chain.expressions.tree import fold_case
from supply_chain.inventory.survey import Survey
from supply_chain.model.model import Model

_RICHER = 1.5  # times the richest block: a pile may be left from better ground
_FEWEST_TONNES = 999_999  # a smaller run of nines may be a pile's true weight
_DIGITS = 10  # a survey holds grade x tonnes, and dividing again leaves an error past these


def survey_warnings(model: Model, survey: Survey, blocks: Mapping[str, Blocks]) -> Iterator[str]:
    for location, stock in zip(model.locations, survey.stock, strict=True):
        held = dict(zip(model.quantities, map(float, stock), strict=True))
        if not (tonnes := held["tonnes"]):
            continue
        codes = {"tonnes": tonnes} if tonnes >= _FEWEST_TONNES and set(f"{tonnes:.0f}") == {"9"} else {}
        for name in model.grades:
            grade = float(f"{held[name] / tonnes:.{_DIGITS}g}")
            if is_null_code(grade) and grade > _RICHER * _richest(blocks, name):
                codes[name] = grade
        for name, value in codes.items():
            yield (
                f"The survey gives {location} {value:.12g} for {name}, which looks like a code for no value, but is "
                "read as a value. If it is none, give the pile's true figure and run again."
            )


def _richest(blocks: Mapping[str, Blocks], grade: str) -> float:
    columns = (one.columns[fold_case(grade)] for one in blocks.values() if fold_case(grade) in one.columns)
    return max((float(np.nanmax(numbers(column), initial=0)) for column in columns), default=np.inf)
