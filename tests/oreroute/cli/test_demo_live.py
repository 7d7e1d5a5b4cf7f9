"""`oreroute demo --live`, in real processes."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from policy_service.client import Client
from tests.mines import PERIODS, small_blocks, small_policy
from tests.policy_service.probing import eventually

# All that follows the training, on a small policy and at a quick pace.
SMALL = """
import signal, sys
from oreroute.cli.demo_stop import Stop
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # as in a terminal, even if the tests run under nohup
stop = Stop()
from pathlib import Path
import polars as pl
from oreroute.cli.demo_live import Show, run_mine
from supply_chain.policy.file import load_policy
policy, ground, seconds, port = sys.argv[1:]
run_mine(load_policy(Path(policy)), pl.read_csv(ground), stop, Show(float(seconds), int(port)))
"""


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Its calendar is in period 2, and has weeks to go."""
    folder = tmp_path_factory.mktemp("small")
    small_blocks(1, seed=7).write_csv(folder / "unseen.csv")
    return "-c", SMALL, small_policy(folder), folder / "unseen.csv"


@contextmanager
def running(folder, *arguments):
    """In a process group of its own, as in a terminal, and with its temporary files in the folder's `tmp`."""
    (folder / "tmp").mkdir(exist_ok=True)
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"TMPDIR": str(folder / "tmp")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, words):
    text = ""
    while words not in text:
        line = process.stdout.readline()
        assert line, text
        text += line
    return text


def ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)


def assert_ends_cleanly(process, folder):
    assert process.wait(15) == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    rest = process.stdout.read()
    assert rest.endswith("Stopped.\n") and "Traceback" not in rest
    assert list((folder / "tmp").iterdir()) == []


@pytest.mark.slow
def test_it_digs_the_mine_out_beside_a_taken_port_and_goes_on_serving(small, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with running(tmp_path, *small, 0.1, port) as demo:
            told = read_until(demo, "dug out")
            assert int(re.search(r"http://127\.0\.0\.1:(\d+)/\n", told)[1]) != port
            with Client(re.search(r"gRPC is on (\S+)\. ", told)[1]) as client:
                inventory = client.get_inventory()
                loads = list(client.list_decisions())
            ctrl_c(demo)
            assert_ends_cleanly(demo, tmp_path)

    assert (inventory.period, list(inventory.warnings)) == (PERIODS, [])
    assert [one.answer.period for one in reversed(loads)] == small_blocks(1)["period"].to_list()
    assert all(one.answer.steered and one.tipped and not one.answer.warnings for one in loads)
    assert 0 < sum(one.mistipped for one in loads) < len(loads) / 20
    # The plant is fed only by reported reclaims, and wants 12,000 to 14,000 t.
    stocks = {one.location: one.values["tonnes"] for one in inventory.stocks}
    assert 11_000 < stocks["plant"] < 15_000
    assert stocks["lean"] + stocks["rich"] < 30_000


@pytest.mark.slow
def test_sigterm_ends_it_in_the_middle_of_a_period(small, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with running(tmp_path, *small, 600, port) as demo:
        told = read_until(demo, "Ctrl-C")
        assert f"http://127.0.0.1:{port}/" in told
        with Client(re.search(r"gRPC is on (\S+)\. ", told)[1]) as client:
            eventually(lambda: list(client.list_decisions()), 180)
            assert len(list(client.list_decisions())) == 1  # the next is due in 9 s
        demo.terminate()
        assert_ends_cleanly(demo, tmp_path)


def test_a_closed_terminal_ends_it_while_the_service_starts(small, tmp_path):
    with running(tmp_path, *small, 600, 0) as demo:
        eventually(lambda: list(tmp_path.glob("tmp/*/log")))
        demo.send_signal(signal.SIGHUP)
        assert_ends_cleanly(demo, tmp_path)


def test_ctrl_c_ends_the_command_even_among_its_imports(tmp_path):
    with running(tmp_path, "-X", "importtime", "-m", "oreroute", "demo", tmp_path, "--live") as demo:
        read_until(demo, "polars")
        ctrl_c(demo)
        assert_ends_cleanly(demo, tmp_path)
