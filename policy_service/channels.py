"""gRPC's connections: how either end finds a dead one, and which of a client's addresses bypass a proxy."""

import ipaddress
from collections.abc import Sequence
from urllib.parse import urlsplit

import grpc

from supply_chain.errors import InputError

# A radio link that drops out sends no reset. So each end pings when it has heard nothing for a while, between calls
# too, and gives the connection up if that is not answered. Together they find a dead one within 20 s.
_QUIET_MS = 10_000
_PING_ANSWER_MS = 10_000  # a link that is only slow, or fades for some seconds, is kept
KEEPALIVE = [
    ("grpc.keepalive_time_ms", _QUIET_MS),
    ("grpc.http2.ping_timeout_ms", _PING_ANSWER_MS),
    ("grpc.keepalive_timeout_ms", _PING_ANSWER_MS),  # despite its name, it bounds only TCP's own retries
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),  # or a quiet connection is left unwatched after two pings
]
_OPTIONS = [
    ("grpc.max_receive_message_length", 64 * 2**20),  # a full batch's answers may pass gRPC's own 4 MiB
    ("grpc.use_local_subchannel_pool", 1),
    # A truck is waiting, so look for a restarted service far more often than gRPC would.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    (
        "grpc.min_reconnect_backoff_ms",
        8_000,
    ),  # despite its name, how long a handshake may take: gRPC's own is 20 s
]
_OWN_LISTS = ("ipv4:", "ipv6:", "unix:")  # gRPC's targets whose commas it reads itself


def addresses_in(given: str | Sequence[str]) -> list[str]:
    """Raises InputError."""
    if isinstance(given, str):
        given = [given] if given.startswith(_OWN_LISTS) else given.split(",")
    if not (addresses := [one.strip() for one in given if one.strip()]):
        raise InputError("The client has no address. Give the service's gRPC port as HOST:PORT, or several.")
    return addresses


def open_channel(address: str, credentials: grpc.ChannelCredentials | None) -> grpc.Channel:
    # gRPC would send even a call to this machine through http_proxy, which cannot reach it.
    options = [*_OPTIONS, *KEEPALIVE, ("grpc.enable_http_proxy", int(not is_on_this_machine(address)))]
    if credentials:
        return grpc.secure_channel(address, credentials, options)
    return grpc.insecure_channel(address, options)


def is_on_this_machine(address: str) -> bool:
    for scheme in ("dns:", "ipv4:", "ipv6:"):
        address = address.removeprefix(scheme)
    try:
        host = urlsplit(f"//{address.rpartition('/')[2].partition(',')[0]}").hostname or ""
        if host.rstrip(".").rpartition(".")[2] == "localhost":
            return True
        number = ipaddress.ip_address(host)
    except ValueError:
        return False
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified
