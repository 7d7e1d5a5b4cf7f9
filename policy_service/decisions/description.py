"""A policy as GetPolicy tells it."""

from collections.abc import Iterator

import numpy as np

from policy_service.v1.policy_pb2 import Destination, GetPolicyResponse, Input, Material
from supply_chain.policy.policy import Policy


def describe(policy: Policy) -> GetPolicyResponse:
    model = policy.model
    description = GetPolicyResponse(
        version=policy.version,
        name=model.name,
        figures=policy.provenance.figures,
        periods=model.periods,
        materials=[material for mine in model.mines for material in _materials(policy, mine)],
        destinations=[
            Destination(
                name=name,
                stockpile=location.stockpile,
                open_periods=(np.flatnonzero(location.open.flags(model.periods)) + 1).tolist(),
            )
            for name, location in model.locations.items()
        ],
        inputs=[one for mine in model.mines for one in _inputs(policy, mine)],
    )
    description.trained_at.FromDatetime(policy.provenance.trained_at)
    return description


def _materials(policy: Policy, mine: str) -> Iterator[Material]:
    model = policy.model
    inputs, spelled = model.inputs_of(mine), model.name_of
    by_rules: list[str] = []
    for material, trained in zip(model.mines[mine].materials, policy.materials[mine], strict=True):
        features = model.features_of(material)
        by_rules += material.when.names if material.when else ()
        read = dict.fromkeys([*by_rules, *(name for feature in features for name in feature.names)])
        yield Material(
            mine=mine,
            name=material.name,
            rule=material.when.text if material.when else "",
            features=[feature.text for feature in features],
            clusters=len(trained.clusters),
            destinations=material.to,
            inputs=[spelled.get(name, name) for name in read if name in inputs],
        )


def _inputs(policy: Policy, mine: str) -> Iterator[Input]:
    model = policy.model
    deciding, spelled = model.inputs_of(mine), model.name_of
    units = {"tonnes": "t", **model.grades}
    for name in spelled | deciding:
        ranges = [one.ranges[name] for one in policy.materials[mine] if name in one.ranges]
        yield Input(
            mine=mine,
            name=spelled.get(name, name),
            label=not deciding.get(name, True),
            unit=units.get(spelled.get(name, name), ""),
            decides=name in deciding,
            trained_min=min((low for low, _ in ranges), default=None),
            trained_max=max((high for _, high in ranges), default=None),
        )
