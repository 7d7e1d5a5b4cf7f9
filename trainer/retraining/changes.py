"""What has changed since the current policy was trained, and whether the candidate can start from it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from supply_chain.errors import listing
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy, without_files
from trainer.retraining.inputs import RetrainingOptions

# Of a price, cost or limit. Clusters are drawn where the destinations' worths cross, and this moves that a long way.
LARGE = 0.2
_NAMED_IN_A_SENTENCE = 3
_NUMBER = re.compile(r"(?<![\w.])(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# The keys that move those crossings. The others name things, say how files are read, or give the opening stocks.
_MONEY_AND_LIMITS = re.compile(
    r"discount|(parameters|supplies|site)\.|locations\.(?!.*\.opening\.)|mines\..*\.route_cost\."
)


@dataclass(frozen=True)
class Edit:
    key: str  # as the model file would write it, with a material's name for its place in the list
    old: Any  # None if it is new
    new: Any  # None if it is gone

    def __str__(self) -> str:
        if self.old is None:
            return f"{self.key} = {_shown(self.new)} is new"
        if self.new is None:
            return f"{self.key} = {_shown(self.old)} is gone"
        if _is_series(self.old) and _is_series(self.new) and len(self.old) == len(self.new):
            differing = np.flatnonzero(np.array(self.old) != np.array(self.new)).tolist()
            first, others = differing[0], len(differing) - 1
            told = f"{self.key} went from {_shown(self.old[first])} to {_shown(self.new[first])}"
            return f"{told} in place {first + 1}" + (f", and changed in {others} more" if others else "")
        return f"{self.key} went from {_shown(self.old)} to {_shown(self.new)}"

    @property
    def is_large(self) -> bool:
        """A price, cost or limit that is new, gone, written another way, or moved by more than LARGE."""
        if not _MONEY_AND_LIMITS.match(self.key):
            return False
        if isinstance(self.old, str) and isinstance(self.new, str):
            old, new = (_NUMBER.findall(one) for one in (self.old, self.new))
            if _form(self.old) != _form(self.new):
                return True
            return any(
                _moved(*(float(one.replace("_", "")) for one in pair)) for pair in zip(old, new, strict=True)
            )
        if all(isinstance(one, int | float) or _is_series(one) for one in (self.old, self.new)):
            lengths = {len(one) for one in (self.old, self.new) if isinstance(one, list)}
            return len(lengths) > 1 or _moved(self.old, self.new)
        return True


def edits(old: str, new: Model) -> list[Edit]:
    """From an earlier model file's text. Comments, layout and the names of the block files do not count."""
    was, now = dict(_keys(old)), dict(_keys(new.text))
    found = (Edit(key, was.get(key), now.get(key)) for key in now | was)
    return [one for one in found if one.old != one.new and repr(one.old) != repr(one.new)]  # NaN != NaN


def sentence(changes: list[str]) -> str:
    """The first few, with a space after it. Empty if there are none."""
    if not changes:
        return ""
    rest = len(changes) - _NAMED_IN_A_SENTENCE
    more = f"; and {rest:,} more" if rest > 0 else ""
    return f"The model changed: {'; '.join(changes[:_NAMED_IN_A_SENTENCE])}{more}. "


def _keys(text: str) -> Iterator[tuple[str, Any]]:
    document = without_files(text)
    for mine in document["mines"].values():
        mine["materials"] = {one["name"]: one for one in mine["materials"]}
        mine["order of materials"] = list(mine["materials"])
    return _flattened(document, "")


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _is_series(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(one, int | float) for one in value)


def _form(formula: str) -> str:
    """All but its numbers, spaces and letter case."""
    return "".join(_NUMBER.sub("0", formula).split()).casefold()


def _moved(old: float | list[float], new: float | list[float]) -> bool:
    """Over all periods together, so that one period's shutdown is no large change."""
    was, now = np.broadcast_arrays(np.array(old, float), np.array(new, float))
    return bool(np.abs(now - was).sum() > LARGE * np.abs(was).sum())


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,}".removesuffix(".0")
    if isinstance(value, list):
        return f"[{listing(map(_shown, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value)


@dataclass(frozen=True)
class Current:
    """The policy in service."""

    policy: Policy
    # The text of the model that its clusters were made for. Warm starts hand it on, so small changes add up.
    clustered_for: str


def large_change(current: Current, model: Model) -> str:
    """As the reason for a cold start. Empty if there is none."""
    large = next((one for one in edits(current.clustered_for, model) if one.is_large), None)
    return f"since the clusters were made, {large}" if large else ""


def bar_to_warm_start(policy: Policy, model: Model, options: RetrainingOptions) -> str:
    """Why a policy whose features are still the model's cannot be the start. Empty if it can."""

    def asked(of: Model, count: object) -> list[object]:
        return [
            (material.scale, count or material.clusters)
            for material in of.materials
            if of.features_of(material)
        ]

    if options.cold:
        return "--cold was given"
    was = asked(policy.model, policy.provenance.settings.get("clusters"))
    if was != asked(model, options.settings.clusters):
        return "the number or the scale of the clusters changed"
    return ""


def changed_features(policy: Policy, model: Model) -> str | None:
    """Which, if any. The policy has the model's materials. Its centroids mean nothing in other features."""
    for name, mine in model.mines.items():
        for old, new in zip(policy.model.mines[name].materials, mine.materials, strict=True):
            was, now = policy.model.features_of(old), model.features_of(new)
            if [one.root for one in was] != [one.root for one in now]:
                return f"the features of {name}'s {new.name} changed"
    return None


def chosen_caution(policy: Policy) -> float | None:
    """None for a policy of one scenario, or of the paper's method, which had no caution to choose."""
    settings, figures = policy.provenance.settings, policy.provenance.figures
    had_choice = settings.get("method") == "swarm" and figures["scenarios"] > 1
    return float(settings["caution"]) if had_choice else None
