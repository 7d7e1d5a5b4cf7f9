"""Ask the service's own decider about one block, so that `explain` and a dry run cannot differ."""

from policy_service.decisions.decider import Decider
from policy_service.decisions.explaining import explained
from policy_service.moments import stamp
from policy_service.v1.policy_pb2 import AssignRequest, AssignResponse
from supply_chain.errors import InputError, listing, suggestion
from supply_chain.expressions.tree import code, fold_case
from supply_chain.model.model import Model
from supply_chain.model.periods import period_named
from supply_chain.policy.policy import Policy

# A refusal speaks of a request's fields. These are its words for the command line.
_WORDING = {
    "Send it in values.": "Give a number, with a full stop for decimals.",
    "values.": "",
    "labels.": "",
    "; GetPolicy lists the inputs": ": give it as NAME=VALUE",
    "GetPolicy lists the rules.": "Check it against the rules in the model file.",
    "Send the period": "Give --period",
}


def answer_for(policy: Policy, mine: str, period: str | None, pairs: list[str]) -> AssignResponse:
    """With its reasons. Raises InputError."""
    model = policy.model
    request = AssignRequest(
        request_id="explain",
        mine=mine,
        dry_run=True,
        period=None if period is None else period_named(model, period),
    )
    for name, text in _named(model, pairs).items():
        if name == "block_id":
            request.block_id = text
        elif isinstance(number := code(text), float):
            request.values[name] = number
        else:
            request.labels[name] = text
    decisions, refusals = Decider(policy).decide([request], stamp())
    if decisions is None:
        refusal = refusals[0]
        message = f"--{refusal}" if refusal.field in ("mine", "period") else str(refusal)
        for old, new in _WORDING.items():
            message = message.replace(old, new)
        raise InputError(message)
    answer = AssignResponse.FromString(explained(decisions)[0])
    if usual := [name for name in model.quantities[1:] if model.key_of[name] not in request.values]:
        answer.warnings.append(
            f"{listing(usual)} is not given, so the worth takes its cluster's usual value."
        )
    if answer.unusual:
        answer.warnings.append(
            "This block is unlike those that the policy was trained on. Check its values' units."
        )
    return answer


def _named(model: Model, pairs: list[str]) -> dict[str, str]:
    """By folded name."""
    known = {name for mine in model.mines for name in model.needed_of(mine)} | {"block_id"}
    found: dict[str, str] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not (equals and text.strip()):
            raise InputError(
                f"{pair!r} is no NAME=VALUE. Write each with no spaces, as in {model.quantities[-1]}=1.5."
            )
        if (name := fold_case(name)) not in known:
            raise InputError(f"The policy reads nothing named {name!r}. {suggestion(name, sorted(known))}")
        if name in found:
            raise InputError(f"{name} is given twice. Give it once.")
        found[name] = text
    return found
