"""When things happen, in whole microseconds of Unix time, so that their order is exact."""

import threading
import time
from datetime import UTC, datetime
from typing import NamedTuple

from google.protobuf.timestamp_pb2 import Timestamp

from policy_service.refusal import invalid

SECOND = 1_000_000
END_OF_TIME = 2**62  # later than any moment, and still an integer that a database holds
_SKEW = 60 * SECOND  # by which a caller's clock may be ahead without a warning
_EARLIEST = 946_684_800  # the year 2000. A time before it is an unset clock, or in other units


class Moment(NamedTuple):
    """Things count in this order: by when they happened, and then by when the service heard of them."""

    happened: int
    heard: int


class _Stamps:
    def __init__(self) -> None:
        self._last, self._lock = 0, threading.Lock()

    def __call__(self) -> int:
        """Now. No two calls give the same, and the clock being set back does not reorder them."""
        with self._lock:
            self._last = stamp = max(time.time_ns() // 1_000, self._last + 1)
        return stamp


stamp = _Stamps()


def happened_at(given: Timestamp, heard: int, warnings: list[str]) -> int:
    """A request's `time`. One in the future would hide all that happens until then, so it is taken as now."""
    if given.seconds < _EARLIEST or not 0 <= given.nanos < 10**9:
        raise invalid(
            "time", f"is {given.seconds:,} s after 1970. Give the real time, or leave it out for now."
        )
    happened = micros(given)
    if happened <= heard + _SKEW:
        return min(happened, heard)
    warnings.append(
        f"time is {(happened - heard) // SECOND:,} s ahead of the service's clock. "
        "Check the sender's clock and time zone."
    )
    return heard


def micros(given: Timestamp) -> int:
    return given.seconds * SECOND + given.nanos // 1_000


def shown(moment: int) -> str:
    return datetime.fromtimestamp(moment / SECOND, UTC).isoformat(timespec="seconds")
