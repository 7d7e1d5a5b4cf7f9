"""How to train."""

import math
from dataclasses import dataclass
from typing import Literal

from supply_chain.errors import InputError
from supply_chain.model.mine import MAX_CLUSTERS

MAX_CAUTION = 10
MAX_PARTICLES = 1_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: Literal["swarm", "paper"] = "swarm"
    clusters: int | Literal["blocks"] | None = None  # None: each material's own number
    seed: int = 0
    caution: float | Literal["auto"] = "auto"  # the paper's method has none
    time_limit: float | None = None  # seconds
    particles: int | None = None  # None: 20 for the paper's method, else by the problem's size
    iterations: int | None = None  # None: 1,250 for the paper's method, else until the swarm stops gaining
    inertia: float = 0.6
    cognitive: float = 0.25  # the draw to a particle's own best
    social: float = 0.8  # the draw to the swarm's best
    threads: int | None = None  # None: one for each core

    def __post_init__(self) -> None:
        clusters, caution, coefficient = self.clusters, self.caution, "a number from 0 to 4"
        rules = {
            "method": (self.method in ("swarm", "paper"), "swarm or paper"),
            "clusters": (
                clusters == "blocks" or _count(clusters, MAX_CLUSTERS),
                f"1 to {MAX_CLUSTERS}, or blocks",
            ),
            "seed": (
                isinstance(self.seed, int) and 0 <= self.seed < 2**32,
                "a whole number from 0 to 4294967295",
            ),
            "caution": (
                caution == "auto" or _within(caution, 0, MAX_CAUTION),
                f"auto, or 0 to {MAX_CAUTION}",
            ),
            "time_limit": (
                self.time_limit is None or _within(self.time_limit, 1e-9, math.inf),
                "seconds above 0",
            ),
            "particles": (_count(self.particles, MAX_PARTICLES), f"1 to {MAX_PARTICLES}"),
            "iterations": (_count(self.iterations, math.inf), "1 or more"),
            "inertia": (_within(self.inertia, 0, 4), coefficient),
            "cognitive": (_within(self.cognitive, 0, 4), coefficient),
            "social": (_within(self.social, 0, 4), coefficient),
            "threads": (_count(self.threads, 1024), "1 to 1024"),
        }
        for name, (holds, cure) in rules.items():
            if not holds:
                raise InputError(f"{name.replace('_', '-')} cannot be {getattr(self, name)!r}. Give {cure}.")
        if self.method == "paper" and caution not in ("auto", 0):
            raise InputError(
                "The paper's method takes no caution. Leave caution out, or use the method swarm."
            )


def _within(value: object, low: float, high: float) -> bool:
    return isinstance(value, int | float) and low <= value <= high


def _count(value: object, most: float) -> bool:
    return value is None or (isinstance(value, int) and 1 <= value <= most)
