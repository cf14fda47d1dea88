"""The services as real processes, on loopback and on sockets in a state folder."""

import asyncio
import json
import os
import queue
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from actors.consultant import Consultant
from actors.consulting import Service, Unanswered
from actors.store import Store
from cluster import cli, mcid_records
from cluster.launch import COMMAND, free_port
from services import catalogue, serving
from services.local import InProcess
from trunkline import endpoints
from trunkline.config import load
from trunkline.mail import Question, unpack_group_mail
from trunkline.v1.batch_pb2 import AskAllRequest
from trunkline.v1.batch_pb2_grpc import BatchServiceStub
from trunkline.v1.clip_pb2 import ScreenRequest
from trunkline.v1.cug_pb2 import CheckOutgoingRequest
from trunkline.v1.ect_pb2 import PlanTransferRequest
from trunkline.v1.forwarding_pb2 import DecideRequest
from trunkline.v1.mcid_pb2 import ListRecordsRequest, RecordRequest
from trunkline.v1.mcid_pb2_grpc import McidServiceStub

TOKEN = "open sesame"
Code = grpc.StatusCode


@contextmanager
def started(*commands):
    with ExitStack() as stack:
        servers = []
        for command in commands:
            server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
            servers.append(stack.enter_context(server))
            stack.callback(server.kill)
        for server in servers:
            assert server.stdout.readline().startswith("ready"), server.stderr.read()
        yield servers


def embedded(folder, name):
    (folder / endpoints.SOCKETS).mkdir(exist_ok=True)
    return sys.executable, "-m", "services", name, "--state-dir", folder


def channel(address):
    return grpc.insecure_channel(address, endpoints.CHANNEL_OPTIONS)


def exchange_file(folder, **services):
    file, exchange = folder / "exchange.yaml", {"name": "paris", "point_code": 1000, "state_dir": "."}
    file.write_text(json.dumps({"exchange": exchange, "services": services}))
    return file


def ask(file, name, method, *requests):
    async def asking():
        service = Service(load(file), name)
        try:
            return [await service.ask(method, request.SerializeToString()) for request in requests]
        finally:
            await service.close()

    return asyncio.run(asking())


def report(call, **more):
    return RecordRequest(report={"call": call, "subscriber": "355500001", **more})


def reports(address):
    with channel(address) as line:
        answers = McidServiceStub(line).ListRecords(ListRecordsRequest(), metadata=endpoints.bearer(TOKEN), timeout=10)
        return {answer.record.report.call: answer.record.report for answer in answers}


