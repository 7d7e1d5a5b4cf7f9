"""`oreroute explain`: where one block goes, and why."""

from typing import Annotated

import typer

from oreroute.cli import options


def explain(
    policy: options.PolicyFile,
    values: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE...", help="The block's grades and codes, as the model names them."
        ),
    ] = None,
    period: Annotated[
        str | None, typer.Option(metavar="N", help="By its number or label. Default: the calendar's.")
    ] = None,
    mine: Annotated[str, typer.Option(metavar="NAME", help="Which mine, if the policy has several.")] = "",
    as_json: options.AsJson = False,
) -> None:
    """Say what a block is worth a tonne at each destination, and which price or limit decides.

    It answers from the trained table. For the live plan's reasons, ask on the service's page.

    Example: oreroute explain gold.policy --period 3 au=0.96
    """
    from oreroute.cli.explanation import answer_for
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from supply_chain.policy.file import load_policy

    answer = answer_for(load_policy(policy), mine, period, values or [])
    print_remarks(warnings=list(answer.warnings))
    if as_json:
        plain = ("destination", "material", "cluster", "period", "unusual", "policy_version")
        listed = ("alternatives", "reasons", "warnings")
        told = {name: getattr(answer, name) for name in plain}
        told |= {name: list(getattr(answer, name)) for name in listed}
        print_json(told | {"worth": dict(sorted(answer.worth.items(), key=lambda one: -one[1]))})
        return
    say(
        f"In period {answer.period} it goes to {answer.destination}, as {answer.material} of cluster {answer.cluster}."
    )
    for reason in answer.reasons:
        say(f"  {reason}")
