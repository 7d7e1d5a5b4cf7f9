"""The published study on any model: rival strategies, scored on the same unseen simulations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl

from supply_chain.blocks.blocks import Blocks
from supply_chain.errors import InputError, listing
from supply_chain.model.model import Model
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.monitor import RunMonitor
from trainer.settings import Settings
from trainer.studies.current import current_practice
from trainer.studies.cut_off.choosing import best_cut_off
from trainer.studies.cut_off.rule import rules_table
from trainer.studies.estimate import mean_of
from trainer.studies.study import Strategy, Study, run_all, train_and_score
from trainer.studies.wait_and_see import foresight_runs, wait_and_see
from trainer.training import Job, Training, train
from trainer.warm_up import warm_up


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` gives: the default method and its rivals, scored on the same simulations.

    Attributes:
        strategies: Each one's figures, by the names in `TITLES`. `current` is there only if every mine has a rule.
        training: The default method's.
        outcome: The default method's, on the simulations held out.
        cut_offs: The best cut-off's rules: mine, material, measure, period, destination, at_least and below.
        unseen: Whether every simulation scored is new to training.
        notes: What the user should know of how the simulations were divided, and of the site's rule.
    """

    TITLES: ClassVar[dict[str, str]] = {
        "current": "The site's present rule",
        "cut_off": "Best cut-off",
        "estimate": "Trained on the estimate",
        "paper": "The paper's method",
        "default": "The default method",
        "steered": "The default, steered",
        "wait_and_see": "Wait-and-see",
    }

    strategies: dict[str, Strategy]
    training: Training
    outcome: Outcome
    cut_offs: pl.DataFrame
    unseen: bool
    notes: list[str]

    def difference(self, name: str, other: str) -> Mean:
        """What one strategy earns above another, from their differences scenario by scenario."""
        one = self.strategies[name]
        return Mean.of(one.objectives - self.strategies[other].objectives, one.scenarios)

    def gain_over(self, name: str) -> Mean:
        """What the default method earns above the strategy of this name."""
        return self.difference("default", name)

    @property
    def gains_over_current(self) -> dict[str, Mean]:
        """What `steered` and `default` each earn above the site's present rule. Empty if there is none."""
        names = ("steered", "default") if "current" in self.strategies else ()
        return {name: self.difference(name, "current") for name in names}

    @property
    def vss(self) -> Mean:
        """The value of the stochastic solution: what training on simulations earns above training on the estimate."""
        return self.gain_over("estimate")

    @property
    def evpi(self) -> Mean:
        """The expected value of perfect information: what wait-and-see earns above the default method."""
        return self.difference("wait_and_see", "default")

    def table(self) -> pl.DataFrame:
        """A row for each strategy: its figures, its P10, P50 and P90, and its difference from the default.

        Its overflow is the sum over the locations.
        """
        rows = [{"strategy": name, **self._figures(name)} for name in self.strategies]
        for row in rows:
            del row["targets"], row["walls"], row["bought"]
            row["overflow"] = float(sum(row["overflow"].values()))
        return pl.DataFrame(rows).with_columns(pl.selectors.by_dtype(pl.Null).cast(float))

    def scenarios_table(self) -> pl.DataFrame:
        """A row for each scenario, with each strategy's objective."""
        objectives = {name: one.objectives for name, one in self.strategies.items()}
        return pl.DataFrame({"scenario": self.outcome.scenarios, **objectives})

    def as_dict(self) -> dict[str, Any]:
        """The strategies' figures, `vss`, `evpi`, the simulations used and the notes, ready for JSON."""
        sides = {"trained_on": self.training.outcome, "scored_on": self.outcome}
        gains = {name: asdict(gain) for name, gain in self.gains_over_current.items()}
        return {
            "strategies": {name: self._figures(name) for name in self.strategies},
            "vss": self.vss.mean,
            "vss_standard_error": self.vss.standard_error,
            "evpi": self.evpi.mean,
            "evpi_standard_error": self.evpi.standard_error,
            **({"gains_over_current": gains} if gains else {}),
            **{side: {one.mine: one.simulations for one in of.problem.totals} for side, of in sides.items()},
            "scenarios": self.scenarios_table().to_dicts(),
            "notes": self.notes,
        }

    def _figures(self, name: str) -> dict[str, Any]:
        one, difference = self.strategies[name], self.difference(name, "default")
        return one.figures.as_dict() | {
            "standard_error": one.standard_error,
            **{f"p{rank}": float(np.percentile(one.objectives, rank)) for rank in (10, 50, 90)},
            "against_default": difference.mean,
            "against_default_standard_error": difference.standard_error,
            "training_objective": one.training_objective,
            "description": one.description,
        }


