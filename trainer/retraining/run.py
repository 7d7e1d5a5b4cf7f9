"""One run of retraining, from the store's lock to its outcome."""

from contextlib import suppress

from supply_chain.errors import OrerouteError, PolicyError
from supply_chain.policy.file import load_policy
from supply_chain.policy.policy import Policy
from supply_chain.store.runs import Run, run_folder, runs_of
from supply_chain.store.store import Store
from supply_chain.store.writing import Writer, writing
from trainer.monitor import RunMonitor
from trainer.retraining.inputs import Request, RetrainingInputs, read_request
from trainer.retraining.summary import CANDIDATE_REPORT, write_summary


def retrain(
    request: Request, store: Store, monitor: RunMonitor, keep: int | None = None
) -> tuple[Run, list[str]]:
    """The run, and the notes on its files. A failure is recorded and raised, and leaves the pointer alone."""
    monitor.progress("Reading", 0, None)
    early = None if store.history_file.exists() else read_request(request)  # bad data begins no store
    with writing(store, keep=keep) as writer:
        run = writer.begin_run()
        try:
            inputs = early or read_request(request)
            run = run.having(inputs=inputs.digest(), period=inputs.survey.period, warnings=inputs.warnings)
            run = _decide(writer, run, inputs, monitor)
        except BaseException as error:
            with suppress(OrerouteError):  # a full disk must not hide the first fault
                _end(writer, run.having(outcome="failed", reason=_cause(error)))
            raise
        return _end(writer, run), inputs.reading.notes


def _decide(writer: Writer, run: Run, inputs: RetrainingInputs, monitor: RunMonitor) -> Run:
    store = writer.store
    current, vacancy = _current(store)
    if current and (settled := _settled(store, run)):
        return run.having(outcome="unchanged", reason=settled)

    # A run with unchanged inputs ends before the search and the plots are even imported.
    from trainer.report.writing import write_report
    from trainer.retraining.challenge import challenge

    verdict = challenge(inputs, current, monitor, vacancy)
    run = run.having(outcome="kept", reason=verdict.reason, scores=verdict.scores, held_out=verdict.held_out)
    if not (verdict.training and verdict.outcome and (candidate := verdict.training.policy)):
        return run
    run = run.having(candidate=candidate.version, start="warm" if verdict.warm else "cold")
    monitor.progress("Reporting", 0, None)
    report = run_folder(store, run.number) / CANDIDATE_REPORT
    write_report(report, verdict.outcome, policy=candidate, training=verdict.training)
    if not verdict.publish:
        return run
    if current and candidate.version in store.history().withdrawn:
        return run.having(reason=f"The candidate is version {candidate.version}, which was rolled back.")
    writer.publish(candidate, verdict.reason, run.inputs)
    return run.having(outcome="published")


def _current(store: Store) -> tuple[Policy | None, str]:
    """Or else why there is none."""
    if not (version := store.history().current):
        return None, "The store held no policy."
    file = store.file_of(version)
    try:
        return load_policy(file), ""
    except PolicyError as error:
        if not _is_lost(error):
            raise
        return None, f"The current policy, {version}, is missing or damaged."


def _is_lost(error: PolicyError) -> bool:
    """A policy that this user or this release cannot read may be sound, and is not replaced untested."""
    cause = error.__context__
    return cause is not None and (isinstance(cause, FileNotFoundError) or not isinstance(cause, OSError))


def _settled(store: Store, run: Run) -> str | None:
    """Why these inputs need no second look, if so."""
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
