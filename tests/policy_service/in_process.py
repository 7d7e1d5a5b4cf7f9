"""The service's RPCs with a real ledger, but no ports, so that hundreds of histories take a few seconds."""

import asyncio
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from policy_service.decisions.decider import Decider
from policy_service.handlers.bookkeeping import Bookkeeping
from policy_service.handlers.call import Call
from policy_service.handlers.service import Service
from policy_service.ledger.address import LedgerAddress
from policy_service.limits import Limits
from policy_service.transport.rpcs import UNARY
from policy_service.v1 import policy_pb2 as pb
from tests.policy_service.probing import eventually

_RPCS = {rpc.request: rpc for rpc in UNARY}
_DAWN = datetime.now(UTC).replace(microsecond=0) - timedelta(days=1)


def minute(number):
    """Of yesterday."""
    return _DAWN + timedelta(minutes=number)


class InProcess:
    """Call it with any unary request."""

    def __init__(self, policy, address, steer, retention_days):
        self.loop, self.address, self.path = asyncio.new_event_loop(), address, address.file
        self._options = (retention_days, steer)
        self.start(policy)

    def start(self, policy):
        async def start():
            self.books = Bookkeeping(self.address, decider := Decider(policy), *self._options)
            self.service = Service(decider, self.books, Limits(10_000, 1, 1, 1))

        self.loop.run_until_complete(start())

    def stop(self):
        """As by kill -9: nothing more is saved."""
        self.on_its_thread(self.books.stored.database.close)

    def restart(self, policy=None):
        self.stop()
        self.start(policy or self.service.decider.policy)

    def reload(self, policy):
        async def follow():
            self.service.follow(Decider(policy))

        self.loop.run_until_complete(follow())

    def on_its_thread(self, work):
        return self.loop.run_until_complete(self.books.ledger.ask(work, None))

    def tidy(self):
        self.on_its_thread(lambda: self.books.reviewer.tidy(True))

    def __call__(self, request):
        rpc = _RPCS[type(request)]
        return rpc.response.FromString(
            self.loop.run_until_complete(rpc.answer(self.service, request, Call()))
        )

    def batch(self, blocks):
        return [one.assignment for one in self(pb.AssignBatchRequest(blocks=blocks)).results]

    def inventory(self):
        return self(pb.GetInventoryRequest())

    def stocks(self):
        return {one.location: dict(one.values) for one in self.inventory().stocks}

    def tonnes(self):
        """Of the locations that hold any."""
        return {name: values["tonnes"] for name, values in self.stocks().items() if values["tonnes"]}

    def until_steering(self):
        eventually(lambda: self.inventory().steering, 180)

    def metric(self, name, **labels):
        self.inventory()
        found = (one for family in self.service.metrics.registry.collect() for one in family.samples)
        return sum(one.value for one in found if one.name == name and labels.items() <= one.labels.items())


@contextmanager
def in_process(policy, where, steer=False, retention_days=0):
    """`where` is what `--ledger` takes, or the Path of a folder for a SQLite file."""
    address = LedgerAddress.of(where / "ledger.sqlite" if isinstance(where, Path) else where)
    service = InProcess(policy, address, steer, retention_days)
    try:
        yield service
    finally:
        service.stop()
        service.loop.close()
