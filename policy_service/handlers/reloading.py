"""Follow the policy and the block files on disk: load and check a new one aside, and swap it in between requests."""

import asyncio
import contextlib
import logging
from pathlib import Path

from policy_service.decisions.decider import Decider
from policy_service.handlers.block_files import BlockFiles, file_mark
from policy_service.handlers.service import Service
from policy_service.logs import event
from supply_chain.policy.file import load_policy
from supply_chain.store.store import Store, StoreError

POLL_SECONDS = 0.5  # a look at a file is cheap, and a rollback should take hold at once


def current_file(source: Path) -> Path:
    """The policy file that `serve SOURCE` should answer from now."""
    return Store(source).current_file() if source.is_dir() else source


class Reloader:
    def __init__(self, source: Path, block_files: BlockFiles) -> None:
        self._source, self._block_files = source, block_files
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
            if await asyncio.to_thread(self._block_files.have_changed, service.decider):
                await self._reload_blocks(service)

    async def _reload_blocks(self, service: Service) -> None:
        decider = service.decider
        try:
            decider.blocks = await asyncio.to_thread(self._block_files.read, decider)
        except Exception as error:  # whatever is wrong with the new ones, the old ones still answer
            service.metrics.blocks_failing.set(1)
            event(
                "blocks_refused",
                f"The block files could not be read, and the old ones still serve: {error}",
                logging.ERROR,
            )
        else:
            service.metrics.blocks_failing.set(0)
            count = sum(map(len, decider.blocks.values()))
            event("blocks_reloaded", f"Reloaded: {count:,} blocks can be looked up.", blocks=count)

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
            decider.blocks = service.decider.blocks  # until they are read by the new model
            service.follow(decider)
            metrics.reloads.inc()
            metrics.reload_failing.set(0)
            version = decider.policy.version
            event("reloaded", f"Reloaded: version {version} serves.", version=version, previous=serving)

    def _mark(self) -> object:
        try:
            return file_mark(current_file(self._source))
        except OSError as error:
            return error.errno
        except StoreError as error:
            return str(error)
