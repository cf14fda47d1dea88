"""One exchange on PostgreSQL and Redis, whose `run`, servers and commands share no folder. The tests go in order."""

import asyncio
import json
import signal
import subprocess
import urllib.request
from contextlib import ExitStack, closing, suppress
from itertools import cycle
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cluster import operator
from cluster.alarms import reading
from cluster.api.desk import SERVICE
from cluster.failure import Failure
from cluster.launch import COMMAND, Launched, free_port, wait_for
from cluster.mcid_records import gather
from cluster.tether import tethered
from tests import needs
from tests.flows import caller_clears, connect, released
from tests.live.bench import far_ends
from tests.live.own_redis import PASSWORD_IN_A_URL, Server, patient_file
from tests.postgres import postgres  # noqa: F401
from trunkline import endpoints
from trunkline.client import Lines
from trunkline.lab import isup
from trunkline.v1 import subscribers_pb2, subscribers_pb2_grpc

pytestmark = needs.program("redis-server", "redis-server")
ANN, VICTIM, AWAY, TOKEN = "355500001", "355500002", "355500003", "the operator's own token"


class Pod(Launched):
    """The same exchange file, in a folder of its own."""

    def __init__(self, folder, content):
        folder.mkdir()
        self.address = f"127.0.0.1:{free_port()}"
        super().__init__(
            folder, content | {"exchange": content["exchange"] | dict.fromkeys(("api", "web"), self.address)}
        )

    def serve(self, stack, server):
        command = tethered(*COMMAND, "serve", server, "-c", str(self.file))
        self.process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(self.process.kill)
        return self

    def channel(self):
        return grpc.insecure_channel(self.address, endpoints.CHANNEL_OPTIONS)

    def on_duty(self):
        with self.channel() as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=SERVICE))
        return health.status == health.SERVING


@pytest.fixture(scope="module")
def net(tmp_path_factory, postgres):  # noqa: F811
    folder = tmp_path_factory.mktemp("pods")
    secrets = {"token": TOKEN, "read_only_token": TOKEN.upper(), "database_password": postgres.password}
    for name, secret in secrets.items():
        (folder / name).write_text(secret)
    with ExitStack() as stack:
        store = stack.enter_context(Server(folder))
        named = {name: {"file": str(folder / name)} for name in secrets}
        redis = f"redis://:{PASSWORD_IN_A_URL}@{store.address}"
        content = patient_file(redis=redis, database=postgres.url, own_api=False, **named)
        content["subscribers"] = [{"number": ANN}, {"number": VICTIM, "mcid": {"every_call": True}}]
        content["services"] = {"timeout": "30s"}
        net = SimpleNamespace(postgres=postgres, desk=Pod(folder / "desk", content), folder=folder, stack=stack)
        with postgres.stopped():  # as when all start together
            net.apis = [Pod(folder / f"api{at}", content).serve(stack, "api") for at in range(2)]
            net.web = Pod(folder / "web", content).serve(stack, "web")
            net.exchange = stack.enter_context(Launched(folder, content))
            net.west, net.east = far_ends(net.exchange, "west", "east")
            caller_clears(net, 1, connect(net, called="455500000"))
            wait_for(lambda: standing(net) >= {"database_away", "records_waiting"}, "the alarms", 60)
            assert all(pod.process.stdout.readline().startswith("ready") for pod in (*net.apis, net.web))
        net.desk.ask("subscribers", "add", AWAY)
        yield net


def standing(net):
    with operator.connect(net.desk.config) as exchange:
        return {each["alarm"] for each in exchange.alarms()}


def called(net):
    return [each["called"] for each in net.desk.records()]


def mended(net):
    wait_for(lambda: not standing(net) & {"database_away", "records_waiting", "subscribers_stale"}, "the clearing", 60)


def reports(net):
    with suppress(Failure):
        return [each.report.calling.digits for each in gather(net.desk.config, VICTIM, 0)[0]]


def api_on_duty(net):
    return wait_for(lambda: [each for each in net.apis if each.on_duty()], "an API on duty", 60)[0]


async def ann_calls_the_victim(api):
    async with (
        Lines(ANN, address=api.address, token=TOKEN) as ann,
        Lines(VICTIM, address=api.address, token=TOKEN) as victim,
    ):
        call = await ann.dial(VICTIM)
        await (await anext(victim.incoming())).answer()
        assert await call.answered()
        await call.hang_up()


def test_an_exchange_that_started_before_its_database_has_kept_its_records_and_alarms(net):
    mended(net)
    assert json.loads(net.desk.ask("cdr", "--format", "jsonl"))["called"] == "455500000"

    def kept():
        return {each["alarm"] for each in reading.history(net.desk.config.exchange) if each["cleared"]}

    wait_for(lambda: kept() >= {"database_away", "records_waiting"}, "the alarms' history", 60)


def test_a_change_through_either_replica_of_the_api_holds_for_the_next_call(net):
    assert sorted(each.on_duty() for each in net.apis) == [False, True]
    for cic, api in enumerate(net.apis, 2):
        subscriber = subscribers_pb2.Subscriber(number=AWAY, forward={"always": {"to": f"45550000{cic}"}})
        with api.channel() as channel:
            request = subscribers_pb2.PutSubscribersRequest(subscribers=[subscriber])
            subscribers_pb2_grpc.SubscriberServiceStub(channel).PutSubscribers(
                request, metadata=endpoints.bearer(TOKEN)
            )
        caller_clears(net, cic, connect(net, cic, AWAY))
        wait_for(lambda cic=cic: f"45550000{cic}" in called(net), "the forwarded call's record")


