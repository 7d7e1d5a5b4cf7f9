"""`oreroute train`: from a model and its simulations to a policy file."""

import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from oreroute.cli import options


def train(
    model: options.ModelFile,
    blocks: options.BlockFiles = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="POLICY", help="The policy file. Default: NAME.policy, from the model's name."),
    ] = None,
    method: Annotated[
        Literal["swarm", "paper"], typer.Option(help="paper is the published baseline.")
    ] = "swarm",
    clusters: Annotated[
        str | None,
        typer.Option(
            metavar="N|blocks",
            help="Clusters for each material, in place of the model's. blocks decides each block of a single "
            "simulation, and gives tables but no policy.",
        ),
    ] = None,
    seed: options.Seed = 0,
    caution: options.Caution = "auto",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="End the search then, with the best policy so far."),
    ] = None,
    particles: Annotated[
        int | None, typer.Option(metavar="N", help="Default: by the problem's size; 20 for paper.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Default: until the swarm stops gaining; 1250 for paper.")
    ] = None,
    inertia: Annotated[float, typer.Option(help="How much speed a particle keeps.")] = 0.6,
    cognitive: Annotated[float, typer.Option(help="The draw to a particle's own best.")] = 0.25,
    social: Annotated[float, typer.Option(help="The draw to the swarm's best.")] = 0.8,
    assignments: options.AssignmentsFile = None,
    plan: options.PlanFile = None,
    report: options.ReportFile = None,
    threads: options.Threads = None,
    dask: options.DaskAddress = None,
    as_json: options.AsJson = False,
) -> None:
    """Train a destination policy on a model's simulations.

    Ctrl-C ends the search with the best policy so far. If the policy file exists, it is then left as it
    was, and the new policy is written beside it as NAME.interrupted.policy.

    Example: oreroute train model.toml --out mine.policy --plan plan.csv
    """
    from oreroute.cli.progress import monitoring, stopping_gently
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from oreroute.cli.results import check_outputs, print_training, write_tables
    from supply_chain.blocks.reading import block_overrides, read_mines
    from supply_chain.model.loading import load_model
    from supply_chain.policy.file import save_policy
    from trainer import training
    from trainer.parallel.processes import on_cluster
    from trainer.settings import Settings

    settings = Settings(
        method=method,
        clusters=options.number_or_word(clusters, int),
        seed=seed,
        caution=options.number_or_word(caution, float),
        time_limit=time_limit,
        particles=particles,
        iterations=iterations,
        inertia=inertia,
        cognitive=cognitive,
        social=social,
        threads=threads,
    )
    loaded = load_model(model)
    name = re.sub(r"[^\w-]+", "-", loaded.name)[:100].strip("-") or "trained"
    out = out or Path(f"{name}.policy")
    with monitoring() as monitor, on_cluster(dask):
        monitor.progress("Reading", 0, None)
        reading = read_mines(loaded, block_overrides(loaded, blocks))
        check_outputs(
            [assignments, plan], [None if clusters == "blocks" else out, report], [model, *reading.files]
        )
        print_remarks(reading.notes, reading.warnings)
        with stopping_gently(monitor):
            result = training.train(training.Job(loaded, reading.blocks, reading.files), settings, monitor)
        gain = None
        if result.policy_if_any and not monitor.interrupted.is_set():
            with suppress(KeyboardInterrupt):  # Ctrl-C here skips the estimate, and keeps the policy
                gain = result.steering_gain(threads, monitor.progress)
    print_remarks(warnings=result.outcome.figures.warnings)
    # The policy goes last, so that a run that fails leaves the old one.
    write_tables(result.outcome, assignments, plan)
    if report:
        from trainer.report.writing import write_report

        write_report(report, result.outcome, training=result)
    if monitor.interrupted.is_set() and out.exists():
        out = out.with_suffix(".interrupted.policy")
    if policy := result.policy_if_any:
        save_policy(policy, out)
    if as_json:
        more = {
            "policy": policy and str(out),
            "version": policy and policy.version,
            "method": method,
            "caution": result.caution,
            "cross_validation": result.cross_validation and asdict(result.cross_validation),
            "solver_seconds": result.solver_seconds,
            "stages": [asdict(stage) for stage in result.stages],
            "notes": result.notes,
            "warnings": reading.warnings + result.outcome.figures.warnings,
            "steering_gain": gain and asdict(gain),
        }
        print_json(result.outcome.figures.as_dict() | more)
        return
    print_training(result, gain)
    if policy:
        say(f"Wrote {out}, version {policy.version}.")
    else:
        say("Single blocks make no policy, so none was written.")
