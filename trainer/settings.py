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
    """How to train: the options of `oreroute train`. A value out of range raises InputError.

    Args:
        method: "swarm" is a particle swarm whose particles climb by gradient ascent. "paper" is the published
            swarm, kept as a baseline.
        clusters: How many each material gets. None takes each material's own number from the model.
            "blocks" decides each block of a single simulation, and gives no policy.
        seed: Of every random choice. Without a time limit, one seed gives one policy.
        caution: How strongly to regularise against the luck of the training simulations, from 0 to 10.
            "auto" chooses by cross-validation. The paper's method takes none.
        time_limit: Seconds of search, after which the best policy so far is taken. Reading, clustering,
            compiling and the last polish are not counted. None sets no limit.
        particles: The swarm's size. None is 20 for the paper's method, and else goes by the problem's size.
        iterations: The swarm's rounds. None is 1,250 for the paper's method, and else as many as gain enough.
        inertia: The part of its velocity that a particle keeps from one round to the next.
        cognitive: The draw to a particle's own best point.
        social: The draw to the swarm's best point. These three defaults are the published ones.
        threads: How many cores to use. None uses all. It does not change the result.
    """

    method: Literal["swarm", "paper"] = "swarm"
    clusters: int | Literal["blocks"] | None = None
    seed: int = 0
    caution: float | Literal["auto"] = "auto"
    time_limit: float | None = None
    particles: int | None = None
    iterations: int | None = None
    inertia: float = 0.6
    cognitive: float = 0.25
    social: float = 0.8
    threads: int | None = None

    def __post_init__(self) -> None:
        clusters, caution, seed, limit = self.clusters, self.caution, self.seed, self.time_limit
        coefficient = "a number from 0 to 4"
        rules = {
            "method": (self.method in ("swarm", "paper"), "swarm or paper"),
            "clusters": (
                clusters == "blocks" or _count(clusters, MAX_CLUSTERS),
                f"1 to {MAX_CLUSTERS}, or blocks",
            ),
            "seed": (isinstance(seed, int) and 0 <= seed < 2**32, "a whole number from 0 to 4294967295"),
            "caution": (
                caution == "auto" or _within(caution, 0, MAX_CAUTION),
                f"auto, or 0 to {MAX_CAUTION}",
            ),
            "time_limit": (limit is None or _within(limit, 1e-9, math.inf), "seconds above 0"),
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
