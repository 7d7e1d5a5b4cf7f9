"""Files that another program has open. Windows and its network shares refuse to replace them, or to open them."""

import errno
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

PATIENCE_SECONDS = 3.0  # outlasts the service's reading of a file and a virus scan, but not a spreadsheet
_RETRY_SECONDS = 0.02
IN_USE = (errno.EACCES, errno.EBUSY)  # Python gives the first for Windows' sharing violation


def is_windows() -> bool:
    return sys.platform == "win32"


def when_free(action: Callable[[], Result]) -> Result:
    """Try again for a while, if the file seems to be in use. Raises the last OSError."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            return action()
        except OSError as error:
            if error.errno not in IN_USE or time.monotonic() >= deadline:
                raise
        time.sleep(_RETRY_SECONDS)
