"""Train a candidate from today, and judge it against the current policy."""

from dataclasses import dataclass, field, replace

from supply_chain.chain.program import lower
from supply_chain.errors import money
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import Scores
from trainer.evaluation import Trial, evaluate
from trainer.means import Mean
from trainer.outcome import Outcome
from trainer.retraining.changes import keeps_clusters, misfit
from trainer.retraining.holding_out import NoFairTestError, Split, hold_out
from trainer.retraining.inputs import Inputs
from trainer.training import Job, Training, train
from trainer.watch import Watch


@dataclass(frozen=True, repr=False)
class Verdict:
    publish: bool
    reason: str
    training: Training | None = None  # None if no fair test exists, so that none was trained
    outcome: Outcome | None = None  # the candidate's: held out, or else on its own simulations
    scores: Scores | None = None
    held_out: dict[str, list[str]] = field(default_factory=dict)
    warm: bool = False


def contest(inputs: Inputs, current: Policy | None, watch: Watch, vacancy: str = "") -> Verdict:
    """`vacancy` says why there is no current policy."""
    model, blocks = inputs.reading.model, inputs.reading.blocks
    if current and (cause := misfit(current, model)):
        current, vacancy = None, f"The current policy no longer fits the model: {cause}."
    try:
        split = hold_out(model, blocks, current)
    except NoFairTestError as cause:
        if current:
            return Verdict(False, f"The current policy stays, as no fair test exists: {cause}")
        split = Split(blocks, blocks, {})
    training, warm = _train_candidate(inputs, split, current, watch)
    candidate = training.policy
    if not split.held_out:
        reason = f"{vacancy} With a single simulation, none could be held out."
        return Verdict(True, reason, training, training.outcome)
    settings = inputs.terms.settings
    trial = Trial(inputs.survey, settings.seed, settings.threads, watch.progress)
    outcome = evaluate(candidate, split.scoring, "rolling", trial)
    scores = Scores(scenarios=len(outcome.objectives), candidate=outcome.figures.objective)
    publish, reason = True, vacancy
    if current:
        rival = _paid_under(evaluate(current, split.scoring, "rolling", trial), inputs)
        scores = _paired(outcome, rival)
        publish, reason = _judged(scores, candidate.version == current.version)
    return Verdict(publish, reason, training, outcome, scores, split.held_out, warm)


def _train_candidate(
    inputs: Inputs, split: Split, current: Policy | None, watch: Watch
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
    job = Job(model, split.fitting, inputs.reading.files, inputs.survey, start)
    return train(job, settings, watch), start is not None


def _paid_under(outcome: Outcome, inputs: Inputs) -> Outcome:
    """Left in service, a policy decides by the model that it holds, and is paid by today's."""
    problem = replace(outcome.problem, program=lower(inputs.reading.model))
    solution = problem.solution(outcome.solution.choice, outcome.solution.shares)
    return replace(outcome, problem=problem, solution=solution)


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
