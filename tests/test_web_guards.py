"""The web server's guards, over HTTP. No store runs here, so 503 says that a request has passed them all."""

import asyncio
import http.client
import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from itertools import islice

import pytest
from aiohttp import web
from typer.testing import CliRunner

from cluster import commands, operator, tokens
from cluster.tokens import Role
from cluster.web import guards, server
from trunkline.config import ConfigError, load

PASSED = 503
ORDER = {"group": "west", "cics": "1", "order": "block"}


def write(folder, **keys):
    file = folder / "exchange.yaml"
    file.write_text(json.dumps({"exchange": {"name": "paris", "point_code": 1000, **keys}}))
    return file


class Site:
    def __init__(self, config, app, port):
        self.config, self.app, self.port, self.tokens = config, app, port, tokens.ensure(config)

    def ask(self, path, headers=None, body=None, role=Role.OPERATOR, method=None):
        given = {"Authorization": f"Bearer {self.tokens[role]}"} if role else {}
        given |= {"Content-Type": "application/json"} if body else {}
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            octets = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method or ("POST" if body else "GET"), path, octets, given | (headers or {}))
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def routes(self):
        found = {(route.method, route.resource.canonical) for route in self.app.router.routes()}
        return sorted(each for each in found if each[0] != "HEAD")


@contextmanager
def serving(folder, **keys):
    """On loopback, whatever the file says."""
    config, loop = load(write(folder, **keys)), asyncio.new_event_loop()
    runner = web.AppRunner(server.application(config))
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield Site(config, runner.app, runner.addresses[0][1])
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("web"), web="127.0.0.1:7480", web_hosts="Console.Example.NET.") as running:
        yield running


def test_only_the_page_and_the_three_open_paths_do_without_a_token(site):
    free = {path for method, path in site.routes() if site.ask(path, role=None, method=method).status != 401}
    assert {path for path in free if not path.startswith("/static/")} == {"/", "/metrics", "/healthz", "/readyz"}
    assert ("POST", "/api/orders") in site.routes()


@pytest.mark.parametrize(
    "header", ["", "Bearer", "Bearer ", "Bearer wrong", "Bearer é", "Basic {}", "{}", "Bearer {}x"]
)
def test_a_wrong_token_is_refused(site, header):
    response = site.ask("/api/overview", {"Authorization": header.format(site.tokens[Role.OPERATOR])})
    assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_a_token_counts_only_in_its_header(site):
    token = site.tokens[Role.OPERATOR]
    assert site.ask(f"/api/overview?token={token}", {"Cookie": f"token={token}"}, role=None).status == 401


def test_the_read_only_token_looks_and_gives_no_order(site):
    assert site.ask("/api/series", role=Role.READ_ONLY).status == 200
    assert site.ask("/api/orders", body=ORDER, role=Role.READ_ONLY).status == 403
    assert site.ask("/api/orders", body=ORDER).status == PASSED


@pytest.mark.parametrize("host", ["localhost:1", "LOCALHOST", "10.1.2.3:7480", "[::1]:7480", "console.example.net:443"])
def test_our_own_names_pass(site, host):
    assert site.ask("/api/series", {"Host": host}).status == 200


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.other.example:7480", "a@[::1]"]
)
def test_on_loopback_a_foreign_name_is_refused_everywhere(site, host):
    answers = [site.ask(path, {"Host": host}, method=method) for method, path in site.routes()]
    assert {each.status for each in answers} == {421}
    assert "exchange.web_hosts" in answers[0].text


def test_beyond_loopback_prometheus_may_use_any_name_but_only_for_the_open_paths(tmp_path):
    with serving(tmp_path, web="paris.example.net:7480") as site:
        service = {"Host": "paris.voice.svc:7480"}
        statuses = [site.ask(path, service).status for path in ("/metrics", "/healthz", "/readyz", "/", "/api/series")]
        assert statuses == [200, PASSED, PASSED, 421, 421]
        assert site.ask("/", {"Host": "paris.example.net:7480"}).status == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "https://console.example.net.other.example"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ],
)
def test_another_site_is_refused_even_with_the_token(site, headers):
    assert site.ask("/api/orders", headers, ORDER).status == 403
    assert site.ask("/api/series", headers).status == 403


