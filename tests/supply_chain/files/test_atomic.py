"""On imitations of a network share and of Windows, made by refusing the system calls that those refuse."""

import errno
import os
import stat
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from supply_chain.errors import InputError
from supply_chain.files import sharing
from supply_chain.files.atomic import check_writable, replacing
from supply_chain.policy.file import load_policy
from tests.stores import filled, variants


def write(path, content=b"new"):
    with replacing(path) as stream:
        stream.write(content)


def refuse(monkeypatch, call, code, when=lambda *_: True):
    real = getattr(os, call)

    def refusing(*arguments, **options):
        if when(*arguments):
            raise OSError(code, os.strerror(code))
        return real(*arguments, **options)

    monkeypatch.setattr(os, call, refusing)


def is_folder(descriptor):
    return stat.S_ISDIR(os.fstat(descriptor).st_mode)


def is_read_only(path):
    return Path(path).exists() and not Path(path).stat().st_mode & stat.S_IWRITE


@pytest.fixture
def file(tmp_path):
    (tmp_path / "loads.csv").write_bytes(b"old")
    return tmp_path / "loads.csv"


@pytest.fixture
def held(monkeypatch):
    """Windows: a file that is read-only or held open can be neither replaced nor deleted."""
    files = set()
    monkeypatch.setattr(sharing, "is_windows", lambda: True)
    refuse(monkeypatch, "replace", errno.EACCES, lambda _, path: Path(path) in files or is_read_only(path))
    refuse(monkeypatch, "unlink", errno.EACCES, lambda path: Path(path) in files or is_read_only(path))
    refuse(monkeypatch, "open", errno.EACCES, lambda path, *_: Path(path).is_dir())
    return files


@contextmanager
def for_a_moment(files, file):
    files.add(file)
    closing = threading.Timer(0.1, files.clear)
    closing.start()
    yield
    assert not files
    closing.join()


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.EPERM, errno.EACCES, errno.EIO])
def test_a_share_with_no_modes_and_no_sync_of_folders_takes_files_and_stores(file, monkeypatch, code):
    refuse(monkeypatch, "chmod", code)
    refuse(monkeypatch, "fsync", code, is_folder)
    write(file)
    assert [(one.name, one.read_bytes()) for one in file.parent.iterdir()] == [("loads.csv", b"new")]
    policies = variants(2)
    assert load_policy(filled(file.parent, policies).current_file()).version == policies[1].version


def test_a_share_with_no_sync_at_all_takes_files(file, monkeypatch):
    refuse(monkeypatch, "fsync", errno.EINVAL)
    write(file)
    assert file.read_bytes() == b"new"


@pytest.mark.parametrize(
    ("call", "code", "cure"),
    [
        ("fsync", errno.ENOSPC, "Free some space"),
        ("fsync", errno.EDQUOT, "Free some space"),
        ("fsync", errno.EIO, "Check the disk or the network share"),
        ("replace", errno.ESTALE, "Check the disk or the network share"),
        ("replace", errno.EPERM, "Run as a user who may write there"),
        ("replace", errno.EBUSY, "another program has it open"),
    ],
)
def test_a_failed_write_names_its_own_cure_and_leaves_the_old_file(file, monkeypatch, call, code, cure):
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 0)
    refuse(monkeypatch, call, code)
    with pytest.raises(InputError, match=cure):
        write(file)
    assert [(one.name, one.read_bytes()) for one in file.parent.iterdir()] == [("loads.csv", b"old")]


def test_a_replaced_file_keeps_its_mode(file):
    file.chmod(0o640)
    write(file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o640


def test_the_longest_name_is_written_and_a_longer_one_refused(tmp_path):
    write(longest := tmp_path / ("鉱" * 85))
    assert longest.read_bytes() == b"new"
    with pytest.raises(InputError, match="shorter"):
        write(tmp_path / ("鉱" * 86))


def test_publishing_waits_while_the_service_reads_the_store(tmp_path, held):
    old, new = variants(2)
    store = filled(tmp_path, [old])
    with for_a_moment(held, store.history_file):
        filled(tmp_path, [new])
    assert store.history().current == new.version


def test_the_service_waits_while_the_store_is_being_replaced(tmp_path, held, monkeypatch):
    (policy,) = variants(1)
    store = filled(tmp_path, [policy])
    lock_out(monkeypatch, held)
    with for_a_moment(held, store.history_file):
        assert store.history().current == policy.version


def lock_out(monkeypatch, files):
    real = Path.open

    def opening(path, *arguments, **options):
        if path in files:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", opening)


def test_a_file_that_a_spreadsheet_shows_is_refused_before_the_work(file, held, monkeypatch):
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 0)
    check_writable(file)
    lock_out(monkeypatch, {file})
    with pytest.raises(InputError, match=r"another program has it open.*Close it"):
        check_writable(file)


def test_a_read_only_file_is_refused_and_leaves_no_read_only_draft(file, held, monkeypatch):
    monkeypatch.setattr(sharing, "PATIENCE_SECONDS", 0)
    file.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write(file)
    assert list(file.parent.iterdir()) == [file]


def test_a_store_mends_and_prunes_its_read_only_versions(tmp_path, held):
    policies = variants(4)
    store = filled(tmp_path, policies, keep=2)
    assert len(list(store.versions_folder.iterdir())) == 2
    store.current_file().chmod(0o644)
    store.current_file().write_bytes(b"damaged")
    store.current_file().chmod(0o444)
    filled(tmp_path, policies[-1:])
    assert load_policy(store.current_file()).version == policies[-1].version


@pytest.mark.parametrize("name", ["con.csv", "AUX", "nul.tar.gz", "Com1.csv", "loads-06:00.csv", "why?.csv"])
def test_a_name_that_windows_reserves_is_refused_there_only(tmp_path, monkeypatch, name):
    write(tmp_path / name)
    monkeypatch.setattr(sharing, "is_windows", lambda: True)
    write(tmp_path / "concentrate.con.csv")
    with pytest.raises(InputError, match="Windows reserves"):
        write(tmp_path / name)
