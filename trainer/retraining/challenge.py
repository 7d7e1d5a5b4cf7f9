"""Champion and challenger: train a candidate from today, and judge it against the current destinations."""

from dataclasses import dataclass, field, replace

import polars as pl

from supply_chain.errors import money
from supply_chain.policy.policy import Policy
from supply_chain.site.remaining import schedule_entries
from supply_chain.store.runs import TESTS, Scores, Test
from trainer.evaluation.other_model import misfit
from trainer.evaluation.outcome import Outcome
from trainer.evaluation.scoring import Trial, evaluate
from trainer.evaluation.statistics import Mean
from trainer.monitor import RunMonitor
from trainer.problem.fingerprints import fitted_on
from trainer.retraining.as_served import as_served
from trainer.retraining.changes import (
    Current,
    bar_to_warm_start,
    changed_features,
    chosen_caution,
    edits,
    large_change,
)
from trainer.retraining.holding_out import HeldOut, hold_out
from trainer.retraining.inputs import RetrainingInputs
from trainer.retraining.renewal import for_the_whole_period, renewed
from trainer.retraining.revised_schedule import RevisedSchedule
from trainer.settings import Settings
from trainer.training import Job, Training, train

_MORE_OVERFLOW = 1.1  # where neither policy has room, they overflow by about the same


@dataclass(frozen=True, repr=False)
class Verdict:
    candidate_wins: bool
    reason: str
    training: Training  # the candidate's
    outcome: Outcome  # the candidate's, in the test
    cold: str  # why the candidate started afresh. Empty if it started from the current policy
    test: Test | None = None  # None if there was nothing to compare it with
    scores: Scores | None = None
    held_out: dict[str, list[str]] = field(default_factory=dict)
    # The current destinations with today's model, and their outcome, if they won and cannot stay as they are.
    renewal: tuple[Policy, Outcome] | None = None

    @property
    def to_publish(self) -> Policy | None:
        """None if the current policy stays."""
        if self.candidate_wins:
            return self.training.policy
        return self.renewal[0] if self.renewal else None


def challenge(
    inputs: RetrainingInputs, current: Current | None, monitor: RunMonitor, vacancy: str = ""
) -> Verdict:
    """`vacancy` says why there is no current policy. Whatever wins holds today's model."""
    model = inputs.reading.model
    if current is None:
        return _uncontested(inputs, vacancy, monitor)
    policy = current.policy
    if cause := misfit(policy, model) or changed_features(policy, model):
        return _uncontested(inputs, f"The current policy no longer fits the model: {cause}.", monitor)
    bar = bar_to_warm_start(policy, model, inputs.options)
    verdict = _contest(inputs, policy, bar or large_change(current, model), monitor)
    if verdict.cold and not (bar or verdict.candidate_wins):
        # The old clusters still do well, and might do better with destinations for today's model.
        second = _contest(inputs, policy, "", monitor)
        if second.candidate_wins:
            return replace(second, reason=f"A cold start was tried first, and was worse. {second.reason}")
    return verdict


def _uncontested(inputs: RetrainingInputs, vacancy: str, monitor: RunMonitor) -> Verdict:
    """Some simulations are held out all the same, so that tomorrow's test can be on unseen ones."""
    held = hold_out(inputs.reading.model, inputs.reading.blocks, None)
    training = _candidate(inputs, held, None, inputs.options.settings, monitor)
    cold = "there was no policy to start from"
    if not held.held_out:
        reason = f"{vacancy} With a single simulation, none could be held out."
        return Verdict(True, reason, training, training.outcome, cold)
    outcome = as_served(training.policy, inputs.revised(held.scoring), _trial(inputs, monitor))
    scores = Scores(scenarios=len(outcome.objectives), candidate=outcome.figures.objective)
    return Verdict(True, vacancy, training, outcome, cold, None, scores, held.held_out)


