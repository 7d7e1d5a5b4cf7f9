"""What steering earns beside the table on unseen ground, and how fast it is.

    python benchmarks/steering.py [SECTION ...] [--seeds N] [--cases FOLDER]

`others` makes its own synthetic mines, and is the default. `reference` and `speed` need the reference cases,
which are not distributed with oreroute. It needs the `benchmarks` extra.
"""

import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import mean

import numpy as np
import polars as pl
from cases import Cases, Section, median_and_range, parse_options, run_sections, show, title
from commands import run_command
from other_mines import OTHER_MINES, write_mine

import oreroute
from supply_chain.blocks.reading import read_mines
from supply_chain.inventory.survey import Survey
from supply_chain.planning.steering import Replan, Steering
from supply_chain.site.remaining import Remaining
from trainer.evaluation import scoring
from trainer.evaluation.following import rolling

sys.path.append(str(Path(__file__).parents[1]))
from tests.twin import score_tables

# By case: the files to train on, if they are not its model's, and those to score on, by mine.
_REFERENCE: dict[str, tuple[str | None, dict[str, str]]] = {
    "laterite": (None, {"hill": "check.parquet"}),
    "laterite-patchy": (None, {"hill": "check.parquet"}),
    "laterite-walls": (None, {"hill": "../laterite/check.parquet"}),
    "small/gold": ("train.parquet", {"pit": "check.parquet"}),
    "windarling": (None, {"bench": "truth.parquet"}),
    "copper-gold": (None, {"north": "north-check.parquet", "south": "south-check.parquet"}),
}


def _recomputed(outcome: oreroute.Outcome, model: oreroute.Model, unseen: Mapping[str, Path]) -> None:
    """Exit unless plain numpy, given only the two tables, finds the same objective and no capacity passed."""
    excess: dict[tuple[str, str], float] = {}
    tables = (outcome.assignments_table(), outcome.plan_table(), outcome.scenarios)
    objective = score_tables(model, read_mines(model, unseen).blocks, *tables, excess)
    if (
        not np.isclose(objective, outcome.figures.objective, rtol=1e-7)
        or max(excess.values(), default=0) > 1e-3
    ):
        sys.exit(
            f"error: {model.name}: {outcome} is recomputed as {objective:,.0f}, with the excess {excess}."
        )


def _gain(
    name: str, model: oreroute.Model, train: Path | None, unseen: Mapping[str, Path], seeds: range
) -> float:
    """Show the table, steering, and steering with the rows shuffled. Gives the mean gain of the last two."""
    read = {mine: pl.read_parquet(file) for mine, file in unseen.items()}
    found = []
    for seed in seeds:
        policy = oreroute.train(model, train, settings=oreroute.Settings(seed=seed)).policy
        shuffled = {mine: table.sample(fraction=1, shuffle=True, seed=seed) for mine, table in read.items()}
        outcomes = [
            oreroute.evaluate(policy, rows, steer=steer)
            for rows in (unseen, shuffled)
            for steer in (False, True)
        ]
        if seed == seeds[0]:
            _recomputed(outcomes[1], model, unseen)
        found.append([one.figures.objective / 1e6 for one in outcomes])
    table, steered, shuffled_table, shuffled_steered = np.array(found).T
    gains = [(steered - table) / np.abs(table), (shuffled_steered - shuffled_table) / np.abs(shuffled_table)]
    form = ".2f" if table.max() < 100 else ".1f"
    show(f"{name}: the table", median_and_range(table, form))
    show("  steered", f"{median_and_range(steered, form)}: {median_and_range(gains[0], '+.1%')}")
    show(
        "  steered, with the rows shuffled",
        f"{median_and_range(shuffled_steered, form)}: {median_and_range(gains[1], '+.1%')}",
    )
    return float(np.mean(gains))


