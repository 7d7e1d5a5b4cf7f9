"""Assign under h2load on loopback, with no page open and with ten, in turns on one service.

    python benchmarks/page.py POLICY [--steer] [--pages 10] [--seconds 6] [--rounds 5]

Each page is a connection that asks what the dispatcher's page does, as often. No browser runs, since a control
room's are on other machines. It needs what benchmarks/service.py does.
"""

import argparse
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import NamedTuple

from service import blocks_of, check_needs, load, total, until_ready

from policy_service.child import Child, serving
from policy_service.v1 import policy_pb2 as pb

POLL_SECONDS = 2.0  # as POLL_MS in the page's main.js
IN_FLIGHT = 32  # as in benchmarks/service.py
WARM_UP_CALLS = 2_000


class Run(NamedTuple):
    calls: int
    rate: float  # calls a second
    p99: float  # microseconds
    cpu: float  # microseconds of the service's CPU time for each call, the pages' work included


def measure(service: Child, block: pb.AssignRequest, in_flight: int, calls: int) -> Run:
    before = total(service, "process_cpu_seconds_total")
    run = load(service.grpc, "Assign", block, in_flight, calls)
    return Run(calls, run.rate, run.p99, 1e6 * (total(service, "process_cpu_seconds_total") - before) / calls)


@contextmanager
def open_pages(service: Child, count: int, waits: list[float]) -> Iterator[None]:
    """They are spread evenly in time, which shares the least. `waits` gets the seconds that each call took."""
    stop = threading.Event()

    def watch(page: int) -> None:
        pause = POLL_SECONDS * page / count
        with closing(HTTPConnection(service.http)) as connection:
            while not stop.wait(pause):
                began, pause = time.perf_counter(), POLL_SECONDS
                connection.request("GET", "/v1/overview")
                response = connection.getresponse()
                if b'"decisions": [{' not in response.read():
                    sys.exit(f"A page got no loads (HTTP {response.status}), so the figures mean nothing.")
                waits.append(time.perf_counter() - began)

    with ThreadPoolExecutor(max(count, 1)) as pool:
        pages = [pool.submit(watch, page) for page in range(count)]
        try:
            yield
        finally:
            stop.set()
        for page in pages:
            page.result()


def compare(service: Child, block: pb.AssignRequest, options: argparse.Namespace) -> None:
    warm = {many: measure(service, block, many, WARM_UP_CALLS) for many in (IN_FLIGHT, 1)}
    runs: dict[tuple[int, int], list[Run]] = {
        (many, pages): [] for many in warm for pages in (0, options.pages)
    }
    waits: list[float] = []
    for turn in range(options.rounds):
        for many, pages in list(runs)[:: -1 if turn % 2 else 1]:  # so that a growing ledger favours neither
            with open_pages(service, pages, waits):
                calls = int(warm[many].rate * options.seconds)
                runs[many, pages].append(measure(service, block, many, calls))
    # h2load sees HTTP 200 whatever the gRPC status, so the service's own count must agree.
    decided = sum(one.calls for own in (warm.values(), *runs.values()) for one in own)
    if total(service, "oreroute_decisions_total") != decided:
        sys.exit("Some calls were refused, so the figures mean nothing.")

    print(f"{'':<36}{'no page':>9}{f'{options.pages} pages':>10}{'ratio':>8}  its range")
    for title, many, figure in (
        (f"Assign, {IN_FLIGHT} in flight, calls/s", IN_FLIGHT, "rate"),
        ("  its CPU a call, in microseconds", IN_FLIGHT, "cpu"),
        ("Assign alone, calls/s", 1, "rate"),
        ("Assign alone, p99 in microseconds", 1, "p99"),
    ):
        bare, watched = ([getattr(one, figure) for one in runs[many, pages]] for pages in (0, options.pages))
        ratios = [ours / base for base, ours in zip(bare, watched, strict=True)]
        print(
            f"{title:<36}{median(bare):>9,.0f}{median(watched):>10,.0f}{median(ratios):>8.2f}"
            f"  {min(ratios):.2f} to {max(ratios):.2f}"
        )
    print(
        f"{len(waits):,} overviews took {1e3 * median(waits):.1f} ms at the median, and {1e3 * max(waits):.0f} at most."
    )


def cost_at_rest(service: Child, options: argparse.Namespace) -> None:
    """By the service's own CPU time, which other work on the machine disturbs far less than a rate."""
    seconds, parts = options.seconds * options.rounds / 2, []
    for pages in (0, options.pages):
        with open_pages(service, pages, []):
            before = total(service, "process_cpu_seconds_total")
            time.sleep(seconds)
            parts.append((total(service, "process_cpu_seconds_total") - before) / seconds)
    print(f"With no loads it takes {parts[0]:.1%} of a core, and {parts[1]:.1%} with the pages open.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policy", type=Path)
    parser.add_argument("--steer", action="store_true", help="serve with steering")
    parser.add_argument("--pages", type=int, default=10, help="that are open")
    parser.add_argument("--seconds", type=float, default=6, help="of each measurement, roughly")
    parser.add_argument("--rounds", type=int, default=5, help="whose median is reported")
    options = parser.parse_args()
    check_needs(options.policy)
    with serving(options.policy, *["--steer"] * options.steer) as service:
        until_ready(service, options.steer)
        compare(service, blocks_of(options.policy)[0], options)
        cost_at_rest(service, options)


if __name__ == "__main__":
    main()
