"""The trained table's answers, one for each cluster and period."""

from functools import lru_cache
from itertools import accumulate

from grpc import StatusCode

from policy_service.decisions.decision import Choice, Routing
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.arrays import Floats
from supply_chain.errors import listing
from supply_chain.model.mine import Material
from supply_chain.model.model import Model
from supply_chain.policy.policy import Policy
from supply_chain.policy.worth import telling_forecast, unit_worth, usual_by_cluster

_CACHED_CHOICES = 8_192  # by cluster, period and closed destinations: bounded, since callers choose the last


class AnswerTable:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self.materials = [
            (name, material, trained)
            for name, mine in policy.model.mines.items()
            for material, trained in zip(mine.materials, policy.materials[name], strict=True)
        ]
        self.first_clusters = [0, *accumulate(len(trained.clusters) for _, _, trained in self.materials)]
        self.usual: list[list[float]] = usual_by_cluster(policy).tolist()  # [cluster, tally], a tonne
        self.choose = lru_cache(_CACHED_CHOICES)(self._find)

    def _find(self, index: int, cluster: int, period: int, closed: frozenset[str]) -> tuple[Choice, Routing]:
        """`index` is into `materials`, and `cluster` is that material's own. Raises Refusal."""
        policy, (_, material, trained) = self._policy, self.materials[index]
        ranked = tuple(material.to[to] for to in trained.ranking[cluster, period - 1] if to >= 0)
        if not set(ranked) - closed:
            raise _all_closed(material.name, period, ranked)
        overall = self.first_clusters[index] + cluster
        prices = prices_in(policy.model, material, telling_forecast(policy).prices, period)
        shared = AssignResponse(
            material=material.name, cluster=cluster, period=period, policy_version=policy.version
        )
        figures = (index, cluster, period)
        choice = Choice(
            policy,
            overall,
            period,
            ranked,
            closed,
            material,
            trained,
            prices,
            shared.SerializeToString(),
            figures,
        )
        return choice, Routing.of(choice, ranked, prices)


def prices_in(model: Model, material: Material, prices: Floats, period: int) -> dict[str, Floats]:
    """By destination, the [tally] worth of a unit, not discounted. `prices` is as for `unit_worth`."""
    per_unit = unit_worth(model, material, prices)[..., period - 1] / model.discounts()[period - 1]
    return dict(zip(material.to, per_unit, strict=True))


def _all_closed(material: str, period: int, ranked: tuple[str, ...]) -> Refusal:
    field, cause = (
        ("closed", f"closed holds every candidate ({listing(ranked)}). Hold the load, or reopen one")
        if ranked
        else ("period", "the model opens none of them. Check the period, or open one and train again")
    )
    message = f"No destination is open for {material} in period {period}: {cause}."
    return Refusal(StatusCode.FAILED_PRECONDITION, message, field)
