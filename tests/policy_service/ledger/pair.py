"""Two services on one PostgreSQL database."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from policy_service.child import serving
from tests.policy_service.paper_policy import paper_policy

POLICY = paper_policy(start=None)


@contextmanager
def replicas(policy, url, *options):
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        # They start together, and so race to make the tables.
        yield list(
            pool.map(lambda _: stack.enter_context(serving(policy, "--ledger", url, *options)), range(2))
        )
