import ipaddress
import signal
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from policy_service.child import serving
from policy_service.client import Client
from policy_service.limits import Limits
from policy_service.settings import Access, Address, ServiceSettings
from policy_service.transport.admission import Tokens
from policy_service.transport.tls import load_tls
from policy_service.v1.policy_pb2 import PlanReclaimRequest
from supply_chain.errors import InputError
from tests.policy_service.paper_policy import ore
from tests.policy_service.probing import eventually, fetch, refusal_of


class Certificate:
    def __init__(self, folder, name, issuer=None, days=1, signs=False):
        self.private = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        self.ends = datetime.now(UTC).replace(microsecond=0) + timedelta(days=days)
        signer, loopback = issuer or self, x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
        signed = (
            x509.CertificateBuilder(
                signer.name, self.name, self.private.public_key(), x509.random_serial_number()
            )
            .not_valid_before(self.ends - timedelta(days=10))
            .not_valid_after(self.ends)
            .add_extension(x509.BasicConstraints(signs or issuer is None, None), critical=True)
            .add_extension(x509.SubjectAlternativeName([loopback]), critical=False)
            .sign(signer.private, hashes.SHA256())
        )
        self.cert, self.key, pem = folder / f"{name}.pem", folder / f"{name}.key", serialization.Encoding.PEM
        self.cert.write_bytes(signed.public_bytes(pem))
        self.key.write_bytes(
            self.private.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )


def test_tokens_guard_both_ports_and_can_be_rotated(tmp_path, policy):
    (tokens := tmp_path / "tokens").write_text("# dispatch\nfirst-token\n\nsecond-token\r\n")
    with serving(policy, env={"OREROUTE_TOKEN_FILE": str(tokens)}) as service:
        for token in (None, "first", "first-token2", "# dispatch"):
            with Client(service.grpc, token=token) as client:
                for refusal in (
                    refusal_of(client.assign, ore()),
                    refusal_of(client.assign_batch, []),
                    refusal_of(list, client.assign_stream([])),
                    refusal_of(client.plan_reclaim, PlanReclaimRequest()),
                    refusal_of(client.report_tip, "a", "mill"),
                    refusal_of(client.get_policy),
                ):
                    assert refusal.code is StatusCode.UNAUTHENTICATED
        with grpc.insecure_channel(service.grpc) as channel:
            assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
            with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
                ProtoReflectionDescriptorDatabase(channel).get_services()

        def statuses(header):
            paths = ("/v1/policy", "/metrics", "/healthz", "/readyz")
            return [fetch(service, path, headers={"Authorization": header})[0] for path in paths]

        for header in ("", "Bearer ", "Bearer é", "Basic first-token", "first-token"):
            assert statuses(header) == [401, 401, 200, 200]
        assert statuses("Bearer first-token") == statuses("bearer second-token") == [200] * 4
        tokens.write_text("second-token")
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: statuses("Bearer first-token")[0] == 401)
        tokens.write_text("")
        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: "old tokens still hold" in service.log.read_text())
        with Client(service.grpc, token="second-token") as client:
            assert client.assign(ore()).recorded
        assert "-token\n" not in service.log.read_text()


def test_only_a_current_certificate_of_the_authority_gets_in(tmp_path, policy):
    authority = Certificate(tmp_path, "authority")
    server, good = Certificate(tmp_path, "server", authority), Certificate(tmp_path, "good", authority)
    expired, stranger = (
        Certificate(tmp_path, "expired", authority, days=-1),
        Certificate(tmp_path, "stranger"),
    )
    options = ["--tls-cert", server.cert, "--tls-key", server.key, "--client-ca", authority.cert]
    with serving(policy, *options) as service:
        for own in (expired, stranger, None, good):
            pair = (own.key.read_bytes(), own.cert.read_bytes()) if own else ()
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.load_verify_locations(authority.cert)
            if own:
                context.load_cert_chain(own.cert, own.key)
            credentials = grpc.ssl_channel_credentials(authority.cert.read_bytes(), *pair)
            with Client(service.grpc, credentials=credentials) as client:
                if own is good:
                    assert client.assign(ore()).recorded
                    assert fetch(service, "/v1/policy", tls=context)[0] == 200
                else:
                    code = refusal_of(client.assign, ore(), timeout=0.5).code
                    assert code in (StatusCode.UNAVAILABLE, StatusCode.DEADLINE_EXCEEDED)
                    with pytest.raises(OSError):
                        fetch(service, "/v1/policy", tls=context)
        with pytest.raises(OSError):
            fetch(service, "/v1/policy")
        assert "Traceback" not in service.log.read_text()


def test_a_bad_server_certificate_is_refused_at_the_start(tmp_path):
    authority = Certificate(tmp_path, "authority")
    good, expired = Certificate(tmp_path, "good", authority), Certificate(tmp_path, "old", authority, days=-1)
    for one in (good, authority):
        assert load_tls(one.cert, one.key, None).expires == one.ends.timestamp()
    for files, words in (
        ((expired.cert, expired.key, None), "has expired"),
        ((good.cert, expired.key, None), "no pair"),
        ((good.cert, tmp_path / "absent", None), "absent"),
        ((good.cert, good.key, good.key), "--client-ca"),
    ):
        with pytest.raises(InputError, match=words):
            load_tls(*files)


@pytest.mark.parametrize("content", ["", " \n# none\n", "naïve"])
def test_a_token_file_must_hold_a_token(tmp_path, content):
    (tmp_path / "tokens").write_text(content)
    with pytest.raises(InputError, match="one token a line"):
        Tokens(tmp_path / "tokens")


def test_listening_beyond_loopback_must_be_guarded_or_explicit():
    """Only the settings are made: nothing is bound."""
    file, home = Path("file"), "127.0.0.1:0"

    def settings(listen, http, **access):
        addresses = Address.parse(listen, "--listen"), Address.parse(http, "--http")
        return ServiceSettings(file, *addresses, None, 1, 0, Access(**access), Limits(1, 1, 1, 1))

    assert str(settings("localhost:5", "[::1]:6").http) == "[::1]:6"
    tls = {"tls_cert": file, "tls_key": file}
    for pair in (("0.0.0.0:0", home), (home, "[::]:0")):
        for access in ({}, tls):
            with pytest.raises(InputError, match="--insecure"):
                settings(*pair, **access)
        for access in ({"insecure": True}, {"token_file": file}, tls | {"client_ca": file}):
            assert settings(*pair, **access).access == Access(**access)
    for access in ({"tls_cert": file}, {"client_ca": file}):
        with pytest.raises(InputError, match="--tls-key"):
            settings(home, home, **access)
    for text in ("8080", "localhost:", "localhost:65536", "localhost:-1"):
        with pytest.raises(InputError, match="HOST:PORT"):
            settings(text, home)
