"""Starting, reloading, limits on work in flight, and stopping."""

import json
import queue
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc

from policy_service.child import serving
from policy_service.client import Client
from policy_service.ledger.export import export_ledger
from policy_service.v1.policy_pb2 import AssignStreamRequest
from policy_service.v1.policy_pb2_grpc import PolicyServiceStub
from supply_chain.errors import OrerouteError
from supply_chain.policy.file import save_policy
from tests.policy_service.paper_policy import ore, paper_policy
from tests.policy_service.probing import eventually, fetch, metric, oreroute, refusal_of, samples
from tests.policy_service.traffic import traffic
from tests.slow_cases import slow_after


def test_the_counters_that_alerts_watch_start_at_zero(policy):
    with serving(policy) as service:
        zeros = [(one.name, one.labels) for one in samples(service) if one.value == 0]
    assert ("oreroute_refused_blocks_total", {"grpc_code": "INVALID_ARGUMENT"}) in zeros
    assert ("oreroute_mistipped_loads_total", {"told": "mill", "tipped": "dump"}) in zeros
    assert {"oreroute_unusual_blocks_total", "oreroute_decisions_total"} <= {name for name, _ in zeros}


@pytest.mark.slow
def test_a_hundred_reloads_under_load_fail_no_call(policy):
    versions = [paper_policy(flipped=True), paper_policy()]
    with serving(policy) as service, Client(service.grpc) as client, traffic(service) as answered:
        for turn in range(100):
            save_policy(new := versions[turn % 2], policy)
            service.process.send_signal(signal.SIGHUP)
            eventually(lambda new=new: client.get_policy().version == new.version)
        assert metric(service, "oreroute_policy_reload_failures_total") == 0
    assert {(answer.policy_version, answer.destination, answer.recorded) for _, answer in answered} == {
        (versions[0].version, "dump", True),
        (versions[1].version, "mill", True),
    }


