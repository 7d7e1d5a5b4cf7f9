"""What every call passes on either port: the token, the limits, and the count of how it ended."""

import asyncio
import hashlib
import hmac
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from grpc import StatusCode

from policy_service.limits import Allowance, Limits
from policy_service.logs import log
from policy_service.metrics.calls import MethodCounts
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


class Admission:
    def __init__(self, tokens: Tokens | None, limits: Limits) -> None:
        self.tokens, self.limits = tokens, limits
        self.calls = Allowance(limits.in_flight, "calls in flight")
        self.streams = Allowance(limits.streams, "open streams")
        self.ready = True  # what health says
        self.shut = asyncio.Event()  # no new work is taken

    async def through(
        self,
        counts: MethodCounts,
        allowance: Allowance,
        authorization: str,
        work: Callable[[], Awaitable[Any]],
    ) -> Any:
        """Do one call's work. Whatever goes wrong in it comes out as a Refusal."""
        counts.started += 1
        began, code = time.perf_counter(), "CANCELLED"
        try:
            if self.tokens:
                self.tokens.check(authorization)
            if self.shut.is_set():
                raise stopping()
            allowance.take()
            try:
                result = await work()
            finally:
                allowance.release()
            code = "OK"
            return result
        except Refusal as refusal:
            code = refusal.code.name
            raise
        except Exception:
            code = "INTERNAL"
            log.exception("A call failed.")
            raise Refusal(StatusCode.INTERNAL, "The service met a fault of its own. See its log.") from None
        finally:
            counts.end(code, time.perf_counter() - began)


def stopping() -> Refusal:
    return Refusal(StatusCode.UNAVAILABLE, "The service is stopping. Ask again with the same request_id.")
