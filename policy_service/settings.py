"""How the service is set up."""

import ipaddress
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from policy_service.limits import Limits
from supply_chain.errors import InputError


class Address(NamedTuple):
    host: str  # numeric, so that what is checked is what is bound
    port: int

    @classmethod
    def parse(cls, text: str, option: str) -> "Address":
        host, colon, port = text.strip().rpartition(":")
        if not (colon and port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
            raise InputError(f"{option} {text!r} is no address. Give HOST:PORT, such as 127.0.0.1:8080.")
        try:
            found = socket.getaddrinfo(host.strip("[]") or "127.0.0.1", None, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise InputError(f"{option}: there is no host {host!r}. Give one of this machine's.") from None
        ipv4_first = min(found, key=lambda one: one[0] != socket.AF_INET)
        return cls(str(ipv4_first[4][0]), int(port))

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Access:
    token_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    client_ca: Path | None = None
    insecure: bool = False


@dataclass(frozen=True)
class ServiceSettings:
    source: Path  # where the policy is
    listen: Address
    http: Address
    ledger: str | None = field(repr=False)  # a file, or a URL that may hold a password
    retention_days: float  # 0: for ever
    drain_seconds: float  # from NOT_SERVING until new calls are refused
    access: Access
    limits: Limits
    steer: bool = False
    blocks: tuple[str, ...] = ()  # each is [MINE=]FILE

    def __post_init__(self) -> None:
        access = self.access
        if self.steer and self.ledger is None:
            raise InputError("--steer needs the inventory, which the ledger keeps. Drop --no-ledger.")
        if (access.tls_cert is None) != (access.tls_key is None):
            raise InputError("--tls-cert and --tls-key go together. Give both.")
        if access.client_ca and not access.tls_cert:
            raise InputError("--client-ca needs TLS. Give --tls-cert and --tls-key too.")
        for option, address in (("--listen", self.listen), ("--http", self.http)):
            if not (address.is_loopback or access.token_file or access.client_ca or access.insecure):
                raise InputError(
                    f"{option} {address} would let anyone on the network in. "
                    "Give --token-file or --client-ca, or else --insecure."
                )
