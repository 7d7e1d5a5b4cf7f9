"""One way of deciding, and what it earned on the simulations held out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from supply_chain.arrays import Floats, Ints
from supply_chain.blocks.blocks import Blocks
from supply_chain.model.model import Model
from trainer.evaluation.outcome import Figures, Outcome
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.settings import Settings
from trainer.training import Job, Training, train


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
