"""The service under h2load on loopback, beside an empty grpc.aio handler in the same run.

    python benchmarks/service.py POLICY [--steer] [--seconds 4] [--rounds 3] [--calls 1000000] [--beside CHECKOUT]

Both run on the same kind of event loop. It needs h2load (Debian's nghttp2-client) and Linux.
h2load repeats one body, so the blocks carry no request_id and the service makes them up.
Every call is a new decision, committed before it is answered.
With --beside, the service of another checkout, such as an earlier release, takes the empty handler's place.
"""

import argparse
import asyncio
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import grpc
import numpy as np
from google.protobuf.message import Message

from policy_service.child import Child, serving
from policy_service.server import run_loop
from policy_service.v1 import policy_pb2 as pb
from policy_service.v1.policy_pb2_grpc import PolicyServiceServicer, add_PolicyServiceServicer_to_server
from supply_chain.policy.file import load_policy

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))  # whatever http_proxy says
BATCH = 1_000
START_SECONDS = 300  # a first start compiles the planner, which would take a core


class Empty(PolicyServiceServicer):
    async def Assign(self, request: pb.AssignRequest, context: object) -> pb.AssignResponse:
        return pb.AssignResponse()


async def serve_empty() -> None:
    server = grpc.aio.server()
    add_PolicyServiceServicer_to_server(Empty(), server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"127.0.0.1:{port}", flush=True)
    await asyncio.to_thread(sys.stdin.read)  # until the benchmark ends
    await server.stop(0)


@dataclass(frozen=True)
class Run:
    calls: int
    rate: float  # calls a second
    p99: float  # microseconds


def load(address: str, method: str, request: Message, in_flight: int, calls: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        body, log = Path(folder, "body"), Path(folder, "log")
        body.write_bytes(b"\0" + request.ByteSize().to_bytes(4) + request.SerializeToString())
        command = ["h2load", f"-n{calls}", "-c1", f"-m{in_flight}", "-d", str(body), f"--log-file={log}"]
        command += ["-H", "content-type: application/grpc", "-H", "te: trailers"]
        command += [f"http://{address}/policy_service.v1.PolicyService/{method}"]
        report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        rate = re.search(r"([\d.]+) req/s", report)
        if not rate or f" {calls} succeeded" not in report:
            sys.exit(f"h2load did not get every answer:\n{report}")
        return Run(calls, float(rate[1]), float(np.percentile(np.loadtxt(log, usecols=2), 99)))


def total(service: Child, metric: str) -> float:
    with DIRECT.open(f"http://{service.http}/metrics") as response:
        lines = response.read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if re.match(rf"{metric}[ {{]", line))


def check_needs(policy: Path) -> None:
    if not policy.is_file():
        sys.exit(f"There is no {policy}. Give a policy file, such as the one that oreroute demo writes.")
    if not shutil.which("h2load"):
        sys.exit("There is no h2load. Install nghttp2-client.")


def until_ready(service: Child, steers: bool) -> None:
    deadline = time.monotonic() + START_SECONDS
    while not total(service, "oreroute_planner_ready") or total(service, "oreroute_steering") != steers:
        if time.monotonic() > deadline:
            sys.exit(f"The service did not become ready to measure: {service.log.read_text()}")
        time.sleep(0.5)


def blocks_of(path: Path) -> list[pb.AssignRequest]:
    """The policy's own sample of its training blocks, those with a choice of destination first."""
    policy = load_policy(path)
    choices = {
        (name, one.name): len(one.to) for name, mine in policy.model.mines.items() for one in mine.materials
    }
    return [
        pb.AssignRequest(
            mine=probe.mine,
            block_id=f"B-{number:06}",
            period=1,  # the inventory's, so that each load is counted and steered
            values={name: value for name, value in probe.block.items() if not isinstance(value, str)},
            labels={name: value for name, value in probe.block.items() if isinstance(value, str)},
            load_tonnes=90,
        )
        for number, probe in enumerate(
            sorted(policy.probes, key=lambda one: -choices[one.mine, one.material])
        )
    ]


