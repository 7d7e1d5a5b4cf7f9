"""Replace a file whole, or not at all."""

import errno
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from supply_chain.errors import InputError
from supply_chain.files import sharing

_NAME_LETTERS = 50  # of the target's, in its draft's name: a letter may take four of a name's 255 bytes
_NO_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)  # from a share that has no such call
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_ALLOWED = (errno.EACCES, errno.EPERM, errno.EROFS)
_NO_NAME_ON_WINDOWS = re.compile(r'[<>:"|?*]|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)', re.IGNORECASE)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and rename over it once the bytes are on disk."""
    check_writable(path)
    target = path.resolve()  # a link keeps pointing at the new content
    draft = target.with_name(f".{target.name[:_NAME_LETTERS]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            yield stream
            _sync(stream)
        with suppress(OSError):  # the file may be new, and some network shares have no modes
            draft.chmod(target.stat().st_mode)
        try:
            sharing.when_free(lambda: draft.replace(target))
        except OSError as error:
            if error.errno in sharing.IN_USE:
                raise _in_use(path) from error
            raise
    except OSError as error:
        raise InputError(f"Cannot write {path}: {cause_and_cure(error)}") from error
    finally:
        remove(draft)
    sync_folder(target.parent)


def check_writable(path: Path) -> None:
    """Refuse a place that cannot take the file. Long jobs call this before they start."""
    if sharing.is_windows() and (found := _NO_NAME_ON_WINDOWS.search(path.name)):
        raise InputError(
            f"Cannot write {path}: Windows reserves {found[1] or found[0]!r}. Give another name."
        )
    try:
        _check_place(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {cause_and_cure(error)}") from None


def _check_place(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file's name.")
    if path.exists() and not path.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if not os.access(path.resolve().parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only. Choose another place.")
    if sharing.is_windows() and path.exists():
        try:
            sharing.when_free(lambda: path.open("r+b")).close()  # a spreadsheet locks what it shows
        except PermissionError:
            raise _in_use(path) from None


def _in_use(path: Path) -> InputError:
    return InputError(
        f"Cannot replace {path}: another program has it open, or it is read-only. Close it, or give another name."
    )


def cause_and_cure(error: OSError) -> str:
    """Of a failed write, to follow a colon."""
    if error.errno in _NO_ROOM:
        cure = "Free some space, or choose another place."
    elif error.errno in _NOT_ALLOWED:
        cure = "Run as a user who may write there, or choose another place."
    elif error.errno == errno.ENAMETOOLONG:
        cure = "Give a shorter one."
    else:
        cure = "Check the disk or the network share, or choose another place."
    return f"{error.strerror or error}. {cure}"


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in _NO_SYNC:
            raise


def sync_folder(folder: Path) -> None:
    """Make a rename in `folder` survive a power cut, where that can be done: not on Windows, nor on some shares.

    It raises nothing, since the rename has happened, and others already see it.
    """
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_replaceable(file: Path) -> None:
    """Windows neither deletes nor replaces a read-only file."""
    if sharing.is_windows():
        with suppress(OSError):
            file.chmod(stat.S_IREAD | stat.S_IWRITE)


def remove(file: Path) -> None:
    """If it is there, and can be removed."""
    make_replaceable(file)
    with suppress(OSError):
        file.unlink()
