"""How much a caller may ask, and how much work may be in hand."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass

from grpc import StatusCode

from policy_service.refusal import Refusal, invalid

MAX_MESSAGE_BYTES = 4 * 2**20  # gRPC's own default
MAX_TEXT = 256  # characters, in any one string
MAX_ENTRIES = 256  # in one map, or in `closed`
MAX_HOLDINGS = 5_000  # stocks, or arrivals, in one survey
MAX_PLANS = 8  # running or waiting
MAX_BATCHED_BLOCKS = 50_000  # in all the batches in flight


@dataclass(frozen=True)
class Limits:
    batch: int  # blocks
    streams: int
    in_flight: int  # unary calls
    stall_seconds: float  # how long a caller may leave an answer unread, or a body unsent


class Allowance:
    """A count of work in hand that refuses at its limit, and never queues. Only the event loop touches it."""

    def __init__(self, most: int, what: str) -> None:
        self.taken, self._most, self._what = 0, most, what

    def take(self, amount: int = 1) -> None:
        if self.taken + amount > self._most:
            message = f"The service is at its limit of {self._most:,} {self._what}. Ask again shortly."
            raise Refusal(StatusCode.RESOURCE_EXHAUSTED, message)
        self.taken += amount

    def release(self, amount: int = 1) -> None:
        self.taken -= amount


def check_text(field: str, texts: Iterable[str]) -> None:
    if (longest := max(map(len, texts), default=0)) > MAX_TEXT:
        raise invalid(field, f"holds a text of {longest:,} characters. Keep to the limit of {MAX_TEXT}.")


def check_count(field: str, entries: Sized, most: int = MAX_ENTRIES) -> None:
    if len(entries) > most:
        raise invalid(field, f"has {len(entries):,} entries. Keep to the limit of {most:,}.")
