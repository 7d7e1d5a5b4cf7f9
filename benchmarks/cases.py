"""The reference cases beside the checkout, and how the benchmarks print."""

import os
import platform
import statistics
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.program import lower
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from trainer.clustering.k_means import cluster_mine
from trainer.problem.clustered_mine import ClusteredMine
from trainer.problem.problem import Problem
from trainer.training import Job

CASES = Path(__file__).parents[2] / "shared" / "cases"


def require_cases() -> None:
    if not CASES.is_dir():
        print("Skipped: the reference cases in ../shared are absent.")
        sys.exit(0)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}")


@cache
def job_of(case: str, blocks: str | None = None) -> Job:
    model = load_model(CASES / case / "model.toml")
    return Job(
        model, read_mines(model, {next(iter(model.mines)): CASES / case / blocks} if blocks else None).blocks
    )


def clustered(job: Job, seed: int = 0) -> tuple[list[ClusteredMine], Problem]:
    mines = [
        ClusteredMine.of(job.model, one, cluster_mine(job.model, one, seed)) for one in job.blocks.values()
    ]
    return mines, Problem.of(lower(job.model), Survey.opening(job.model), [mine.totals for mine in mines])


def median_and_range(values: Iterable[float], form: str) -> str:
    """The median, and the range if there are several."""
    ordered = sorted(values)
    return f"{statistics.median(ordered):{form}}" + (
        f" ({ordered[0]:{form}} to {ordered[-1]:{form}})" if len(ordered) > 1 else ""
    )


def show(name: str, figure: str, target: str = "") -> None:
    print(f"  {name:<59} {figure}" + (f"   [target: {target}]" if target else ""), flush=True)
