"""What every study shares: its inputs, the simulations to train and to score on, and a strategy with its score."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.blocks.current_rule import check_matched, current_rule_warnings
from supply_chain.blocks.reading import BlockSource, read_mines
from supply_chain.errors import InputError
from supply_chain.model.model import Model
from trainer.evaluation.outcome import Figures, Outcome
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.monitor import RunMonitor
from trainer.parallel.processes import parallel_map
from trainer.problem.fingerprints import simulation_digests
from trainer.problem.scenarios import only
from trainer.settings import Settings
from trainer.training import Job, Training, train

HOLD_OUT = 1 / 3
Sources = Mapping[str, BlockSource]  # by mine


@dataclass(frozen=True)
class Study:
    """Nothing that is trained sees `unseen`: not the search, the clusters, nor the thresholds' bins."""

    model: Model
    seen: Mapping[str, Blocks]  # by mine
    unseen: Mapping[str, Blocks]
    repeated: list[str]  # the mines of which some simulation is on both sides
    notes: list[str]

    @classmethod
    def of(
        cls,
        model: Model,
        blocks: Mapping[str, Blocks],
        check: Mapping[str, Blocks],
        hold_out: float = HOLD_OUT,
        seed: int = 0,
    ) -> "Study":
        """A mine with no `check` blocks has some of its simulations held out at random, if it has several."""
        if not 0 < hold_out < 1:
            raise InputError(f"hold-out cannot be {hold_out}. Give a part between 0 and 1, such as 0.25.")
        seen, unseen, repeated, notes = dict(blocks), {**blocks, **check}, [], []
        for index, (mine, own) in enumerate(blocks.items()):
            count = len(own.simulations)
            if mine in check:
                if set(simulation_digests(model, own)) & set(simulation_digests(model, check[mine])):
                    repeated.append(mine)
                    notes.append(f"The check blocks of {mine} repeat a training simulation, which flatters.")
            elif count == 1:
                repeated.append(mine)
                notes.append(f"Mine {mine} has one simulation, so it is both trained and scored on that one.")
            else:
                # A standard error takes two.
                held = int(np.clip(round(count * hold_out), 2 if count > 3 else 1, count - 1))
                order = np.random.default_rng([seed, index]).permutation(count)
                unseen[mine], seen[mine] = (only(own, np.sort(part)) for part in np.split(order, [held]))
            if count > 1 and len(unseen[mine].simulations) == 1:
                notes.append(f"Mine {mine} is scored on one simulation, so no standard error covers it.")
        return cls(model, seen, unseen, repeated, notes)


@dataclass(frozen=True)
class StudyInputs:
    model: Model
    blocks: Mapping[str, Blocks]  # of every mine
    check: Mapping[str, Blocks]  # of the mines that were given some
    estimates: Mapping[str, Blocks]  # likewise
    files: list[Path]
    notes: list[str]
    warnings: list[str]

    def study(self, hold_out: float, seed: int) -> Study:
        return Study.of(self.model, self.blocks, self.check, hold_out, seed)


def read_study_inputs(
    model: Model, blocks: Sources, check: Sources, estimates: Sources, current: bool = False
) -> StudyInputs:
    """With `current`, the simulations must also fit the site's present rule, if there is one."""
    current = current and model.has_current_rule
    readings, others = [read_mines(model, blocks, current)], []
    for given, ruled in ((check, current), (estimates, False)):
        if given:
            readings.append(read_mines(model, {**blocks, **given}, ruled))
        others.append({mine: readings[-1].blocks[mine] for mine in given})
    warnings = [warning for one in readings for warning in one.warnings]
    if current:
        for own in (*readings[0].blocks.values(), *others[0].values()):
            check_matched(model, own)
        warnings += (one for own in readings[0].blocks.values() for one in current_rule_warnings(model, own))
    return StudyInputs(
        model=model,
        blocks=readings[0].blocks,
        check=others[0],
        estimates=others[1],
        files=list(dict.fromkeys(path for one in readings for path in one.files)),
        notes=list(dict.fromkeys(note for one in readings for note in one.notes)),
        warnings=list(dict.fromkeys(warnings)),
    )


@dataclass(frozen=True)
class Strategy:
    figures: Figures  # its seconds are those of training and scoring together
    objectives: Floats  # [scenario]
    scenarios: Ints  # [scenario, mine]
    training_objective: float | None  # on what it was trained on, with hindsight
    training_seconds: float
    description: str = ""

    @classmethod
    def of(cls, outcome: Outcome, training_objective: float | None, seconds: float) -> "Strategy":
        figures = replace(outcome.figures, seconds=seconds + outcome.seconds)
        return cls(figures, outcome.objectives, outcome.problem.scenarios, training_objective, seconds)

    @classmethod
    def trained(cls, training: Training, outcome: Outcome) -> "Strategy":
        return cls.of(outcome, training.outcome.figures.objective, training.outcome.seconds)

    @property
    def standard_error(self) -> float | None:
        return Mean.of(self.objectives, self.scenarios).standard_error


def train_and_score(
    model: Model, seen: Mapping[str, Blocks], unseen: Mapping[str, Blocks], settings: Settings
) -> Strategy:
    """On one thread, since several such runs go on at once."""
    training = train(Job(model, seen), replace(settings, threads=1))
    return Strategy.trained(training, evaluate(training.policy, unseen, trial=Trial(threads=1)))


def run_all(
    stage: str, runs: Sequence[Callable[[], Any]], threads: int | None, monitor: RunMonitor
) -> list[Any]:
    """Side by side. The results keep their order."""
    results = []
    monitor.progress(stage, 0, len(runs))
    for result in parallel_map(operator.call, runs, threads):
        results.append(result)
        monitor.progress(stage, len(results), len(runs))
    return results
