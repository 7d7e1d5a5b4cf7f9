"""One shift of the openmines truck simulator, with oreroute choosing every dump. Start it with run.sh."""

import argparse
import contextlib
import csv
import io
import logging
import os
import random
import sys
import tempfile
import uuid
from collections import Counter
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import grpc
import numpy as np
from openmines.src.charging_site import ChargingSite
from openmines.src.dispatcher import BaseDispatcher
from openmines.src.dump_site import Dumper, DumpSite
from openmines.src.load_site import LoadSite, Shovel
from openmines.src.mine import Mine
from openmines.src.road import Road
from openmines.src.truck import Truck

# Compiled from the .proto as it is imported. Nothing of oreroute is installed here.
pb, services = grpc.protos_and_services("policy_service/v1/policy.proto")

SHOVELS, TRUCKS, TRUCK_TONNES = 4, 24, 90
LONGEST_QUEUE = 2  # a dump with this many trucks on their way counts as closed


class Face:
    """The blocks in front of one shovel. Each load is asked about with its whole block's values."""

    def __init__(self, blocks: Iterator[dict[str, str]]) -> None:
        self._blocks, self._left = blocks, 0.0

    def dig(self, tonnes: float) -> dict[str, str]:
        if self._left <= 0:
            self._block = next(self._blocks)
            self._left = float(self._block["tonnes"])
        self._left -= tonnes
        return self._block


class PolicyDispatcher(BaseDispatcher):
    name = "oreroute"

    def __init__(self, address: str, blocks: list[dict[str, str]], period: int, by_id: bool) -> None:
        super().__init__()
        direct = [("grpc.enable_http_proxy", 0)]  # or http_proxy would take even the calls to this machine
        self._stub = services.PolicyServiceStub(grpc.insecure_channel(address, direct))
        token = os.environ.get("OREROUTE_TOKEN")
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        self.policy = self._call("GetPolicy", pb.GetPolicyRequest())
        self._mine, self._period = self.policy.materials[0].mine, period
        self._by_id = by_id
        if self.inventory().period != period:
            self._call("ReportSurvey", pb.ReportSurveyRequest(request_id=str(uuid.uuid4()), period=period))
        self.dumps = list(dict.fromkeys(to for one in self.policy.materials for to in one.destinations))
        ground = cycle(blocks)
        self._faces = [Face(ground) for _ in range(SHOVELS)]
        self._shovels = cycle(range(SHOVELS))
        self._hauling: dict[str, tuple[Any, float]] = {}  # by truck: its answer and its load
        self.loads: Counter[str] = Counter()
        self.tonnes: Counter[str] = Counter()
        self.diverted = self.steered = 0

    def inventory(self) -> Any:
        return self._call("GetInventory", pb.GetInventoryRequest())

    def give_init_order(self, truck: Truck, mine: Mine) -> int:
        return next(self._shovels)

    def give_haul_order(self, truck: Truck, mine: Mine) -> int:
        """The simulator's hook for choosing the dump."""
        block = self._faces[mine.load_sites.index(truck.current_location)].dig(truck.truck_load)
        request = pb.AssignRequest(
            request_id=str(uuid.uuid4()),
            mine=self._mine,
            block_id=block["block_id"],
            period=self._period,
            load_tonnes=truck.truck_load,
        )
        for wanted in () if self._by_id else self.policy.inputs:
            if wanted.mine == self._mine and wanted.name in block:
                if wanted.label:
                    request.labels[wanted.name] = block[wanted.name]
                else:
                    request.values[wanted.name] = float(block[wanted.name])
        answer = self._call("Assign", request)
        bound_for = Counter(told.destination for told, _ in self._hauling.values())
        # Ore is diverted only to another stockpile: a queue is no reason to throw it away.
        piles = {one.name for one in self.policy.destinations if one.stockpile}
        free = [name for name in answer.alternatives if name in piles and bound_for[name] < LONGEST_QUEUE]
        if answer.destination in piles and bound_for[answer.destination] >= LONGEST_QUEUE and free:
            request.closed.extend(name for name in self.dumps if name not in free)
            request.supersedes, request.request_id = answer.request_id, str(uuid.uuid4())
            answer = self._call("Assign", request)
            self.diverted += 1
        self.steered += answer.steered
        self._hauling[truck.name] = answer, truck.truck_load
        return self.dumps.index(answer.destination)

    def give_back_order(self, truck: Truck, mine: Mine) -> int:
        """The truck has tipped, and stands at the dump."""
        answer, tonnes = self._hauling.pop(truck.name)
        dump = truck.current_location.name
        self._call("ReportTip", pb.ReportTipRequest(request_id=answer.request_id, destination=dump))
        self.loads[dump] += 1
        self.tonnes[dump] += tonnes
        return next(self._shovels)

    def _call(self, method: str, request: Any) -> Any:
        return getattr(self._stub, method)(request, timeout=5, metadata=self._metadata, wait_for_ready=True)


