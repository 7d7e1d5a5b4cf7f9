"""What the answers of one policy share: each cluster's candidates, and the text of each way to route it."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from grpc import StatusCode

from policy_service.decisions.wire import answer_template
from policy_service.refusal import Refusal
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.arrays import Floats
from supply_chain.errors import listing
from supply_chain.model.mine import Material
from supply_chain.model.route_costs import route_rates
from supply_chain.policy.policy import MaterialPolicy, Policy
from supply_chain.policy.worth import telling_forecast

_CACHED_CHOICES = 8_192  # and as many routings: bounded, since callers choose what is closed
_CACHED_TEXTS = 1_024  # one for each destination, period and policy that is being read

Ranking = tuple[int, ...]  # locations, best first, and then -1


class Told(NamedTuple):
    """What the inventory needs of an answer. The ledger keeps it as text, by which a query can group the loads."""

    policy_version: str
    period: int
    destination: str

    def to_text(self) -> str:
        return json.dumps(self)


@lru_cache(_CACHED_TEXTS)
def told_in(text: str) -> Told:
    return Told(*json.loads(text))


@dataclass(frozen=True, eq=False)
class Choice:
    """One cluster's, in one period and with the same destinations closed."""

    material: Material
    trained: MaterialPolicy
    cluster: int  # among its material's
    overall: int  # and among all
    period: int
    ranking: Ranking  # the table's, whether closed or not
    closed: frozenset[int]


@dataclass(frozen=True, slots=True)
class Routing:
    told: str  # see Told
    template: bytes  # of the AssignResponse: see `answer_template`
    destination: int  # an index into the model's locations
    fallback: bool  # whether a better destination was closed


class AnswerTable:
    """Materials and clusters are numbered through all mines.

    Attributes:
        is_open: By material and period, whether any destination is.
        prices: [period, material, option, tally]: by the table, the worth of a unit, not discounted.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy, self._names = policy, list(policy.model.locations)
        self.materials = policy.each_material
        model, materials = policy.model, policy.model.materials
        self._options, self._discounts = model.most_options, model.discounts()
        self._route_rates = np.array([route_rates(model, one, self._options) for one in materials])
        # [material, option]. What pads a short `to` is never told.
        self._locations = np.array([np.resize(model.locations_of(one), self._options) for one in materials])
        by_period = np.moveaxis(telling_forecast(policy).prices, -1, 0)
        self.prices = np.array([self.prices_in(period, own) for period, own in enumerate(by_period, 1)])
        self.is_open = [list(map(any, model.candidates(one.to).T)) for one in materials]
        self.choose = lru_cache(_CACHED_CHOICES)(self._choose)
        self.route = lru_cache(_CACHED_CHOICES)(self._route)

    def prices_in(self, period: int, shadow_prices: Floats) -> Floats:
        """As one period's `prices`, given [location, quantity] of discounted money."""
        worth = -self._route_rates[..., period - 1]
        worth[..., : shadow_prices.shape[1]] += shadow_prices[self._locations]
        return np.ascontiguousarray(worth / self._discounts[period - 1])

    def _choose(self, overall: int, period: int, closed: frozenset[str]) -> Choice:
        """Raises Refusal. All of a material's clusters have the same candidates."""
        _, material, trained, own = next(one for one in self.materials if overall < one.clusters.stop)
        cluster, indices = overall - own.start, self.policy.model.location_index
        ranked = [material.to[option] for option in trained.ranking[cluster, period - 1] if option >= 0]
        if not set(ranked) - closed:
            raise _all_closed(material.name, period, ranked)
        ranking = (*(indices[name] for name in ranked), *[-1] * (self._options - len(ranked)))
        return Choice(
            material, trained, cluster, overall, period, ranking, frozenset(indices[name] for name in closed)
        )

    def _route(
        self, choice: Choice, ranking: Ranking, passed_over: int, steered: bool, warnings: tuple[str, ...]
    ) -> Routing:
        """To the first that is neither closed nor passed over as full. If all that are open are full, to the first."""
        taking = [self._names[at] for at in ranking if at >= 0 and at not in choice.closed]
        destination, *others = taking[passed_over:] or taking[:1]
        shared = AssignResponse(
            material=choice.material.name,
            cluster=choice.cluster,
            period=choice.period,
            policy_version=self.policy.version,
            destination=destination,
            alternatives=others,
            full=taking[:passed_over],
            steered=steered,
            warnings=warnings,
        )
        options = [name if name in taking else None for name in choice.material.to]
        return Routing(
            told=Told(self.policy.version, choice.period, destination).to_text(),
            template=answer_template(shared, options + [None] * (self._options - len(options))),
            destination=self.policy.model.location_index[destination],
            fallback=ranking[0] in choice.closed,
        )


def _all_closed(material: str, period: int, ranked: list[str]) -> Refusal:
    field, cause = (
        ("closed", f"closed holds every candidate ({listing(ranked)}). Hold the load, or reopen one")
        if ranked
        else ("period", "the model opens none of them. Check the period, or open one and train again")
    )
    message = f"No destination is open for {material} in period {period}: {cause}."
    return Refusal(StatusCode.FAILED_PRECONDITION, message, field)
