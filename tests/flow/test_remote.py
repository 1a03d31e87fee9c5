"""Inputs and outputs on real SFTP, FTP and S3 servers on 127.0.0.1."""

import asyncio
import logging
import os
import threading
from contextlib import contextmanager
from functools import partial

import asyncssh
import boto3
import pandas as pd
import pytest
from prefect.blocks.system import Secret
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from depinf_flows.blocks import credentials_of
from depinf_flows.deploy import study_name
from depinf_flows.flow import run_study
from depinf_schemas.errors import StudyError
from depinf_schemas.study import load_study
from depinf_tasks import read_results
from depinf_tasks.system.storage import Credentials, locate
from tests.support.commands import depinf
from tests.support.runs import edit, finish, kept_by_prefect, last_run
from tests.support.studies import solved, write_study, write_wave
from tests.support.surveys import survey

PASSWORD = "DUMMY-PASSWORD"
HOST_KEY = asyncssh.generate_private_key("ssh-ed25519")
SIGN_IN = {
    "sftp": {"password": PASSWORD, "look_for_keys": False, "allow_agent": False},
    "ftp": {"password": PASSWORD},
}


@contextmanager
def sftp_server(root, passwords=None, keys=(HOST_KEY,)):
    passwords = [] if passwords is None else passwords

    class Server(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            passwords.append(password)
            return (username, password) == ("team", PASSWORD)

    async def listen():
        files = partial(asyncssh.SFTPServer, chroot=bytes(root))
        return await asyncssh.listen(
            "127.0.0.1", 0, server_factory=Server, server_host_keys=list(keys), sftp_factory=files
        )

    loop = asyncio.new_event_loop()
    listening = loop.run_until_complete(listen())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield listening.get_port()
    loop.call_soon_threadsafe(listening.close)


@contextmanager
def ftp_server(root):
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    users, ended = DummyAuthorizer(), threading.Event()
    users.add_user("team", PASSWORD, str(root), perm="elradfmw")
    handler = type("Handler", (FTPHandler,), {"authorizer": users, "auth_failed_timeout": 0})
    server = FTPServer(("127.0.0.1", 0), handler, ioloop=IOLoop())

    def serve():
        while not ended.is_set():
            server.serve_forever(timeout=0.05, blocking=False, handle_exit=False)
        server.close_all()

    threading.Thread(target=serve, daemon=True).start()
    yield server.address[1]
    ended.set()


def remote_study(folder, source, output, block, options, end=""):
    Secret(value=options).save(block, overwrite=True)
    end += f'[storage]\nblock = "secret/{block}"\nretries = 0\nkeep_runs = 1'
    study = write_study(folder, f'output = "{output}"', end, sites=[])
    edit(study, 'input = "inbox', f'input = "{source}')
    return study


@pytest.mark.parametrize(("protocol", "serving"), [("sftp", sftp_server), ("ftp", ftp_server)])
def test_a_study_on_a_file_server(tmp_path, server, protocol, serving):
    expected = solved(
        load_study(write_study(far := tmp_path / "far", sites=["north", "so uth #2?"]))
    )
    (far / "inbox" / "notes.csv").write_text("This is beside the sites' folders, not in one.")
    with serving(far) as port:
        url = f"{protocol}://team@127.0.0.1:{port}"
        study = remote_study(
            tmp_path, f"{url}/inbox", f"{url}/new/results", protocol, SIGN_IN[protocol]
        )
        checked = depinf("check", study)
        assert checked.status == 0, checked.err
        assert {each.name for each in far.iterdir()} == {"inbox", "study.toml"}
        assert "2 computed" in (printed := depinf("run", study)).err, printed.err
        assert "Cannot" not in printed.err
        rows = pd.read_csv(far / "new" / "results" / "estimates.csv")
        assert list(rows["se"]) == pytest.approx(
            [se for each in expected for se in each.rows["se"]]
        )
        write_wave(far, "north", "2025", survey(70))
        assert "1 computed, 1 unchanged" in depinf("run", study).err
        assert read_results(far / "new" / "results").estimates["n"][0] == 70
        assert len(list((far / "new" / "results" / "runs").iterdir())) == 1

        Secret(value=SIGN_IN[protocol] | {"password": "wrong"}).save(protocol, overwrite=True)
        printed = depinf("check", study)
        assert (printed.status, f"Cannot reach {url}" in printed.err) == (2, True)


def test_a_server_with_another_host_key_never_gets_the_password(tmp_path, server):
    write_study(far := tmp_path / "far", sites=["north"])
    other = asyncssh.generate_private_key("ssh-ed25519")
    with sftp_server(far, passwords := []) as port:

        def check(key):
            url = f"sftp://team@127.0.0.1:{port}/inbox"
            options = SIGN_IN["sftp"] | {"host_key": key.get_fingerprint()}
            return depinf("check", remote_study(tmp_path, url, "results", "pinned", options))

        refused = check(other)
        assert (refused.status, passwords) == (2, [])
        assert f"has the key {HOST_KEY.get_fingerprint()}" in refused.err
        assert (check(HOST_KEY).status, passwords) == (0, [PASSWORD])


def test_any_of_a_servers_keys_can_be_named_in_any_usual_form(tmp_path):
    (tmp_path / "a").write_text("here")
    rsa = asyncssh.generate_private_key("ssh-rsa")
    with sftp_server(tmp_path, passwords := [], [HOST_KEY, rsa]) as port:
        for host_key in (
            f"2048 {rsa.get_fingerprint()} root@files (RSA)\n",
            rsa.export_public_key().decode(),
            f"256 {HOST_KEY.get_fingerprint()} files (ED25519)",
        ):
            credentials = Credentials(SIGN_IN["sftp"] | {"host_key": host_key})
            filesystem, path = locate(f"sftp://team@127.0.0.1:{port}/a", credentials)
            assert filesystem.cat_file(path) == b"here"
    assert passwords == [PASSWORD] * 2


def test_a_password_in_the_studys_own_url_is_refused_and_kept_nowhere(tmp_path, server):
    secret = "DUMMY-IN/THE-URL"
    with ftp_server(write_study(tmp_path, sites=["north"]).parent) as port:
        url = f"ftp://team:{secret}@127.0.0.1:{port}/study.toml"
        for command in (["run", url], ["serve", url], ["check", "a", url], ["export", "a", url]):
            printed = depinf(*command)
            assert (printed.status, "FSSPEC_FTP_PASSWORD" in printed.err) == (2, True)
            assert secret not in printed.out + printed.err
        for refuser in (run_study, study_name):
            with pytest.raises(StudyError, match="holds credentials"):
                refuser(url)
        assert last_run(server)["parameters"]["study"] == "(hidden)"
        assert secret.encode() not in kept_by_prefect()
        env = os.environ | {"FSSPEC_FTP_PASSWORD": PASSWORD}
        finish("depinf", "check", url.replace(f":{secret}", ""), log=tmp_path / "log", env=env)


def test_input_and_output_of_two_kinds_each_have_their_credentials(tmp_path, server, bucket):
    url, options, filesystem = bucket
    write_study(far := tmp_path / "far", sites=["north"])
    with ftp_server(far) as port:
        both = {"ftp": SIGN_IN["ftp"], "s3": options}
        study = remote_study(
            tmp_path, f"ftp://team@127.0.0.1:{port}/inbox", f"{url}/out", "both", both
        )
        assert depinf("run", study).status == 0
    assert filesystem.exists(f"{url}/out/report.html")


def test_a_download_that_stalls_costs_only_its_own_rows(tmp_path, server, monkeypatch):
    write_study(far := tmp_path / "far")
    send = FTPHandler.ftp_RETR
    monkeypatch.setattr(
        FTPHandler, "ftp_RETR", lambda self, file: "south" in file or send(self, file)
    )
    with ftp_server(far) as port:
        url, options = f"ftp://team@127.0.0.1:{port}/inbox", SIGN_IN["ftp"] | {"timeout": 600}
        printed = depinf(
            "run",
            remote_study(tmp_path, url, "results", "stalled", options, "[deadlines]\nread = 10\n"),
        )
    assert (printed.status, "Reading south/2025.csv took over 10 s" in printed.err) == (1, True)
    assert set(read_results(tmp_path / "results").estimates["site"]) == {"north"}


def test_a_parquet_folder_with_marker_objects(tmp_path, server, bucket):
    url, options, filesystem = bucket
    for marker in ("inbox/", "inbox/north/", "inbox/north/2025/", "inbox/north/2025/_SUCCESS"):
        filesystem.call_s3("put_object", Bucket=url.removeprefix("s3://"), Key=marker, Body=b"")
    filesystem.pipe_file(f"{url}/inbox/north/2025/part-0.parquet", survey().to_parquet())
    edit(study := remote_study(tmp_path, f"{url}/inbox", "results", "marked", options), ".csv", "")
    printed = depinf("check", study)
    assert printed.out.splitlines()[1].split()[:3] == ["north", "2025", "60"], printed.err


def test_a_missing_bucket_is_named(tmp_path, server, bucket):
    _, options, _ = bucket
    study = remote_study(tmp_path, "s3://no-such-bucket/inbox", "results", "missing", options)
    assert "The bucket 'no-such-bucket'" in depinf("check", study).err
    write_study(tmp_path)
    study = remote_study(tmp_path, "inbox", "s3://no-such-bucket/out", "missing", options)
    printed = depinf("check", study)
    assert (printed.status, "Cannot write to s3://no-such-bucket/out" in printed.err) == (2, True)


def test_an_aws_block_assumes_its_role(tmp_path, server, bucket, monkeypatch):
    from prefect_aws import AwsCredentials

    url, options, _ = bucket
    monkeypatch.setenv("AWS_ENDPOINT_URL", options["endpoint_url"])  # For the role's own service.
    AwsCredentials(
        aws_access_key_id=options["key"],
        aws_secret_access_key=options["secret"],
        region_name="us-east-1",
        assume_role_arn="arn:aws:iam::123456789012:role/surveys",
        aws_client_parameters={"endpoint_url": options["endpoint_url"]},
    ).save("team", overwrite=True)
    study = write_study(
        tmp_path, f'output = "{url}/out"', '[storage]\nblock = "aws-credentials/team"'
    )
    credentials = credentials_of(load_study(study))
    assert repr(credentials) == "Credentials()"
    keys = [credentials.options[name] for name in ("key", "secret", "token")]
    assert (
        "assumed-role/surveys"
        in boto3.Session(*keys, "us-east-1").client("sts").get_caller_identity()["Arn"]
    )
    assert depinf("check", study).status == 0
    edit(study, "/team", "/nobody")
    assert "has no block aws-credentials/nobody" in depinf("run", study).err


def stored_block(server, kind, fields):
    """As a block is left by a machine that has its package."""
    made = server.post("/block_types/", json={"name": kind, "slug": kind})
    block_type = (made if made.is_success else server.get(f"/block_types/slug/{kind}")).json()["id"]
    schema = {"fields": {"block_type_slug": kind}, "block_type_id": block_type}
    block_schema = server.post("/block_schemas/", json=schema).json()["id"]
    document = {
        "name": "team",
        "data": fields,
        "block_type_id": block_type,
        "block_schema_id": block_schema,
    }
    server.post("/block_documents/", json=document).raise_for_status()


def test_a_block_whose_package_is_missing(tmp_path, server):
    stored_block(server, "gcp-credentials", {"project": "surveys"})
    study = write_study(tmp_path, end='[storage]\nblock = "gcp-credentials/team"')
    assert "needs the package prefect-gcp" in depinf("run", study).err
