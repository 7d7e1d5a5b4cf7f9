"""A trained policy: for each material, centroids and their ranked destinations by period."""

import hashlib
import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pydantic import AwareDatetime, BaseModel

from supply_chain.arrays import Floats, Ints
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.clusters import Clusters
from supply_chain.policy.forecast import Forecast, SteeringData


class Provenance(BaseModel, frozen=True):
    trained_at: AwareDatetime
    release: str  # of oreroute
    settings: dict[str, Any] = {}  # seed, method, caution and so on
    inputs: dict[str, str] = {}  # each file's SHA-256
    # By mine, a fingerprint of each simulation that the policy was fitted on.
    simulations: dict[str, list[str]] = {}
    # objective, npv, penalty and scenarios; cross_validated where there is such a figure
    figures: dict[str, float] = {}
    first_period: int = 1


class Probe(BaseModel, frozen=True):
    """A training block with its answer, replayed whenever the policy is loaded."""

    mine: str
    period: int
    block: dict[str, float | str]
    material: str
    cluster: int
    destination: str


@dataclass(frozen=True)
class MaterialPolicy:
    clusters: Clusters
    # [cluster, period, rank]: indices into the material's `to`. The destination comes first, then the other
    # open candidates by what they would cost the objective, then -1.
    ranking: Ints
    blocks: Floats  # [cluster, period]: training blocks, as a mean over simulations
    tonnes: Floats  # [cluster, period]: likewise
    # [cluster, feature], in their own units: the mean of its training blocks, which a centroid need not be.
    typical: Floats
    reach: Floats  # [cluster]: the distance of its farthest training block
    # By folded name, the lowest and highest training value of tonnes, each grade and amount, and each
    # number that the mine's rules and features read. Empty if the material had no blocks.
    ranges: Mapping[str, tuple[float, float]]
    # [feature]: the weights, in the features' own units, of the one measure that ranks its blocks. Richer blocks
    # have more of it, and the leading weight is 1 or -1. Empty unless its destinations come in bands.
    measure: Floats = field(default_factory=lambda: np.zeros(0))


class TrainedMaterial(NamedTuple):
    mine: str
    material: Material
    trained: MaterialPolicy
    clusters: slice  # its own, where those of all mines and materials are numbered through


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """A destination for each cluster of blocks in each period, with all that is needed to serve it.

    Attributes:
        model: The model that it was trained under, and decides by.
        materials: By mine, each material's clusters and ranked destinations, in the model's order.
        forecast: The scenarios and prices with which the reclaim planner looks ahead.
        provenance: When it was trained, on what, with which settings, and what it then earned.
        probes: A few training blocks with their answers, which loading replays as a self-test.
        steering: The schedule, and what its blocks may hold, for steering. None in a file of format 1.
    """

    model: Model
    materials: Mapping[str, tuple[MaterialPolicy, ...]]
    forecast: Forecast
    provenance: Provenance
    probes: tuple[Probe, ...] = ()
    steering: SteeringData | None = None

    def __repr__(self) -> str:
        return f"<Policy {self.model.name!r} version {self.version}>"

    def recording(self, **facts: object) -> "Policy":
        """With these fields of its provenance replaced."""
        return replace(self, provenance=self.provenance.model_copy(update=facts))

    @cached_property
    def each_material(self) -> list[TrainedMaterial]:
        """Of all mines, in the model's order."""
        found, stop = [], 0
        for name, mine in self.model.mines.items():
            for material, trained in zip(mine.materials, self.materials[name], strict=True):
                clusters = slice(stop, stop := stop + len(trained.clusters))
                found.append(TrainedMaterial(name, material, trained, clusters))
        return found

    @cached_property
    def mine_of_cluster(self) -> Ints:
        """[cluster]: an index into the model's mines."""
        counts = [sum(len(one.clusters) for one in self.materials[name]) for name in self.model.mines]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def version(self) -> str:
        """A hash of what it decides. Comments, file names and when it was trained do not count."""
        digest = hashlib.sha256(json.dumps(without_files(self.model.text), default=str).encode())
        arrays: list[Floats | Ints] = list(self.forecast.arrays().values())
        for _, _, one, _ in self.each_material:
            arrays += [one.clusters.scales, one.clusters.centroids, one.ranking, one.measure]
        for array in arrays:
            digest.update(np.ascontiguousarray(array, "<f8").tobytes())
        for own in self.steering.arrays().values() if self.steering else ():
            digest.update(np.ascontiguousarray(own, own.dtype.newbyteorder("<")).tobytes())
        return digest.hexdigest()[:16]


def without_files(model_text: str) -> dict[str, Any]:
    """A model file's tables, less the names of its block files and schedules, on which no decision depends."""
    document = tomllib.loads(model_text)
    for mine in document["mines"].values():
        mine.pop("blocks", None)
        mine.pop("schedule", None)
    return document
