"""The live demo: a steering service, and simulated trucks that use it until they are stopped."""

import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from oreroute.cli.demo_stop import Stop
from oreroute.cli.reading_report import tell
from oreroute.synthetic.dispatch import Dispatch, PeriodSummary
from policy_service.child import Child, serving
from policy_service.client import Client
from supply_chain.errors import OrerouteError
from supply_chain.model.loading import parse_model
from supply_chain.policy.file import save_policy
from supply_chain.policy.policy import Policy

_POLL_SECONDS = 0.05  # so that Ctrl-C is obeyed without a wait that anyone would notice
_CALL_SECONDS = 120.0  # a busy laptop must not end the demo, and a first start compiles beside the calls
_CALENDAR = re.compile(r"^\[calendar\]\n(?:[^\[\n].*\n)*", re.MULTILINE)


@dataclass(frozen=True)
class Show:
    period_seconds: float = 30.0  # time to see the stockpiles fill, and short enough to wait for the next
    port: int = 8080  # for HTTP, if it is free. It is the one that `serve` takes


def run_live_demo(folder: Path, stop: Stop) -> None:
    from oreroute.cli.demo_steps import train_laterite  # `run_mine` needs nothing of the trainer

    policy = train_laterite(folder).policy
    unseen = pl.read_parquet(folder / "check.parquet", glob=False).filter(
        pl.col("sim") == pl.col("sim").min()
    )
    tell("", "3. Starting the service, to steer simulated trucks on synthetic ground that it has never seen")
    run_mine(policy, unseen, stop, Show())


def run_mine(policy: Policy, ground: pl.DataFrame, stop: Stop, show: Show) -> None:
    """Serve, dig the ground, and go on serving until the stop. Raises OrerouteError if the service fails first."""
    stop.is_deferred = True
    try:
        with ExitStack() as stack:
            folder = tempfile.TemporaryDirectory(prefix="oreroute-", ignore_cleanup_errors=True)
            served = Path(stack.enter_context(folder), "live.policy")
            save_policy(_without_calendar(policy), served)
            service = _start(stack, served, show.port, lambda: stop.is_asked)
            tell(
                f"The dispatcher's page is at http://{service.http}/",
                f"gRPC is on {service.grpc}. A period takes about {show.period_seconds:g} s. Ctrl-C stops it all.",
                "",
            )
            # They end in reverse: the trucks halt, their call in flight is cancelled, and their thread is joined.
            thread = stack.enter_context(ThreadPoolExecutor(1, "trucks"))
            client = stack.enter_context(Client(service.grpc, timeout=_CALL_SECONDS))
            dispatch = Dispatch(client, policy.model, show.period_seconds)
            stack.callback(dispatch.halt)
            digging = thread.submit(_dig_out, dispatch, ground, policy.model.periods)
            while not stop.is_asked:
                if (status := service.process.poll()) is not None:
                    log = service.log.read_text(errors="replace").strip()
                    raise OrerouteError(f"The service ended, with status {status}. Its log:\n{log}")
                if digging.done():
                    digging.result()
                time.sleep(_POLL_SECONDS)
    except OrerouteError:
        if not stop.is_asked:  # Ctrl-C reaches the service too, which may then be the first to go
            raise
    with suppress(OSError):  # the terminal may be gone
        tell("Stopped.")


def _without_calendar(policy: Policy) -> Policy:
    """A calendar would hold the inventory in period 1 for weeks. Without one, each survey moves it on."""
    return replace(policy, model=parse_model(_CALENDAR.sub("", policy.model.text.replace("\r\n", "\n"))))


def _start(stack: ExitStack, policy: Path, port: int, is_cancelled: Callable[[], bool]) -> Child:
    """Only the service's own try can tell that a port is free: another program may take it after any look."""

    def on(port: int) -> Child:
        options = ("--steer", "--http", f"127.0.0.1:{port}")
        return stack.enter_context(serving(policy, *options, is_cancelled=is_cancelled))

    try:
        return on(port)
    except OrerouteError:
        if is_cancelled():
            raise
    return on(0)


def _dig_out(dispatch: Dispatch, ground: pl.DataFrame, periods: int) -> None:
    for period in range(1, periods + 1):
        tell(_line(period, periods, dispatch.work(period, ground.filter(period=period))))
    tell("", "The mine is dug out. The service goes on answering, until Ctrl-C.")


def _line(period: int, periods: int, summary: PeriodSummary) -> str:
    return (
        f"Period {period} of {periods}: {summary.loads:,} loads, {summary.steered:,} steered, "
        f"{summary.mistipped:,} mis-tipped; {summary.reclaimed:,.0f} t reclaimed, "
        f"{summary.stockpiled:,.0f} t left on the stockpiles."
    )
