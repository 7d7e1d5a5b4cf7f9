"""Follow the policy on disk: load and check a new one aside, and then swap it in between requests."""

import asyncio
import contextlib
import logging
from pathlib import Path

from policy_service.decisions.decider import Decider
from policy_service.handlers.service import Service
from policy_service.logs import event
from supply_chain.policy.file import load_policy
from supply_chain.store.store import Store, StoreError

POLL_SECONDS = 0.5  # a look at a file is cheap, and a rollback should take hold at once


def current_file(source: Path) -> Path:
    """The policy file that `serve SOURCE` should answer from now."""
    return Store(source).current_file() if source.is_dir() else source


class Reloader:
    def __init__(self, source: Path) -> None:
        self._source = source
        self._seen: object = None
        self._asked = asyncio.Event()

    def load(self) -> Decider:
        """Raises InputError. The file is marked first, so a change during the reading is seen later."""
        self._seen = self._mark()
        return Decider(load_policy(current_file(self._source)))

    def ask(self) -> None:
        """Load it again at once, changed or not."""
        self._asked.set()

    async def follow(self, service: Service) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._asked.wait(), POLL_SECONDS)
            if self._asked.is_set() or await asyncio.to_thread(self._mark) != self._seen:
                self._asked.clear()
                await self._reload(service)

    async def _reload(self, service: Service) -> None:
        metrics, serving = service.metrics, service.decider.policy.version
        try:
            decider = await asyncio.to_thread(self.load)
        except Exception as error:  # whatever is wrong with the new one, the old one still answers
            metrics.reload_failures.inc()
            metrics.reload_failing.set(1)
            message = f"Reload failed, and version {serving} still serves: {error}"
            event("reload_failed", message, logging.ERROR, version=serving)
        else:
            service.follow(decider)
            metrics.reloads.inc()
            metrics.reload_failing.set(0)
            version = decider.policy.version
            event("reloaded", f"Reloaded: version {version} serves.", version=version, previous=serving)

    def _mark(self) -> object:
        """What changes when the file is rewritten, replaced, removed or pointed elsewhere."""
        try:
            status = current_file(self._source).stat()
        except OSError as error:
            return error.errno
        except StoreError as error:
            return str(error)
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
