"""The first screen: what the policy is worth, which limits it misses, and how it compares."""

from dataclasses import dataclass

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.chain.constraints import Limit
from supply_chain.policy.policy import Policy
from trainer.evaluation.capacity_use import CapacityUse
from trainer.evaluation.outcome import Miss, Outcome
from trainer.report.wording import number, tonnage, unit_of

PERCENTILES = (10, 50, 90)


@dataclass(frozen=True)
class Spread:
    mean: float
    p10: float  # the low case
    p50: float
    p90: float

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        return cls(float(values.mean()), *np.percentile(values, PERCENTILES).tolist())


@dataclass(frozen=True)
class LimitRow:
    miss: Miss
    bound: str
    mean: str
    worst: str


def limit_rows(outcome: Outcome) -> list[LimitRow]:
    """Those that are missed come first, the dearest at the top."""
    program, rows = outcome.problem.program, []
    for limit, miss in zip(program.targets, outcome.figures.targets, strict=True):
        sizes = (
            _amount(size, unit_of(program.model, limit.name)) for size in (miss.mean_miss, miss.worst_miss)
        )
        rows.append(LimitRow(miss, _bound(outcome, limit), *sizes))
    return sorted(rows, key=lambda row: (-row.miss.penalty, -row.miss.missed) if row.miss.missed else (1, 0))


@dataclass(frozen=True)
class CapacityRow:
    use: CapacityUse
    bound: str
    unit: str  # that its worth is for one more of


def capacity_rows(outcome: Outcome) -> list[CapacityRow]:
    """Those that bind most often come first."""
    program = outcome.problem.program
    rows = [
        CapacityRow(use, _bound(outcome, capacity), unit_of(program.model, capacity.name) or "unit")
        for capacity, use in zip(program.capacities, outcome.figures.walls, strict=True)
    ]
    return sorted(rows, key=lambda row: -row.use.binds)


def _bound(outcome: Outcome, limit: Limit) -> str:
    """Its least and its greatest, if they differ."""
    unit, window = unit_of(outcome.problem.model, limit.name), outcome.chain.window
    bounds = limit.bound[window][limit.counted[window]] if limit.counted[window].any() else limit.bound
    return " to ".join(dict.fromkeys(_amount(float(end), unit) for end in (bounds.min(), bounds.max())))


def _amount(value: float, unit: str) -> str:
    return tonnage(value) if unit == "t" else f"{number(value)}\u00a0{unit}".strip()


def yardsticks(outcome: Outcome, policy: Policy | None, trained_here: bool) -> dict[str, float]:
    """What else is known of this policy's objective, when no rival has been scored."""
    known, found = policy.provenance.figures if policy else {}, {}
    if not trained_here and "objective" in known:
        found["In training, with hindsight"] = known["objective"]
    if "cross_validated" in known:
        found["Cross-validated, by the table"] = known["cross_validated"]
    how = "steered" if outcome.steered else f"{outcome.reclaim} reclaim"
    return found | {f"In this report, {how}": outcome.figures.objective}


@dataclass(frozen=True)
class Ruler:
    """Places sums along a bar that holds them all, and zero."""

    low: float
    high: float

    @classmethod
    def over(cls, sums: list[float]) -> "Ruler":
        return cls(min(0.0, *sums), max(0.0, *sums))

    def between(self, one: float, other: float) -> str:
        """As CSS."""
        span = (self.high - self.low) or 1.0
        return f"left:{(min(one, other) - self.low) / span:.2%};width:{abs(one - other) / span:.2%}"
