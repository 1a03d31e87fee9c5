"""An AWS block's parameters reach the client that reads the bucket."""

import threading
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from depinf_flows.blocks import credentials_of
from depinf_schemas.errors import StorageError
from depinf_schemas.study import load_study
from depinf_tasks.publish.commit import require_writable
from tests.support.studies import write_study


def write_certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=An office's own store")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "store.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "store.key").write_bytes(secret)
    return str(folder / "store.pem"), str(folder / "store.key")


@pytest.fixture
def own_store(tmp_path, bucket):
    """The address of S3 under a certificate that nobody trusts, and its clients' names."""
    from moto.server import DomainDispatcherApplication, create_backend_app
    from werkzeug.serving import make_server

    moto, agents = DomainDispatcherApplication(create_backend_app), set()

    def noting(request, respond):
        agents.add(request["HTTP_USER_AGENT"])
        return moto(request, respond)

    store = make_server("127.0.0.1", 0, noting, True, ssl_context=write_certificate(tmp_path))
    threading.Thread(target=store.serve_forever, daemon=True).start()
    yield f"https://127.0.0.1:{store.port}", agents
    store.shutdown()


@pytest.mark.filterwarnings("ignore:.*verify:DeprecationWarning")
@pytest.mark.parametrize("setting", ["verify", "verify_cert_path", "no checks", None])
def test_the_blocks_certificate_and_config_are_used(tmp_path, server, bucket, own_store, setting):
    from prefect_aws import AwsCredentials

    (url, options, _), (address, agents) = bucket, own_store
    trust = {
        "verify": {"verify": tmp_path / "store.pem"},
        "verify_cert_path": {"verify": True, "verify_cert_path": tmp_path / "store.pem"},
        "no checks": {"verify": False},
    }.get(setting, {})
    config = {"user_agent": "the-office", "retries": {"max_attempts": 0}}
    AwsCredentials(
        aws_access_key_id=options["key"],
        aws_secret_access_key=options["secret"],
        aws_client_parameters={"endpoint_url": address, "config": config, **trust},
    ).save("office", overwrite=True)
    path = write_study(tmp_path, end='[storage]\nblock = "aws-credentials/office"')
    credentials = credentials_of(load_study(path))
    if setting is None:
        with pytest.raises(StorageError, match="CERTIFICATE_VERIFY_FAILED"):
            require_writable(f"{url}/out", credentials)
    else:
        require_writable(f"{url}/out", credentials)
        assert {agent.split()[0] for agent in agents} == {"the-office"}
