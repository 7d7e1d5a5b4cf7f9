import os
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from supply_chain.policy.file import load_policy
from supply_chain.store import writing as module
from supply_chain.store.runs import runs_of
from supply_chain.store.store import Store, StoreError
from supply_chain.store.writing import StoreBusyError, writing
from tests.stores import filled, record_run, variants

POLICIES = variants(6)
A, B, C, D = (policy.version for policy in POLICIES[:4])


def test_rollbacks_walk_back_and_never_toggle(tmp_path):
    store = filled(tmp_path, POLICIES[:3])
    with writing(store, "ana") as writer:
        assert [writer.roll_back("bad survey"), writer.roll_back("worse")] == [B, A]
        with pytest.raises(StoreError, match=f"no earlier version.*--to with one of {B}, {C}"):
            writer.roll_back("again")
        assert set(store.history().withdrawn) == {B, C}
        assert writer.roll_back("it was right", C[:10]) == C
    history = store.history()
    assert set(history.withdrawn) == {A, B}
    assert [(one.action, one.by, one.reason) for one in history.changes[2:4]] == [
        ("publish", "planner", "a test"),
        ("rollback", "ana", "bad survey"),
    ]


def test_a_version_is_written_once_and_repaired_if_damaged(tmp_path):
    store = filled(tmp_path, POLICIES[:1])
    before = store.file_of(A).stat()
    assert not before.st_mode & 0o222
    with writing(store) as writer:
        assert not writer.publish(POLICIES[0], "twice")
        assert store.file_of(A).stat().st_ino == before.st_ino
        writer.publish(POLICIES[1], "next")
        store.file_of(A).chmod(0o644)
        store.file_of(A).write_bytes(b"rot")
        with pytest.raises(StoreError, match="cannot serve"):
            writer.roll_back("no")
        assert store.history().current == B
        writer.publish(POLICIES[0], "from a name in Latin-1: \udce9")
    assert load_policy(store.current_file()).version == A


@settings(derandomize=True, deadline=None, max_examples=15)
@given(steps=st.lists(st.none() | st.integers(0, 5), max_size=10), keep=st.integers(1, 3))
def test_pruning_spares_the_current_and_the_previous(tmp_path_factory, steps, keep):
    store = filled(tmp_path_factory.mktemp("pruning"), POLICIES[:1], keep)
    for step in steps:
        before = store.history().current
        with writing(store) as writer:
            if step is None:
                with suppress(StoreError):
                    writer.roll_back("back")
            elif writer.publish(POLICIES[step], "on"):
                assert store.history().trail[-2] == before
        assert load_policy(store.current_file()).version == store.history().current
        assert before in store.versions()
        assert len(list(store.versions_folder.iterdir())) <= max(keep, 2) + 1


def test_pruning_spares_where_the_next_rollback_goes(tmp_path):
    store = filled(tmp_path, POLICIES[:4])
    with writing(store, keep=1) as writer:
        assert writer.roll_back("back") == C
        assert store.versions() == [C, D, B]
        assert writer.roll_back("and again") == B


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    store = filled(tmp_path, POLICIES[:1])
    script = (
        "import sys, pathlib; from supply_chain.store import store, writing\n"
        "with writing.writing(store.Store(pathlib.Path(sys.argv[1]))) as writer:\n"
        "    writer.begin_run(); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, store.folder], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(StoreBusyError, match="another"), writing(store):
            pass
        assert store.versions() == [A]
        holder.send_signal(signal.SIGKILL)
    with writing(store) as writer:
        assert writer.publish(POLICIES[1], "after the crash")
    assert [(run.outcome, "killed" in run.reason) for run in runs_of(store)] == [("failed", True)]


class Crash(BaseException):
    pass


@pytest.mark.parametrize("earlier", [0, 2])
def test_a_crash_at_each_step_leaves_the_old_or_the_new(tmp_path, monkeypatch, earlier):
    """After the crash no call reaches the disk, so no clean-up runs either."""
    for moment in count():
        store, steps = Store(tmp_path / str(moment) / "store"), count()
        if earlier:
            filled(store.folder.parent, POLICIES[:earlier], keep=2)

        def dying(call, steps=steps, moment=moment):
            def step(*arguments, **options):
                if next(steps) >= moment:
                    raise Crash
                return call(*arguments, **options)

            return step

        with monkeypatch.context() as patch, suppress(Crash):
            for name in ("fsync", "replace", "unlink", "chmod", "mkdir"):
                patch.setattr(os, name, dying(getattr(os, name)))
            filled(store.folder.parent, [POLICIES[2]])
            break
        if earlier:
            assert load_policy(store.current_file()).version in (B, C)
        filled(store.folder.parent, [POLICIES[3]])
        assert load_policy(store.current_file()).version == D
        assert sorted(file.name for file in store.versions_folder.iterdir()) == sorted(
            f"{one}.policy" for one in store.versions()
        )
        assert not list(store.folder.glob(".*"))
    assert moment > 8


def test_old_runs_are_pruned_but_not_the_last_success(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "KEPT_RUNS", 2)
    store = filled(tmp_path, POLICIES[:1])
    for outcome in ("published", "published", "kept", "kept", "failed", "failed", "failed"):
        record_run(store, outcome)
    assert [run.number for run in runs_of(store)] == [7, 6, 4, 2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "damaged"),
        (b"[]", "damaged"),
        (b'{"format": 1}', "damaged"),
        (b'{"format": 2}', "newer format"),
        (None, "no store"),
    ],
)
def test_a_store_without_a_sound_history_is_left_alone(tmp_path, content, words):
    store = filled(tmp_path, POLICIES[:2])
    store.history_file.unlink()
    if content is not None:
        store.history_file.write_bytes(content)
    with pytest.raises(StoreError, match=words):
        filled(tmp_path, POLICIES[2:3])
    assert {file.stem for file in store.versions_folder.iterdir()} == {A, B}
