"""One certificate, checked once, for both ports."""

import base64
import codecs
import contextlib
import re
import ssl
from dataclasses import dataclass
from pathlib import Path

import grpc

from supply_chain.errors import InputError

KEY_CURE = "Give a certificate with an RSA key of 2,048 bits or more, or an ECDSA key on P-256 or P-384."

_OUT_OF_DATE = (9, 10)  # OpenSSL's codes for a certificate that is not yet valid, and one that has expired
_HANDSHAKE_TURNS = 3  # for each side: as many as TLS 1.2 takes
_CERTIFICATE = re.compile(rb"-----BEGIN [A-Z0-9 ]*CERTIFICATE-----(.*?)-----END", re.DOTALL)
# The DER that names a certificate's own kind of key (RFC 3279, 4055, 5480 and 8410). The first found decides.
_ELLIPTIC = "06072a8648ce3d0201"
_KEY_MARKS = {
    "RSA": "06092a864886f70d010101",
    "P-256": _ELLIPTIC + "06082a8648ce3d030107",
    "P-384": _ELLIPTIC + "06052b81040022",
    "P-521": _ELLIPTIC + "06052b81040023",
    "P-224": _ELLIPTIC + "06052b81040021",
    "ECDSA on an unusual or unnamed curve": _ELLIPTIC,
    "Ed25519": "06032b6570032100",
    "Ed448": "06032b6571033a00",
    "RSA-PSS": "06092a864886f70d01010a",  # last, since it may also name the issuer's signature
}
# gRPC brings its own TLS library, which takes fewer kinds than the HTTP port's.
_SERVER_KEYS = ("RSA", "P-256", "P-384")
_AUTHORITY_KEYS = (*_SERVER_KEYS, "P-521", "P-224", "Ed25519")


@dataclass(frozen=True)
class Tls:
    grpc: grpc.ServerCredentials
    http: ssl.SSLContext
    expires: float | None  # Unix time


def load_tls(cert: Path, key: Path, client_ca: Path | None) -> Tls:
    """Raises InputError."""
    chain = _read_pem(cert)
    private_key = _read_pem(key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(cert, key, password="")
    except ssl.SSLError as error:
        if error.reason in ("EE_KEY_TOO_SMALL", "CA_KEY_TOO_SMALL", "CA_MD_TOO_WEAK"):
            raise InputError(
                f"--tls-cert {cert} holds a key that is too short, or a signature weaker than SHA-256. {KEY_CURE}"
            ) from None
        raise InputError(
            f"--tls-cert {cert} and --tls-key {key} are no pair. Give both as PEM, the key unencrypted."
        ) from None
    if (kind := _key_kinds(chain)[0]) not in _SERVER_KEYS:
        raise InputError(f"The key of --tls-cert {cert} is {kind}, which gRPC cannot serve with. {KEY_CURE}")
    expires = _expiry(context, cert)
    authority = _require_clients_of(client_ca, context) if client_ca else None
    credentials = grpc.ssl_server_credentials([(private_key, chain)], authority, client_ca is not None)
    return Tls(credentials, context, expires)


def _read_pem(file: Path) -> bytes:
    """Without the byte order mark of a Windows editor, which gRPC does not pass over."""
    try:
        return file.read_bytes().removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check its path.") from None


def _require_clients_of(client_ca: Path, context: ssl.SSLContext) -> bytes:
    """Gives the authority's certificates, for gRPC."""
    authority = _read_pem(client_ca)
    try:
        context.load_verify_locations(client_ca)
        kinds = _key_kinds(authority)
    except ssl.SSLError:
        kinds = []
    if not kinds:
        raise InputError(f"--client-ca {client_ca} holds no certificate. Give a PEM file.")
    if not set(kinds) & set(_AUTHORITY_KEYS):
        raise InputError(
            f"The key of --client-ca {client_ca} is {kinds[0]}, whose signatures gRPC cannot check. {KEY_CURE}"
        )
    context.verify_mode = ssl.CERT_REQUIRED
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # it need not be a root, as it need not for gRPC
    return authority


def _key_kinds(pem: bytes) -> list[str]:
    """Of each certificate, in a file that OpenSSL has accepted. The standard library does not tell."""
    kinds = []
    for text in _CERTIFICATE.findall(pem):
        certificate = base64.b64decode(text)
        found = (kind for kind, mark in _KEY_MARKS.items() if bytes.fromhex(mark) in certificate)
        kinds.append(next(found, "of an unusual kind"))
    return kinds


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