def test_a_bad_policy_leaves_the_old_one_serving(tmp_path, policy):
    save_policy(new := paper_policy(flipped=True), tmp_path / "new.policy")
    content = (tmp_path / "new.policy").read_bytes()
    settings = {"OREROUTE_LOG_FORMAT": "json", "OREROUTE_NO_LEDGER": "true"}
    with serving(policy, env=settings) as service, Client(service.grpc) as client:
        for spoil in (lambda: policy.write_bytes(content[: len(content) // 2]), policy.unlink):
            before = metric(service, "oreroute_policy_reload_failures_total")
            spoil()
            eventually(lambda n=before: metric(service, "oreroute_policy_reload_failures_total") > n)
            answer = client.assign(ore())
            assert (answer.destination, answer.recorded) == ("mill", False)
            assert metric(service, "oreroute_policy_reload_failing") == 1
        policy.write_bytes(content)
        eventually(lambda: client.assign(ore()).destination == "dump")
        assert metric(service, "oreroute_policy_reload_failing") == 0
        assert (
            metric(service, "oreroute_policy_info")
            == metric(service, "oreroute_policy_info", version=new.version)
            == 1
        )
        assert metric(service, "oreroute_decisions_total", destination="mill") >= 2
        reloads = metric(service, "oreroute_policy_reloads_total")
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: metric(service, "oreroute_policy_reloads_total") > reloads)
        assert refusal_of(client.report_tip, "a", "mill").code is StatusCode.FAILED_PRECONDITION
        lines = [json.loads(line) for line in service.log.read_text().splitlines()]
    assert any(line["event"] == "reload_failed" and str(policy) in line["message"] for line in lines)


@pytest.mark.parametrize("option", slow_after(1, ["--listen", "--http"]))
def test_a_taken_port_is_exit_2(tmp_path, policy, service, option):
    taken = service.grpc if option == "--listen" else service.http
    free = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--ledger", tmp_path / "ledger"]
    done = oreroute("serve", policy, *free, option, taken)
    assert (done.returncode, done.stdout) == (2, "")
    assert taken in done.stderr and option in done.stderr and "Traceback" not in done.stderr


def test_a_child_that_cannot_start_says_why(tmp_path):
    with pytest.raises(OrerouteError, match=r"absent\.policy"), serving(tmp_path / "absent.policy"):
        pass


@pytest.mark.slow
def test_work_past_a_limit_is_refused_and_a_deaf_client_is_dropped(policy):
    options = ["--max-streams", "1", "--max-in-flight", "1", "--stall-seconds", "2"]
    narrow = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 1024)]
    with (
        serving(policy, *options) as service,
        Client(service.grpc, timeout=30) as client,
        grpc.insecure_channel(service.grpc, narrow) as channel,
    ):
        stub = PolicyServiceStub(channel)
        deaf = stub.AssignStream((AssignStreamRequest(block=ore()) for _ in range(100_000)), timeout=60)
        eventually(lambda: metric(service, "oreroute_open_streams") == 1)
        assert refusal_of(list, client.assign_stream([ore()])).code is StatusCode.RESOURCE_EXHAUSTED
        assert client.assign(ore()).recorded
        eventually(lambda: metric(service, "oreroute_open_streams") == 0)
        assert metric(service, "oreroute_decisions_total") < 20_000
        assert len(list(client.assign_stream([ore()]))) == 1
        with pytest.raises(grpc.RpcError) as caught:
            list(deaf)
        assert caught.value.code() is StatusCode.RESOURCE_EXHAUSTED

        host, port = service.http.split(":")
        with socket.create_connection((host, int(port)), timeout=30) as slow:
            slow.sendall(b"POST /v1/assign HTTP/1.1\r\nHost: here\r\nContent-Length: 9\r\n\r\n{")
            eventually(lambda: metric(service, "oreroute_calls_in_flight") == 1)
            assert stub.Assign.future(ore()).code() is StatusCode.RESOURCE_EXHAUSTED
            assert (fetch(service, "/v1/policy")[0], fetch(service, "/readyz")[0]) == (429, 200)
            assert client.assign(ore()).recorded  # by retrying
            assert b" 504 " in slow.recv(100)
        assert "Traceback" not in service.log.read_text()


@pytest.mark.slow
def test_sigterm_drains_and_the_client_rides_out_the_restart(tmp_path, policy):
    path, blocks = tmp_path / "ledger", queue.SimpleQueue()
    with (
        serving(policy, "--ledger", path, "--drain-seconds", "1.5") as service,
        Client(service.grpc, timeout=60) as client,
        grpc.insecure_channel(service.grpc) as channel,
    ):
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(health).status == health_pb2.HealthCheckResponse.SERVING
        stream = client.assign_stream(iter(blocks.get, None))
        blocks.put(ore())
        assert next(stream).assignment.recorded
        host, port = service.http.split(":")
        with socket.create_connection((host, int(port)), timeout=30) as slow:
            slow.sendall(b'POST /v1/assign HTTP/1.1\r\nHost: here\r\nContent-Length: 16\r\n\r\n{"mine":')
            service.process.terminate()
            assert next(health).status == health_pb2.HealthCheckResponse.NOT_SERVING
            assert [fetch(service, probe)[0] for probe in ("/readyz", "/healthz")] == [503, 200]
            assert client.assign(ore()).recorded
            assert refusal_of(next, stream).code is StatusCode.UNAVAILABLE
            assert fetch(service, "/v1/policy")[0] == 503
            slow.sendall(b'"south"}')
            assert b" 200 " in slow.recv(100)
        blocks.put(None)
        assert service.process.wait(30) == 0
        assert "Traceback" not in service.log.read_text()
        with ThreadPoolExecutor(1) as pool:
            waiting = pool.submit(client.assign, ore())
            with serving(policy, "--ledger", path, "--listen", service.grpc):
                assert waiting.result().recorded
    assert len(export_ledger(path).decisions) == 4
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
