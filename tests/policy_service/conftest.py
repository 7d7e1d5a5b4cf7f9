import pytest

import oreroute
from policy_service.child import serving
from policy_service.client import Client
from tests.capacity_mines import QUICK, gold_mine
from tests.policy_service.paper_policy import write_paper_policy
from tests.policy_service.steering.gold import WITH_A_PILE


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service on the paper policy, for the tests that leave it as it was."""
    with serving(write_paper_policy(tmp_path_factory.mktemp("paper"))) as child:
        yield child


@pytest.fixture(scope="session")
def client(service):
    with Client(service.grpc, timeout=30) as client:
        yield client


@pytest.fixture
def policy(tmp_path):
    return write_paper_policy(tmp_path)


@pytest.fixture(scope="session")
def gold(tmp_path_factory):
    """A policy that can steer."""
    return oreroute.train(gold_mine(tmp_path_factory.mktemp("gold"), WITH_A_PILE), settings=QUICK).policy