def compare(
    study: Study,
    estimates: Mapping[str, Blocks],
    settings: Settings,
    monitor: RunMonitor | None = None,
    files: Sequence[Path] = (),
) -> Comparison:
    """A mine with no estimate takes the mean of its training simulations. `files` are for the record."""
    if settings.clusters == "blocks" or settings.method != "swarm":
        raise InputError(
            "compare trains policies by both methods. Leave out the method, and clusters=blocks."
        )
    model, monitor = study.model, monitor or RunMonitor()
    training = train(Job(model, study.seen, files), settings, monitor)
    trial = Trial(threads=settings.threads, progress=monitor.progress)
    outcome = evaluate(training.policy, study.unseen, trial=trial)
    default = Strategy.trained(training, outcome)
    steered = evaluate(training.policy, study.unseen, trial=replace(trial, steer=True))
    estimate = {mine: mean_of(model, estimates.get(mine, study.seen[mine])) for mine in model.mines}
    published = Settings(
        method="paper",
        clusters=settings.clusters,
        seed=settings.seed,
        time_limit=settings.time_limit,
        particles=settings.particles,
        iterations=settings.iterations,
    )
    runs: dict[str, Callable[[], Any]] = {
        "estimate": partial(train_and_score, model, estimate, study.unseen, settings),
        "cut_off": partial(best_cut_off, study, settings.seed, outcome.problem.program),
        "paper": partial(train_and_score, model, study.seen, study.unseen, published),
    }
    if model.has_current_rule:
        runs["current"] = partial(current_practice, study, settings.seed)
    found: dict[str, Any] = {
        "default": default,
        "steered": replace(Strategy.trained(training, steered), training_objective=None),
    }
    if all(len(material.to) < 2 for material in model.materials):
        del runs["cut_off"]
        same = replace(default, description="No material has a choice, so there is no threshold to set.")
        found["cut_off"] = same, rules_table(model, {})
    warm_up("paper")  # so that local workers find the kernels compiled
    # One queue, with the longest run first, so that no core waits for the slowest rival to end.
    queue = [*runs.values(), *foresight_runs(steered, settings.seed)]
    results = run_all("Training the rivals, and wait-and-see", queue, settings.threads, monitor)
    found.update(zip(runs, results[: len(runs)], strict=True))
    found["cut_off"], cut_offs = found["cut_off"]
    found["wait_and_see"] = wait_and_see(steered, results[len(runs) :], list(found.values()))
    words = _descriptions(study, estimates, training)
    strategies = {
        name: replace(found[name], description=found[name].description or words[name])
        for name in Comparison.TITLES
        if name in found
    }
    notes = study.notes + _on_the_current_rule(model, strategies.get("current"))
    return Comparison(strategies, training, outcome, cut_offs, not study.repeated, notes)


def _on_the_current_rule(model: Model, current: Strategy | None) -> list[str]:
    lacking = [name for name, mine in model.mines.items() if not mine.current]
    if 0 < len(lacking) < len(model.mines):
        return [
            f"The site's present rule is not scored, since there is none for {listing(lacking)}. "
            f"Add [[mines.{lacking[0]}.current]]: every mine needs one."
        ]
    if current and current.figures.overflow:
        return [
            f"The site's present rule passes the capacity of {listing(current.figures.overflow)}, and is paid "
            "as if all had fitted. That flatters it."
        ]
    return []


def _descriptions(study: Study, estimates: Mapping[str, Blocks], training: Training) -> dict[str, str]:
    sources = {
        "the given estimate" if mine in estimates else "the mean of the training simulations"
        for mine in study.model.mines
    }
    return {
        "current": "The model file's current rule, with a reclaim that is planned for what that rule sends.",
        "estimate": f"The default method, trained on {' and '.join(sorted(sources))} alone.",
        "paper": "The published particle swarm, on the training simulations.",
        "default": f"The swarm with adjoint steps and caution {training.caution:g}.",
        "steered": "The default's clusters, with their destinations re-planned as each period is dug.",
        "wait_and_see": "Every block's destination and all shares, optimised with full knowledge of the scenario. "
        "No mine can follow it.",
    }
