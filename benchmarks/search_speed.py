"""How long the kernel, the search and the whole commands take."""

import shutil
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import polars as pl
from cases import Cases, clustered, show
from commands import run_command

from supply_chain.optimiser.ascent import Optimiser
from supply_chain.optimiser.step_schedule import StepSchedule, StepSettings
from trainer.search.points import Point
from trainer.search.scaling import measure_scales
from trainer.settings import Settings
from trainer.training import train

sys.path.append(str(Path(__file__).parents[1]))
from tests.twin import run_twin


def kernel(cases: Cases, seeds: range) -> None:
    _, problem = clustered(cases.job("laterite"))
    point, model = Point.anywhere(problem, np.random.default_rng(0)), problem.program.model
    chain = problem.chain(point.split)
    arrivals = dict(zip(model.locations, chain.arrivals, strict=True))
    shares = {route[:3]: share for route, share in zip(problem.program.routes, chain.shares, strict=True)}
    settings = StepSettings(share_rate=0.01, penalty_factor=1)
    optimiser, steps = Optimiser(chain, measure_scales(problem)), StepSchedule(settings, settings).steps(100)
    ours, twin, step = (
        min(timeit.repeat(work, number=number, repeat=9)) / number * 1e6
        for work, number in (
            (chain.run, 200),
            (lambda: run_twin(model, arrivals, shares), 3),
            (lambda: optimiser.run(steps), 2),
        )
    )
    show(
        "reference laterite's chain, 20 scenarios by 44 periods",
        f"{ours:.0f} us; twin {twin:.0f} us: {twin / ours:.0f}x",
    )
    show("with its adjoint and a step of the shares", f"{step / len(steps):.0f} us")


def race(cases: Cases, seeds: range) -> None:
    for seed in seeds[:3]:
        paper = train(cases.job("laterite"), Settings(method="paper", seed=seed))
        # The default's initial solution comes before its cross-validation, which need not run here.
        history = train(
            cases.job("laterite"), Settings(seed=seed, time_limit=paper.solver_seconds / 4)
        ).history
        goal = paper.outcome.figures.objective
        seconds = next((when for when, objective in history if objective >= goal), np.inf)
        figure = f"{seconds:.2f} s of {paper.solver_seconds:.1f} s: 1/{paper.solver_seconds / seconds:.0f}"
        show(f"seed {seed}: time to the paper method's {goal / 1e6:.0f} million", figure)


def commands(cases: Cases, seeds: range) -> None:
    laterite = cases.reference / "laterite"
    with tempfile.TemporaryDirectory() as folder:
        policy = Path(folder, "laterite.policy")
        training = ("train", laterite / "model.toml", "--out", policy)
        took: dict[str, float] = {}
        for name, arguments, beside in (
            ("train --method paper", (*training, "--method", "paper"), ""),
            ("train --caution 0", (*training, "--caution", "0"), "train --method paper"),
            ("train", training, "train --method paper"),
            ("evaluate", ("evaluate", policy, "--blocks", laterite / "check.parquet"), "train"),
            ("train --threads 1", (*training, "--threads", "1"), "train"),
        ):
            took[name], memory, _ = run_command(*arguments)
            ratio = f", {took[name] / took[beside]:.2f}x {beside}" if beside else ""
            show(name, f"{took[name]:.1f} s, {memory:.2f} GB{ratio}")


def scaling(cases: Cases, seeds: range) -> None:
    """The larger deposits are the reference laterite's own blocks again, with their grades jittered."""
    laterite = cases.reference / "laterite"
    blocks, random = pl.read_parquet(laterite / "train.parquet"), np.random.default_rng(0)

    def copies(column: str, tonnes: float) -> pl.DataFrame:
        step = pl.col(column).cast(pl.Int32).max()
        return pl.concat(
            blocks.with_columns(
                pl.col(column).cast(pl.Int32) + copy * step,
                pl.col("tonnes") * tonnes,
                *(
                    pl.col(grade) * random.uniform(0.98, 1.02, len(blocks))
                    for grade in ("ni", "fe", "sio2", "mgo")
                ),
            )
            for copy in range(10)
        )

    with tempfile.TemporaryDirectory() as folder:
        model, base = shutil.copy(laterite / "model.toml", folder), 0.0
        for name, table in (
            ("as it is", lambda: blocks),
            ("10x blocks", lambda: copies("block_id", 0.1)),
            ("10x simulations", lambda: copies("sim", 1.0)),
        ):
            table().write_parquet(Path(folder, "train.parquet"))
            seconds, memory, _ = run_command("train", model, "--out", Path(folder, "out.policy"))
            base = base or seconds
            show(f"train, {name}", f"{seconds:.0f} s ({seconds / base:.1f}x), {memory:.1f} GB")
