import gc
import os

import pytest

import oreroute
from tests.capacity_mines import QUICK, gold_mine
from tests.marking import mark
from tests.pit import SHARED
from tests.postgres import find_programs, running_postgres, sql

_OBJECTS_PER_COLLECTION = 20_000  # at Python's own 700, collecting garbage is a twentieth of the tests' time

# For the workers and all that they start. OpenBLAS's idle threads spin, and the other workers need their cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(_OBJECTS_PER_COLLECTION)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    mark(items)
    gc.freeze()  # or each full collection would walk all that was imported


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """pytest skips a test whose list of cases is empty, which would hide a folder of cases that has moved."""
    reasons = [mark.kwargs.get("reason", "") for mark in item.iter_markers("skip")]
    if SHARED.exists() and any("empty parameter set" in reason for reason in reasons):
        pytest.fail(f"This test has no cases. Look for them in {SHARED}.", pytrace=False)


@pytest.fixture(scope="session")
def gold(tmp_path_factory):
    """The gold mine's policy."""
    return oreroute.train(gold_mine(tmp_path_factory.mktemp("gold")), settings=QUICK).policy


@pytest.fixture(scope="session")
def postgres():
    """A test that stops it must start it again. No test cuts the power, so it need not wait for the disk."""
    if not find_programs():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("PostgreSQL is not installed")
    with running_postgres(fsync="off") as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """Of a database that holds nothing. Emptying one is quicker than making another."""
    others = "pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()"
    sql(
        postgres.url(),
        f"SELECT pg_terminate_backend(pid) FROM {others}; DROP SCHEMA IF EXISTS oreroute CASCADE",
    )
    return postgres.url()


@pytest.fixture(params=["sqlite", "postgres"])
def ledger(request, tmp_path):
    """What `--ledger` takes, for a test that runs on each store."""
    is_file = request.param == "sqlite"
    return str(tmp_path / "a #1?.sqlite") if is_file else request.getfixturevalue("postgres_url")
