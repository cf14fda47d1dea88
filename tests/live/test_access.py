"""One exchange with every guard on and a secret planted in every place, tried by its users and by `nobody`."""

import asyncio
import json
import os
import pwd
import socket
import ssl
import stat
import subprocess
import sys
import urllib.error
import urllib.request
import zlib
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import grpc
import psutil
import pytest

from actors.store import Store
from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.tether import tethered
from cluster.web import directions
from tests.certificates import Authority
from tests.live.bench import live_file
from trunkline import channels, endpoints
from trunkline.certificates import ClientFiles
from trunkline.client import Lines
from trunkline.v1 import operator_pb2 as pb
from trunkline.v1.operator_pb2_grpc import OperatorServiceStub

MARK = "pl4nted"
TOKEN, READER, SERVICES, TRUNK, PHONE = (f"{MARK}-{each}-0123456789" for each in ("op", "ro", "sv", "tr", "ph"))
ALICE = "355500001"
STRANGER = "127.0.0.9"

as_root = pytest.mark.skipif(os.getuid() != 0, reason="needs root, to become the user nobody")


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access")
    authority = Authority(folder)
    for name in ("paris", "alice", "forwarding"):
        authority.issue(name)
    for name, secret in (("operator", TOKEN), ("trunk", TRUNK)):
        (folder / f"{name}.secret").write_text(f"{secret}\n")
    for name in ("state", "state/store", "state/ray"):
        (folder / name).mkdir()
        (folder / name).chmod(0o755)  # as a volume, or a copy from a backup, would leave it
    mutual = {"certificate": "paris.pem", "client_certificates": True, "authority": "ca.pem"}
    content, service = live_file(), f"127.0.0.1:{free_port()}"
    content["exchange"] |= {"api": f"127.0.0.1:{free_port()}", "web": f"127.0.0.1:{free_port()}"}
    content["exchange"] |= {"api_tls": mutual, "web_tls": mutual}
    content["exchange"] |= {"token": {"file": "operator.secret"}, "read_only_token": {"env": "A_READER"}}
    content["links"] = [content["links"][0], {"name": "sip", "listen": f"sip+udp://127.0.0.1:{free_port()}"}]
    for link in content["links"]:
        link["allow"] = ["127.0.0.1"]
    pbx = {"name": "pbx", "protocol": "sip", "peer": f"127.0.0.1:{free_port()}", "username": "paris"}
    content["trunk_groups"] = [content["trunk_groups"][0], pbx | {"password": {"file": "trunk.secret"}}]
    content["routes"] = [{"prefix": "4", "via": ["pbx"]}]
    content["subscribers"] = [{"number": ALICE, "forward": True, "sip": {"password": {"env": "A_PHONE"}}}]
    tls = {"authority": "ca.pem", "certificate": "paris.pem"}
    content["services"] = {"forwarding": service, "token": {"env": "A_SERVICE"}, "tls": tls, "timeout": "5s"}
    variables = ("/usr/bin/env", f"A_READER={READER}", f"A_PHONE={PHONE}", f"A_SERVICE={SERVICES}")
    options = ["--token-env=A_SERVICE", "--certificate=forwarding.pem", "--client-certificates", "--authority=ca.pem"]
    serve = tethered(*variables, *COMMAND, "serve", "forwarding", "--listen", service, *options)
    with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            with Launched(folder, content, variables) as launched:
                assert server.stdout.readline().startswith("ready")
                launched.folder, launched.content = folder, content
                yield launched
        finally:
            server.terminate()


def tree(exchange):
    root = psutil.Process(exchange.process.pid)
    return [root, *root.children(recursive=True)]


def listening(exchange):
    """Every socket of the tree that a stranger could send to, with its process's command line."""
    found = []
    for process in tree(exchange):
        with suppress(psutil.NoSuchProcess):
            for each in process.net_connections("inet"):
                if each.status == psutil.CONN_LISTEN or (each.type == socket.SOCK_DGRAM and not each.raddr):
                    found.append((each.laddr.ip.removeprefix("::ffff:"), each.laddr.port, " ".join(process.cmdline())))
    return found


