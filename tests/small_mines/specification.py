"""Targets on a blend's grades and on ratios of them, as a model's keys and as linear rows."""

from dataclasses import dataclass

import numpy as np


def _weighed(weights, grades):
    return sum(weight * grades[name] for name, weight in weights.items())


def _written(weights):
    return " + ".join(name if weight == 1 else f"{weight} * {name}" for name, weight in weights.items())


@dataclass(frozen=True)
class Limit:
    """A stiff target on the grade `name`, or on a ratio of two weighted sums of grades."""

    name: str
    least: float | None
    most: float | None
    penalty: float
    above: dict | None = None  # a ratio's numerator: the weight of each grade
    below: dict | None = None  # its denominator

    def keys(self, units):
        unit = 1.0 if self.above else units.grade_unit
        bounds = {"min": self.least, "max": self.most}
        entries = [f"{key} = {bound * unit}" for key, bound in bounds.items() if bound is not None]
        entries.append(f"penalty = {units.money(self.penalty * units.penalty_size / unit)}")
        target = f"targets.{self.name} = {{ {', '.join(entries)} }}"
        if not self.above:
            return target
        return f'properties.{self.name} = "({_written(self.above)}) / ({_written(self.below)})"\n{target}'

    def _denominator(self, grades):
        return _weighed(self.below, grades) if self.below else 1.0

    def impose(self, program, place, period, additions, most_tonnes):
        """Limits the blend of a place's blocks and `additions`, which are pairs of tonnes and grades.

        With N and D summed over the blend, passing a max b costs penalty * (N - b D) / D. That is at least
        penalty * (N - b D) / (the largest D), which is linear, and is 0 at an empty place as it should be.
        """
        sources = [program.pit.grades, *(grades for _, grades in additions)]
        largest = most_tonnes * max(np.max(self._denominator(grades)) for grades in sources)
        for bound, sign in ((self.least, -1), (self.most, 1)):
            if bound is None:
                continue
            of_blocks, *of_additions = [
                sign * (_weighed(self.above or {self.name: 1}, grades) - bound * self._denominator(grades))
                for grades in sources
            ]
            excess = program.feed(place, period, of_blocks)
            for (tonnes, _), per_tonne in zip(additions, of_additions, strict=True):
                excess += tonnes * per_tonne
            program.stiff_limit(excess, 0, self.penalty / largest)
