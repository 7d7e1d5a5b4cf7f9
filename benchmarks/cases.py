"""Where the benchmarks' cases lie, and how the benchmarks print."""

import argparse
import csv
import os
import platform
import statistics
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from public_cases import KD_CURE, KD_FILES, POOLING_CURE, POOLING_PROBLEMS, kd_job, pooling_job

from supply_chain.blocks.reading import read_mines
from supply_chain.chain.chain import misses
from supply_chain.chain.program import lower
from supply_chain.errors import OrerouteError
from supply_chain.inventory.survey import Survey
from supply_chain.model.loading import load_model
from trainer.clustering.k_means import cluster_mine
from trainer.evaluation.outcome import Outcome
from trainer.problem.problem import Problem
from trainer.problem.totals import ClusteredMine
from trainer.training import Job

REFERENCE_CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
BLEND_TOLERANCE = 0.003  # of a limit
_TITLES = {
    "laterite": "reference laterite",
    "laterite-patchy": "patchy laterite",
    "laterite-walls": "laterite with capacities",
    "small/gold": "small gold",
    "windarling": "Windarling",
    "copper-gold": "reference copper-gold",
    "kd": "KD",
}
_REFERENCE_CURE = (
    "The reference cases are not distributed with oreroute. If you hold them, give --cases FOLDER. "
    "benchmarks/headlines.py, study.py and steering.py make their own data."
)


@dataclass(frozen=True)
class Cases:
    """A case is named by its folder among the reference cases, such as `laterite` or `pooling/rt2`."""

    reference: Path
    kd: Path | None = None  # MineLib's files. None: those among the reference cases
    pooling: Path | None = None  # pooling-network's files. None: the models among the reference cases

    def require(self, names: Iterable[str]) -> None:
        """Exit with the cure for each of these that is absent. `pooling` stands for all of its problems."""
        faults = []
        for name in dict.fromkeys(names):
            if absent := next((file for file in self._files(name) if not file.is_file()), None):
                cure = {"kd": KD_CURE, "pooling": POOLING_CURE}.get(name, _REFERENCE_CURE)
                faults.append(f"error: {title(name)} needs {absent}, which is absent. {cure}")
        if faults:
            sys.exit("\n".join(faults))

    def job(self, name: str, blocks: str | None = None) -> Job:
        """`blocks` names another file of a reference case, such as check.parquet."""
        if name == "kd":
            return kd_job(self.kd or self.reference / "kd")
        if self.pooling and name.startswith("pooling/"):
            return pooling_job(self.pooling / f"{name.removeprefix('pooling/')}.json")[0]
        return _reference_job(self.reference / name, blocks)

    def optima(self) -> dict[str, float]:
        """Of the pooling problems, by name."""
        if self.pooling:
            return {name: pooling_job(self.pooling / f"{name}.json")[1] for name in POOLING_PROBLEMS}
        rows = csv.DictReader((self.reference / "pooling" / "optima.csv").read_text().splitlines())
        return {row["name"]: float(row["optimum"]) for row in rows}

    def _files(self, name: str) -> list[Path]:
        if name == "kd":
            return [(self.kd or self.reference / "kd") / file for file in KD_FILES]
        if name == "pooling" and self.pooling:
            return [self.pooling / f"{problem}.json" for problem in POOLING_PROBLEMS]
        return [self.reference / name / ("optima.csv" if name == "pooling" else "model.toml")]


# What a script can be asked for: the measurement, given the cases and the seeds, and the cases that it needs.
Section = tuple[Callable[[Cases, range], None], tuple[str, ...]]


def parse_options(description: str | None, sections: dict[str, Section]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}")
    parser.add_argument("--seeds", type=int, default=5, help="figures are the median and range of so many")
    parser.add_argument("--kd", type=Path, metavar="FOLDER", help=f"holds MineLib's {' and '.join(KD_FILES)}")
    parser.add_argument("--pooling", type=Path, metavar="FOLDER", help="holds pooling-network's JSON files")
    parser.add_argument(
        "--cases", type=Path, default=REFERENCE_CASES, metavar="FOLDER", help="holds the reference cases"
    )
    options = parser.parse_args()
    if unknown := set(options.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()}. Choose from {', '.join(sections)}.")
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more.")
    return options


def run_sections(chosen: dict[str, Section], options: argparse.Namespace) -> None:
    """Nothing is measured unless the data of every section is there."""
    cases = Cases(options.cases, options.kd, options.pooling)
    cases.require(name for _, needs in chosen.values() for name in needs)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}")
    for name, (measure, _) in chosen.items():
        print(name, flush=True)
        try:
            measure(cases, range(options.seeds))
        except OrerouteError as error:
            sys.exit(f"error: {error}")


def title(name: str) -> str:
    """What docs/benchmarks.md calls a case."""
    return _TITLES.get(name, name.removeprefix("pooling/"))


@cache
def _reference_job(folder: Path, blocks: str | None) -> Job:
    model = load_model(folder / "model.toml")
    return Job(
        model, read_mines(model, {next(iter(model.mines)): folder / blocks} if blocks else None).blocks
    )


def clustered(job: Job, seed: int = 0) -> tuple[list[ClusteredMine], Problem]:
    mines = [
        ClusteredMine.of(job.model, one, cluster_mine(job.model, one, seed)) for one in job.blocks.values()
    ]
    return mines, Problem.of(lower(job.model), Survey.opening(job.model), [mine.totals for mine in mines])


def off_blend(outcome: Outcome) -> float:
    """The part of a laterite plant's open periods in which its feed is off a limit on its chemistry."""
    limits = zip(outcome.problem.program.limits, misses(outcome.chain), strict=True)
    blend = [(limit, miss) for limit, miss in limits if limit.location == "plant" and limit.name != "tonnes"]
    off = np.any([miss > BLEND_TOLERANCE * limit.bound[:, None] for limit, miss in blend], axis=0)
    return float(off[blend[0][0].counted].mean())


def median_and_range(values: Iterable[float], form: str) -> str:
    """The median, and the range if there are several."""
    ordered = sorted(values)
    return f"{statistics.median(ordered):{form}}" + (
        f" ({ordered[0]:{form}} to {ordered[-1]:{form}})" if len(ordered) > 1 else ""
    )


def show(name: str, figure: str) -> None:
    print(f"  {name:<66} {figure}", flush=True)
