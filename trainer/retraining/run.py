"""One run of retraining, from the store's lock to its outcome."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from supply_chain.errors import OrerouteError, PolicyError
from supply_chain.files.atomic import replacing
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import load_policy
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import TESTS, Run, run_folder, runs_of
from supply_chain.store.store import Store
from supply_chain.store.writing import Writer, writing
from trainer.monitor import RunMonitor
from trainer.retraining.changes import Current, edits, sentence
from trainer.retraining.inputs import Request, RetrainingInputs, read_request

if TYPE_CHECKING:
    from trainer.retraining.challenge import Verdict

_CLUSTERED_FOR = "clustered-for.toml"  # in the folder of a run that published the clusters of an earlier one
REPORT, CANDIDATE_REPORT, RENEWED_REPORT = "report.html", "candidate.html", "renewed.html"


class ChangeWithheldError(OrerouteError):
    """A rollback keeps the service on another model than the one given."""


def retrain(
    request: Request, store: Store, monitor: RunMonitor, keep: int | None = None
) -> tuple[Run, list[str]]:
    """The run, and the notes on its files. A failure is recorded and raised, and leaves the pointer alone."""
    monitor.progress("Reading", 0, None)
    early = None if store.history_file.exists() else read_request(request)  # bad data begins no store
    with writing(store, keep=keep) as writer:
        run = None
        try:
            run = writer.begin_run()
            inputs = early or read_request(request)
            run = _given(store, run, inputs)
            current, vacancy = _current(store)
            if current:
                changes = edits(current.policy.model.text, inputs.reading.model)
                run = run.having(changes=list(map(str, changes)))
            run = _decide(writer, run, inputs, current, vacancy, monitor)
        except BaseException as error:
            # A signal may come just as the run's first record is written.
            if (run := run or next(runs_of(store), None)) and run.outcome == "running":
                with suppress(OrerouteError):  # a full disk must not hide the first fault
                    _end(writer, run.having(outcome="failed", reason=_cause(error)))
            raise
        return _end(writer, run), inputs.reading.notes


def _given(store: Store, run: Run, inputs: RetrainingInputs) -> Run:
    digests = inputs.digests()
    before = next((one.digests for one in runs_of(store) if one.succeeded), {})
    return run.having(
        inputs=inputs.digest(),
        digests=digests,
        new_inputs=[part for part, digest in before.items() if digests.get(part) != digest],
        period=inputs.survey.period,
        dug_tonnes=inputs.dug_tonnes,
        warnings=inputs.warnings,
    )


def _decide(
    writer: Writer,
    run: Run,
    inputs: RetrainingInputs,
    current: Current | None,
    vacancy: str,
    monitor: RunMonitor,
) -> Run:
    """`vacancy` says why there is no current policy."""
    store = writer.store
    if current and (rollback := _rolled_back(store, run)):
        _check_nothing_is_withheld(run, rollback)
        return run.having(outcome="unchanged", reason=rollback)
    # An earlier release may have judged these very inputs, and kept a policy with the old model.
    if current and not run.changes and (settled := _settled(store, run)):
        return run.having(outcome="unchanged", reason=settled)

    # A run with unchanged inputs ends before the search and the plots are even imported.
    from trainer.retraining.challenge import challenge

    verdict = challenge(inputs, current, monitor, vacancy)
    run = _judged(run, verdict).having(outcome="kept", steered=inputs.options.steer)
    monitor.progress("Reporting", 0, None)
    _write_reports(store, run, verdict)
    if (policy := verdict.to_publish) is None:
        return run
    if current and policy.version in store.history().withdrawn:
        rollback = f"Tonight's policy is version {policy.version}, which was rolled back."
        _check_nothing_is_withheld(run, rollback)
        return run.having(reason=rollback, winner="current")
    if current and not (verdict.cold and verdict.candidate_wins):
        with replacing(run_folder(store, run.number) / _CLUSTERED_FOR) as stream:
            stream.write(current.clustered_for.encode())
    writer.publish(policy, run.reason, run.inputs)
    return run.having(outcome="published")


def _judged(run: Run, verdict: "Verdict") -> Run:
    return run.having(
        reason=sentence(run.changes) + verdict.reason,
        candidate=verdict.training.policy.version,
        start="cold" if verdict.cold else "warm",
        cold_because=verdict.cold or None,
        test=verdict.test,
        winner="candidate" if verdict.candidate_wins else "current",
        scores=verdict.scores,
        held_out=verdict.held_out,
    )


def _write_reports(store: Store, run: Run, verdict: "Verdict") -> None:
    from trainer.report.writing import write_report

    folder = run_folder(store, run.number)
    write_report(folder / CANDIDATE_REPORT, verdict.outcome, training=verdict.training)
    if verdict.renewal:
        policy, outcome = verdict.renewal
        write_report(folder / RENEWED_REPORT, outcome, policy=policy)


def _check_nothing_is_withheld(run: Run, rollback: str) -> None:
    if run.changes:
        raise ChangeWithheldError(
            f"{sentence(run.changes)}The service does not have that. {rollback} Put the model file back, or correct "
            "it, or undo the rollback with oreroute store rollback --to."
        )


def _current(store: Store) -> tuple[Current | None, str]:
    """Or else why there is none."""
    if not (version := store.history().current):
        return None, "The store held no policy."
    file = store.file_of(version)
    try:
        policy = load_policy(file)
    except PolicyError as error:
        if not _is_lost(error):
            raise
        return None, f"The current policy, {version}, is missing or damaged."
    return Current(policy, _clustered_for(store, policy)), ""


def _clustered_for(store: Store, policy: Policy) -> str:
    """Its own model, unless the run that published it left an older one."""
    for run in runs_of(store):
        if run.outcome == "published" and run.version == policy.version:
            with suppress(OSError, ValueError, OrerouteError):
                return parse_model((run_folder(store, run.number) / _CLUSTERED_FOR).read_text("utf-8")).text
    return policy.model.text


def _is_lost(error: PolicyError) -> bool:
    """A policy that this user or this release cannot read may be sound, and is not replaced untested."""
    cause = error.__context__
    return cause is not None and (isinstance(cause, FileNotFoundError) or not isinstance(cause, OSError))


def _rolled_back(store: Store, run: Run) -> str | None:
    """Who went back from the version that these inputs led to, if anyone."""
    history = store.history()
    earlier = [one for one in runs_of(store) if one.succeeded]
    # The history counts too, since a run may crash after it has published, and old runs are pruned.
    left = [one.version for one in earlier if one.inputs == run.inputs]
    left += [one.version for one in history.changes if one.inputs == run.inputs]
    for version in left:
        if version and (change := history.withdrawn.get(version)):
            return (
                f"These inputs led to version {version}, which {change.by} rolled back on "
                f"{change.at:%Y-%m-%d}. The rollback stands until the inputs change."
            )
    return None


def _settled(store: Store, run: Run) -> str | None:
    """Why these inputs need no second look, if so."""
    history = store.history()
    earlier = (one for one in runs_of(store) if one.succeeded)
    same = [one for one in earlier if one.inputs == run.inputs and one.version == history.current]
    if first := next((one for one in same if one.outcome != "unchanged"), None):
        return f"The inputs are unchanged since run {first.number}, which found: {first.reason}"
    if same or history.changes[-1].inputs == run.inputs:
        return "The inputs are unchanged."
    return None


def _end(writer: Writer, run: Run) -> Run:
    run = writer.end_run(run)
    write_summary(run_folder(writer.store, run.number), run)
    return run


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return "It was stopped before it ended."
    return str(error) if isinstance(error, OrerouteError) else f"{type(error).__name__}: {error}"


def write_summary(folder: Path, run: Run) -> None:
    source = files(__package__).joinpath("summary.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined)
    candidate, renewed = ((folder / name).exists() and name for name in (CANDIDATE_REPORT, RENEWED_REPORT))
    page = template.render(run=run, tests=TESTS, candidate=candidate, renewed=renewed)
    with replacing(folder / REPORT) as stream:
        stream.write(page.encode())
