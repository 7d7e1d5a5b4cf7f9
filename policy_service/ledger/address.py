"""Where a ledger is: a SQLite file, or a PostgreSQL database whose URL may hold a password."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from supply_chain.errors import InputError

_POSTGRES = re.compile(r"postgres(?:ql)?://", re.IGNORECASE)
# Another program's way to name a database. Taken for a file's name, its password would reach the log.
_NO_FILE = re.compile(r"^[\w+:.-]{2,}://|^postgres(?:ql)?:|password\s*=|^[\w.-]{2,}:.*@.*/", re.IGNORECASE)
# One that does not begin an option, as when & is typed for ?, or ; for &.
_STRAY_PASSWORD = re.compile(r"^[^?]*password\s*=|\?(?:.*&)?[^&]*=[^&]*password\s*=", re.IGNORECASE)
URL_FORM = (
    "Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with %40 for an @ in the name or the password, "
    "%2F for a /, %3F for a ?, %26 for an & and %25 for a %."
)


@dataclass(frozen=True)
class LedgerAddress:
    """One of `file` and `url` is given. As text it never shows a password."""

    file: Path | None = None
    url: str = field(default="", repr=False)

    @classmethod
    def of(cls, given: "str | Path | LedgerAddress") -> "LedgerAddress":
        """Raises InputError, which does not quote a URL."""
        if isinstance(given, LedgerAddress):
            return given
        if isinstance(given, Path):
            return cls(given)
        if not (scheme := _POSTGRES.match(text := given.strip())):
            if _NO_FILE.search(text):
                raise InputError(f"The ledger is neither a file nor a PostgreSQL URL. {URL_FORM}")
            return cls(Path(given))
        rest = text[scheme.end() :]
        # libpq would take the rest of such a password for the host or the database, and name it in its errors.
        login, _, server = rest.rpartition("@")
        if re.search(r"[@/?]", login) or _STRAY_PASSWORD.search(server):
            raise InputError(f"The ledger's URL cannot be read. {URL_FORM}")
        return cls(url=f"postgresql://{rest}")

    def __str__(self) -> str:
        if self.file:
            return str(self.file)
        login, _, server = self.url.removeprefix("postgresql://").rpartition("@")
        user = login.partition(":")[0]
        # A colon that no port follows may be before a password whose host was left out.
        server = re.sub(r":(?!\d+(?:[,/]|$))[^,/\]]*(?=[,/]|$)", "", server.partition("?")[0])
        return f"postgresql://{user}{'@' if user else ''}{server}"
