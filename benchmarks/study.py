"""The published study on the demo laterite, which is synthetic. It prints the tables of docs/benchmarks.md.

python benchmarks/study.py [--report FILE.html]
"""

import argparse
import tempfile
import time
from pathlib import Path

import joblib
import polars as pl

import oreroute
from oreroute.synthetic.laterite import write_laterite

CLUSTERS, PARTICLES = (5, 10, 25, 50, 100), (5, 10, 20)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _head(*names: str) -> None:
    print()
    _row(*names)
    print("|---" * len(names) + "|")


def _millions(amount: float | None, error: float | None = None) -> str:
    return "" if amount is None else f"{amount / 1e6:.1f}" + (f" ± {error / 1e6:.1f}" if error else "")


def strategies(model: oreroute.Model, check: Path, report: Path | None) -> None:
    found = oreroute.compare(model, check=check)
    _head("strategy", "training", "unseen", "against the default")
    for name, one in found.strategies.items():
        gap = found.difference(name, "default")
        against = "" if name == "default" else _millions(gap.mean, gap.standard_error)
        unseen = _millions(one.figures.objective, one.standard_error)
        _row(f"`{name}`", _millions(one.training_objective), unseen, against)
    print(f"\n{found.strategies['cut_off'].description}")
    if report:
        oreroute.write_report(report, found.outcome, comparison=found)


def blocks_against_clusters(model: oreroute.Model, train: Path) -> None:
    single = pl.read_parquet(train).filter(pl.col("sim") == pl.col("sim").min())
    _head("on one simulation", "50 clusters", "single blocks")
    for method in ("paper", "swarm"):
        both = [oreroute.Settings(method=method, clusters=one, caution=0) for one in (50, "blocks")]
        trained = [oreroute.train(model, single, settings=settings) for settings in both]
        _row(method, *(_millions(one.outcome.figures.objective) for one in trained))


def sweeps(model: oreroute.Model, check: Path) -> None:
    _head("method", "setting", "training", "unseen", "seconds")
    for method in ("paper", "swarm"):
        settings = oreroute.Settings(method=method, caution=1 if method == "swarm" else 0)
        table = oreroute.sweep(model, clusters=CLUSTERS, particles=PARTICLES, check=check, settings=settings)
        for setting, value, training, unseen, error, seconds in table.iter_rows():
            _row(
                method, f"{value} {setting}", _millions(training), _millions(unseen, error), f"{seconds:.0f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--report", type=Path, help="also write the comparison's report")
    report, started = parser.parse_args().report, time.perf_counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = oreroute.load_model(write_laterite(folder))
        print("Objectives in millions; ± is one standard error.")
        strategies(model, folder / "check.parquet", report)
        blocks_against_clusters(model, folder / "train.parquet")
        sweeps(model, folder / "check.parquet")
    print(f"\n{time.perf_counter() - started:.0f} s on {joblib.cpu_count()} cores.")


if __name__ == "__main__":
    main()