def compare(other: str, service: Child, blocks: list[pb.AssignRequest], options: argparse.Namespace) -> None:
    block, batch = blocks[0], pb.AssignBatchRequest(blocks=islice(cycle(blocks), BATCH))
    calls = int(load(other, "Assign", block, 32, 2_000).rate * options.seconds)
    decided = load(service.grpc, "Assign", block, 32, 2_000).calls
    batches, rounds = ("AssignBatch", batch, 4, max(4, 10 * calls // BATCH)), []
    for _ in range(options.rounds):
        busy, lone = (
            [load(address, "Assign", block, in_flight, count) for address in (other, service.grpc)]
            for in_flight, count in ((32, calls), (1, calls // 2))
        )
        other_blocks = load(other, *batches).rate * BATCH if options.beside else busy[0].rate
        batched = load(service.grpc, *batches)
        decided += busy[1].calls + lone[1].calls + batched.calls * BATCH
        rounds.append(
            [
                *([one.rate for one in runs] for runs in (busy, lone)),
                [one.p99 for one in lone],
                (other_blocks, batched.rate * BATCH),
            ]
        )
    # h2load sees HTTP 200 whatever the gRPC status, so the service's own counts must agree.
    if total(service, "oreroute_decisions_total") != decided or total(
        service, "oreroute_unrecorded_answers_total"
    ):
        sys.exit("Some calls were refused or went unrecorded, so the figures mean nothing.")

    print(f"{'':<36}{'beside' if options.beside else 'empty':>9}{'oreroute':>10}{'ratio':>8}")
    titles = (
        "Assign, 32 in flight, calls/s",
        "Assign alone, calls/s",
        "Assign alone, p99 in microseconds",
        f"AssignBatch of {BATCH:,}, blocks/s",
    )
    for title, pairs in zip(titles, zip(*rounds, strict=True), strict=True):
        ratio = median(ours / base for base, ours in pairs)
        base, ours = map(median, zip(*pairs, strict=True))
        print(f"{title:<36}{base:>9,.0f}{ours:>10,.0f}{ratio:>8.2f}")


def refuse_a_huge_batch(service: Child) -> None:
    body, started = b'{"blocks":[' + b",".join([b"{}"] * 900_000) + b"]}", time.perf_counter()
    try:
        DIRECT.open(f"http://{service.http}/v1/assign-batch", body).close()
    except urllib.error.HTTPError as error:
        print(
            f"A JSON batch of 900,000 blocks is refused with {error.code} in {time.perf_counter() - started:.2f} s."
        )


def soak(service: Child, block: pb.AssignRequest, calls: int) -> None:
    megabytes = []
    for _ in range(10):
        load(service.grpc, "Assign", block, 32, calls // 10)
        megabytes.append(total(service, "process_resident_memory_bytes") / 1e6)
    print(f"MB after each tenth of {calls:,} calls: {' '.join(f'{one:.0f}' for one in megabytes)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policy", type=Path)
    parser.add_argument("--steer", action="store_true", help="serve with steering")
    parser.add_argument("--seconds", type=float, default=4, help="of each measurement, roughly")
    parser.add_argument("--rounds", type=int, default=3, help="whose median is reported")
    parser.add_argument(
        "--calls", type=int, default=1_000_000, help="over which memory is watched; 0 skips it"
    )
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="compare with its service")
    options = parser.parse_args()
    check_needs(options.policy)
    blocks = blocks_of(options.policy)
    with ExitStack() as stack:

        def start(**env: str) -> Child:
            child = stack.enter_context(serving(options.policy, *["--steer"] * options.steer, env=env))
            until_ready(child, options.steer)
            return child

        if options.beside:
            address = start(PYTHONPATH=str(options.beside.absolute()), PYTHONSAFEPATH="1").grpc
        else:
            command, pipe = [sys.executable, __file__, "--empty"], subprocess.PIPE
            empty = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))
            address = empty.stdout.readline().strip()
        service = start()
        compare(address, service, blocks, options)
        if options.steer:
            replans = total(service, "oreroute_replan_seconds_count")
            if not total(service, "oreroute_steering") or total(service, "oreroute_replan_failures_total"):
                sys.exit("The service stopped steering, so the figures mean nothing.")
            print(f"{replans:,.0f} re-plans were made meanwhile.")
        refuse_a_huge_batch(service)
        if options.calls:
            soak(service, blocks[0], max(options.calls, 320))


if __name__ == "__main__":
    run_loop(serve_empty()) if sys.argv[1:] == ["--empty"] else main()
