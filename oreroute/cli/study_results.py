"""A comparison and a sweep, on the terminal."""

from collections.abc import Sequence

import polars as pl

from oreroute.cli.reading_report import say
from oreroute.cli.results import with_error
from supply_chain.errors import money
from trainer.evaluation.statistics import Mean
from trainer.studies.comparison import Comparison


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
    _print_columns(rows)
    say(f"Value of the stochastic solution (VSS): {with_error(comparison.vss)}")
    say(f"Expected value of perfect information (EVPI): {with_error(comparison.evpi)}")
    say("+/- is one standard error of paired differences.")
    say("wait_and_see knows each scenario beforehand. A heuristic finds it, so it is not proven optimal.")
    say(f"cut_off: {comparison.strategies['cut_off'].description}")


def print_sweep(table: pl.DataFrame) -> None:
    rows = [("setting", "value", "training objective", "unseen objective", "seconds")]
    for setting, value, training, unseen, error, seconds in table.iter_rows():
        rows.append((setting, str(value), money(training), with_error(Mean(unseen, error)), f"{seconds:.1f}"))
    _print_columns(rows)


def _print_columns(rows: Sequence[Sequence[str]]) -> None:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        say(
            f"  {name:<{first}}"
            + "".join(f"  {cell:>{width}}" for cell, width in zip(cells, widths, strict=True))
        )
