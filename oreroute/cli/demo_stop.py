"""How Ctrl-C, SIGTERM or a closed terminal ends the live demo."""

import os
import signal
import sys
from contextlib import suppress

_SHOW_CURSOR = b"\x1b[?25h\n"  # the progress bars hide it


class Stop:
    """Takes over the signals for the rest of the process's life.

    It raises nothing: an import or numba's compiler may swallow an exception, or turn it into a traceback, and one
    that came just as the service was started would leave that running.

    Attributes:
        is_deferred: While false, there is nothing to tidy, and a signal ends the process at once.
        is_asked: Whether a signal has come since. Whoever deferred it must watch this.
    """

    def __init__(self) -> None:
        self.is_deferred = False
        self.is_asked = False
        signal.signal(signal.SIGINT, self._ask)
        signal.signal(signal.SIGTERM, self._ask)
        # The service takes SIGHUP for a reload, and so would outlive the terminal. nohup is left its way.
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._ask)

    def _ask(self, *_: object) -> None:
        self.is_asked = True
        if not self.is_deferred:
            with suppress(OSError):  # the terminal may be gone
                os.write(2, _SHOW_CURSOR if os.isatty(2) else b"")
                os.write(1, b"Stopped.\n")  # print is not re-entrant
            os._exit(0)
