"""What is accepted at the start works on both ports, and the rest is refused with its cause."""

import codecs
import shutil
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from policy_service.child import serving
from policy_service.client import Client
from policy_service.transport.tls import load_tls
from supply_chain.errors import InputError, OrerouteError
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import fetch, refusal_of
from tests.policy_service.transport.test_access import Certificate

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
CURVE = "ec -pkeyopt ec_paramgen_curve:"
LOOPBACK = "-subj /CN=mine -addext subjectAltName=IP:127.0.0.1"


def openssl(folder, arguments):
    subprocess.run(["openssl", *arguments.split()], cwd=folder, check=True, capture_output=True)


def self_signed(folder, key, name="own"):
    openssl(folder, f"req -x509 -nodes -newkey {key} {LOOPBACK} -keyout {name}.key -out {name}.pem")
    return folder / f"{name}.pem", folder / f"{name}.key"


def shakes_hands(tls, trusted, *own_pair):
    server = grpc.server(ThreadPoolExecutor(1))
    address = f"127.0.0.1:{server.add_secure_port('127.0.0.1:0', tls.grpc)}"
    server.start()
    credentials = grpc.ssl_channel_credentials(trusted, *own_pair)
    try:
        with (
            grpc.secure_channel(address, credentials, [("grpc.enable_http_proxy", 0)]) as channel,
            pytest.raises(grpc.RpcError) as ended,
        ):
            channel.unary_unary("/no/such")(b"", timeout=30)
    finally:
        server.stop(0)
    return ended.value.code() is grpc.StatusCode.UNIMPLEMENTED


@needs_openssl
@pytest.mark.parametrize(
    "key",
    [
        "rsa:2048",
        "rsa:2048 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest",  # only the signature is PSS
        CURVE + "P-256",
        CURVE + "P-384",
    ],
)
def test_grpc_serves_with_each_key_that_is_accepted(tmp_path, key):
    cert, key = self_signed(tmp_path, key)
    assert shakes_hands(load_tls(cert, key, None), cert.read_bytes())


@needs_openssl
@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("ed25519", "is Ed25519"),
        ("ed448", "is Ed448"),
        ("rsa-pss", "is RSA-PSS"),
        ("rsa:1024", "too short"),
        (CURVE + "P-521", "is P-521"),
        (CURVE + "P-224", "is P-224"),
        (CURVE + "secp256k1", "unusual or unnamed curve"),
        (CURVE + "P-256 -pkeyopt ec_param_enc:explicit", "unusual or unnamed curve"),
    ],
)
def test_a_key_that_cannot_serve_is_refused_with_its_kind(tmp_path, key, cause):
    with pytest.raises(InputError, match=f"--tls-cert .*{cause}.*P-256 or P-384"):
        load_tls(*self_signed(tmp_path, key), None)


@needs_openssl
def test_a_key_that_only_grpc_finds_fault_with_is_not_blamed_on_the_port(tmp_path, policy):
    cert, key = self_signed(tmp_path, "rsa:2048 -pkeyopt rsa_keygen_primes:3")
    with (
        pytest.raises(OrerouteError, match=r"gRPC cannot load --tls-cert.*P-256"),
        serving(policy, "--tls-cert", cert, "--tls-key", key),
    ):
        pass


@needs_openssl
@pytest.mark.parametrize("key", ["ed25519", CURVE + "P-521", CURVE + "P-224"])
def test_an_authority_may_have_a_key_that_a_server_may_not(tmp_path, key):
    authority, _ = self_signed(tmp_path, key, "authority")
    cert, key = self_signed(tmp_path, CURVE + "P-256")
    openssl(tmp_path, "req -new -key own.key -subj /CN=truck -out truck.csr")
    openssl(
        tmp_path,
        "x509 -req -in truck.csr -CA authority.pem -CAkey authority.key -set_serial 2 -out truck.pem",
    )
    tls = load_tls(cert, key, authority)
    assert shakes_hands(tls, cert.read_bytes(), key.read_bytes(), (tmp_path / "truck.pem").read_bytes())
    assert not shakes_hands(tls, cert.read_bytes())


@needs_openssl
@pytest.mark.parametrize("key", ["ed448", "rsa-pss", CURVE + "secp256k1"])
def test_an_authority_that_grpc_cannot_check_is_refused(tmp_path, key):
    server = Certificate(tmp_path, "server")
    with pytest.raises(InputError, match=r"--client-ca .* gRPC cannot check"):
        load_tls(server.cert, server.key, self_signed(tmp_path, key)[0])


def test_files_from_a_windows_editor_serve(tmp_path):
    own = Certificate(tmp_path, "own")
    cert, key = own.cert.read_bytes(), own.key.read_bytes()
    for file in (own.cert, own.key):
        file.write_bytes(codecs.BOM_UTF8 + file.read_bytes().replace(b"\n", b"\r\n"))
    assert shakes_hands(load_tls(own.cert, own.key, own.cert), cert, key, cert)


def test_an_intermediate_authority_admits_its_own_clients_and_no_others_on_both_ports(tmp_path, policy):
    root = Certificate(tmp_path, "root")
    ours, theirs = (Certificate(tmp_path, name, root, signs=True) for name in ("dispatch", "offices"))
    server = Certificate(tmp_path, "server", root)
    with serving(
        policy, "--tls-cert", server.cert, "--tls-key", server.key, "--client-ca", ours.cert
    ) as service:
        for issuer, sends_issuer in ((ours, False), (ours, True), (theirs, True), (root, True)):
            own = Certificate(tmp_path, "truck", issuer)
            if sends_issuer:
                own.cert.write_bytes(own.cert.read_bytes() + issuer.cert.read_bytes())
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.load_verify_locations(root.cert)
            context.load_cert_chain(own.cert, own.key)
            files = (file.read_bytes() for file in (root.cert, own.key, own.cert))
            with Client(service.grpc, credentials=grpc.ssl_channel_credentials(*files), timeout=30) as client:
                if issuer is ours:
                    assert client.assign(ore()).recorded
                    assert fetch(service, "/v1/policy", tls=context)[0] == 200
                else:
                    code = refusal_of(client.assign, ore(), timeout=0.3).code
                    assert code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED)
                    with pytest.raises(OSError):
                        fetch(service, "/v1/policy", tls=context)
