"""What an edit of the model file means for the clusters of the policy that was trained before it."""

from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from trainer.evaluation.misfit import meaning


def keeps_clusters(policy: Policy, model: Model, clusters: object) -> bool:
    """Whether a policy that fits has the clusters that the model, or else the setting, now asks for."""

    def asked(of: Model, count: object) -> list[object]:
        return [
            (meaning(of, features), material.scale, count or material.clusters)
            for mine in of.mines.values()
            for material in mine.materials
            if (features := of.features_of(material))
        ]

    return asked(policy.model, policy.provenance.settings.get("clusters")) == asked(model, clusters)
