"""The `oreroute` command, and how its failures end."""

import atexit
import gc
import sys
from typing import Annotated

import typer

import oreroute
from oreroute.cli.assign import assign
from oreroute.cli.check import check
from oreroute.cli.compare import compare
from oreroute.cli.cut_offs import cut_offs
from oreroute.cli.demo import demo
from oreroute.cli.evaluate import evaluate
from oreroute.cli.explain import explain
from oreroute.cli.init import init
from oreroute.cli.ledger import ledger
from oreroute.cli.retrain import retrain
from oreroute.cli.serve import serve
from oreroute.cli.store import store
from oreroute.cli.sweep import sweep
from oreroute.cli.terminal import spell_out_what_cannot_be_shown
from oreroute.cli.train import train
from supply_chain.errors import InputError, OrerouteError

app = typer.Typer(
    help="Decide where each mined block goes: train a policy on simulations, and serve it to dispatch.",
    epilog="Example: oreroute demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"oreroute {oreroute.__version__}")
        raise typer.Exit


@app.callback()
def _group(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the release and exit."),
    ] = False,
) -> None:
    pass


_COMMANDS = (demo, init, check, train, evaluate, compare, sweep, assign, explain, cut_offs, serve, retrain)
for command in _COMMANDS:
    app.command()(command)
app.add_typer(store, name="store")
app.add_typer(ledger, name="ledger")


def main() -> None:
    # Or the interpreter walks all that was imported as it ends, for up to half a second.
    atexit.register(gc.freeze)
    spell_out_what_cannot_be_shown()
    try:
        app(prog_name="oreroute")
    except OrerouteError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
