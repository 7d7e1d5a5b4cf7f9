"""The steps of the demo."""

import shutil
import sys
from pathlib import Path

import polars as pl

from oreroute.cli.progress import monitoring
from oreroute.cli.reading_report import say, tell
from oreroute.cli.terminal import quoted
from oreroute.synthetic.laterite import write_laterite
from policy_service.child import serving
from policy_service.client import Client
from policy_service.v1.policy_pb2 import AssignRequest
from supply_chain.blocks.reading import read_mines
from supply_chain.errors import InputError, money
from supply_chain.model.loading import load_model
from supply_chain.policy.file import save_policy
from trainer.evaluation.outcome import Figures
from trainer.evaluation.scoring import Trial, evaluate
from trainer.report.writing import write_report
from trainer.training import Job, Training, train

_MARK = ".oreroute-demo"
_FILES = ("model.toml", "train.parquet", "check.parquet", "laterite.policy", "report.html")
_GRADES = ("ni", "fe", "sio2", "mgo")
_SHOWN = (0.1, 0.45, 0.7, 0.78, 0.86, 0.93, 1)  # quantiles of nickel: mostly high, where the choices are


def train_laterite(folder: Path) -> Training:
    """The first two steps, which the live demo shares."""
    _claim(folder)
    tell("", f"1. Generating a synthetic nickel laterite deposit in {folder}")
    model = load_model(write_laterite(folder))
    reading = read_mines(model)
    blocks = reading.blocks["hill"]
    count = len(blocks.simulations)
    say(f"{len(blocks) // count:,} blocks, {count} simulations, {model.periods} periods.")

    tell("", "2. Training a policy")
    with monitoring() as monitor:
        training = train(Job(model, reading.blocks, reading.files), monitor=monitor)
    save_policy(training.policy, folder / "laterite.policy")
    say(f"On its own simulations, with hindsight, it earns {money(training.outcome.figures.objective)}.")
    return training


def run_demo(folder: Path) -> None:
    training = train_laterite(folder)

    tell("", "3. Scoring it on simulations that it has never seen")
    with monitoring() as monitor:
        unseen = read_mines(training.policy.model, {"hill": folder / "check.parquet"}).blocks
        table, steered = (
            evaluate(training.policy, unseen, trial=Trial(progress=monitor.progress, steer=steer))
            for steer in (False, True)
        )
    _side_by_side(table.figures, steered.figures)
    write_report(folder / "report.html", steered, training=training)
    say(f"Open {folder / 'report.html'} to see what it is worth and what it risks.")

    tell("", "4. Starting the service, and asking it about some new blocks over gRPC")
    _route_some(folder)
    _what_next(folder)


def _side_by_side(table: Figures, steered: Figures) -> None:
    say(f"Mean of {table.scenarios} scenarios, with no knowledge of the future:")
    say(f"  {'':<14}{'trained table':>16}{'steered':>16}")
    for name in ("objective", "npv", "penalty"):
        say(f"  {name:<14}" + "".join(f"{money(getattr(one, name)):>16}" for one in (table, steered)))
    say("  overflow (t)  " + "".join(f"{sum(one.overflow.values()):>16,.0f}" for one in (table, steered)))
    gain = steered.objective / table.objective - 1
    say(
        f"Steering re-plans the destinations as each period is dug. Here that changes the objective by {gain:+.1%}."
    )


def _claim(folder: Path) -> None:
    """The demo replaces its own files, and nobody else's."""
    if not (folder / _MARK).exists() and (taken := [name for name in _FILES if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {taken[0]}, which the demo would replace. Name another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARK).write_text("oreroute demo replaces the files that it wrote here.\n")
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Name another folder.") from None


def _route_some(folder: Path) -> None:
    dug = pl.read_parquet(folder / "check.parquet", glob=False).filter(
        pl.col("sim") == pl.col("sim").min(), period=1
    )
    dug = dug.sort("ni", "block_id")[[int(part * (len(dug) - 1)) for part in _SHOWN]]
    heads = "".join(f"{grade:>7}" for grade in _GRADES)
    say(f"  {'block':>6}  rock{heads}  {'material':<17}destination")
    with serving(folder / "laterite.policy") as service, Client(service.grpc) as client:
        for block in dug.iter_rows(named=True):
            request = AssignRequest(
                block_id=str(block["block_id"]),
                period=block["period"],
                values={name: block[name] for name in ("tonnes", *_GRADES)},
                labels={"rock": block["rock"]},
            )
            answer = client.assign(request)
            grades = "".join(f"{block[grade]:>7.2f}" for grade in _GRADES)
            say(
                f"  {block['block_id']:>6}  {block['rock']:<4}{grades}  {answer.material:<17}{answer.destination}"
            )


def _what_next(folder: Path) -> None:
    command = "oreroute" if shutil.which("oreroute") else f"{quoted(sys.executable)} -m oreroute"
    model, policy = (quoted(folder / name) for name in ("model.toml", "laterite.policy"))
    tell("", "The service has stopped. What to try next:")
    for arguments, purpose in (
        (f"demo {quoted(folder)} --live", "watch simulated trucks being steered, in a browser"),
        (f"check {model}", "see how the blocks were read"),
        (f"compare {model}", "set the policy against the best cut-off"),
        (f"serve {policy} --steer", "answer dispatch from the live stocks, until Ctrl-C"),
        ("init YOUR-BLOCKS.csv", "start a model from your own export"),
    ):
        say(f"  {command} {arguments}  # {purpose}")
