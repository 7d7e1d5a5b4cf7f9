"""`oreroute store`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from oreroute.cli.options import AsJson, PolicyFile

store = typer.Typer(
    help="Keep policy versions, and choose the one that is served.",
    epilog="Example: oreroute store publish store laterite.policy",
    no_args_is_help=True,
)
Folder = Annotated[Path, typer.Argument(metavar="STORE", help="The store's folder.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the history.")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who, for the history. Default: user@host.")]
Keep = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="Versions to keep from now on; at first 10. The previous always stays."
    ),
]
_TIME = "%Y-%m-%d %H:%M UTC"


@store.command("list")
def list_(
    folder: Folder,
    runs: Annotated[bool, typer.Option("--runs", help="List the retraining runs instead.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show the versions and the history of who changed the current one, the latest first.

    Example: oreroute store list store
    """
    from oreroute.cli.reading_report import print_json, say
    from supply_chain.store.runs import runs_of
    from supply_chain.store.store import Store

    opened = Store(folder)
    history, versions = opened.history(), opened.versions()
    if runs:
        found = list(runs_of(opened))
        record: dict[str, object] = {"runs": [run.model_dump(mode="json") for run in found]}
        lines = [f"{run.number:>4}  {run.started:{_TIME}}  {run.outcome:<9}  {run.reason}" for run in found]
    else:
        previous = next(iter(history.trail[-2:-1]), None)
        record = {
            "current": history.current,
            "previous": previous,
            "versions": versions,
            "history": [change.model_dump(mode="json") for change in reversed(history.changes)],
        }
        states: dict[str | None, str] = dict.fromkeys(history.withdrawn, "rolled back")
        states |= {previous: "previous", history.current: "current"}
        lines = [f"{version}  {states.get(version, '')}".rstrip() for version in versions]
        lines += ["", "History:"] if history.changes else []
        lines += (
            f"{one.at:{_TIME}}  {one.action:<8}  {one.version}  {one.by}: {one.reason}"
            for one in reversed(history.changes)
        )
    if as_json:
        print_json(record)
    else:
        for line in lines or [f"There is no {'run' if runs else 'version'} yet."]:
            say(line)


@store.command()
def publish(
    folder: Folder,
    policy: PolicyFile,
    reason: Reason = None,
    by: By = None,
    keep: Keep = None,
    as_json: AsJson = False,
) -> None:
    """Make a policy current, with no test of its worth. A new store is begun if need be.

    Example: oreroute store publish store laterite.policy --reason "the new reserve model"
    """
    from supply_chain.policy.file import load_policy
    from supply_chain.store.store import Store
    from supply_chain.store.writing import writing

    loaded = load_policy(policy)
    with writing(Store(folder), by, keep) as writer:
        published = writer.publish(loaded, reason or f"Published by hand from {policy.name}.")
    words = f"Version {loaded.version} is {'now' if published else 'already'} current."
    print(json.dumps({"published": published, "version": loaded.version}) if as_json else words)


@store.command()
def rollback(
    folder: Folder,
    to: Annotated[
        str | None, typer.Option(metavar="VERSION", help="It or its first digits. Default: one step back.")
    ] = None,
    reason: Reason = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Make the previous version current again. Retraining on the same inputs will not undo this.

    Example: oreroute store rollback store --reason "the survey was wrong"
    """
    from supply_chain.store.store import Store
    from supply_chain.store.writing import writing

    opened = Store(folder)
    opened.history()  # so that a mistyped path begins no store
    with writing(opened, by) as writer:
        before = opened.history().current
        version = writer.roll_back(reason or "Rolled back by hand.", to)
    words = f"Version {version} is now current, in place of {before}."
    print(json.dumps({"version": version, "replaced": before}) if as_json else words)
