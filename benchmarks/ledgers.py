"""Assign on a SQLite ledger and on PostgreSQL, in turns in one run, and how long a truck waits when a replica fails.

    python benchmarks/ledgers.py POLICY [--steer] [--calls 6000] [--rounds 3] [--rows 200000]

It starts a PostgreSQL server of its own on loopback, with the default settings, so each commit waits for the same
disk as SQLite's. It needs what benchmarks/service.py does, PostgreSQL's programs and the postgres extra.
"""

import argparse
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from service import BATCH, blocks_of, check_needs, load, total, until_ready

from policy_service.child import Child, serving
from policy_service.client import Client
from policy_service.v1 import policy_pb2 as pb

sys.path.append(str(Path(__file__).parents[1]))
from tests.postgres import find_programs, running_postgres

IN_FLIGHT = 32  # as in benchmarks/service.py
TITLES = (
    "Assign, 32 in flight, calls/s",
    "Assign alone, p99 in microseconds",
    "AssignBatch of 1,000, blocks/s",
)
_FAULT_SECONDS = 4.0  # that trucks go on asking after a fault: past the time that a frozen replica is given


def measure(services: list[Child], blocks: list[pb.AssignRequest], calls: int) -> tuple[float, float, float]:
    """The figures of TITLES. Several services share the calls, and are asked at the same time."""
    batch, share = pb.AssignBatchRequest(blocks=islice(cycle(blocks), BATCH)), len(services)
    with ThreadPoolExecutor(share) as pool:
        busy, lone, batched = (
            list(pool.map(lambda one, how=how: load(one.grpc, *how), services))
            for how in (
                ("Assign", blocks[0], IN_FLIGHT // share, calls // share),
                ("Assign", blocks[0], 1, calls // 4 // share),
                ("AssignBatch", batch, 4 // share, max(4, 4 * calls // BATCH) // share),
            )
        )
    # The slowest decides, or one that ends early would leave the other the whole machine.
    return (
        share * min(one.rate for one in busy),
        max(one.p99 for one in lone),
        share * BATCH * min(one.rate for one in batched),
    )


def compare(
    ledgers: dict[str, list[Child]], blocks: list[pb.AssignRequest], options: argparse.Namespace
) -> None:
    batch = pb.AssignBatchRequest(blocks=islice(cycle(blocks), BATCH))
    for name in list(ledgers)[:2]:
        load(ledgers[name][0].grpc, "AssignBatch", batch, 2, max(2, options.rows // BATCH))
    rounds = [
        [measure(one, blocks, options.calls) for one in ledgers.values()] for _ in range(options.rounds)
    ]
    for service in (one for services in ledgers.values() for one in services):
        if total(service, "oreroute_unrecorded_answers_total") or total(
            service, "oreroute_refused_blocks_total"
        ):
            sys.exit(
                f"Some calls were refused or went unrecorded, so the figures mean nothing: {service.log.read_text()}"
            )
    print(f"{'':<36}" + "".join(f"{name:>24}" for name in ledgers))
    for row, title in enumerate(TITLES):
        figures = np.array(rounds)[..., row]  # [round, ledger]
        ratios = np.median(figures / figures[:, :1], axis=0)
        cells = (
            f"{one:,.0f} ({ratio:.2f})" for one, ratio in zip(np.median(figures, axis=0), ratios, strict=True)
        )
        print(f"{title:<36}" + "".join(f"{cell:>24}" for cell in cells))


def longest_wait(pair: list[Child], block: pb.AssignRequest, fault: signal.Signals) -> str:
    """Of four trucks that ask without a pause, while the first replica gets this signal."""
    stop = threading.Event()

    def drive(client: Client) -> list[tuple[float, bool]]:
        waits = []
        while not stop.is_set():
            started = time.perf_counter()
            recorded = client.assign(block).recorded
            waits.append((time.perf_counter() - started, recorded))
        return waits

    with Client([one.grpc for one in pair]) as client, ThreadPoolExecutor(4) as pool:
        trucks = [pool.submit(drive, client) for _ in range(4)]
        time.sleep(1)
        pair[0].process.send_signal(fault)
        time.sleep(_FAULT_SECONDS)
        stop.set()
        waits = [one for truck in trucks for one in truck.result()]
    unrecorded = sum(not recorded for _, recorded in waits)
    return f"the longest of {len(waits):,} calls took {max(waits)[0]:.3f} s, and {unrecorded} went unrecorded"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policy", type=Path)
    parser.add_argument("--steer", action="store_true", help="serve with steering")
    parser.add_argument("--calls", type=int, default=6_000, help="in each measurement")
    parser.add_argument("--rounds", type=int, default=3, help="whose median is reported")
    parser.add_argument("--rows", type=int, default=200_000, help="in each ledger beforehand")
    options = parser.parse_args()
    check_needs(options.policy)
    if not find_programs():
        sys.exit("There is no initdb. Install postgresql.")
    blocks, steer = blocks_of(options.policy), ["--steer"] * options.steer
    with running_postgres() as postgres, ExitStack() as stack:

        def start(*ledger: str) -> Child:
            until_ready(
                service := stack.enter_context(serving(options.policy, *ledger, *steer)), options.steer
            )
            return service

        on_file, pair = start(), [start("--ledger", postgres.url()) for _ in range(2)]
        ledgers = {"SQLite": [on_file], "PostgreSQL": pair[:1], "both replicas at once": pair}
        compare(ledgers, blocks, options)
        try:
            print(f"When a replica freezes, {longest_wait(pair, blocks[0], signal.SIGSTOP)}.")
        finally:
            pair[0].process.send_signal(signal.SIGCONT)
        until_ready(pair[0], options.steer)
        print(f"When a replica is killed, {longest_wait(pair, blocks[0], signal.SIGKILL)}.")


if __name__ == "__main__":
    main()
