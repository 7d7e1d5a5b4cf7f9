import time
from contextlib import ExitStack

import pytest

from policy_service.child import serving
from policy_service.client import Client
from supply_chain.store.writing import writing
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import eventually, metric, oreroute, samples
from tests.stores import filled, record_run, variants


@pytest.mark.slow
def test_two_replicas_follow_one_store_and_its_runs(tmp_path):
    old, new = variants(2)
    store = filled(tmp_path, [old])
    with ExitStack() as stack:
        shared = ("--ledger", tmp_path / "ledger.sqlite")
        one, other = (stack.enter_context(serving(store.folder, *shared)) for _ in range(2))
        clients = [stack.enter_context(Client(child.grpc, timeout=30)) for child in (one, other)]

        def served(version):
            eventually(lambda: {client.assign(ore()).policy_version for client in clients} == {version}, 5)

        first = clients[0].assign(ore(request_id="truck-1"))
        filled(tmp_path, [new])
        served(new.version)
        assert clients[1].assign(ore(request_id="truck-1")) == first
        with writing(store) as writer:
            writer.roll_back("a test")
        served(old.version)

        assert not [found for found in samples(one) if "retrain" in found.name]
        success = record_run(store, "kept").ended.timestamp()
        record_run(store, "failed")
        with writing(store) as writer:
            writer.begin_run()
        eventually(lambda: metric(one, "oreroute_retrain_running") == 1)
        assert metric(one, "oreroute_retrain_last_outcome", outcome="failed") == 1
        assert metric(one, "oreroute_retrain_last_outcome") == 1
        assert metric(one, "oreroute_retrain_last_success_timestamp_seconds") == success
        assert success < metric(one, "oreroute_retrain_last_start_timestamp_seconds") < time.time()

        sound = store.history_file.read_bytes()
        store.history_file.write_text("{")
        eventually(lambda: metric(one, "oreroute_policy_reload_failing") == 1)
        served(old.version)
        store.history_file.write_bytes(sound)
        eventually(lambda: metric(one, "oreroute_policy_reload_failing") == 0)


def test_an_empty_store_is_refused(tmp_path):
    done = oreroute("serve", filled(tmp_path, []).folder, "--no-ledger", "--listen", ":0", "--http", ":0")
    assert done.returncode == 2 and "holds no policy yet" in done.stderr
