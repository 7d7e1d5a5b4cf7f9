"""A Dask cluster as joblib's backend. Import this only if the dask extra is installed."""

import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version

import joblib
from distributed import Client, KilledWorker
from distributed.client import ClosedClientError
from distributed.comm.core import CommClosedError
from joblib._dask import DaskDistributedBackend

from supply_chain.errors import InputError, OrerouteError

CONNECT_SECONDS = 10  # a wrong address should fail soon
WORKER_SECONDS = 60  # an adaptive cluster starts its first worker only once it has a task


class _Cluster(DaskDistributedBackend):  # type: ignore[misc]
    is_cluster = True

    def effective_n_jobs(self, n_jobs: int) -> int:
        """Told of a single core, joblib would run everything here instead. Lost workers may come back."""
        return max(sum(self.client.nthreads().values()), 2)


@contextmanager
def connected(address: str) -> Iterator[None]:
    if not address.strip():
        raise InputError("--dask names no scheduler. Give its address, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}. Check the address.") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # on purpose: see `spread`
        try:
            _check_workers(client, address)
            with joblib.parallel_config(backend=_Cluster(client=client)):
                yield
        except KilledWorker:
            raise OrerouteError(
                f"Several workers of {address} died on one run, likely for want of memory. Give each more."
            ) from None
        except (CancelledError, ClosedClientError, CommClosedError):
            raise OrerouteError(f"Lost the Dask scheduler at {address}. Start it, and run again.") from None


def _check_workers(client: Client, address: str) -> None:
    """Another release would give other results, or none."""
    ours = version("oreroute")
    try:
        theirs = client.submit(version, "oreroute", pure=False).result(WORKER_SECONDS)
    except PackageNotFoundError:
        theirs = "none"
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {address} has no free worker. Start one with: dask worker {address}"
        ) from None
    if theirs != ours:
        raise InputError(
            f"The workers of {address} need oreroute {ours}, and have {theirs}. Install it there."
        )
