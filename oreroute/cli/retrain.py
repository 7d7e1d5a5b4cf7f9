"""`oreroute retrain`: the nightly job."""

import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oreroute.cli import options
from oreroute.cli.store import Keep

if TYPE_CHECKING:
    from supply_chain.model.model import Model
    from supply_chain.site.remaining import Stocktake


def retrain(
    model: options.ModelFile,
    store: Annotated[
        Path, typer.Option("--store", metavar="STORE", help="The store's folder. A new one is begun.")
    ],
    blocks: options.BlockFiles = None,
    from_period: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The period to plan from, by its number or label. Default: the calendar's."
        ),
    ] = None,
    stocks: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The survey: location, tonnes, grades, amounts and arrival."),
    ] = None,
    ledger: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|URL",
            help="The service's ledger. Its inventory gives the period, the stocks and what has been dug.",
        ),
    ] = None,
    steer: Annotated[
        bool, typer.Option("--steer", help="Score both policies steered, as serve --steer runs them.")
    ] = False,
    cold: Annotated[
        bool, typer.Option("--cold", help="Cluster and search afresh, and not from the current policy.")
    ] = False,
    caution: Annotated[
        str | None,
        typer.Option(metavar="auto|NUMBER", help="Default: the current policy's, or auto for a cold start."),
    ] = None,
    clusters: options.Clusters = None,
    seed: options.Seed = 0,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="End the search then, with the best so far.")
    ] = None,
    threads: options.Threads = None,
    keep: Keep = None,
    as_json: options.AsJson = False,
) -> None:
    """Plan from today, and publish the result unless it is worse than the current policy.

    Both are scored by the fairest test at hand. A change to the model is always published: if the current
    destinations win, they get today's prices and limits.

    Example: oreroute retrain model.toml --store store --stocks survey.csv
    """
    from oreroute.cli.progress import monitoring
    from oreroute.cli.reading_report import print_json, print_remarks, say
    from supply_chain.store.runs import run_folder
    from supply_chain.store.store import Store
    from trainer.retraining import run as retraining
    from trainer.retraining.inputs import Request, RetrainingOptions
    from trainer.settings import Settings

    settings = Settings(
        clusters=clusters,
        seed=seed,
        caution="auto" if caution is None else options.number_or_word(caution, float),
        time_limit=time_limit,
        threads=threads,
    )
    how = RetrainingOptions(settings, caution is None, cold, steer)
    request = Request(model, how, blocks, from_period, stocks, _reader_of(ledger))
    with monitoring() as monitor:

        def stop(*_: object) -> None:
            """As an exception, so that the run is recorded as failed."""
            monitor.interrupted.set()
            sys.exit("error: Retraining was stopped before it ended. Run it again.")

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, stop)
        run, notes = retraining.retrain(request, Store(store), monitor, keep)
    print_remarks(notes, run.warnings)
    report, published = run_folder(Store(store), run.number) / retraining.REPORT, run.outcome == "published"
    if as_json:
        print_json({"published": published, **run.model_dump(mode="json"), "report": str(report)})
    else:
        say(f"{'Published' if published else 'Kept'} version {run.version}. {run.reason}")
        if run.dug_tonnes is not None:
            say(f"The inventory is in period {run.period}, of which {run.dug_tonnes:,.0f} t have been dug.")
        if run.cold_because:
            say(f"The candidate started cold: {run.cold_because}.")
        if run.new_inputs:
            say(f"New since the last run: {', '.join(run.new_inputs)}.")
        for change in run.changes:
            if change not in run.reason:
                say(f"Also, {change}.")
        say(f"The report is {report}.")


def _reader_of(ledger: str | None) -> "Callable[[Model], Stocktake] | None":
    if ledger is None:
        return None
    from policy_service.inventory.stocktaking import take_stock
    from policy_service.ledger.address import LedgerAddress

    return partial(take_stock, LedgerAddress.of(ledger))
