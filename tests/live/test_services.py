"""The five services through `trunkline run`, on three exchanges that the tests share. Each test leaves no call up.

paris and lyon run examples/services.yaml, with an ISUP far end in the west and a TUP one in the east. paris has the
embedded services, and lyon has servers that the tests start and kill. lille starts with no subscriber.
"""

import ast
import asyncio
import json
import os
import re
import signal
import subprocess
from contextlib import AsyncExitStack, contextmanager
from types import SimpleNamespace

import pytest
import yaml

from actors.store import Store
from cluster.launch import COMMAND, free_port, wait_for
from tests.flows import refused, released
from tests.live.bench import far_ends
from tests.live.triangle import HOMES, joined, triangle
from tests.needs import ROOT
from trunkline import endpoints
from trunkline.client import Lines, Refusal, Refused, State, TransferState
from trunkline.config.model import SERVICES
from trunkline.lab import isup, tup
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Notify, Reason
from trunkline.wire.numbers import Number
from trunkline.wire.tup import UserGroup

PAGE, EXAMPLE = (ROOT / "docs" / "services.md").read_text(), (ROOT / "examples" / "services.yaml").read_text()
AWAY, MEMBER, SHOWN, VICTIM, HOLDER, DESK = (f"35550000{last}" for last in (1, 2, 4, 7, 8, 9))
ANN, BOB, CAT = (number for _, number in HOMES.values())
CALLER, INTERLOCK = "155509999", bytes.fromhex("20800001")


def blocks(language):
    """Each with the heading of its section."""
    sections = (section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
    return {title: found[1] for title, text in sections if (found := re.search(rf"(?s)```{language}\n(.*?)```", text))}


SCRIPTS, QUOTES = blocks("python"), blocks("yaml")
PREAMBLE, OWN_SERVERS = SCRIPTS.pop("Trying the examples"), yaml.safe_load(QUOTES.pop("Running your own"))["services"]


class Server:
    def __init__(self, name, folder):
        self.address, self._folder = f"127.0.0.1:{free_port()}", folder
        self._command = *COMMAND, "serve", name, "--listen", self.address, "--token-file", OWN_SERVERS["token_file"]

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.PIPE, text=True, cwd=self._folder)

    def wait_until_ready(self):
        assert self.process.stdout.readline().startswith("ready")

    def kill(self):
        with self.process:
            self.process.kill()


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """By service, with as many replicas as the page has."""
    folder = tmp_path_factory.mktemp("servers")
    (folder / OWN_SERVERS["token_file"]).write_text("open sesame\n")
    counts = {name: len(given) for name, given in OWN_SERVERS.items() if isinstance(given, list)}
    replicas = {name: [Server(name, folder) for _ in range(counts.get(name, 1))] for name in SERVICES}
    everyone = [server for name in SERVICES for server in replicas[name]]
    for server in everyone:
        server.start()
    try:
        for server in everyone:
            server.wait_until_ready()
        yield SimpleNamespace(token_file=str(folder / OWN_SERVERS["token_file"]), **replicas)
    finally:
        for server in everyone:
            server.kill()


@contextmanager
def killed(*servers):
    for server in servers:
        server.kill()
    try:
        yield
    finally:
        for server in servers:
            server.start()
        for server in servers:
            server.wait_until_ready()


def example_file():
    content = yaml.safe_load(EXAMPLE)
    content["exchange"]["api"] = f"127.0.0.1:{free_port()}"
    for link in content["links"]:
        link |= {"listen": f"tcp://127.0.0.1:{free_port()}", "heartbeat": "off"}
    return content


@pytest.fixture(scope="module")
def network(tmp_path_factory, servers):
    paris, lyon, patient = example_file(), example_file(), {"services": {"timeout": "20s"}}
    # Only a far exchange's word, and no timer, lets a transfer through at paris.
    paris |= patient | {"lines": {"transfer_in_doubt": False, "timers": {"T_ECT": "60s"}}}
    own = {name: [server.address for server in getattr(servers, name)] for name in SERVICES}
    lyon["services"] = own | {"token_file": servers.token_file, "timeout": "2s"}
    for content, number in ((paris, ANN), (lyon, BOB)):
        content["subscribers"].append({"number": number, "calls": 2, "clip": True, "ect": True})
    contents = {"paris": paris, "lyon": lyon, "lille": dict(patient)}
    with triangle(tmp_path_factory.mktemp("services"), contents) as (exchanges, taps):
        for exchange in (exchanges["paris"], exchanges["lyon"]):
            exchange.west, exchange.east = far_ends(exchange, "west", "east")
        yield SimpleNamespace(taps=taps, **exchanges)


@pytest.fixture
def paris(network):
    return network.paris


@pytest.fixture
def lyon(network):
    return network.lyon


