"""The README's headline figures. benchmarks/service.py measures the one for the service.

    python benchmarks/headlines.py [SECTION ...] [--seeds N] [--kd FOLDER] [--pooling FOLDER]

laterite makes its own synthetic data. kd and pooling read public files: docs/benchmarks.md says where
to get them. With no section named, it runs laterite, and each of the others whose folder is given.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

from cases import (
    BLEND_TOLERANCE,
    Cases,
    Section,
    median_and_range,
    off_blend,
    parse_options,
    run_sections,
    show,
)
from public_cases import KD_PUBLISHED

import oreroute
from oreroute.synthetic.laterite import write_laterite
from trainer.settings import Settings
from trainer.training import train
from trainer.warm_up import warm_up


def laterite(cases: Cases, seeds: range) -> None:
    """The seconds run from reading the blocks to the finished policy, and leave out compiling."""
    warm_up("swarm")
    steered, unseen, off, fitted, seconds = [], [], [], [], []
    with tempfile.TemporaryDirectory() as folder:
        model = oreroute.load_model(write_laterite(Path(folder)))
        for seed in seeds:
            started = time.perf_counter()
            training = oreroute.train(model, settings=Settings(seed=seed))
            seconds.append(time.perf_counter() - started)
            check = Path(folder, "check.parquet")
            table, outcome = (
                oreroute.evaluate(training.policy, check, steer=steer) for steer in (False, True)
            )
            unseen.append(table.figures.objective / 1e6)
            steered.append(outcome.figures.objective / 1e6)
            off.append(off_blend(outcome))
            fitted.append(training.outcome.figures.objective / 1e6)
    show("demo laterite (synthetic), unseen: steered, millions", median_and_range(steered, ".1f"))
    show(f"  periods off the blend by over {BLEND_TOLERANCE:.1%}", median_and_range(off, ".2%"))
    show("  by its table, millions", median_and_range(unseen, ".1f"))
    show("  on its training simulations, with hindsight, millions", median_and_range(fitted, ".1f"))
    show("  training, with cross-validation, seconds", median_and_range(seconds, ".1f"))


def kd(cases: Cases, seeds: range) -> None:
    job = cases.job("kd")
    for name, clusters in (("KD", None), ("KD by single blocks", "blocks")):
        trainings = (train(job, Settings(seed=seed, clusters=clusters)) for seed in seeds)
        parts = (one.outcome.figures.objective / KD_PUBLISHED for one in trainings)
        show(f"{name}, as a part of the published {KD_PUBLISHED:,}", median_and_range(parts, ".3%"))


def pooling(cases: Cases, seeds: range) -> None:
    """A gap below 0 would mean that the model allows what the published problem does not."""
    all_gaps = []
    for name, optimum in cases.optima().items():
        job = cases.job(f"pooling/{name}")
        trainings = [train(job, Settings(seed=seed)) for seed in seeds]
        gaps = [1 - one.outcome.figures.objective / optimum for one in trainings]
        seconds = median(one.solver_seconds for one in trainings)
        show(f"{name}: gap to its optimum", f"{median_and_range(gaps, 'z.3%')} in {seconds:.1f} s")
        all_gaps += gaps
    show("the widest gap, over all problems and seeds", f"{max(all_gaps, key=abs):z.3%}")


SECTIONS: dict[str, Section] = {
    "laterite": (laterite, ()),
    "kd": (kd, ("kd",)),
    "pooling": (pooling, ("pooling",)),
}


def main() -> None:
    options = parse_options(__doc__, SECTIONS)
    names = options.sections or ["laterite", *(name for name in ("kd", "pooling") if getattr(options, name))]
    run_sections({name: SECTIONS[name] for name in names}, options)


if __name__ == "__main__":
    main()
