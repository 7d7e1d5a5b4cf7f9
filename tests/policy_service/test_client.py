import signal
import socket
import sys
import time
from datetime import datetime
from queue import SimpleQueue

import pytest
from grpc import StatusCode

from policy_service.channels import is_on_this_machine
from policy_service.child import serving
from policy_service.client import Client
from supply_chain.errors import InputError
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import metric, refusal_of
from tests.policy_service.relay import relay_to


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


@pytest.mark.slow
def test_both_ends_find_a_dead_connection_between_calls_within_half_a_minute(policy):
    with (
        serving(policy) as service,
        relay_to(service.grpc) as relay,
        Client(relay.address, timeout=2) as seldom,
        Client(relay.address) as streaming,
    ):
        seldom.get_policy(timeout=30)
        blocks = SimpleQueue()
        blocks.put(ore())
        stream = streaming.assign_stream(iter(blocks.get, None))
        assert next(stream).assignment.recorded
        assert metric(service, "oreroute_open_streams") == 1
        relay.go_silent()
        assert refusal_of(seldom.get_policy).code is StatusCode.DEADLINE_EXCEEDED
        time.sleep(26)
        assert seldom.assign(ore()).recorded
        assert metric(service, "oreroute_open_streams") == 0
        assert refusal_of(next, stream).code is StatusCode.UNAVAILABLE
        blocks.put(None)


def test_the_client_leaves_an_address_that_is_shut_or_silent_and_keeps_to_the_next(service):
    with socket.socket() as shut, relay_to(service.grpc) as first, relay_to(service.grpc) as second:
        shut.bind(("127.0.0.1", 0))
        addresses = f"127.0.0.1:{shut.getsockname()[1]}, {first.address}, {second.address}"
        with Client(addresses, timeout=30) as client:
            assert next(client.assign_stream([ore()])).assignment.recorded
            first.go_silent()
            assert client.assign(ore(block_id="failed over"), timeout=3).recorded
            second.go_silent()
            first.is_dark = second.is_dark = True
            assert refusal_of(client.get_policy, timeout=0.3).code is StatusCode.DEADLINE_EXCEEDED
    with Client([service.grpc]) as client:
        assert len(list(client.list_decisions(block_id="failed over", timeout=30))) == 1
    with pytest.raises(InputError, match="no address"):
        Client([])


def test_a_call_to_this_machine_bypasses_the_proxy(service, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as proxy:  # which never answers
        for name in ("grpc_proxy", "https_proxy", "http_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        for name in ("no_proxy", "no_grpc_proxy"):
            monkeypatch.delenv(name, raising=False)
        for address in (service.grpc, service.grpc.replace("127.0.0.1", "dns:///localhost")):
            with Client(address, timeout=10) as client:
                assert client.get_policy().name == "paper"
    here = [
        "LocalHost:1",
        "a.localhost.:1",
        "127.8.0.1:1",
        "[::1]:1",
        "ipv4:127.0.0.1:1,127.0.0.2:1",
        "0.0.0.0:1",
    ]
    elsewhere = ["localhost.example:1", "192.0.2.1:1", "dns://127.0.0.1/pit:1", "[2001:db8::1]:1", "[:1"]
    assert [one for one in here + elsewhere if is_on_this_machine(one)] == here