def test_our_own_page_passes_and_so_does_a_link_to_it(site):
    for origin in (f"http://127.0.0.1:{site.port}", "https://console.example.net"):
        assert site.ask("/api/orders", {"Origin": origin, "Sec-Fetch-Site": "same-origin"}, ORDER).status == PASSED
    assert site.ask("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).status == 200
    assert site.ask("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}).status == 403


@pytest.mark.parametrize("kind", ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data; boundary=x"])
def test_what_a_form_can_send_is_no_order(site, kind):
    assert site.ask("/api/orders", {"Content-Type": kind}, ORDER).status == 415


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"{", "truncated"),
        (b"[]", "Expected `object`"),
        (b'{"group": "\xff"}', "cannot be read"),
        (ORDER | {"order": "carrier-down"}, "$.order"),
        (ORDER | {"cics": 1}, "$.cics"),
        (ORDER | {"cic": "1"}, "unknown field"),
    ],
)
def test_a_bad_order_is_told_why(site, body, cause):
    response = site.ask("/api/orders", body=body)
    assert response.status == 400 and cause in json.loads(response.text)["error"]


def test_a_large_body_is_refused(site):
    assert site.ask("/api/orders", body=ORDER | {"cics": "1," * (guards.MOST_BYTES // 2)}).status == 413


@pytest.mark.parametrize("path", ["/api/calls?number=1%27%20OR%201", "/api/circuit?group=west", "/api/circuit?cic=1"])
def test_a_bad_question_is_refused_before_the_store_is_asked(site, path):
    assert site.ask(path).status == 400


def test_slow_searches_are_bounded_and_hold_up_nothing_else(site, monkeypatch):
    go_on, connect = threading.Event(), operator.connect

    def slowly(config, who):
        if threading.current_thread().name.startswith("searches"):
            go_on.wait(30)
        return connect(config, who)

    monkeypatch.setattr(operator, "connect", slowly)
    with ThreadPoolExecutor(7) as pool:
        searches = as_completed([pool.submit(site.ask, "/api/calls?number=1") for _ in range(7)])
        refused = [each.result() for each in islice(searches, 3)]
        others = [site.ask("/api/orders", body=ORDER), site.ask("/api/links"), site.ask("/healthz")]
        go_on.set()
        assert [(each.status, each.headers["Retry-After"]) for each in refused] == [(429, "1")] * 3
        assert [each.status for each in others] == [PASSED] * 3
        assert [each.result().status for each in searches] == [PASSED] * 4
    assert site.ask("/api/calls?number=1").status == PASSED


@pytest.mark.parametrize("path", ["/", "/static/main.js", "/api/overview", "/nothing", "/static/../server.py"])
def test_every_answer_has_the_strict_policy(site, path):
    response = site.ask(path, role=None)
    policy = response.headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'") and not re.search(r"unsafe|\*|https?:|data:", policy)
    assert response.headers["X-Content-Type-Options"] == "nosniff"
    assert (response.status == 404) == (path in ("/nothing", "/static/../server.py"))


@pytest.mark.parametrize("name", ["https://console.example.net", "console.example.net:443", "*.example.net"])
def test_web_hosts_are_bare_names(tmp_path, name):
    with pytest.raises(ConfigError, match="no scheme, port or wildcard"):
        load(write(tmp_path, web_hosts=[name]))


def test_the_command_names_the_tokens_files_and_never_the_tokens(tmp_path):
    file = write(tmp_path, web="[::]:7480")
    assert "when it first starts" in CliRunner().invoke(commands.app, ["console", "-c", str(file)]).output
    made = tokens.ensure(config := load(file))
    output = CliRunner().invoke(commands.app, ["console", "-c", str(file)]).output
    assert "at http://[::1]:7480/\n" in output and "when it first starts" not in output
    assert all(f"{tokens.path(config, role)}\n" in output and made[role] not in output for role in Role)
    refused = CliRunner().invoke(commands.app, ["console", "-c", str(write(tmp_path))])
    assert "has no `exchange.web`" in str(refused.exception)
