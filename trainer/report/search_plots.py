"""Pictures of the search: how its best objective rose with time, and a sweep of its settings."""

from pathlib import Path

import numpy as np
import polars as pl
from markupsafe import Markup
from matplotlib.figure import Figure

from supply_chain.errors import InputError
from supply_chain.files.atomic import check_writable, replacing
from trainer.report.drawing import BLUE, INK, RED, chart, inline, styled
from trainer.report.wording import Money, shortened

_MOST_MARKERS = 60  # more would run together
_NAMES = {"clusters": "Clusters for each material (number)", "particles": "Particles (number)"}


def convergence_chart(history: list[tuple[float, float]], money: Money) -> Markup:
    seconds, best = np.array(history).T
    axes = chart(5.75, 3.0, "Solver time (s)", f"Best objective ({money.unit})")
    changes = np.diff(best, prepend=-np.inf) != 0
    changes[-1] = True
    marker = "o" if changes.sum() < _MOST_MARKERS else ""
    axes.step(seconds[changes], best[changes] / money.scale, where="post", color=BLUE, marker=marker, ms=4)
    axes.set_xlim(left=0)
    return inline(axes, "The best objective against solver time")


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"Cannot write {path}: a plot's name ends in .png, .svg or .pdf. Choose one of them."
        )
    check_writable(path)


def write_sweep_plot(table: pl.DataFrame, title: str, path: Path) -> None:
    check_plot_path(path)
    money = Money.around(abs(table["training_objective"].to_numpy()).max())
    sweeps = table.partition_by("setting")
    with styled(), replacing(path) as stream:
        figure = Figure((1.0 + 4.5 * len(sweeps), 5.6))
        figure.suptitle(shortened(title, 60), fontweight="bold")
        grid = figure.subplots(
            2, len(sweeps), sharex="col", sharey="row", squeeze=False, height_ratios=(2, 1)
        )
        for sweep, (worth, time) in zip(sweeps, grid.T, strict=True):
            values = sweep["value"].to_list()
            training, unseen, error = (
                sweep[name].to_numpy() / money.scale
                for name in ("training_objective", "unseen_objective", "standard_error")
            )
            worth.plot(values, training, "s--", color=RED, label="Training, with hindsight")
            worth.errorbar(
                values, unseen, error, fmt="o-", color=BLUE, capsize=3, label="Unseen, ± standard error"
            )
            time.plot(values, sweep["seconds"].to_numpy(), "o-", color=INK)
            time.set(xscale="log", xlabel=_NAMES[sweep["setting"][0]])
            time.set_xticks(values, [f"{value:,}" for value in values])
            time.minorticks_off()
        grid[0, 0].set_ylabel(f"Objective ({money.unit})")
        grid[0, 0].ticklabel_format(axis="y", style="plain", useOffset=False)
        grid[0, 0].legend()
        grid[1, 0].set(ylabel="Training on one core (s)", ylim=(0, 1.1 * table["seconds"].to_numpy().max()))
        figure.savefig(stream, format=path.suffix.lower()[1:], dpi=140)
