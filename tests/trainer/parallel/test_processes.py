"""Against real processes: joblib's own, and a Dask scheduler with two workers on loopback."""

import json
import logging
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from tests.mines import small_mine
from trainer.parallel import dask_cluster
from trainer.parallel.processes import is_on_cluster, on_cluster, parallel_map


def start(stack, *arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=Path(__file__).parents[3])
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def without_times(value):
    if isinstance(value, dict):
        return {key: without_times(one) for key, one in value.items() if key != "seconds"}
    return [without_times(one) for one in value] if isinstance(value, list) else value


def command(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    return without_times(json.loads(done.stdout))


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path, monkeypatch):
    model, contact = small_mine(tmp_path), tmp_path / "scheduler.json"
    compare = ("compare", model, "--particles", 1, "--iterations", 1)  # with cross-validation's folds
    sweep = ("sweep", model, "--clusters", "2,3,4,5", "--method", "paper", "--iterations", 60)
    sweep += ("--plot", tmp_path / "sweep.png")
    with ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        start(
            stack, "scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact
        )
        local = [command(*compare, "--threads", 1), command(*sweep, "--threads", 2)]
        client = stack.enter_context(Client(scheduler_file=contact, set_as_default=False))
        address = client.scheduler.address

        monkeypatch.setattr(dask_cluster, "WORKER_SECONDS", 0.2)
        with pytest.raises(oreroute.InputError, match="no free worker"), on_cluster(address):
            pass

        options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)
        workers = {name: start(stack, "worker", address, "--name", name, *options) for name in "ab"}
        client.wait_for_workers(2, timeout=90)
        names = {at: one["name"] for at, one in client.scheduler_info()["workers"].items()}
        assert command(*compare, "--dask", address) == local[0]

        def busy():
            doing = client.processing().items()
            return [names[at] for at, tasks in doing if any("version" not in str(task) for task in tasks)]

        until(lambda: not busy())
        running = pool.submit(command, *sweep, "--dask", address)
        workers[until(busy)[0]].kill()
        assert not running.done()
        assert running.result() == local[1]
        assert len(client.nthreads()) == 1

        # The one that is left still gets the work.
        monkeypatch.undo()
        with on_cluster(address):
            (where,) = set(parallel_map(lambda _: os.getpid(), [1, 2]))
        assert where in {worker.pid for worker in workers.values()}


def local_cluster(**options):
    addresses = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=1, silence_logs=logging.CRITICAL, **addresses, **options)


@pytest.fixture
def cluster():
    """Its scheduler and worker are threads of this process."""
    with local_cluster(processes=False, threads_per_worker=2) as cluster:
        yield cluster


def test_a_cluster_keeps_the_order_and_passes_errors_on(cluster):
    def late(number):
        time.sleep(0.2 if number == 0 else 0)
        if number < 0:
            raise oreroute.InputError("a run's own fault")
        return number, is_on_cluster()

    with on_cluster(cluster.scheduler_address):
        assert list(parallel_map(late, range(9))) == [(number, False) for number in range(9)]
        with pytest.raises(oreroute.InputError, match="own fault"):
            list(parallel_map(late, [0, -1]))
    assert not is_on_cluster()


def test_runs_that_are_abandoned_leave_the_cluster(cluster):
    with on_cluster(cluster.scheduler_address):
        results = parallel_map(time.sleep, [0, *[0.2] * 500])
        next(results)
        assert 0 < len(cluster.scheduler.tasks) <= 5
        results.close()
        until(lambda: not cluster.scheduler.tasks)


@pytest.mark.parametrize(("lost", "words"), [("workers", "Every worker .* died"), ("scheduler", "Lost the")])
def test_a_cluster_that_goes_is_an_error_and_no_hang(cluster, monkeypatch, lost, words):
    monkeypatch.setattr(dask_cluster, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 2)
    with pytest.raises(oreroute.OrerouteError, match=words), on_cluster(cluster.scheduler_address):
        results = parallel_map(time.sleep, [0, *[0.1] * 50])
        next(results)
        if lost == "workers":
            monkeypatch.setattr(dask_cluster, "WORKER_SECONDS", 0.2)
            cluster.scale(0)
        else:
            cluster.close()
        list(results)


@pytest.mark.slow
def test_a_run_that_kills_each_worker_that_it_is_given_is_an_error_and_no_hang():
    with (
        local_cluster(threads_per_worker=1) as cluster,
        pytest.raises(oreroute.OrerouteError, match=r"Several workers .* memory"),
        on_cluster(cluster.scheduler_address),
    ):
        list(parallel_map(os._exit, [1, 1, 1]))


def test_runs_keep_their_order_and_nested_ones_stay_in_their_process():
    def nested(number):
        return number, {os.getpid(), *parallel_map(lambda _: os.getpid(), range(3), 2)}

    found = list(parallel_map(nested, range(4), 2))
    assert [number for number, _ in found] == [0, 1, 2, 3]
    assert all(len(processes) == 1 and os.getpid() not in processes for _, processes in found)


def test_a_dead_local_worker_is_an_error_with_a_cure():
    with pytest.raises(oreroute.OrerouteError, match="--threads"):
        list(parallel_map(os._exit, [1, 1], 2))


def test_an_address_with_no_scheduler_is_refused(monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "tcp://127.0.0.1:port", " "):
            with pytest.raises(oreroute.InputError, match="address"), on_cluster(address):
                pass