def test_the_console_of_another_pod_takes_the_token_and_shows_the_records(net):
    request = urllib.request.Request(f"http://{net.web.address}/api/records", headers=dict(endpoints.bearer(TOKEN)))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as page:
        assert b"455500000" in page.read()


def test_a_crash_of_the_database_stops_no_call_and_no_reload_and_loses_no_record(net):
    before, held = called(net), connect(net, 5, "455500005")
    with net.postgres.stopped():
        caller_clears(net, 5, held)
        caller_clears(net, 6, connect(net, 6, AWAY))
        asyncio.run(ann_calls_the_victim(api_on_duty(net)))
        wait_for(lambda: standing(net) >= {"database_away", "records_waiting"}, "the alarms", 60)
        assert net.desk.ask("reload") == "nothing has changed\n"
        assert "Connection refused" in net.desk.command("subscribers", "add", "355500009").stderr
    mended(net)
    wait_for(lambda: len(called(net)) >= len(before) + 4, "the records")
    assert sorted(called(net)[len(before) :]) == sorted(["455500005", AWAY, "455500003", VICTIM])
    assert wait_for(lambda: reports(net), "the MCID record", 120) == [ANN]


def test_an_mcid_server_elsewhere_has_the_same_records(net):
    address, name = f"127.0.0.1:{free_port()}", net.desk.config.exchange.name
    where = "--database", net.postgres.url, "--database-password-file", net.folder / "database_password"
    command = *COMMAND, "serve", "mcid", "--listen", address, *where, "--exchange", name
    server = net.stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, cwd=net.desk.file.parent))
    net.stack.callback(server.kill)
    assert server.stdout.readline().startswith(b"ready")
    (net.folder / "asker").mkdir()
    asker = Launched(net.folder / "asker", {"exchange": {"name": "x", "point_code": 1}, "services": {"mcid": address}})
    assert [each.report.calling.digits for each in gather(asker.config, "", 0)[0]] == [ANN]


def test_the_standby_takes_the_lines_from_a_frozen_api_which_then_stands_by(net):
    frozen = api_on_duty(net)
    (standby,) = set(net.apis) - {frozen}
    frozen.process.send_signal(signal.SIGSTOP)
    try:
        # The command waits for the standby to come on duty.
        call = net.desk.command("call", "999", "--from", ANN, "--api", standby.address)
        wait_for(standby.on_duty, "the standby", 60)
    finally:
        frozen.process.send_signal(signal.SIGCONT)
    assert "cause 1" in call.stdout, call.stderr
    asyncio.run(ann_calls_the_victim(standby))
    wait_for(lambda: not frozen.on_duty(), "the first to stand by")


async def balancer(pods):
    """As a Service does: one address, and each connection to the next pod."""
    addresses = cycle(pod.address.split(":") for pod in pods)

    async def pass_on(reader, writer):
        with closing(writer), suppress(OSError):
            while octets := await reader.read(65536):
                writer.write(octets)

    async def connected(reader, writer):
        with closing(writer), suppress(OSError, asyncio.CancelledError):
            from_pod, to_pod = await asyncio.open_connection(*next(addresses))
            await asyncio.gather(pass_on(reader, to_pod), pass_on(from_pod, writer))

    return await asyncio.start_server(connected, "127.0.0.1")


def test_behind_one_address_a_call_outlasts_the_replica_that_served_it(net):
    async def converse(first):
        async with await balancer(sorted(net.apis, key=lambda pod: pod is first)) as service:
            address = f"127.0.0.1:{service.sockets[0].getsockname()[1]}"
            async with Lines(ANN, address=address, token=TOKEN, timeout=60) as ann:
                call = await ann.dial("455500004")
                out = net.east.expects("IAM").cic
                net.east.sends(isup.acm(out), isup.signal("ANM", out))
                assert await call.answered()
                first.process.terminate()
                await asyncio.to_thread(first.process.wait)
                await call.hang_up()
                released(net.east, out, 16)

    asyncio.run(converse(api_on_duty(net)))
    wait_for(lambda: "455500004" in called(net), "its record")


def test_a_run_in_a_new_folder_goes_on_with_the_calls_the_drain_and_the_subscribers_before_the_database_is_back(net):
    before, content = called(net), json.loads(net.exchange.file.read_text())
    content["trunk_groups"][0]["cics"] = "1-30"
    net.exchange.file.write_text(json.dumps(content))
    held = connect(net, 31, "455500031")
    net.desk.ask("reload")
    net.west.expects("BLO", 31)
    net.west.sends(isup.signal("BLA", 31))
    with net.postgres.stopped():
        caller_clears(net, 7, connect(net, 7, "455500007"))
        net.exchange.stop()
        (net.folder / "successor").mkdir()
        successor = net.stack.enter_context(Launched(net.folder / "successor", content))
        net.west, net.east = far_ends(successor, "west", "east", reset=False)
        assert successor.groups()["west"]["draining"] == "31"
        caller_clears(net, 8, connect(net, 8, AWAY))
        caller_clears(net, 31, held)
    wait_for(lambda: len(called(net)) >= len(before) + 4, "the records", 60)
    assert sorted(called(net)[len(before) :]) == sorted(["455500007", AWAY, "455500003", "455500031"])
    mended(net)


def test_no_pod_has_a_file_of_records_and_no_password_is_logged(net):
    assert not list(net.folder.rglob("*.sqlite"))
    log = net.exchange.log.read_text()
    assert "is away" in log and net.postgres.password not in log and PASSWORD_IN_A_URL not in log
