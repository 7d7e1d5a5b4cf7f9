"""Whether the candidate starts from the current policy, or afresh."""

from dataclasses import dataclass

from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from trainer.retraining.changes import edits
from trainer.retraining.inputs import Terms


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


def bar_to_warm_start(policy: Policy, model: Model, terms: Terms) -> str:
    """Why a policy whose features are still the model's cannot be the start. Empty if it can."""

    def asked(of: Model, count: object) -> list[object]:
        return [
            (material.scale, count or material.clusters)
            for mine in of.mines.values()
            for material in mine.materials
            if of.features_of(material)
        ]

    if terms.cold:
        return "--cold was given"
    if asked(policy.model, policy.provenance.settings.get("clusters")) != asked(
        model, terms.settings.clusters
    ):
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
