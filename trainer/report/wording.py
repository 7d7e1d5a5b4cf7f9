"""Numbers, units and periods as the report writes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from supply_chain.expressions.tree import fold_case
from supply_chain.model.location import STOCKPILE_FLOWS
from supply_chain.model.model import Model


@dataclass(frozen=True)
class Money:
    """One scale for all sums on a page, so that they compare at a glance. A model names no currency."""

    scale: float
    suffix: str
    unit: str
    decimals: int

    @classmethod
    def around(cls, amount: float) -> "Money":
        if abs(amount) >= 1e6:
            return cls(1e6, "\u00a0M", "currency, millions", 1 if abs(amount) >= 2e7 else 2)
        return cls(1.0, "", "currency", 0 if abs(amount) >= 1e4 else 2)

    def __call__(self, amount: float, sign: str = "") -> str:
        return f"{amount / self.scale:{sign}z,.{self.decimals}f}{self.suffix}".replace("-", "\u2212")


def number(value: float) -> str:
    """About three figures, and never an exponent for a large one."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def percent(part: float) -> str:
    return "<0.1%" if 0 < part < 0.001 else f"{part:.1%}"


def tonnage_scale(largest: float) -> tuple[float, str]:
    return (1e6, "Mt") if largest >= 1e6 else (1e3, "kt") if largest >= 1e3 else (1.0, "t")


def tonnage(tonnes: float) -> str:
    scale, unit = tonnage_scale(tonnes)
    return f"{number(tonnes / scale)}\u00a0{unit}"


def unit_of(model: Model, name: str) -> str:
    """Empty for an amount or a property, whose unit the model does not state."""
    key = fold_case(name)
    return "t" if key in ("tonnes", *STOCKPILE_FLOWS) else model.unit_of(key)


def with_unit(model: Model, name: str) -> str:
    return f"{shortened(name)} ({shortened(unit_of(model, name), 12) or 'model units'})"


def shortened(text: str, most: int = 28) -> str:
    """For a label that has little room."""
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "\u2026"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spans(periods: Iterable[int]) -> str:
    """Rising periods, with each unbroken run as its first and last."""
    runs = [[period for _, period in run] for _, run in groupby(enumerate(periods), lambda at: at[1] - at[0])]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}\u2013{run[-1]}" for run in runs)