def own_ports(exchange):
    config = exchange.config
    return {config.exchange.api.port, config.exchange.web.port, *(link.listen.port for link in config.links)}


def logs(exchange, words):
    wait_for(lambda: words in exchange.log.read_text(), f"the log to say {words}")


def test_every_socket_is_on_loopback(exchange):
    sockets = listening(exchange)
    assert [each for each in sockets if not ip_address(each[0]).is_loopback] == []
    assert own_ports(exchange) < {port for _, port, _ in sockets}
    assert all(any(part in command for *_, command in sockets) for part in ("gcs_server", "raylet"))
    store = psutil.Process(exchange.status()["processes"]["store"])
    assert store.net_connections("inet") == []


def test_the_api_takes_a_certificate_and_a_token_and_the_log_names_both(exchange):
    async def ask(token, name, request):
        files = ClientFiles(exchange.folder / "ca.pem", exchange.folder / "alice.pem", None)
        address, credentials = str(exchange.config.exchange.api), channels.client_credentials(files)
        async with channels.channel(address, credentials, endpoints.CHANNEL_OPTIONS) as channel:
            return await getattr(OperatorServiceStub(channel), name)(request, metadata=endpoints.bearer(token)).code()

    assert asyncio.run(ask(READER, "GetStatus", pb.GetStatusRequest())) is grpc.StatusCode.OK
    assert asyncio.run(ask(READER, "Reload", pb.ReloadRequest())) is grpc.StatusCode.PERMISSION_DENIED
    logs(exchange, "(the read-only token, certificate alice) is refused Reload")
    assert asyncio.run(ask(TOKEN, "Reload", pb.ReloadRequest())) is grpc.StatusCode.OK
    logs(exchange, "(the operator's token, certificate alice): nothing has changed")


def test_a_line_and_its_service_are_both_reached_by_mutual_tls(exchange):
    async def forward_and_dial():
        files = {"authority": exchange.folder / "ca.pem", "certificate": exchange.folder / "alice.pem"}
        async with Lines(ALICE, address=str(exchange.config.exchange.api), token=TOKEN, **files) as lines:
            assert (await lines.forward("455500002")).always.to == "455500002"
        async with Lines.of(exchange.file, ALICE) as lines:  # and with no variable set here
            call = await lines.dial(ALICE)
            invite = await asyncio.to_thread(pbx.recv, 65535)
            await call.hang_up()
        return invite

    with socket.socket(type=socket.SOCK_DGRAM) as pbx:
        pbx.bind(exchange.config.sip_groups[0].peer)
        pbx.settimeout(20)
        assert asyncio.run(forward_and_dial()).startswith(b"INVITE sip:455500002@")


def test_only_the_probes_do_without_a_certificate(exchange):
    def status(path, certificate=None):
        context = ssl.create_default_context(cafile=exchange.folder / "ca.pem")
        if certificate:
            context.load_cert_chain(exchange.folder / certificate)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(0, context))
        try:
            with opener.open(f"https://{exchange.config.exchange.web}{path}", timeout=20) as response:
                return response.status
        except urllib.error.HTTPError as error:
            return error.code

    assert [status(path) for path in ("/healthz", "/metrics", "/")] == [200, 403, 403]
    assert status("/metrics", "alice.pem") == 200
    assert directions.url(exchange.config).startswith("https://")


def test_links_refuse_strangers_until_a_reload_allows_them(exchange):
    def closed_at_once(host=STRANGER):
        with socket.create_connection(west.listen[1:3], 20, (host, 0)) as stranger, suppress(ConnectionError):
            stranger.sendall(bytes.fromhex("0100030100000008"))  # ASP Up
            return not stranger.recv(100)
        return True

    west, sip = exchange.config.links
    assert all(closed_at_once() for _ in range(20))
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind((STRANGER, 0))
        stranger.sendto(b"OPTIONS", sip.listen[1:3])
    wait_for(lambda: [each["counters"].get("not_allowed") for each in exchange.status()["links"]] == [20, 1], "counts")
    logs(exchange, f"{STRANGER} is refused")
    assert exchange.log.read_text().count(f"west: {STRANGER} is refused") in range(1, 11)
    assert not closed_at_once("127.0.0.1")

    exchange.content["links"][0]["allow"].append("127.0.0.8/30")
    exchange.file.write_text(json.dumps(exchange.content, indent=1))
    (exchange.folder / "trunk.secret").write_text(f"{TRUNK}-new")
    changes = exchange.ask("reload")
    assert "link west: allow changed" in changes and "pbx: password changed" in changes and MARK not in changes
    assert not closed_at_once()


