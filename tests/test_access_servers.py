"""Tokens and TLS on real servers in the test's own event loop."""

import asyncio
import ssl
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import aiohttp
import grpc
import pytest
import uvloop
from aiohttp import web

from actors.consulting import Service, Unanswered
from cluster import cli, mcid_records, tokens
from cluster.api import access
from cluster.launch import free_port
from cluster.subscribers.registry import Registry, Source
from cluster.tokens import Role
from cluster.web import tls
from services import stateless
from services.mcid.server import McidServer
from services.serving import listening
from tests import scripted_lines
from tests.certificates import Authority
from tests.scripted_lines import ALICE
from trunkline import endpoints
from trunkline.client import Lines, Unattached
from trunkline.config import from_mapping
from trunkline.config.tls import ServerTls
from trunkline.v1 import lines_pb2, operator_pb2, subscribers_pb2
from trunkline.v1.subscribers_pb2_grpc import SubscriberServiceStub

Code = grpc.StatusCode
EXCHANGE = {"name": "paris", "point_code": 1}
#: A new method must be put here, or left out, on purpose.
READS = {
    *("GetStatus", "ListCircuits", "ListCalls", "ListLinks", "ListTimers", "ListTimerValues", "ListCallRecords"),
    *("ListAlarms", "ExplainRoute", "GetSubscriber", "ListSubscribers"),
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with scripted_lines.bench(tmp_path_factory.mktemp("access")) as made:
        yield made


def test_the_read_only_token_opens_only_what_changes_nothing(bench, caplog):
    async def script():
        reader, opened = tokens.ensure(bench.config)[Role.READ_ONLY], set()
        async with grpc.aio.insecure_channel(bench.address, endpoints.CHANNEL_OPTIONS) as channel:
            for module in (lines_pb2, operator_pb2, subscribers_pb2):
                (service,) = module.DESCRIPTOR.services_by_name.values()
                for name in service.methods_by_name:
                    method = channel.unary_stream(f"/{service.full_name}/{name}")
                    assert await method(b"", metadata=endpoints.bearer("guess")).code() is Code.UNAUTHENTICATED
                    call = method(b"", metadata=endpoints.bearer(reader))
                    try:
                        await call.read()
                    except grpc.aio.AioRpcError as error:
                        if error.code() in (Code.PERMISSION_DENIED, Code.UNAUTHENTICATED):
                            continue
                    opened.add(name)
        assert opened == READS
        with pytest.raises(Unattached, match="the read-only token opens no line"):
            await Lines(ALICE, address=bench.address, token=reader).__aenter__()
        assert not bench.waiting_mail()

    bench.play(script)
    refusals = [line for line in caplog.messages if "is refused" in line]
    assert refusals[1] == "API peer on the local socket (the read-only token) is refused Attach"
    assert len(refusals) == access.MOST_LINES


def test_only_the_operator_gets_sip_digests(bench):
    async def script():
        async with grpc.aio.insecure_channel(bench.address, endpoints.CHANNEL_OPTIONS) as channel:
            stub, known = SubscriberServiceStub(channel), tokens.ensure(bench.config)
            Registry(bench.config).put([phone], Source.API)
            for role, expected in ((Role.READ_ONLY, ""), (Role.OPERATOR, "ab" * 16)):
                metadata = endpoints.bearer(known[role])
                one = await stub.GetSubscriber(subscribers_pb2.GetSubscriberRequest(number="9"), metadata=metadata)
                page = await stub.ListSubscribers(subscribers_pb2.ListSubscribersRequest(), metadata=metadata).read()
                for found in (one.subscriber, page.subscribers[-1]):
                    assert (found.number, found.HasField("sip"), found.sip.digest) == ("9", True, expected)

    phone = subscribers_pb2.Subscriber(number="9", calls=1, sip={"digest": "ab" * 16})
    bench.play(script)


@pytest.fixture
def pki(tmp_path):
    ours, other = Authority(tmp_path), Authority(tmp_path, "other")
    server = ours.issue("server", hosts=["localhost"])
    return SimpleNamespace(
        ours=ours,
        other=other,
        port=free_port(),
        mutual=ServerTls(certificate=server, authority=ours.file, client_certificates=True),
        good={"authority": ours.file, "certificate": ours.issue("client")},
    )


def consulting(pki, files, host="localhost", service="clip"):
    services = {service: f"{host}:{pki.port}", "tls": files, "timeout": "1s"}
    return from_mapping({"exchange": EXCHANGE, "services": services})


async def answers(service):
    """An empty request is refused by the service itself, or answered. Either way it has arrived."""
    try:
        await service.ask("Present", b"")
    except Unanswered as error:
        return str(error).startswith("INVALID_ARGUMENT")
    return True


def clip(pki, files):
    return listening({"trunkline.v1.ClipService": partial(stateless.add, "clip")}, [f"127.0.0.1:{pki.port}"], tls=files)


def test_mutual_tls_admits_only_those_who_prove_and_check(pki):
    async def script():
        refused = [
            consulting(pki, None),
            consulting(pki, {"authority": pki.ours.file}),
            consulting(pki, pki.good | {"certificate": pki.other.issue("stranger")}),
            consulting(pki, pki.good | {"certificate": pki.ours.issue("expired", days=(-9, -1))}),
            consulting(pki, pki.good | {"authority": pki.other.file}),
            consulting(pki, pki.good, host="127.0.0.1"),  # the certificate is not for that name
            consulting(pki, pki.good | {"authority": "/nowhere"}),
        ]
        async with clip(pki, pki.mutual):
            assert await answers(Service(consulting(pki, pki.good), "clip"))
            assert not any(await asyncio.gather(*(answers(Service(each, "clip")) for each in refused)))

    asyncio.run(script())


def test_both_ends_of_grpc_take_renewed_files_and_outlast_broken_ones(pki, caplog):
    async def script():
        async with clip(pki, ServerTls(certificate=pki.mutual.certificate)):
            service = Service(consulting(pki, {"authority": pki.ours.file}), "clip")
            pki.mutual.certificate.write_text("half written")
            assert await answers(service)
            assert "the earlier ones stay in use" in caplog.text
            pki.other.issue("server", hosts=["localhost"])
            pki.ours.file.write_bytes(pki.other.file.read_bytes())
            assert await answers(service)
            await service.close()

    asyncio.run(script())


def test_mcid_replicas_are_asked_by_address_and_checked_by_name(pki, tmp_path):
    async def script():
        async with listening({"trunkline.v1.McidService": mcid.add}, [f"127.0.0.1:{pki.port}"], tls=pki.mutual):
            for host, silent in (("localhost", 0), ("127.0.0.1", 1)):
                found = await asyncio.to_thread(mcid_records.gather, consulting(pki, pki.good, host, "mcid"), "", 0)
                assert len(found[1]) == silent

    with closing(McidServer(tmp_path / "records")) as mcid:
        asyncio.run(script())


def test_the_web_server_checks_certificates_and_takes_renewed_ones(pki):
    async def page(_):
        return web.Response()

    async def get(path, authority, certificate=None):
        context = ssl.create_default_context(cafile=authority.file)
        if certificate:
            context.load_cert_chain(certificate)
        try:
            async with aiohttp.ClientSession() as session:
                return (await session.get(f"https://localhost:{pki.port}{path}", ssl=context)).status
        except aiohttp.ClientError:
            return None

    async def script():
        app = web.Application()
        app.add_routes([web.get("/readyz", page), web.get("/metrics", page)])
        config = from_mapping({"exchange": EXCHANGE | {"web": f"127.0.0.1:{pki.port}", "web_tls": pki.mutual}})
        context, runner = tls.secure(app, config), web.AppRunner(app)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", pki.port, ssl_context=context).start()
        try:
            ours, client, stranger = pki.ours, pki.good["certificate"], pki.other.issue("stranger")
            assert [await get(path, ours) for path in ("/readyz", "/metrics", "/readyz/x")] == [200, 403, 403]
            assert [await get("/metrics", ours, each) for each in (client, stranger)] == [200, None]
            pki.other.issue("server", hosts=["localhost"])
            ours.file.write_bytes(pki.other.file.read_bytes())
            assert [await get("/metrics", pki.other, each) for each in (client, stranger)] == [None, 200]
        finally:
            await runner.cleanup()

    uvloop.run(script())


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("--authority ca.pem", 2, "TLS needs a --certificate"),
        ("--certificate server.pem --client-certificates", 2, "--client-certificates needs the --authority"),
        ("--certificate server.pem --private-key client.pem", 1, "--private-key: the key in client.pem is not"),
        ("--token-env NOT_SET", 1, "NOT_SET is not set"),
        ("--token-env A_TOKEN --listen 192.0.2.1:1", 0, "in clear"),
    ],
)
def test_serve_names_what_is_wrong(pki, tmp_path, monkeypatch, capsys, words, status, said):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("services.running.run", lambda *_: None)  # so that nothing really listens there
    monkeypatch.setattr("sys.argv", ["trunkline", "serve", "ect", *words.split()])
    monkeypatch.setenv("A_TOKEN", "a token")
    with pytest.raises(SystemExit) as ended:
        cli.main()
    assert (ended.value.code, said in capsys.readouterr().err) == (status, True)
