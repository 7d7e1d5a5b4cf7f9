"""One certificate, checked once, for both ports."""

import contextlib
import ssl
from dataclasses import dataclass
from pathlib import Path

import grpc

from supply_chain.errors import InputError

_OUT_OF_DATE = (9, 10)  # OpenSSL's codes for a certificate that is not yet valid, and one that has expired
_HANDSHAKE_TURNS = 3  # for each side: as many as TLS 1.2 takes


@dataclass(frozen=True)
class Tls:
    grpc: grpc.ServerCredentials
    http: ssl.SSLContext
    expires: float | None  # Unix time


def load_tls(cert: Path, key: Path, client_ca: Path | None) -> Tls:
    """Raises InputError."""
    try:
        pair = key.read_bytes(), cert.read_bytes()
        authority = client_ca.read_bytes() if client_ca else None
    except OSError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its path.") from None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"--tls-cert {cert} and --tls-key {key} are no pair. Give both as PEM, the key unencrypted."
        ) from None
    expires = _expiry(context, cert)
    if client_ca:
        try:
            context.load_verify_locations(client_ca)
        except ssl.SSLError:
            raise InputError(f"--client-ca {client_ca} holds no certificate. Give a PEM file.") from None
        context.verify_mode = ssl.CERT_REQUIRED
    return Tls(grpc.ssl_server_credentials([pair], authority, client_ca is not None), context, expires)


def _expiry(context: ssl.SSLContext, cert: Path) -> float | None:
    """Shake hands with ourselves in memory: the standard library reads a certificate in no other way."""
    trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trusting.check_hostname = False
    trusting.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    trusting.load_verify_locations(cert)
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client, server = trusting.wrap_bio(down, up), context.wrap_bio(up, down, server_side=True)
    try:
        for side in (client, server) * _HANDSHAKE_TURNS:
            with contextlib.suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLCertVerificationError as error:
        if error.verify_code in _OUT_OF_DATE:
            raise InputError(f"--tls-cert {cert}: {error.verify_message}. Give one valid today.") from None
        return None
    return ssl.cert_time_to_seconds(str((client.getpeercert() or {})["notAfter"]))
