"""The reasons for an answer. `oreroute explain` and a dry run both get theirs here."""

from collections.abc import Sequence

import numpy as np

from policy_service.decisions.decision import Decision
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.planning.price_parts import PriceParts, price_parts
from supply_chain.planning.reasons import Case, reasons
from supply_chain.policy.bands import band_of, measure_text


def explained(decisions: Sequence[Decision]) -> list[bytes]:
    """Each one's encoded answer, with its reasons. It runs kernels, so keep it off the event loop."""
    answers, parts = [], dict[tuple[int, int], PriceParts]()
    for decision in decisions:
        choice, replan = decision.choice, decision.routing.replan
        if (key := (id(replan or choice.policy), choice.period)) not in parts:
            parts[key] = price_parts(choice.policy, choice.period, replan)
        told = reasons(_case(decision), parts[key])
        answers.append(decision.answer + AssignResponse(reasons=told).SerializeToString())
    return answers


def _case(decision: Decision) -> Case:
    choice, replan, answer = (
        decision.choice,
        decision.routing.replan,
        AssignResponse.FromString(decision.answer),
    )
    model, trained = choice.policy.model, choice.trained
    if replan:
        first, names = choice.cluster - answer.cluster, list(model.locations)
        destinations = [names[at] for at in replan.ranking[first : first + len(trained.clusters), 0]]
    else:
        destinations = [choice.material.to[at] for at in trained.ranking[:, choice.period - 1, 0]]
    return Case(
        model=model,
        material=choice.material,
        period=choice.period,
        tally=np.array(decision.tally),
        destination=answer.destination,
        worth={name: answer.worth[name] for name in choice.material.to if name in answer.worth},
        full=list(answer.full),
        closed=choice.closed,
        measure=measure_text(model, choice.material, trained),
        band=band_of(trained, destinations, answer.cluster),
    )
