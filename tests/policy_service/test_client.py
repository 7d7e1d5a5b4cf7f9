import signal
import sys
from datetime import datetime

import pytest
from grpc import StatusCode

from policy_service.child import serving
from policy_service.client import Client
from supply_chain.errors import InputError
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import refusal_of


@pytest.mark.skipif(sys.platform == "win32", reason="it pauses a process")
def test_asking_again_after_a_timeout_records_no_load_twice(policy):
    blocks = [ore(), ore(), ore(1)]
    with serving(policy) as service, Client(service.grpc, timeout=30) as client:
        client.get_policy()
        service.process.send_signal(signal.SIGSTOP)
        refusal = refusal_of(client.assign_batch, blocks, timeout=0.3)
        service.process.send_signal(signal.SIGCONT)
        assert refusal.code is StatusCode.DEADLINE_EXCEEDED
        between = client.assign(ore(0.5)).request_id  # ids rise with the time at which they were made
        again = [one.assignment.request_id for one in client.assign_batch(blocks)]
        assert len(set(again)) == 3 and max(again) < between
        assert len(list(client.list_decisions())) == 4
        client.assign_batch(blocks)  # they have been answered, so these are new loads
        assert len(list(client.list_decisions())) == 7


def test_a_stream_names_its_blocks_and_a_refusal_its_field(client):
    assert next(client.assign_stream([ore(-1)])).error.request_id
    assert refusal_of(client.assign, ore(values={"cu": 1, "au": 1, "é": float("nan")})).field == "values.é"
    with pytest.raises(InputError, match="no zone"):
        client.report_tip("a", "mill", time=datetime(2027, 1, 1))
