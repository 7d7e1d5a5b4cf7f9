"""`oreroute sweep`: how many clusters and particles are enough."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from oreroute.cli import options
from supply_chain.errors import InputError


def sweep(
    model: options.ModelFile,
    clusters: Annotated[
        str | None, typer.Option(metavar="N,N,..", help="Clusters for each material.")
    ] = None,
    particles: Annotated[str | None, typer.Option(metavar="N,N,..", help="Sizes of the swarm.")] = None,
    blocks: options.BlockFiles = None,
    check: options.CheckFiles = None,
    hold_out: options.HoldOut = 1 / 3,
    method: Annotated[Literal["swarm", "paper"], typer.Option(help="The search to sweep.")] = "swarm",
    seed: options.Seed = 0,
    caution: options.Caution = "auto",
    time_limit: options.EachTimeLimit = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="Of each search. See train.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table (.csv or .parquet).")
    ] = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="The plot (.png, .svg or .pdf).")] = Path(
        "sweep.png"
    ),
    threads: options.Threads = None,
    dask: options.DaskAddress = None,
    as_json: options.AsJson = False,
) -> None:
    """Train with each number of clusters, and of particles, and score on unseen simulations.

    One setting changes at a time. With neither list: 5,10,25,50,100 clusters, and 5,10,15,20 particles.

    Example: oreroute sweep model.toml --clusters 5,25,50 --particles 5,20
    """
    from oreroute.cli.progress import monitoring
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from oreroute.cli.results import check_outputs, print_sweep
    from supply_chain.blocks.reading import block_overrides
    from supply_chain.model.loading import load_model
    from supply_chain.tables.writing import write_table
    from trainer.parallel.processes import on_cluster
    from trainer.report.search_plots import check_plot_path, write_sweep_plot
    from trainer.settings import Settings
    from trainer.studies import sweeping
    from trainer.studies.study import read_study_inputs

    settings = Settings(
        method=method,
        seed=seed,
        caution=options.number_or_word(caution, float),
        time_limit=time_limit,
        iterations=iterations,
        threads=threads,
    )
    points = sweeping.sweep_points(settings, _numbers("clusters", clusters), _numbers("particles", particles))
    loaded = load_model(model)
    check_plot_path(plot)
    with monitoring() as monitor, on_cluster(dask):
        monitor.progress("Reading", 0, None)
        inputs = read_study_inputs(
            loaded, block_overrides(loaded, blocks), block_overrides(loaded, check), {}
        )
        check_outputs([out], [plot], [model, *inputs.files])
        study = inputs.study(hold_out, seed)
        print_remarks(inputs.notes, inputs.warnings + study.notes)
        table = sweeping.sweep(study, points, monitor)
    if as_json:
        print_json({"runs": table.to_dicts(), "plot": str(plot), "notes": study.notes})
    else:
        print_sweep(table)
    if out:
        write_table(table, out)
    write_sweep_plot(table, f"{loaded.name}, method {method}", plot)
    if not as_json:
        say(f"Wrote {plot}.")


def _numbers(name: str, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"--{name} cannot be {text!r}. Give whole numbers with commas, such as 5,10,25."
        ) from None
