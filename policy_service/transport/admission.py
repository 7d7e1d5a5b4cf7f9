"""What every call passes on either port: the token, the limits, and the count of how it ended."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from grpc import StatusCode

from policy_service.limits import Allowance, Limits
from policy_service.logs import log
from policy_service.metrics.calls import MethodCounts
from policy_service.refusal import Refusal
from policy_service.transport.tokens import Tokens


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
