"""The kinds of value that a model file holds, with the short forms that each allows."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator

from supply_chain.errors import ModelError
from supply_chain.expressions.parser import parse
from supply_chain.expressions.tree import Expression


class Section(BaseModel):
    """A TOML table. Strict, so that a quoted "5" or a stray `true` is an error and not a guess."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _expression(value: object) -> Expression:
    if not (isinstance(value, str) or is_number(value)):
        raise ValueError("should be a number, or an expression in quotes")
    try:
        return parse(str(value))
    except ModelError as error:
        raise ValueError(str(error)) from None


def _number_or_text(value: Any) -> float | str:
    if not (isinstance(value, str) or is_number(value)):
        raise ValueError("should be a number, or text in quotes")
    return value if isinstance(value, str) else float(value)


def _series(value: Any) -> float | list[float]:
    if not all(map(is_number, value if isinstance(value, list) else [value])):
        raise ValueError("should be a number, or a list with one number per period")
    return [float(item) for item in value] if isinstance(value, list) else float(value)


Formula = Annotated[Expression, PlainValidator(_expression), PlainSerializer(lambda parsed: parsed.text)]
NumberOrText = Annotated[float | str, PlainValidator(_number_or_text)]
Series = Annotated[float | list[float], PlainValidator(_series)]
Rate = Annotated[float, Field(gt=-1)]
Count = Annotated[int, Field(ge=1)]

# The highest value of each unit that has a range. The lowest is 0.
UNIT_CEILINGS = {"%": 100.0, "g/t": 1e6, "ppm": 1e6, "fraction": 1.0}


def unit_range(unit: str) -> tuple[float, float]:
    ceiling = UNIT_CEILINGS.get(unit.strip().casefold())
    return (0.0, ceiling) if ceiling else (-math.inf, math.inf)
