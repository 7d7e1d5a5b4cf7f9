"""Champion and challenger: train a candidate from today, and judge it against the current policy."""

from dataclasses import dataclass, field, replace

from supply_chain.errors import money
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import Scores
from trainer.evaluation.misfit import misfit
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.paying import paid_by
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.monitor import RunMonitor
from trainer.retraining.changes import keeps_clusters
from trainer.retraining.holding_out import HeldOut, NoFairTestError, hold_out
from trainer.retraining.inputs import RetrainingInputs
from trainer.training import Job, Training, train

_MORE_OVERFLOW = 1.1  # where neither policy has room, they overflow by about the same


@dataclass(frozen=True, repr=False)
class Verdict:
    publish: bool
    reason: str
    training: Training | None = None  # None if no fair test exists, so that none was trained
    outcome: Outcome | None = None  # the candidate's: held out, or else on its own simulations
    scores: Scores | None = None
    held_out: dict[str, list[str]] = field(default_factory=dict)
    warm: bool = False


def challenge(
    inputs: RetrainingInputs, current: Policy | None, monitor: RunMonitor, vacancy: str = ""
) -> Verdict:
    """`vacancy` says why there is no current policy."""
    model, blocks = inputs.reading.model, inputs.reading.blocks
    if current and (cause := misfit(current, model)):
        current, vacancy = None, f"The current policy no longer fits the model: {cause}."
    try:
        held = hold_out(model, blocks, current)
    except NoFairTestError as cause:
        if current:
            return Verdict(False, f"The current policy stays, as no fair test exists: {cause}")
        held = HeldOut(blocks, blocks, {})
    training, warm = _train_candidate(inputs, held, current, monitor)
    candidate = training.policy
    if not held.held_out:
        reason = f"{vacancy} With a single simulation, none could be held out."
        return Verdict(True, reason, training, training.outcome)
    settings = inputs.terms.settings
    trial = Trial(inputs.survey, settings.seed, settings.threads, monitor.progress)
    outcome = evaluate(candidate, held.scoring, "rolling", trial)
    scores = Scores(scenarios=len(outcome.objectives), candidate=outcome.figures.objective)
    publish, reason = True, vacancy
    if current:
        # Left in service, a policy decides by the model that it holds, and is paid by today's.
        rival = paid_by(model, current, held.scoring, "rolling", trial)
        scores = _paired(outcome, rival)
        publish, reason = _judged(scores, candidate.version == current.version)
        if (spilt := _overflow(rival)) > _overflow(outcome) * _MORE_OVERFLOW:
            publish, reason = True, f"The current policy would pass today's capacities by {spilt:,.0f} t."
    return Verdict(publish, reason, training, outcome, scores, held.held_out, warm)


def _train_candidate(
    inputs: RetrainingInputs, held: HeldOut, current: Policy | None, monitor: RunMonitor
) -> tuple[Training, bool]:
    model, terms, start = inputs.reading.model, inputs.terms, None
    settings = terms.settings
    if current and not terms.cold and keeps_clusters(current, model, settings.clusters):
        start, chosen = current, current.provenance.settings
        # The start has seen the folds, so cross-validation from it would find too little need for caution.
        # A policy of one scenario, or of the paper's method, had no caution to choose.
        had_choice = chosen.get("method") == settings.method and current.provenance.figures["scenarios"] > 1
        if terms.keep_caution and had_choice:
            settings = replace(settings, caution=chosen["caution"])
    job = Job(model, held.fitting, inputs.reading.files, inputs.survey, start)
    return train(job, settings, monitor), start is not None


def _overflow(outcome: Outcome) -> float:
    """It earns money that no plant could, so an objective with more of it cannot be compared."""
    return sum(outcome.figures.overflow.values())


def _paired(candidate: Outcome, current: Outcome) -> Scores:
    gain = Mean.of(candidate.objectives - current.objectives, candidate.problem.scenarios)
    return Scores(
        scenarios=len(candidate.objectives),
        candidate=candidate.figures.objective,
        current=current.figures.objective,
        standard_error=gain.standard_error,
    )


def _judged(scores: Scores, same: bool) -> tuple[bool, str]:
    assert scores.current is not None
    if same:
        return False, "The current policy stays: the candidate came out the same."
    figures = (
        f"on {scores.scenarios} held-out scenario(s) the candidate earns {money(scores.candidate)} and "
        f"the current policy {money(scores.current)}."
    )
    if scores.candidate >= scores.current:
        return True, f"The candidate is not worse: {figures}"
    return False, f"The current policy stays, as the candidate is worse: {figures}"
