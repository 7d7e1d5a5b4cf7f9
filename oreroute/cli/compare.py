"""`oreroute compare`: the published study, on any model."""

from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli import options


def compare(
    model: options.ModelFile,
    blocks: options.BlockFiles = None,
    check: options.CheckFiles = None,
    hold_out: options.HoldOut = 1 / 3,
    estimate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[MINE=]FILE", help="An estimated model. Default: the training simulations' mean."
        ),
    ] = None,
    clusters: options.Clusters = None,
    seed: options.Seed = 0,
    caution: options.Caution = "auto",
    time_limit: options.EachTimeLimit = None,
    particles: Annotated[int | None, typer.Option(metavar="N", help="For both methods. See train.")] = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="For both methods. See train.")] = None,
    report: options.ReportFile = None,
    cut_offs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the best cut-off's thresholds (.csv or .parquet)."),
    ] = None,
    threads: options.Threads = None,
    dask: options.DaskAddress = None,
    as_json: options.AsJson = False,
) -> None:
    """Set a trained policy against its rivals, on simulations that none has seen.

    They are the site's present rule (if the model file gives it), the best cut-off, a policy from the
    estimate alone, the paper's method, the same policy steered, and wait-and-see.

    Example: oreroute compare model.toml --check check.parquet --report report.html
    """
    from oreroute.cli.progress import monitoring
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from oreroute.cli.results import check_outputs, print_comparison
    from supply_chain.blocks.reading import block_overrides
    from supply_chain.model.loading import load_model
    from supply_chain.tables.writing import write_table
    from trainer.parallel.processes import on_cluster
    from trainer.report.writing import write_report
    from trainer.settings import Settings
    from trainer.studies import comparison
    from trainer.studies.study import read_study_inputs

    settings = Settings(
        clusters=clusters,
        seed=seed,
        caution=options.number_or_word(caution, float),
        time_limit=time_limit,
        particles=particles,
        iterations=iterations,
        threads=threads,
    )
    loaded = load_model(model)
    with monitoring() as monitor, on_cluster(dask):
        monitor.progress("Reading", 0, None)
        own, others, estimates = (block_overrides(loaded, one) for one in (blocks, check, estimate))
        inputs = read_study_inputs(loaded, own, others, estimates, current=True)
        check_outputs([cut_offs], [report], [model, *inputs.files])
        study = inputs.study(hold_out, seed)
        print_remarks(inputs.notes, inputs.warnings + study.notes)
        found = comparison.compare(study, inputs.estimates, settings, monitor, inputs.files)
    if as_json:
        print_json(found.as_dict())
    else:
        print_comparison(found)
    untold = [note for note in found.notes if note not in study.notes]
    print_remarks(warnings=found.outcome.figures.warnings + untold)
    if cut_offs:
        write_table(found.cut_offs, cut_offs)
    if report:
        write_report(report, found.outcome, comparison=found)
        if not as_json:
            say(f"Wrote {report}.")
