"""Who made which version current, and why."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field

FORMAT = 1
Version = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]  # it becomes a file's name
# An argument or a path in another encoding reaches Python with surrogates, which JSON cannot hold.
Words = Annotated[str, AfterValidator(lambda text: text.encode(errors="backslashreplace").decode())]


class VersionChange(BaseModel, frozen=True):
    at: AwareDatetime
    action: Literal["publish", "rollback"]
    version: Version  # current from then on
    by: Words
    reason: Words
    inputs: str | None = None  # the digest of what a retraining was given; None for a change by hand


class StoreHistory(BaseModel, frozen=True):
    format: int = FORMAT
    keep: int = 10  # versions
    changes: tuple[VersionChange, ...]

    @property
    def current(self) -> str | None:
        return self.changes[-1].version if self.changes else None

    @cached_property
    def trail(self) -> list[str]:
        """The versions that led to the current one, which is last. Each rollback takes a step back."""
        trail: list[str] = []
        for change in self.changes:
            if change.version in trail:
                index = trail.index(change.version)
                del trail[index : None if change.action == "rollback" else index + 1]
            trail.append(change.version)
        return trail

    @cached_property
    def latest_first(self) -> list[str]:
        """Each version, by when it was last current."""
        return list(dict.fromkeys(change.version for change in reversed(self.changes)))

    @cached_property
    def withdrawn(self) -> dict[str, VersionChange]:
        """The versions that someone went back from, by a rollback or by publishing an older one again."""
        withdrawn: dict[str, VersionChange] = {}
        seen, before = set[str](), ""
        for change in self.changes:
            if change.inputs is None and change.version in seen:
                withdrawn[before] = change
            withdrawn.pop(change.version, None)
            seen.add(before := change.version)
        return withdrawn