def _contest(inputs: RetrainingInputs, current: Policy, cold: str, monitor: RunMonitor) -> Verdict:
    settings, caution = inputs.options.settings, chosen_caution(current)
    if not cold and inputs.options.keep_caution and caution is not None:
        # The start has seen the folds, so cross-validation from it would find too little need for caution.
        settings = replace(settings, caution=caution)
    alike = not cold and settings.caution == caution
    held = hold_out(inputs.reading.model, inputs.reading.blocks, current, alike)
    training = _candidate(inputs, held, None if cold else current, settings, monitor)

    rival, fitting = current, inputs.revised(held.fitting)
    if lacking := _out_of_date(current, inputs, fitting):
        monitor.progress("Renewing the current policy", 0, None)
        simulations = fitted_on(inputs.reading.model, held.fitting, current)
        origin = training.policy.recording(settings=current.provenance.settings, simulations=simulations)
        rival = renewed(current, inputs.reading.model, fitting, inputs.survey, origin.provenance)

    scoring, trial = inputs.revised(held.scoring), _trial(inputs, monitor)
    outcome, theirs = as_served(training.policy, scoring, trial), as_served(rival, scoring, trial)
    scores = _paired(outcome, theirs)
    wins, finding = _judged(outcome, theirs)
    if training.policy.version == current.version:
        wins, finding = False, "The candidate came out the same."
    renewal = None
    if wins:
        decision = ""
    elif lacking:
        decision = f" The current destinations are published again, with {lacking}."
        renewal = _with_figures(rival, fitting, trial), theirs
    else:
        decision = " The current policy stays."
    steered = ", both steered," if trial.steer else ""
    reason = f"{finding}{decision} The test{steered} was on {TESTS[held.test]}."
    return Verdict(wins, reason, training, outcome, cold, held.test, scores, held.held_out, renewal)


def _candidate(
    inputs: RetrainingInputs, held: HeldOut, start: Policy | None, settings: Settings, monitor: RunMonitor
) -> Training:
    model, revised = inputs.reading.model, inputs.revised(held.fitting)
    survey = replace(inputs.survey, mined=None)  # its forecast is of the rest alone, until it is completed
    training = train(Job(model, revised.rest, inputs.reading.files, survey, start), settings, monitor)
    policy = for_the_whole_period(training.policy, revised, inputs.survey)
    # Tomorrow more will have been dug, and the simulations must be known again as they were given.
    policy = policy.recording(simulations=fitted_on(model, held.fitting, start))
    return replace(training, policy_if_any=policy)


def _trial(inputs: RetrainingInputs, monitor: RunMonitor) -> Trial:
    settings = inputs.options.settings
    return Trial(inputs.survey, settings.seed, settings.threads, monitor.progress, inputs.options.steer)


def _out_of_date(current: Policy, inputs: RetrainingInputs, revised: RevisedSchedule) -> str:
    """What it lacks to serve today. Empty if it could stay as it is."""
    period = inputs.survey.period
    if edits(current.model.text, inputs.reading.model):
        return "today's prices and limits"
    if current.provenance.first_period > period:
        return f"a plan from period {period}"
    if inputs.options.steer and not _holds_the_schedule(current, revised, period):
        return "today's schedule, for steering"
    return ""


def _holds_the_schedule(policy: Policy, revised: RevisedSchedule, period: int) -> bool:
    """Whether it expects the same blocks in each period from this one on."""
    if policy.steering is None:
        return False
    entries = policy.steering.entries
    ids = pl.Series(entries.ids(), dtype=pl.String)
    known = pl.DataFrame({"id": ids, "period": entries.period, "tonnes": entries.tonnes})

    def to_come(schedule: pl.DataFrame) -> pl.DataFrame:
        own = schedule.filter(pl.col("period") >= period, pl.col("tonnes") > 0)
        return own.select("id", pl.col("period").cast(int)).sort("id", "period")

    return all(
        to_come(known.filter(entries.mine == index)).equals(to_come(schedule_entries(revised.whole[mine])[0]))
        for index, mine in enumerate(policy.model.mines)
    )


def _with_figures(policy: Policy, revised: RevisedSchedule, trial: Trial) -> Policy:
    """Those that training records: on its own simulations, with hindsight."""
    found = evaluate(policy, revised.rest, "hindsight", replace(trial, steer=False)).figures
    return policy.recording(figures=found.headline())


def _paired(candidate: Outcome, current: Outcome) -> Scores:
    gain = Mean.of(candidate.objectives - current.objectives, candidate.problem.scenarios)
    return Scores(
        scenarios=len(candidate.objectives),
        candidate=candidate.figures.objective,
        current=current.figures.objective,
        standard_error=gain.standard_error,
    )


def _judged(candidate: Outcome, current: Outcome) -> tuple[bool, str]:
    """An overflow earns money that no plant could, so an objective with more of it cannot be compared."""
    ours, theirs = (sum(one.figures.overflow.values()) for one in (candidate, current))
    spills = (
        f"would pass today's capacities by {max(ours, theirs):,.0f} t, against {min(ours, theirs):,.0f} t."
    )
    if theirs > ours * _MORE_OVERFLOW:
        return True, f"The current destinations {spills}"
    if ours > theirs * _MORE_OVERFLOW:
        return False, f"The candidate is worse: it {spills}"
    wins = candidate.figures.objective >= current.figures.objective
    return wins, (
        f"The candidate is {'not ' if wins else ''}worse: on {len(candidate.objectives)} scenario(s) it earns "
        f"{money(candidate.figures.objective)}, and the current destinations {money(current.figures.objective)}."
    )
