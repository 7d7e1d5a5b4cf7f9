"""Against real processes: joblib's own, and a Dask scheduler with two workers on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client
from typer.testing import CliRunner

import oreroute
from oreroute.cli.app import app
from tests.mines import small_mine
from trainer.parallel import dask_cluster
from trainer.parallel.processes import on_cluster, parallel_map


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