def attached(*phones):
    """Run the script at once, with an application for each pair of an exchange and a number."""

    async def run(script):
        async with asyncio.timeout(60), AsyncExitStack() as stack:
            await script(*[await stack.enter_async_context(Lines.of(at.file, number)) for at, number in phones])

    return lambda script: asyncio.run(run(script))


async def connect(caller, called):
    outgoing = await caller.dial(called.subscribers[0])
    incoming = await anext(called.incoming())
    await incoming.answer()
    assert await outgoing.answered()
    return outgoing, incoming


async def turn_down(phone, far, cic):
    """The next call, as it was offered."""
    call = await anext(phone.incoming())
    await call.hang_up()
    if far.name == "west":
        released(far, cic, 21)
    else:
        refused(far, cic, "CFL")
    return call


def far_end_refuses(far, setup):
    if setup.name == "IAM":
        far.sends(isup.rel(setup.cic, 17))
        far.expects("RLC", setup.cic)
    else:
        far.sends(tup.signal("SSB", setup.cic))
        far.expects("CLF", setup.cic)
        far.sends(tup.signal("RLG", setup.cic))


def transit_call_crosses(exchange):
    """Nothing else may reach the west meanwhile."""
    exchange.west.sends(isup.iam(31, "455500099"))
    setup = exchange.east.expects("IAI")
    assert setup.called == "455500099F"
    far_end_refuses(exchange.east, setup)
    released(exchange.west, 31, 17)


def group_call(cic, called):
    options = [
        (Parameter.OPTIONAL_FORWARD_CALL_INDICATORS, b"\3"),
        (Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE, INTERLOCK),
    ]
    return isup.iam(cic, called, options=options)


def mcid_records(exchange, calling):
    records = map(json.loads, exchange.ask("mcid", "list", "--format", "jsonl").splitlines())
    return [record for record in records if record["calling"] == calling]


# The page


def test_the_page_quotes_the_example_file_and_has_a_script_for_each_service():
    assert len(SCRIPTS) == len(SERVICES)
    assert QUOTES.keys() == SCRIPTS.keys()
    assert set("".join(QUOTES.values()).splitlines()) <= set(EXAMPLE.splitlines())


