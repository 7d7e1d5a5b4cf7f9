"""What differs from one terminal to another: what it can show, and how its shell quotes."""

import io
import re
import shlex
import sys
from pathlib import Path

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\-]+")


def spell_out_what_cannot_be_shown() -> None:
    """A pipe on Windows has a code page, such as cp1252, and a name outside it must not end a command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as standard error always does


def quoted(path: str | Path) -> str:
    """For a command that the user is told to type."""
    text = str(path)
    if sys.platform == "win32":  # cmd knows no single quotes, and no path there holds a double one
        return text if _PLAIN_ON_WINDOWS.fullmatch(text) else f'"{text}"'
    return shlex.quote(text)
