"""Bearer tokens."""

import hashlib
import hmac
from pathlib import Path

from grpc import StatusCode

from policy_service.refusal import Refusal
from supply_chain.errors import InputError


class Tokens:
    """One token a line, so that an old and a new one can overlap."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.read()

    def read(self) -> None:
        """Raises InputError, and then keeps the tokens that it had."""
        try:
            lines = self._path.read_text("utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise InputError(f"Cannot read --token-file {self._path}: {error.strerror}. Check it.") from None
        tokens = [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]
        if not tokens or not all(token.isascii() and token.isprintable() for token in tokens):
            raise InputError(f"--token-file {self._path} must hold one token a line, in plain ASCII.")
        self._digests = [_digest(token) for token in tokens]

    def check(self, authorization: str) -> None:
        scheme, _, token = authorization.partition(" ")
        # Digests have one length and every one is compared, so the time taken tells nothing of a token.
        offered = _digest(token.strip())
        matches = sum(hmac.compare_digest(offered, digest) for digest in self._digests)
        if not matches or scheme.lower() != "bearer":
            message = "The token is missing or wrong. Send the header authorization: Bearer TOKEN."
            raise Refusal(StatusCode.UNAUTHENTICATED, message)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
