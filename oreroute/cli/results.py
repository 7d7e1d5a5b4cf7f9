"""Results on the terminal: of an evaluation, a comparison and a sweep."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from oreroute.cli.reading_report import print_columns, say
from supply_chain.errors import InputError, money
from supply_chain.files.atomic import check_writable
from supply_chain.tables.writing import check_table_path, write_table
from trainer.evaluation.outcome import Figures, Outcome
from trainer.evaluation.statistics import Mean
from trainer.report.wording import number
from trainer.studies.comparison import Comparison
from trainer.training import Training


def check_outputs(
    tables: Iterable[Path | None], others: Iterable[Path | None], inputs: Iterable[Path]
) -> None:
    """Before the work starts: each can be written, and replaces neither an input nor another output."""
    taken = {path.resolve() for path in inputs}
    for paths, check in ((tables, check_table_path), (others, check_writable)):
        for path in filter(None, paths):
            check(path)
            if path.resolve() in taken:
                raise InputError(f"{path} is already an input or an output of this run. Choose another name.")
            taken.add(path.resolve())


def write_tables(outcome: Outcome, assignments: Path | None, plan: Path | None) -> None:
    if assignments:
        write_table(outcome.assignments_table(), assignments)
    if plan:
        write_table(outcome.plan_table(), plan)


def print_figures(figures: Figures) -> None:
    how = f"{'steered, ' if figures.steered else ''}with {figures.reclaim} reclaim"
    say(f"Mean of {figures.scenarios:,} scenario(s), {how}, in {figures.seconds:.1f} s:")
    for name in ("objective", "npv", "penalty"):
        say(f"  {name:<10}{money(getattr(figures, name)):>18}")
    missed = [miss for miss in figures.targets if miss.missed]
    for miss in missed:
        say(
            f"  {miss.location} {miss.target} is {'over its max' if miss.limit == 'max' else 'under its min'} in "
            f"{miss.missed:.1%} of periods, by {number(miss.mean_miss)} on average and {number(miss.worst_miss)} at "
            f"worst, costing {money(miss.penalty)}"
        )
    if figures.targets:
        say(f"  {len(figures.targets) - len(missed)} of {len(figures.targets)} limits are always met.")
    for name, tonnes in figures.bought.items():
        say(f"  {tonnes:,.0f} t of {name} are bought.")
    if figures.walls and not figures.overflow:
        binding = sum(capacity.binds > 0 for capacity in figures.walls)
        say(f"  No capacity is passed, and {binding} of {len(figures.walls)} are sometimes full.")


def print_training(training: Training, steering_gain: Mean | None) -> None:
    rows = [
        (one.name, "" if one.gain is None else money(one.gain), f"{one.seconds:.1f}")
        for one in training.stages
    ]
    print_columns([("stage", "gain", "seconds"), *rows])
    print_figures(training.outcome.figures)
    if held_out := training.cross_validation:
        say(
            f"Cross-validated objective: {money(held_out.objective)} +/- {money(held_out.standard_error)} "
            f"({held_out.folds} folds, rolling reclaim, caution {held_out.caution:g})."
        )
        say("Believe the cross-validated figure: the training one saw its own simulations, and their future.")
    if steering_gain:
        say(
            f"Steering adds {with_error(steering_gain)} on a few training scenarios, and usually more on new "
            "ground. Measure it with evaluate --steer."
        )
    for note in training.notes:
        say(note)


def with_error(one: Mean) -> str:
    return money(one.mean) + ("" if one.standard_error is None else f" +/- {money(one.standard_error)}")


def print_comparison(comparison: Comparison) -> None:
    scenarios = comparison.outcome.figures.scenarios
    if gains := comparison.gains_over_current:
        say(
            f"Gain over the site's present rule: {with_error(gains['steered'])} steered, and "
            f"{with_error(gains['default'])} by the table."
        )
    say(f"Mean of {scenarios:,} {'unseen ' if comparison.unseen else ''}scenario(s), with rolling reclaim:")
    rows = [("strategy", "objective", "npv", "penalty", "against the default", "seconds")]
    for name, one in comparison.strategies.items():
        sums = money(one.figures.objective), money(one.figures.npv), money(one.figures.penalty)
        against = "" if name == "default" else with_error(comparison.difference(name, "default"))
        rows.append((name, *sums, against, f"{one.figures.seconds:.1f}"))
    print_columns(rows)
    say(f"Value of the stochastic solution (VSS): {with_error(comparison.vss)}")
    say(f"Expected value of perfect information (EVPI): {with_error(comparison.evpi)}")
    say("+/- is one standard error of paired differences.")
    say("wait_and_see knows each scenario beforehand. A heuristic finds it, so it is not proven optimal.")
    say(f"cut_off: {comparison.strategies['cut_off'].description}")


def print_sweep(table: pl.DataFrame) -> None:
    rows = [("setting", "value", "training objective", "unseen objective", "seconds")]
    for setting, value, training, unseen, error, seconds in table.iter_rows():
        rows.append((setting, str(value), money(training), with_error(Mean(unseen, error)), f"{seconds:.1f}"))
    print_columns(rows)
