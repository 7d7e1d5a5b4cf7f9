"""The published sweeps: one setting at a time, with what it earns in training and unseen, and its time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from supply_chain.errors import InputError
from trainer.monitor import RunMonitor
from trainer.settings import Settings
from trainer.studies.study import Study, run_all, train_and_score
from trainer.warm_up import warm_up

USUAL = {"clusters": (5, 10, 25, 50, 100), "particles": (5, 10, 15, 20)}
_COLUMNS = {
    "setting": str,
    "value": int,
    **dict.fromkeys(["training_objective", "unseen_objective", "standard_error", "seconds"], float),
}


def sweep_points(
    settings: Settings, clusters: Sequence[int] | None = None, particles: Sequence[int] | None = None
) -> dict[tuple[str, int], Settings]:
    """Each value with all else as in `settings`. With neither list, both take their usual values."""
    given = {name: values for name, values in (("clusters", clusters), ("particles", particles)) if values}
    if "blocks" in (settings.clusters, *(clusters or ())):
        raise InputError(
            "Single blocks make no policy to score on other simulations. Give numbers of clusters."
        )
    points: dict[tuple[str, int], Settings] = {}
    for name, values in (given or USUAL).items():
        own = {
            (name, value): replace(settings, clusters=value)
            if name == "clusters"
            else replace(settings, particles=value)
            for value in values
        }
        points.update(sorted(own.items()))
    return points


def sweep(
    study: Study, points: Mapping[tuple[str, int], Settings], monitor: RunMonitor | None = None
) -> pl.DataFrame:
    """A row for each point. `seconds` is its training time on one core."""
    monitor, settings = monitor or RunMonitor(), next(iter(points.values()))
    warm_up(settings.method)
    runs = [partial(train_and_score, study.model, study.seen, study.unseen, one) for one in points.values()]
    rows = [
        (*point, one.training_objective, one.figures.objective, one.standard_error, one.training_seconds)
        for point, one in zip(points, run_all("Sweeping", runs, settings.threads, monitor), strict=True)
    ]
    return pl.DataFrame(rows, _COLUMNS, orient="row")