def others(cases: Cases, seeds: range) -> None:
    gains = []
    for name in OTHER_MINES:
        with tempfile.TemporaryDirectory() as folder:
            model = oreroute.load_model(write_mine(name, Path(folder)))
            gains.append(_gain(name, model, None, {"pit": Path(folder, "check.parquet")}, seeds))
    show("the mean gain, over mines, seeds and both orders", f"{mean(gains):+.1%}")


def reference(cases: Cases, seeds: range) -> None:
    for name, (train, unseen) in _REFERENCE.items():
        folder = cases.reference / name
        files = {mine: folder / file for mine, file in unseen.items()}
        _gain(
            title(name),
            oreroute.load_model(folder / "model.toml"),
            folder / train if train else None,
            files,
            seeds,
        )


class _Timed(Steering):
    """Notes the milliseconds of each re-plan, apart for those that open a period."""

    def __init__(self, policy: oreroute.Policy) -> None:
        super().__init__(policy)
        self.opening: list[float] = []
        self.later: list[float] = []

    def replan(self, survey: Survey, remaining: Remaining) -> Replan:
        started, replan = time.perf_counter(), super().replan(survey, remaining)
        (self.later if remaining.found.any() else self.opening).append(1e3 * (time.perf_counter() - started))
        return replan


def _replans(policy: oreroute.Policy, blocks: Path) -> None:
    table, planner = scoring.prepare(
        policy, read_mines(policy.model, {"hill": blocks}).blocks, scoring.Trial(steer=True, most_scenarios=4)
    )
    timed = [_Timed(policy) for _ in range(table.problem.lanes)]
    rolling(table, planner, timed.__getitem__, threads=1)
    opening, later = (
        np.concatenate([getattr(one, kind) for one in timed[1:]]) for kind in ("opening", "later")
    )
    for name, times in (("a re-plan", later), ("a period's first", opening)):
        show(
            f"{name}: median and 99th percentile",
            "{:.2f} and {:.2f} ms".format(*np.percentile(times, [50, 99])),
        )
    show("re-plans in a period", f"{len(later) / len(opening) + 1:.0f}")


def speed(cases: Cases, seeds: range) -> None:
    """The larger deposits are the same blocks, each cut into equal parts."""
    laterite = cases.reference / "laterite"
    with tempfile.TemporaryDirectory() as name:
        policy, check = Path(name, "laterite.policy"), Path(name, "check.parquet")
        for parts in (1, 2, 4):
            for file in ("train.parquet", "check.parquet"):
                cut = pl.read_parquet(laterite / file).join(pl.DataFrame({"part": range(parts)}), how="cross")
                block_id = pl.col("block_id").cast(pl.Int32) * parts + pl.col("part")
                cut.with_columns(block_id, pl.col("tonnes") / parts).write_parquet(Path(name, file))
            run_command(
                "train",
                laterite / "model.toml",
                "--blocks",
                Path(name, "train.parquet"),
                "--caution",
                "1",
                "--out",
                policy,
            )
            if parts == 1:
                _replans(oreroute.load_policy(policy), check)
            rounds = [
                [run_command("evaluate", policy, "--blocks", check, *flag)[:2] for flag in ((), ("--steer",))]
                for _ in (seeds if parts == 1 else seeds[:1])
            ]
            (plain, plain_memory), (steered, memory) = np.median(rounds, axis=0)
            figure = f"{steered:.1f} s, {steered / plain:.2f}x evaluate; {memory:.2f} GB against {plain_memory:.2f}"
            show(
                f"evaluate --steer, {parts}x blocks, with a policy of {policy.stat().st_size / 1e6:.1f} MB",
                figure,
            )


SECTIONS: dict[str, Section] = {
    "others": (others, ()),
    "reference": (reference, tuple(_REFERENCE)),
    "speed": (speed, ("laterite",)),
}


def main() -> None:
    options = parse_options(__doc__, SECTIONS)
    run_sections({name: SECTIONS[name] for name in options.sections or ["others"]}, options)


if __name__ == "__main__":
    main()