@pytest.mark.parametrize("where", ["paris", "lyon"], ids=["embedded", "own servers"])
@pytest.mark.parametrize("title", SCRIPTS)
def test_the_pages_example_runs(network, monkeypatch, where, title):
    exchange = getattr(network, where)
    monkeypatch.chdir(exchange.file.parent)
    script = compile(PREAMBLE + SCRIPTS[title], title, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    asyncio.run(asyncio.wait_for(eval(script, {}), 60))
    if "identify" in SCRIPTS[title]:
        (record,) = wait_for(lambda: mcid_records(exchange, SHOWN), "the record")
        assert (record["subscriber"], record["moment"]) == (VICTIM, "after")
        assert f'"{record["lead"]}"' in PAGE


# Each service on the wire


def test_a_closed_user_group_over_isup_and_tup_with_an_application_on_the_api_port(paris):
    west, east, settings = paris.west, paris.east, paris.config.exchange
    west.sends(isup.iam(1, MEMBER))
    released(west, 1, 87)
    east.sends(tup.iam(2, MEMBER))
    refused(east, 2, "ACB")

    @attached()
    async def _():
        token = (settings.state_dir / endpoints.TOKEN).read_text()
        async with Lines(MEMBER, address=str(settings.api), token=token) as member:
            west.sends(group_call(1, MEMBER))
            assert (await turn_down(member, west, 1)).cug_index == 1
            call, setup = await member.dial("455500001"), east.expects("IAI")
            assert setup.message.user_group == UserGroup(3, INTERLOCK)
            far_end_refuses(east, setup)
            assert await call.ended() == 17


def test_a_calling_number_is_asked_for_over_tup_and_kept_restricted_over_isup(paris):
    @attached((paris, SHOWN))
    async def _(phone):
        paris.east.sends(tup.iam(2, SHOWN))
        assert paris.east.expects("GRQ", 2).message.calling
        paris.east.sends(tup.gsm(2, calling=Number(CALLER)))
        assert (await turn_down(phone, paris.east, 2)).far.number == CALLER

        paris.west.sends(isup.iam(1, SHOWN, CALLER, restricted=True))
        call = await turn_down(phone, paris.west, 1)
        assert call.far.restricted
        assert CALLER not in str(call.snapshot)


def test_a_call_is_forwarded_from_isup_to_tup_and_has_two_records(paris):
    west, east = paris.west, paris.east
    west.sends(isup.iam(1, AWAY, CALLER))
    setup = east.expects("IAI")
    assert (setup.called, setup.calling, setup.message.original_called.digits) == ("455500002F", CALLER, AWAY)
    east.sends(tup.acm(setup.cic), tup.signal("ANC", setup.cic))
    assert supplements.diversion(west.expects("ACM", 1).message.options) == (
        Notify.WITHOUT_NUMBER,
        Reason.UNCONDITIONAL,
    )
    west.expects("ANM", 1)
    west.sends(isup.rel(1))
    west.expects("RLC", 1)
    east.expects("CLF", setup.cic)
    east.sends(tup.signal("RLG", setup.cic))

    def both():
        records = {record["called"]: record for record in paris.records()}
        return AWAY in records and "455500002" in records and records

    records = wait_for(both, "the two records")
    assert records["455500002"]["forwarded_from"] == records[AWAY]["call"]


def test_a_malicious_call_over_tup_is_held_until_the_operator_releases_it(paris):
    east = paris.east

    @attached((paris, HOLDER))
    async def _(phone):
        east.sends(tup.iam(2, HOLDER))
        assert east.expects("GRQ", 2).message.hold
        east.sends(tup.gsm(2, calling=Number(CALLER), malicious=True, hold=True))
        call = await anext(phone.incoming())
        await call.answer()
        await call.identify()
        east.sends(tup.signal("CCL", 2))
        await call.hang_up()

    east.expects("ACM", 2)
    east.expects("ANC", 2)
    (record,) = wait_for(lambda: mcid_records(paris, CALLER), "the record")
    assert (record["trunk_group"], record["cic"], record["held_at_origin"]) == ("east", 2, True)
    assert re.search(rf"{re.escape(record['call'])} .* {CALLER} +{HOLDER} +east/2", paris.ask("mcid", "held"))
    east.expects_nothing()
    paris.ask("mcid", "release", record["call"])
    refused(east, 2, "CBK")


def test_a_call_rides_out_the_restart_of_an_embedded_server(paris):
    pid = paris.status()["processes"]["cug"]

    @attached((paris, MEMBER))
    async def _(member):
        os.kill(pid, signal.SIGKILL)
        paris.west.sends(group_call(1, MEMBER))
        assert (await turn_down(member, paris.west, 1)).cug_index == 1

    assert "the cug service ended, and is started again" in paris.log.read_text()


# With its server killed


def test_a_second_replica_takes_over_and_with_none_a_group_call_is_refused(lyon, servers):
    west, (first, second) = lyon.west, servers.cug
    with killed(first):
        for _ in servers.cug:  # each has its turn at being asked first
            west.sends(isup.iam(1, MEMBER))
            released(west, 1, 87)
        with killed(second):
            west.sends(group_call(1, MEMBER))
            transit_call_crosses(lyon)
            released(west, 1, 41)


def test_with_clip_killed_the_number_is_withheld_both_ways(lyon, servers):
    @attached((lyon, SHOWN), (lyon, BOB))
    async def _(called, caller):
        with killed(*servers.clip):
            lyon.west.sends(isup.iam(1, SHOWN, CALLER))
            await caller.dial("155500001")
            transit_call_crosses(lyon)
            setup = lyon.west.expects("IAM")
            assert supplements.number(setup.message.options, Parameter.CALLING_PARTY_NUMBER).restricted
            far_end_refuses(lyon.west, setup)
            assert CALLER not in str((await turn_down(called, lyon.west, 1)).snapshot)


def test_with_forwarding_killed_the_original_number_rings(lyon, servers):
    @attached((lyon, AWAY))
    async def _(phone):
        with killed(*servers.forwarding):
            lyon.west.sends(isup.iam(1, AWAY))
            transit_call_crosses(lyon)
            call = await anext(phone.incoming())
            await call.hang_up()
            released(lyon.west, 1, 21)
            lyon.east.expects_nothing()


def test_with_mcid_killed_the_report_is_delivered_when_it_returns(lyon, servers):
    @attached((lyon, VICTIM))
    async def _(phone):
        with killed(*servers.mcid):
            lyon.west.sends(isup.iam(1, VICTIM, None))
            lyon.west.expects("IDR", 1)
            lyon.west.sends(isup.irs(1, Number(CALLER)))
            await (await turn_down(phone, lyon.west, 1)).identify()
            transit_call_crosses(lyon)
            wait_for(lambda: "so reports wait" in lyon.log.read_text(), "the alarm")

    (record,) = wait_for(lambda: mcid_records(lyon, CALLER), "the record")
    assert (record["subscriber"], record["trunk_group"], record["cic"]) == (VICTIM, "west", 1)


def test_with_ect_killed_the_transfer_is_refused_and_both_calls_stay(lyon, servers):
    @attached((lyon, BOB), (lyon, SHOWN), (lyon, DESK))
    async def _(bob, one, other):
        (first, at_one), (second, at_other) = await connect(bob, one), await connect(bob, other)
        with killed(*servers.ect):
            transfer = asyncio.create_task(first.transfer(second))
            await asyncio.to_thread(transit_call_crosses, lyon)
            assert not transfer.done()
            with pytest.raises(Refused, match="did not answer"):
                await transfer
        assert {call.state for call in (first, second, at_one, at_other)} == {State.ANSWERED}
        await first.transfer(second)
        await at_one.hang_up()
        assert await at_other.ended() == 16


# Subscribers


def test_the_first_subscriber_takes_the_next_call_and_its_profile_outlives_a_wipe_and_a_restart(network):
    paris, lille = network.paris, network.lille

    def shown():
        numbers = []

        @attached((paris, SHOWN), (lille, CAT))
        async def _(caller, cat):
            outgoing, incoming = await connect(caller, cat)
            numbers.append(incoming.far.number)
            await outgoing.hang_up()
            await incoming.ended()

        return numbers[0]

    before = lille.status()
    assert not {"lines", "api", *SERVICES} & {
        *before["processes"],
        *(group["name"] for group in before["trunk_groups"]),
    }
    lille.ask("subscribers", "add", CAT)
    assert shown() == ""
    lille.ask("subscribers", "set", CAT, "clip=yes")
    assert shown() == SHOWN

    store = Store(lille.config)
    with store.client() as client:
        client.flushall()
        keys = [store.profiles, store.running, *(store.group(name).lease for name in ("paris", "lyon", "lines"))]
        wait_for(lambda: client.exists(*keys) == len(keys), "the store to be written again")
    wait_for(lambda: joined(lille), "the trunks")
    assert shown() == SHOWN

    assert lille.stop() == 0
    lille.start()
    wait_for(lambda: all(map(joined, (lille, paris, network.lyon))), "the trunks")
    assert shown() == SHOWN


# Transfers across the three exchanges


@pytest.fixture(scope="module")
def across(network, tmp_path_factory):
    """Runs a script with Ann in paris, Bob in lyon and Cat in lille."""
    sheet = tmp_path_factory.mktemp("sheet") / "cat.csv"
    sheet.write_text(f"number,calls,clip,ect\n{CAT},2,yes,yes\n")
    network.lille.ask("subscribers", "import", str(sheet))
    return attached((network.paris, ANN), (network.lyon, BOB), (network.lille, CAT))


async def each_learns_of_the_other(at_bob, at_cat):
    for call, other in ((at_bob, CAT), (at_cat, BOB)):
        news = await anext(moment async for moment in call.changes() if moment.far_transfer is TransferState.ACTIVE)
        assert (news.state, news.far.number) == (State.ANSWERED, other)
    await at_bob.hang_up()
    assert await at_cat.ended() == 16


def test_a_transfer_joins_the_parties_at_two_other_exchanges(across):
    @across
    async def _(ann, bob, cat):
        (at_bob, first), (second, at_cat) = await connect(bob, ann), await connect(ann, cat)
        await first.transfer(second)
        assert first.transferred and second.transferred
        await each_learns_of_the_other(at_bob, at_cat)


def test_a_real_loop_is_refused(across):
    @across
    async def _(ann, bob, cat):
        (to_bob, at_bob), (to_cat, at_cat) = await connect(ann, bob), await connect(bob, cat)
        await at_bob.transfer(to_cat)
        to_ann, at_ann = await connect(cat, ann)
        await at_cat.transfer(to_ann)
        with pytest.raises(Refused) as refusal:
            await to_bob.transfer(at_ann)
        assert (refusal.value.code, to_bob.state, at_ann.state) == (Refusal.LOOP, State.ANSWERED, State.ANSWERED)
        await to_bob.hang_up()
        assert await at_ann.ended() == 16


@pytest.mark.parametrize("group", ["lines", "lyon"])
def test_a_trunk_group_killed_in_mid_transfer_loses_nothing(network, across, group):
    paris, taps = network.paris, network.taps
    pid = paris.groups()[group]["pid"]

    def kill_once_both_loop_checks_are_out():
        wait_for(lambda: all(tap.signals == ["LOP"] for tap in taps), "the loop checks")
        os.kill(pid, signal.SIGKILL)
        wait_for(lambda: paris.groups()[group]["pid"] not in (pid, None), "a new owner")

    @across
    async def _(ann, bob, cat):
        (at_bob, first), (second, at_cat) = await connect(bob, ann), await connect(ann, cat)
        for tap in taps:
            tap.signals.clear()
            tap.flowing.clear()
        try:
            transfer = asyncio.create_task(first.transfer(second))
            await asyncio.to_thread(kill_once_both_loop_checks_are_out)
            assert not transfer.done()
        finally:
            for tap in taps:
                tap.flowing.set()
        await transfer
        await each_learns_of_the_other(at_bob, at_cat)
        assert [tap.signals.count("FAC") for tap in taps] == [1, 1]
