"""Follow the policy and the block files on disk: load and check a new one aside, and swap it in between requests."""

import asyncio
import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path

from policy_service.decisions.decider import Decider
from policy_service.decisions.look_up import BlockIndex
from policy_service.handlers.service import Service
from policy_service.logs import log_event
from supply_chain.blocks.reading import block_overrides
from supply_chain.policy.file import load_policy
from supply_chain.store.store import Store, StoreError

POLL_SECONDS = 0.5  # a look at a file is cheap, and a rollback should take hold at once


def file_mark(path: Path) -> object:
    """What changes when a file is rewritten, replaced, removed or pointed elsewhere."""
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class BlockFiles:
    def __init__(self, specs: Sequence[str]) -> None:
        """Each is [MINE=]FILE."""
        self._specs = list(specs)
        self._read: object = None
        self._last_look: object = None

    def read(self, decider: Decider) -> dict[str, BlockIndex]:
        """By mine. Raises InputError."""
        self._read = self._mark(decider)
        model = decider.policy.model
        return {
            mine: BlockIndex(decider.policy, mine, files)
            for mine, files in block_overrides(model, self._specs).items()
        }

    def have_changed(self, decider: Decider) -> bool:
        """Only once two looks agree, since half of a text file that is being copied in may well be readable."""
        before, self._last_look = self._last_look, self._mark(decider)
        return bool(self._specs) and before == self._last_look != self._read

    def _mark(self, decider: Decider) -> object:
        """A new model may read the same files otherwise."""
        paths = [Path(one) for spec in self._specs for one in {spec, spec.partition("=")[2] or spec}]
        return decider.policy.model.text, {path: file_mark(path) for path in paths}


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
            log_event(
                "blocks_refused",
                f"The block files could not be read, and the old ones still serve: {error}",
                logging.ERROR,
            )
        else:
            service.metrics.blocks_failing.set(0)
            count = sum(map(len, decider.blocks.values()))
            log_event("blocks_reloaded", f"Reloaded: {count:,} blocks can be looked up.", blocks=count)

    async def _reload(self, service: Service) -> None:
        metrics, serving = service.metrics, service.decider.policy.version
        try:
            decider = await asyncio.to_thread(self.load)
        except Exception as error:  # whatever is wrong with the new one, the old one still answers
            metrics.reload_failures.inc()
            metrics.reload_failing.set(1)
            message = f"Reload failed, and version {serving} still serves: {error}"
            log_event("reload_failed", message, logging.ERROR, version=serving)
        else:
            decider.blocks = service.decider.blocks  # until they are read by the new model
            service.follow(decider)
            metrics.reloads.inc()
            metrics.reload_failing.set(0)
            version = decider.policy.version
            log_event("reloaded", f"Reloaded: version {version} serves.", version=version, previous=serving)

    def _mark(self) -> object:
        try:
            return file_mark(current_file(self._source))
        except OSError as error:
            return error.errno
        except StoreError as error:
            return str(error)