@pytest.fixture
def trunkline(monkeypatch, capsys):
    """The command in this process, for what does not get as far as serving."""

    def trunkline(*words):
        monkeypatch.setattr(sys, "argv", ["trunkline", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return trunkline


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    folder = tmp_path_factory.mktemp("five")
    with started(*(embedded(folder, name) for name in catalogue.PORTS)) as servers:
        yield folder, dict(zip(catalogue.PORTS, servers, strict=True))


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    """Three MCID servers by address. The first two share a file."""
    folder = tmp_path_factory.mktemp("replicas")
    (token := folder / "token").write_text(f"{TOKEN}\n")
    addresses = [f"127.0.0.1:{free_port()}" for _ in range(3)]
    commands = (
        (*COMMAND, "serve", "mcid", "--listen", address, "--token-file", token, "--records", folder / file)
        for address, file in zip(addresses, ("shared", "shared", "apart"), strict=True)
    )
    with started(*commands) as servers:
        yield dict(zip(addresses, servers, strict=True))


def using(folder, addresses, **more):
    (folder / "token").write_text(TOKEN)
    return exchange_file(folder, mcid=addresses, token_file="token", **more)


@contextmanager
def frozen(server):
    server.send_signal(signal.SIGSTOP)
    os.waitpid(server.pid, os.WUNTRACED)
    try:
        yield
    finally:
        server.send_signal(signal.SIGCONT)


@pytest.mark.parametrize(
    ("name", "method", "asked"),
    [
        ("cug", "CheckOutgoing", CheckOutgoingRequest(index=1)),
        ("clip", "Screen", ScreenRequest(subscriber="355500001")),
        ("forwarding", "Decide", DecideRequest(profile={"busy": {"to": "4"}}, condition="CONDITION_BUSY")),
        ("mcid", "Record", report("a")),
        ("ect", "PlanTransfer", PlanTransferRequest(first={}, second={})),
    ],
)
def test_each_server_answers_as_its_rules_and_describes_itself(five, name, method, asked):
    folder, servers = five
    file, full_name = exchange_file(folder, timeout="10s"), catalogue.full_name(name)
    assert ask(file, name, method, asked) == [InProcess()(name, method, asked.SerializeToString())]
    with channel(endpoints.embedded(folder, name)) as line:
        for service in ("", full_name):
            assert HealthStub(line).Check(HealthCheckRequest(service=service)).status == HealthCheckResponse.SERVING
        described = ProtoReflectionDescriptorDatabase(line)
        assert full_name in described.get_services()
        (service,) = described.FindFileContainingSymbol(full_name).service
    if name != "mcid":
        assert {each.name for each in service.method} == set(catalogue.rules(name))
    assert "pydantic" not in Path(f"/proc/{servers[name].pid}/maps").read_text()


@pytest.mark.parametrize(
    ("name", "method", "asked", "answer"),
    [
        ("forwarding", "Decide", DecideRequest(), "INVALID_ARGUMENT: 'condition: "),
        ("mcid", "Record", report(""), "INVALID_ARGUMENT: 'report.call: it is empty"),
        ("clip", "Screen", ScreenRequest(claimed="1" * serving.MOST_BYTES), "RESOURCE_EXHAUSTED"),
    ],
)
def test_a_bad_request_is_told_why(five, name, method, asked, answer):
    with pytest.raises(Unanswered, match=answer):
        ask(exchange_file(five[0], timeout="10s"), name, method, asked)


def test_a_full_disk_leaves_the_report_with_the_exchange(five):
    folder, servers = five
    address, pid = endpoints.embedded(folder, "mcid"), servers["mcid"].pid
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    with channel(address) as line:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        with pytest.raises(grpc.RpcError, match="cannot write the MCID records") as refused:
            McidServiceStub(line).Record(report("late"))
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
        assert refused.value.code() == Code.UNAVAILABLE
        assert "late" not in reports(address)
        McidServiceStub(line).Record(report("late"))
    assert "late" in reports(address)


def test_records_outlive_a_kill_and_a_stop_is_announced(tmp_path):
    address = endpoints.embedded(tmp_path, "mcid")
    with started(embedded(tmp_path, "mcid")), channel(address) as line:
        McidServiceStub(line).Record(report("kept"))
    assert (tmp_path / endpoints.SOCKETS / "mcid").is_socket()
    with started(embedded(tmp_path, "mcid")) as (server,), channel(address) as line:
        assert list(reports(address)) == ["kept"]
        watch = HealthStub(line).Watch(HealthCheckRequest(), timeout=10)
        assert next(watch).status == HealthCheckResponse.SERVING
        server.terminate()
        assert next(watch).status == HealthCheckResponse.NOT_SERVING
        watch.cancel()
        assert (server.wait(10), server.stdout.read(), server.stderr.read()) == (0, "", "")


def advice_on(folder, questions):
    """By ticket, as a consultant posts it."""
    posted = queue.Queue()

    class Connection:
        is_connected = True

        async def send_command(self, *words, **_):
            for advice in unpack_group_mail(words[-1]):
                posted.put(advice)

        async def read_response(self):
            pass

    config = load(exchange_file(folder, timeout="20s"))
    (store := Store(config)).async_connection = Connection
    Consultant(config, store).consult(questions)
    return {advice.ticket: advice for advice in (posted.get(timeout=30) for _ in questions)}


def test_questions_in_batches_get_what_each_would_alone_and_a_bad_one_fails_alone(five):
    requests = [
        DecideRequest(subscriber=f"3555{n:05}", profile={"always": {"to": f"4555{n:05}"}}, condition=1, most_forwards=5)
        for n in range(120)
    ]
    requests = [request.SerializeToString() for request in requests]
    questions = [Question(str(n), "forwarding", "Decide", request) for n, request in enumerate([*requests, b"\xff"])]
    found = advice_on(five[0], questions)
    alone = [InProcess()("forwarding", "Decide", request) for request in requests]
    assert [found[str(n)].response for n in range(120)] == alone and len(set(alone)) == 120
    assert (found["120"].response, found["120"].trouble[:16]) == (None, "INVALID_ARGUMENT")
    with channel(endpoints.embedded(five[0], "forwarding")) as line:
        batch = AskAllRequest(method="/trunkline.v1.ForwardingService/Decide", requests=requests)
        assert [reply.response for reply in BatchServiceStub(line).AskAll(batch).replies] == alone


def test_a_server_that_takes_no_batch_gets_its_questions_one_by_one(five):
    questions = [Question(str(n), "mcid", "Record", report(f"single {n}").SerializeToString()) for n in range(3)]
    assert [advice.response for advice in advice_on(five[0], questions).values()] == [b""] * 3
    assert {f"single {n}" for n in range(3)} <= reports(endpoints.embedded(five[0], "mcid")).keys()


@pytest.mark.parametrize(("token", "why"), [("", "needs a token"), ("open", "is not this server's")])
def test_only_health_and_reflection_do_without_the_token(replicas, token, why):
    address, metadata = next(iter(replicas)), endpoints.bearer(token)
    with channel(address) as line:
        stub = McidServiceStub(line)
        for call in (
            stub.Record.future(report("intruder"), metadata=metadata),
            stub.ListRecords(ListRecordsRequest(), metadata=metadata),
        ):
            assert (call.code(), why in call.details()) == (Code.UNAUTHENTICATED, True)
        assert HealthStub(line).Check(HealthCheckRequest()).status == HealthCheckResponse.SERVING
        assert "trunkline.v1.McidService" in ProtoReflectionDescriptorDatabase(line).get_services()
    assert "intruder" not in reports(address)


def test_two_replicas_on_one_file_lose_nothing_of_each_others(replicas):
    def record(address, field):
        with channel(address) as line:
            for call in range(20):
                McidServiceStub(line).Record(report(f"both {call}", **{field: True}), metadata=endpoints.bearer(TOKEN))

    first, second, _ = replicas
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(record, (first, second), ("held", "held_at_origin")))
    kept = [each for call, each in reports(first).items() if call.startswith("both")]
    assert [(each.held, each.held_at_origin) for each in kept] == [(True, True)] * 20


def test_the_exchange_goes_past_a_dead_replica(replicas, tmp_path):
    *_, alive = replicas
    ask(using(tmp_path, [f"127.0.0.1:{free_port()}", alive]), "mcid", "Record", report("dead 1"), report("dead 2"))
    assert {"dead 1", "dead 2"} <= set(reports(alive))


def test_the_exchange_goes_past_a_frozen_replica(replicas, tmp_path):
    _, stuck, alive = replicas
    with frozen(replicas[stuck]):
        ask(using(tmp_path, [stuck, alive], timeout="2s"), "mcid", "Record", report("frozen 1"), report("frozen 2"))
        with pytest.raises(Unanswered, match="DEADLINE_EXCEEDED"):
            ask(using(tmp_path, [stuck], timeout="100ms"), "mcid", "Record", report("frozen 3"))
    assert {"frozen 1", "frozen 2"} <= set(reports(alive))


def test_the_list_merges_the_replicas_and_names_those_that_are_silent(replicas, tmp_path, trunkline, monkeypatch):
    first, second, apart = replicas
    for address, call, more in (
        (first, "x", {"started": {"seconds": 1}}),
        (first, "y", {"started": {"seconds": 3}, "held": True}),
        (apart, "y", {"started": {"seconds": 3}, "calling": {"digits": "155"}}),
        (apart, "z", {"started": {"seconds": 2}}),
    ):
        ask(using(tmp_path, [address], timeout="10s"), "mcid", "Record", report(call, subscriber="7", **more))

    def listed(*addresses):
        words = ("-c", using(tmp_path, addresses), "--subscriber", 7, "--last", 2, "--format", "jsonl")
        status, out, err = trunkline("mcid", "list", *words)
        return [(row["call"], row["lead"], row["held"]) for row in map(json.loads, out.splitlines())], status, err

    expected = [("z", "no number", False), ("y", "155", True)]
    assert listed(first, second, apart) == (expected, 0, "")
    monkeypatch.setattr(mcid_records, "PATIENCE", 1)
    with frozen(replicas[second]):
        rows, status, err = listed(first, second, apart, dead := f"127.0.0.1:{free_port()}")
    assert (rows, status, err.count("\n")) == (expected, 1, 1)
    assert f"{second} (silent for 1 s)" in err
    assert f"{dead} (UNAVAILABLE" in err


def test_a_port_that_another_replica_has_is_one_line(replicas):
    taken = next(iter(replicas))
    ended = subprocess.run([*COMMAND, "serve", "cug", "--listen", taken], capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert ended.stderr == f"trunkline: cannot listen on {taken}: Address already in use\n"


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (("cugg",), 2, "No such command 'cugg'"),
        (("cug", "--listen", "7401"), 2, "--listen: '7401' is not an address"),
        (("cug", "--token-file", "missing"), 1, "cannot read the token in missing: No such file"),
        (("cug", "--token-file", "empty"), 1, "the token in empty is not one line of ASCII"),
        (("mcid", "--records", "no/such"), 1, "cannot open the MCID records in no/such: No such file"),
    ],
)
def test_a_server_that_cannot_start_says_why(trunkline, tmp_path, monkeypatch, words, status, complaint):
    monkeypatch.chdir(tmp_path)
    Path("empty").write_text("\n")
    ended, out, err = trunkline("serve", *words)
    assert (ended, out, complaint in err) == (status, "", True), err


@pytest.mark.parametrize(
    ("host", "token", "warns"),
    [("0.0.0.0", False, True), ("0.0.0.0", True, False), ("[::1]", False, False), ("localhost", False, False)],
)
def test_listening_beyond_loopback_with_no_token_gets_a_warning(trunkline, tmp_path, monkeypatch, host, token, warns):
    monkeypatch.setattr("services.running.run", lambda *_: None)  # so that nothing really listens there
    (file := tmp_path / "token").write_text(TOKEN)
    status, _, err = trunkline("serve", "ect", "--listen", f"{host}:7405", *("--token-file", file) * token)
    assert (status, "anyone who can reach" in err) == (0, warns)