def test_no_planted_secret_is_shown_or_stored(exchange):
    call = exchange.records(1)[0]["call"]
    commands = [("status", "--json"), ("ladder", call), ("subscribers", "show", ALICE)]
    shown = [exchange.ask(*words) for words in commands]
    good = exchange.file.read_text()
    exchange.file.write_text(good.replace('"username": "paris"', f'"username": "paris", "password": "{TRUNK}" x'))
    refused = exchange.command("reload")
    exchange.file.write_text(good)
    assert "not valid YAML" in refused.stderr
    logs(exchange, "is refused, and nothing has changed")

    state = exchange.config.exchange.state_dir
    rays_token = next((state / "ray").rglob("auth_token")).read_text().strip()
    lines = [" ".join(process.cmdline()) for process in tree(exchange)]
    kept = [*(state / "scratch").resolve().rglob("*.log"), *(state / "scratch").resolve().rglob("*.out")]
    kept += [*(state / "store").rglob("*.aof"), *state.glob("*.sqlite*"), exchange.log]
    texts = [*shown, refused.stdout, refused.stderr, *lines, *(file.read_text(errors="replace") for file in kept)]
    assert [text[:200] for text in texts if MARK in text or rays_token in text] == []
    with Store(exchange.config).client() as client:
        settings = client.hget("trunkline:running:settings", "settings")
    assert b"pbx" in zlib.decompress(settings) and MARK.encode() not in zlib.decompress(settings)


def test_all_in_the_state_folder_and_rays_folder_is_closed_to_others(exchange):
    state = exchange.config.exchange.state_dir
    scratch = (state / "scratch").resolve()
    found = {str(each): each.lstat().st_mode for each in (*state.rglob("*"), scratch) if not each.is_symlink()}
    assert {"store.sock", "auth_token", "token-read-only", "api"} <= {Path(each).name for each in found}
    assert {each: stat.filemode(mode) for each, mode in found.items() if mode & 0o077} == {}


def as_nobody(work):
    """In a process that has loaded all that it needs, since `nobody` may not be let into the project's folder."""
    nobody = pwd.getpwnam("nobody")
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("as_nobody.py"), str(nobody.pw_uid), str(nobody.pw_gid)],
        input=json.dumps(work),
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@as_root
def test_nobody_can_open_no_file_and_no_socket(exchange):
    state = exchange.config.exchange.state_dir
    scratch = (state / "scratch").resolve()
    # From inside the state folder, so that only its own modes count and not those of the folders above it.
    paths = [str(each.relative_to(state)) for each in state.rglob("*") if not each.is_symlink()]
    paths += map(str, (scratch, *scratch.rglob("sockets/*"), *scratch.rglob("*.log")))
    assert "store/store.sock" in paths and any(each.endswith("sockets/raylet") for each in paths)
    found = as_nobody({"folder": str(state), "paths": [".", *paths]})["paths"]
    assert {path: outcome for path, outcome in found.items() if outcome != "denied"} == {".": "open"}


@as_root
def test_every_port_of_rays_wants_its_token(exchange):
    ports = {port: command for _, port, command in listening(exchange) if port not in own_ports(exchange)}
    found = as_nobody({"folder": "/", "ports": list(ports)})["ports"]
    assert len(found) == len(ports) > 3
    for port, answers in found.items():
        assert answers and set(answers.values()) <= {"UNAUTHENTICATED", "401"}, (ports[int(port)][:200], answers)
