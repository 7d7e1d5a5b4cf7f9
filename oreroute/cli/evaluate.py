"""`oreroute evaluate`: what a policy earns on other simulations."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from oreroute.cli import options


def evaluate(
    policy: options.PolicyFile,
    blocks: options.BlockFiles = None,
    reclaim: Annotated[
        Literal["rolling", "hindsight"],
        typer.Option(help="rolling knows only what has arrived, as a mine does. hindsight sees the future."),
    ] = "rolling",
    steer: Annotated[
        bool, typer.Option("--steer", help="Re-plan the clusters' destinations as each period is dug.")
    ] = False,
    model: Annotated[
        Path | None,
        typer.Option(
            "--model", metavar="MODEL", help="Pay the policy's decisions by this model's prices and limits."
        ),
    ] = None,
    assignments: options.AssignmentsFile = None,
    plan: options.PlanFile = None,
    report: options.ReportFile = None,
    threads: options.Threads = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a policy on simulations that it has not seen.

    Example: oreroute evaluate laterite.policy --blocks check.parquet --steer
    """
    from oreroute.cli.progress import monitoring
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from oreroute.cli.results import check_outputs, print_figures, write_tables
    from supply_chain.blocks.reading import block_overrides, read_mines
    from supply_chain.model.loading import load_model
    from supply_chain.planning.steering import steering_data
    from supply_chain.policy.file import load_policy
    from trainer.evaluation import scoring
    from trainer.studies import what_if

    with monitoring() as monitor:
        monitor.progress("Reading", 0, None)
        loaded = load_policy(policy)
        if steer:
            steering_data(loaded)  # a policy that cannot steer is refused before its blocks are read
        paying = load_model(model) if model else loaded.model
        if model:
            what_if.check_fits(loaded, paying)
        given = block_overrides(paying, blocks)
        reading = read_mines(paying, given)
        check_outputs([assignments, plan], [report], [policy, *filter(None, [model]), *reading.files])
        own = [
            f"mine {mine} has no --blocks, so it is scored on the model's own file, which training may have seen."
            for mine in loaded.model.mines
            if mine not in given
        ]
        warnings = reading.warnings + own + scoring.late_start(loaded)
        print_remarks(reading.notes, warnings)
        trial = scoring.Trial(threads=threads, progress=monitor.progress, steer=steer)
        if model:
            outcome = what_if.evaluate_under(paying, loaded, reading.blocks, reclaim, trial)
        else:
            outcome = scoring.evaluate(loaded, reading.blocks, reclaim, trial)
    print_remarks(warnings=outcome.figures.warnings)
    write_tables(outcome, assignments, plan)
    if report:
        from trainer.report.writing import write_report

        write_report(report, outcome, policy=loaded)
    if as_json:
        more = {"version": loaded.version, "warnings": warnings + outcome.figures.warnings}
        print_json(outcome.figures.as_dict() | more)
    else:
        if model:
            say(f"Paid by {model}, within its capacities. The policy decides by its own prices and targets.")
        print_figures(outcome.figures)
