"""Read a store."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from supply_chain.errors import InputError
from supply_chain.files import sharing
from supply_chain.store.history import FORMAT, StoreHistory

_FILL = "Fill it with oreroute retrain, or oreroute store publish."


class StoreError(InputError):
    """A folder that is no store, is damaged, or lacks the version asked for."""


@dataclass(frozen=True)
class Store:
    folder: Path

    @property
    def history_file(self) -> Path:
        return self.folder / "store.json"

    @property
    def versions_folder(self) -> Path:
        return self.folder / "versions"

    @property
    def runs_folder(self) -> Path:
        return self.folder / "runs"

    def file_of(self, version: str) -> Path:
        return self.versions_folder / f"{version}.policy"

    def history(self) -> StoreHistory:
        """Raises StoreError."""
        try:
            history = _parsed(self._history_bytes())
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(
                f"{self.folder} is no store: it has no {self.history_file.name}. Check the path. "
                "oreroute retrain and oreroute store publish begin a store in a new or empty folder."
            ) from None
        except OSError as error:
            raise StoreError(
                f"Cannot read {self.history_file}: {error.strerror}. Run as the user who owns the store."
            ) from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise StoreError(
                f"{self.history_file} is damaged. Restore it from a backup, or publish a file of "
                f"{self.versions_folder} to a new store."
            ) from None
        if history.format > FORMAT:
            raise StoreError(
                f"{self.folder} has the newer format {history.format}, and this release reads {FORMAT}. "
                "Upgrade oreroute."
            )
        return history

    def _history_bytes(self) -> bytes:
        """Windows refuses to open a file at the moment that it is being replaced."""
        read = self.history_file.read_bytes
        return sharing.when_free(read) if sharing.is_windows() else read()

    def current_file(self) -> Path:
        """Raises StoreError."""
        if version := self.history().current:
            return self.file_of(version)
        raise StoreError(f"The store {self.folder} holds no policy yet. {_FILL}")

    def versions(self) -> list[str]:
        """Those not yet pruned, by when they were last current."""
        return [version for version in self.history().latest_first if self.file_of(version).exists()]


@lru_cache(maxsize=1)  # the service asks twice a second
def _parsed(content: bytes) -> StoreHistory:
    if (found := json.loads(content)["format"]) > FORMAT:
        return StoreHistory(format=found, changes=())
    return StoreHistory.model_validate_json(content)
