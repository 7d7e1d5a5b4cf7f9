"""What is allowed, but is more often a slip: odd weights, odd surveys, and blocks unlike those trained on."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from supply_chain.arrays import Floats
from supply_chain.expressions.tree import by_key
from supply_chain.inventory.survey import Holding
from supply_chain.policy.policy import MaterialPolicy, Policy
from supply_chain.policy.worth import usual_by_location

LARGEST_TRUCK = 500.0  # tonnes: no haul truck carries more
_SWELL = 1.5  # times a block's tonnes, which no error of density or weighing explains
_GRADE_FACTOR = 20.0  # off a location's usual grade. Fractions for per cent are 100 off, and oz/t for g/t 34
_REMEMBERED_BLOCKS = 50_000  # many shifts' worth. The loads of one block come close together
# Fresh ground passes the training's extremes now and then, but seldom by these factors.
# A slip of units passes them by far more.
_REACHES = 2.0
_LEAST_MARGIN = 0.25  # of a value's size, where the training hardly varied
_LOWEST_GRADE = 0.25  # of the training's lowest
_LOWEST_TONNES = 0.75  # likewise: density varies little, and a large truck holds half a small block
_LEAST_REACH = 1e-6  # so that rounding error is not unusual where all training blocks were alike


def weight_warnings(load_tonnes: float, block_tonnes: float) -> list[str]:
    if load_tonnes == 0:
        return [
            "load_tonnes is 0, so the load counts as empty. If it was not weighed, leave load_tonnes out."
        ]
    if load_tonnes > max(LARGEST_TRUCK, _SWELL * block_tonnes):
        return [
            f"load_tonnes is {load_tonnes:,.0f}, more than any truck or this whole block weighs. If that is "
            "kilograms, report the tip with its weight in tonnes."
        ]
    return []


class WholeLoads:
    """The latest blocks that were each sent whole, as one load."""

    def __init__(self) -> None:
        self._recent: dict[tuple[str, str, int], str] = {}
        self._older: dict[tuple[str, str, int], str] = {}

    def warnings(self, block: tuple[str, str, int], request_id: str) -> list[str]:
        """`block` is the mine, the id and the period."""
        first = self._recent.get(block) or self._older.get(block) or request_id
        if len(self._recent) >= _REMEMBERED_BLOCKS // 2:
            self._recent, self._older = {}, self._recent
        self._recent[block] = first
        if first == request_id:
            return []
        return [
            f"Block {block[1]!r} has already been sent whole, and this load counts as all of it again. "
            "Give each truck's load_tonnes, or supersedes if this replaces an answer."
        ]


def survey_warnings(policy: Policy, holdings: Sequence[Holding]) -> list[str]:
    """For holdings that `Survey.of` has passed."""
    model, warnings = policy.model, []
    all_there_is = sum(float(one.trained.tonnes.sum()) for one in policy.each_material)
    all_there_is += sum(by_key(one.opening).get("tonnes", 0.0) for one in model.locations.values())
    tipped_at = {name for one in model.materials for name in one.to}
    usual = dict(zip(model.locations, usual_by_location(policy), strict=True))
    for holding in holdings:
        values = by_key(holding.values)
        if values.get("tonnes", 0.0) > all_there_is:
            warnings.append(
                f"{holding.label}: {values['tonnes']:,.0f} t at {holding.location} is more than the whole schedule "
                f"and the opening stocks hold ({all_there_is:,.0f} t). If that is kilograms, send it in tonnes."
            )
        if values.get("tonnes") and holding.location in tipped_at:
            for name, mean in zip(model.grades, usual[holding.location][1:], strict=False):
                value = values[model.key_of[name]]
                is_money = "$" in model.grades[name]  # a margin may well be near 0
                if not is_money and 0 < _GRADE_FACTOR * min(value, mean) < max(value, mean):
                    warnings.append(
                        f"{holding.label}: {name} is {value:g} at {holding.location}, where about {mean:.3g} is "
                        f"usual. Check that it is in {model.grades[name]}, and no fraction or other unit."
                    )
    counts = Counter(one.location for one in holdings if one.arrival is None)
    return warnings + [
        f"stocks names {name} {count} times, and they are added up. If one corrects another, send only that one."
        for name, count in counts.items()
        if count > 1
    ]


def trained_ranges(materials: Sequence[MaterialPolicy], names: Sequence[str]) -> tuple[Floats, Floats]:
    """Past these a block is unusual: [material, name, 2] of its values, and [cluster] of its distance."""
    bounds = [
        [_widened(name, *one.ranges[name]) if name in one.ranges else (-np.inf, np.inf) for name in names]
        for one in materials
    ]
    return np.array(bounds), np.concatenate(list(map(_farthest, materials)))


def _farthest(trained: MaterialPolicy) -> Floats:
    """[cluster]. A cluster of one block reaches nowhere, so the material's usual reach and its spread set a floor."""
    if not trained.ranges:  # no training block was of this material
        return np.full(len(trained.clusters), -np.inf)
    spread = float(np.sqrt(trained.clusters.centroids.var(axis=0).sum()))
    return np.maximum(
        _REACHES * trained.reach, max(_REACHES * float(np.median(trained.reach)), spread, _LEAST_REACH)
    )


def _widened(name: str, low: float, high: float) -> tuple[float, float]:
    margin = max(high - low, _LEAST_MARGIN * max(abs(low), abs(high)))
    part = _LOWEST_TONNES if name == "tonnes" else _LOWEST_GRADE
    return max(low - margin, part * low) if low > 0 else low - margin, high + margin
