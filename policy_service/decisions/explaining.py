"""The reasons for an answer. `oreroute explain` and a dry run both get theirs here."""

from policy_service.decisions.decision import Decisions
from policy_service.v1.policy_pb2 import AssignResponse
from supply_chain.planning.price_parts import PriceParts, price_parts
from supply_chain.planning.reasons import Case, reasons
from supply_chain.planning.steering import Replan
from supply_chain.policy.bands import band_of, measure_text


def explained(decisions: Decisions) -> list[bytes]:
    """Each encoded answer, with its reasons. It runs kernels, so keep it off the event loop."""
    answers, parts = [], dict[tuple[int, int], PriceParts]()
    for load, answer in enumerate(decisions.answers):
        period, replan = decisions.choices[load].period, decisions.replans.get(load)
        if (key := (id(replan), period)) not in parts:
            parts[key] = price_parts(decisions.table.policy, period, replan)
        told = reasons(_case(decisions, load, replan), parts[key])
        answers.append(answer + AssignResponse(reasons=told).SerializeToString())
    return answers


def _case(decisions: Decisions, load: int, replan: Replan | None) -> Case:
    choice, answer = decisions.choices[load], AssignResponse.FromString(decisions.answers[load])
    model, trained = decisions.table.policy.model, choice.trained
    names = list(model.locations)
    if replan:
        first = choice.overall - choice.cluster
        destinations = [names[at] for at in replan.ranking[first : first + len(trained.clusters), 0]]
    else:
        destinations = [choice.material.to[at] for at in trained.ranking[:, choice.period - 1, 0]]
    return Case(
        model=model,
        material=choice.material,
        period=choice.period,
        tally=decisions.placed.tally[load],
        destination=answer.destination,
        worth={name: answer.worth[name] for name in choice.material.to if name in answer.worth},
        full=list(answer.full),
        closed={names[at] for at in choice.closed},
        measure=measure_text(model, choice.material, trained),
        band=band_of(trained, destinations, answer.cluster),
    )
