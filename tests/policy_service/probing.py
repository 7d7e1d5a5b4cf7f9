"""Look at a running service from outside."""

import io
import json
import os
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest
from prometheus_client.parser import text_string_to_metric_families

from oreroute.cli.app import main
from policy_service.refusal import Refusal


def fetch(service, path, body=None, headers=None, tls=None):
    """The status, and the body as text."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    url = f"{'https' if tls else 'http'}://{service.http}{path}"
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
    )
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=120) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def samples(service):
    return [
        one
        for family in text_string_to_metric_families(fetch(service, "/metrics")[1])
        for one in family.samples
    ]


def metric(service, name, **labels):
    found = [
        one.value for one in samples(service) if one.name == name and labels.items() <= one.labels.items()
    ]
    return sum(found)


def eventually(holds, seconds=20):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "it did not come to hold"
        time.sleep(0.02)


def refusal_of(call, *arguments, **options):
    with pytest.raises(Refusal) as caught:
        call(*arguments, **options)
    return caught.value


def oreroute(*arguments):
    command = [sys.executable, "-m", "oreroute", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def oreroute_in_process(*arguments):
    """The same, without the second that a process takes to start."""
    command, out, err = ["oreroute", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch("sys.argv", command),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as end,
    ):
        main()
    return subprocess.CompletedProcess(command, end.value.code or 0, out.getvalue(), err.getvalue())


def need(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{program} is not installed")