def lay_out(dispatcher: PolicyDispatcher) -> Mine:
    """A made-up pit: a dump site for each of the policy's destinations, one to three kilometres away."""
    mine = Mine("pit", log_path=Path("logs"), log_console_level=logging.ERROR)
    mine.add_dispatcher(dispatcher)
    for place in range(SHOVELS):
        site = LoadSite(f"face-{place}", (0.1, 0.2 * place))
        site.add_shovel(Shovel(f"shovel-{place}", shovel_tons=20, shovel_cycle_time=0.6))
        site.add_parkinglot((0, 0.02), f"queue at face-{place}")
        mine.add_load_site(site)
    for place, name in enumerate(dispatcher.dumps):
        dump = DumpSite(name, (0.9, 0.1 * place))
        dump.add_dumper(Dumper(f"tip at {name}", dumper_cycle_time=1))
        dump.add_parkinglot((0, 0.02), f"queue at {name}")
        mine.add_dump_site(dump)
    kilometres = np.random.uniform(1, 3, (SHOVELS, len(dispatcher.dumps)))
    mine.add_road(Road(kilometres, kilometres, [1.0] * SHOVELS))
    yard = ChargingSite("yard")
    for number in range(TRUCKS):
        yard.add_truck(Truck(f"truck-{number}", TRUCK_TONNES))
    mine.add_charging_site(yard)
    return mine


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--address", default="127.0.0.1:50051")
    parser.add_argument("--blocks", type=Path, default=Path(__file__).with_name("blocks.csv"))
    parser.add_argument("--by-id", action="store_true", help="send no values: the service has --blocks")
    parser.add_argument("--period", type=int, default=2)
    parser.add_argument("--minutes", type=int, default=480)
    options = parser.parse_args()
    random.seed(0)
    np.random.seed(0)
    with options.blocks.open(newline="", encoding="utf-8-sig") as stream:
        blocks = list(csv.DictReader(stream))
    try:
        dispatcher = PolicyDispatcher(options.address, blocks, options.period, options.by_id)
        # The simulator writes its logs and frames where it stands, and chatters.
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            mine = lay_out(dispatcher)
            mine.start(options.minutes)
        held = {stock.location: stock.values["tonnes"] for stock in dispatcher.inventory().stocks}
    except grpc.RpcError as error:
        sys.exit(f"The service at {options.address} gave {error}")
    print(f"{'destination':<16}{'loads':>6}{'tonnes':>10}{'inventory':>11}")
    for name in dispatcher.dumps:
        print(f"{name:<16}{dispatcher.loads[name]:>6}{dispatcher.tonnes[name]:>10.0f}{held[name]:>11.0f}")
    tipped = sum(dumper.dumper_tons for dump in mine.dump_sites for dumper in dump.dumper_list)
    print(f"The simulator tipped {tipped:.0f} t. {dispatcher.diverted} loads were diverted from a queue.")
    print(f"{dispatcher.steered} loads were steered.")


if __name__ == "__main__":
    main()
