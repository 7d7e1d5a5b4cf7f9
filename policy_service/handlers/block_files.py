"""The files that `serve --blocks` names."""

from collections.abc import Sequence
from pathlib import Path

from policy_service.decisions.decider import Decider
from policy_service.decisions.look_up import BlockIndex
from supply_chain.blocks.reading import block_overrides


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
