"""Behind an office's proxy, which here is a small one on this machine."""

import http.client
import http.server
import os
import threading
import urllib.request
from urllib.parse import urlsplit

import pytest

from depinf_flows.proxy import go_straight_to
from tests.support.processes import eventually
from tests.support.runs import finish, site_waves
from tests.support.serving import serving
from tests.support.studies import write_study


@pytest.fixture
def office(s3_server):
    """Its variables, and the servers that it was asked for. It passes on only the tests' S3."""
    asked, s3 = set(), urlsplit(s3_server).netloc

    class Proxy(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # An upload waits to be told to continue.

        def pass_on(self):
            asked.add(server := urlsplit(self.path).netloc or self.path)
            if server != s3:
                return self.send_error(502)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            del self.headers["Expect"]
            onward = http.client.HTTPConnection(s3)
            onward.request(self.command, self.path.partition(s3)[2], body, dict(self.headers))
            reply = onward.getresponse()
            self.send_response_only(reply.status)
            for header in reply.getheaders():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(reply.read())
            return onward.close()

    for method in ("GET", "HEAD", "PUT", "POST", "DELETE", "PATCH", "CONNECT"):
        setattr(Proxy, f"do_{method}", Proxy.pass_on)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{proxy.server_port}"
        names = "http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"
        yield dict.fromkeys(names, url) | {"no_proxy": "", "NO_PROXY": ""}, asked
        proxy.shutdown()


def test_a_run_reaches_its_server_directly_and_its_bucket_through_the_proxy(
    tmp_path, server, bucket, office
):
    (url, options, filesystem), (variables, asked) = bucket, office
    keys = {"AWS_ACCESS_KEY_ID": options["key"], "AWS_SECRET_ACCESS_KEY": options["secret"]}
    keys["AWS_ENDPOINT_URL"] = options["endpoint_url"]
    study = write_study(tmp_path, f'output = "{url}/out"', sites=["north"])
    finish("depinf", "run", study, log=tmp_path / "log", env=os.environ | keys | variables)
    assert filesystem.exists(f"{url}/out/estimates.parquet")
    assert asked == {urlsplit(options["endpoint_url"]).netloc}


def test_serve_and_its_own_server_send_the_proxy_nothing(
    tmp_path, unconfigured, with_a_database, office
):
    with_a_database(tmp_path / "home")
    study = write_study(tmp_path, end="[schedule]\ninterval = 4", sites=["north"])
    with serving(study, unconfigured | office[0]):
        eventually(lambda: site_waves(tmp_path))
    assert not office[1]


def test_a_proxy_that_the_system_gives_stays_in_use_for_everything_else(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    of_the_system = {"https": "http://proxy.example:3128"}
    as_on_windows = lambda: urllib.request.getproxies_environment() or dict(of_the_system)  # noqa: E731
    monkeypatch.setattr(urllib.request, "getproxies", as_on_windows)
    go_straight_to("https://prefect.example/api")
    assert not os.environ
    go_straight_to("http://localhost:4200/api")
    assert urllib.request.getproxies() == of_the_system | {"no": "localhost:4200"}
