"""What it would cost to let protobuf encode every answer, beside the templates of policy_service/decisions/wire.py.

    python benchmarks/encoding.py POLICY

It decides batches in one process, with no ledger and no port, and takes the best of many rounds.
"""

import argparse
import timeit
from itertools import cycle, islice
from pathlib import Path

from service import BATCH, blocks_of

from policy_service.decisions.decider import Decider
from policy_service.decisions.wire import ASSIGNMENT, RECORDED, RESULTS, heading
from policy_service.moments import stamp
from policy_service.v1 import policy_pb2 as pb
from supply_chain.policy.file import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policy", type=Path)
    path = parser.parse_args().policy
    decider, blocks = Decider(load_policy(path)), list(islice(cycle(blocks_of(path)), BATCH))
    decisions = decider.decide(blocks, stamp()).decisions
    told = list(map(pb.AssignResponse.FromString, decisions.answers))
    own = [(one.request_id, one.distance, one.unusual, dict(one.worth)) for one in told]
    for one in told:  # what is left is shared by all that are routed alike, and so is made once
        for name in ("request_id", "distance", "unusual", "worth"):
            one.ClearField(name)

    def by_templates() -> bytes:
        answers = (answer + RECORDED for answer in decisions.draft().answers)
        results = (heading(ASSIGNMENT, len(answer)) + answer for answer in answers)
        return b"".join([heading(RESULTS, len(result)) + result for result in results])

    def by_protobuf() -> bytes:
        response = pb.AssignBatchResponse()
        for shared, (request_id, distance, unusual, worth) in zip(told, own, strict=True):
            answer = response.results.add().assignment
            answer.CopyFrom(shared)
            answer.request_id, answer.distance, answer.unusual = request_id, distance, unusual
            answer.worth.update(worth)
            answer.SerializeToString()  # for the ledger
            answer.recorded = True
        return response.SerializeToString()

    if pb.AssignBatchResponse.FromString(by_templates()) != pb.AssignBatchResponse.FromString(by_protobuf()):
        raise SystemExit("The two ways give different answers, so the figures mean nothing.")
    ways = {
        "deciding": lambda: decider.decide(blocks, stamp()),
        "templates": by_templates,
        "protobuf": by_protobuf,
    }
    for name, way in ways.items():
        print(
            f"{name:<10}{min(timeit.repeat(way, number=1, repeat=100)) / BATCH * 1e6:>6.2f} microseconds a block"
        )


if __name__ == "__main__":
    main()
