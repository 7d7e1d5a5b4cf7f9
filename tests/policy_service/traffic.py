"""A bounded load on a service, with no retries to hide a failed call."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

from policy_service.v1.policy_pb2 import AssignBatchRequest
from policy_service.v1.policy_pb2_grpc import PolicyServiceStub
from tests.policy_service.paper_policy import ore


@contextmanager
def traffic(service, may_fail=False):
    """Yields a growing list of questions with their answers. One of the callers sends batches."""
    answered, stop, deadline = [], threading.Event(), time.monotonic() + 90

    def call(caller):
        for number in range(50_000):
            if stop.is_set() or time.monotonic() > deadline:
                return
            blocks = [
                ore(request_id=f"{caller}-{number}-{n}", period=None) for n in range(1 if caller else 300)
            ]
            try:
                if caller:
                    answers = [stub.Assign(blocks[0], timeout=30)]
                else:
                    results = stub.AssignBatch(AssignBatchRequest(blocks=blocks), timeout=30).results
                    answers = [one.assignment for one in results]
                    assert len({one.policy_version for one in answers}) == 1
            except grpc.RpcError:
                if may_fail:
                    return
                raise
            answered.extend(zip(blocks, answers, strict=True))
            time.sleep(0.002 if caller else 0.05)

    with grpc.insecure_channel(service.grpc) as channel, ThreadPoolExecutor(4) as pool:
        stub = PolicyServiceStub(channel)
        callers = [pool.submit(call, caller) for caller in range(4)]
        try:
            yield answered
        finally:
            stop.set()
        for caller in callers:
            caller.result()
