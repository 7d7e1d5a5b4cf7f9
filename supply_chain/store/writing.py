"""Change a store. Each step leaves it usable, so a crash needs no repair beyond sweeping up."""

import getpass
import shutil
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel

from supply_chain.errors import OrerouteError, PolicyError, listing
from supply_chain.files.atomic import cause_and_cure, make_replaceable, remove, replacing, sync_folder
from supply_chain.policy.file import load_policy, save_policy
from supply_chain.policy.policy import Policy
from supply_chain.store.history import StoreHistory, VersionChange
from supply_chain.store.runs import OUTCOME, Run, run_folder, run_numbers, runs_of
from supply_chain.store.store import Store, StoreError

KEPT_RUNS = 60  # two months of nightly runs
_LOCK = "lock"


class StoreBusyError(OrerouteError):
    """Another writer is at work."""


@contextmanager
def writing(store: Store, by: str | None = None, keep: int | None = None) -> Iterator["Writer"]:
    """Be the store's one writer, and begin it if need be. Raises StoreBusyError or StoreError."""
    with ExitStack() as stack:
        try:
            _check_is_store_or_empty(store)
            store.folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(store.folder / _LOCK, timeout=0))
            if not store.history_file.exists():
                _write(store.history_file, StoreHistory(changes=()))
                sync_folder(store.folder.absolute().parent)
            store.versions_folder.mkdir(exist_ok=True)
            store.runs_folder.mkdir(exist_ok=True)
            writer = Writer(store, by or _user(), keep)
            writer.sweep()
        except Timeout:
            raise StoreBusyError(
                f"The store {store.folder} is locked: another retrain, publish or rollback is at work. "
                "Try again when it has ended, or stop it."
            ) from None
        except OSError as error:
            raise _unwritable(store, error) from None
        yield writer


class Writer:
    """Only `writing` makes one."""

    def __init__(self, store: Store, by: str, keep: int | None) -> None:
        self.store, self._by, self._keep = store, by, keep

    def publish(self, policy: Policy, reason: str, inputs: str | None = None) -> bool:
        """Make it current. False if it is already; a damaged copy of it is replaced all the same."""
        file = self.store.file_of(policy.version)
        try:
            load_policy(file)
        except PolicyError:
            make_replaceable(file)
            save_policy(policy, file)
            load_policy(file)  # what the service will do
            with suppress(OSError):  # some network shares have no modes
                file.chmod(file.stat().st_mode & 0o444)
        if policy.version == self.store.history().current:
            return False
        self._point(action="publish", version=policy.version, reason=reason, inputs=inputs)
        return True

    def roll_back(self, reason: str, to: str | None = None) -> str:
        """Go back a step, or to the version that begins with `to`. Gives the version now current."""
        history, held = self.store.history(), self.store.versions()
        others = [version for version in held if version != history.current]
        cure = f"Give --to with one of {listing(others)}." if others else "Publish a policy instead."
        if to is None:
            found = [version for version in history.trail[:-1] if version in held][-1:]
            if not found:
                raise StoreError(f"{self.store.folder} has no earlier version to go back to. {cure}")
        else:
            found = [version for version in others if to and version.startswith(to)]
            if len(found) != 1:
                raise StoreError(f"{to!r} names no single other version of {self.store.folder}. {cure}")
        try:
            load_policy(self.store.file_of(found[0]))
        except PolicyError as error:
            raise StoreError(f"Version {found[0]} cannot serve, so nothing was changed. {error}") from None
        self._point(action="rollback", version=found[0], reason=reason)
        return found[0]

    def begin_run(self) -> Run:
        run = Run(number=max(run_numbers(self.store), default=0) + 1, started=datetime.now(UTC))
        try:
            run_folder(self.store, run.number).mkdir()
        except OSError as error:
            raise _unwritable(self.store, error) from None
        self._note(run)
        return run

    def end_run(self, run: Run) -> Run:
        """Record a run's outcome, with the time and the version that it leaves current."""
        run = run.having(ended=datetime.now(UTC), version=self.store.history().current)
        self._note(run)
        # The last success dates the metric, and the last candidate's report explains the policy.
        runs = list(runs_of(self.store))
        spared = [*islice((one for one in runs if one.succeeded), 1)]
        spared += islice((one for one in runs if one.outcome == "published"), 1)
        for number in set(run_numbers(self.store)[KEPT_RUNS:]) - {one.number for one in spared}:
            shutil.rmtree(run_folder(self.store, number), ignore_errors=True)
        return run

    def sweep(self) -> None:
        """Clear what a crashed writer left: its drafts, and a run that still claims to be running."""
        self.store.history()
        for pattern in (".store.json.*.tmp", "versions/.*.tmp", "runs/*/.*.tmp"):
            for draft in self.store.folder.glob(pattern):
                remove(draft)
        for run in islice(runs_of(self.store), 1):
            if run.outcome == "running":
                reason = "It was killed, or its machine stopped, before it ended."
                self.end_run(run.having(outcome="failed", reason=reason))

    def _note(self, run: Run) -> None:
        _write(run_folder(self.store, run.number) / OUTCOME, run)

    def _point(self, **what: str | None) -> None:
        change = VersionChange.model_validate({"at": datetime.now(UTC), "by": self._by, **what})
        before = self.store.history()
        history = StoreHistory(keep=self._keep or before.keep, changes=(*before.changes, change))
        _write(self.store.history_file, history)
        # The one just replaced may still be loading in a service, and the one before on the trail is
        # where a rollback goes.
        kept = {*history.latest_first[: max(history.keep, 2)], *history.trail[-2:]}
        for file in self.store.versions_folder.glob("[0-9a-f]" * 16 + ".policy"):
            if file.stem not in kept:
                remove(file)  # what cannot go now goes with the next writer


def _check_is_store_or_empty(store: Store) -> None:
    if store.folder.exists() and not store.folder.is_dir():
        raise StoreError(f"{store.folder} is a file, and a store is a folder. Give the store first.")
    names = [one.name for one in store.folder.iterdir()] if store.folder.exists() else []
    foreign = sorted(name for name in names if name[0] != "." and name not in (_LOCK, "lost+found"))
    if foreign and not store.history_file.exists():
        raise StoreError(
            f"{store.folder} holds {listing(foreign, most=3)} but no {store.history_file.name}, so it is no "
            "store. Give a new or empty folder, or restore that file from a backup."
        )


def _write(path: Path, record: BaseModel) -> None:
    with replacing(path) as stream:
        stream.write(record.model_dump_json(indent=1).encode())


def _unwritable(store: Store, error: OSError) -> StoreError:
    return StoreError(f"Cannot write to the store {store.folder}: {cause_and_cure(error)}")


def _user() -> str:
    try:
        name = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        name = "unknown"
    return f"{name}@{socket.gethostname()}"
