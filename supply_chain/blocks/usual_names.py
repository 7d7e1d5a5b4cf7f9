"""What mining programs usually call their columns, in the form that `squashed` gives."""

import re
from collections.abc import Iterable, Sequence

from supply_chain.expressions.tree import fold_case

IDS = (
    "blockid",
    "id",
    "ijk",
    "block",
    "blockno",
    "blocknumber",
    "blockname",
    "blkid",
    "bloc",
    "bloco",
    "bloque",
)
SIMULATIONS = (
    *("sim", "simulation", "realisation", "realization", "real", "simid", "simno", "isim", "ireal"),
    *("simulationid", "realisationid", "realizationid", "simulacao", "realizacao", "simulacion", "scenario"),
)
_AXES = (
    "{}",
    "{}c",
    "centroid{}",
    "{}centre",
    "{}center",
    "{}centroid",
    "{}world",
    "mid{}",
    "{}coord",
    "i{}",
)
_COORDINATES = [
    *([form.format(axis) for axis in "xyz"] for form in _AXES),
    *([east, north, up] for east, north in (("east", "north"), ("easting", "northing"))
      for up in ("elevation", "elev", "rl", "z")),
    *([east, "norte", up] for east in ("este", "leste") for up in ("cota", "z")),
]  # fmt: skip


def squashed(name: str) -> str:
    """Without its unit in brackets, its spaces and its punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", fold_case(name))


def first_of(usual: Iterable[str], names: Sequence[str]) -> str | None:
    """The column, as written, with the earliest of the usual names."""
    written = {squashed(name): name for name in reversed(names)}
    return next((written[name] for name in usual if name in written), None)


def coordinates_among(names: Sequence[str]) -> list[str]:
    """East, north and up, folded; or none, unless each stands just once."""
    # Micromine's _EAST is a block's size, beside its EAST.
    forms = ["" if name.startswith("_") and name[1:] in names else squashed(name) for name in names]
    for axes in _COORDINATES:
        if all(forms.count(axis) == 1 for axis in axes):
            return [fold_case(names[forms.index(axis)]) for axis in axes]
    return []
