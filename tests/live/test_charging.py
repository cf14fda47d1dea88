"""The two exchanges of the kiosk example: a charged call from ISUP over SSUTR2 to an application."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import yaml

from cluster.launch import Launched, free_port, wait_for
from tests.live.bench import far_ends
from tests.needs import ROOT
from trunkline.client import Lines, MessageKind
from trunkline.lab import capture, isup

SERVICE = "836680001"


def example(name, ports):
    text = (ROOT / "examples" / name).read_text()
    for usual, free in ports.items():
        text = text.replace(f":{usual}", f":{free}")
    content = yaml.safe_load(text)
    content["exchange"] |= {"guard": "60s", "overload": "60s"}  # for a loaded machine
    content["links"] = [link | {"heartbeat": "off"} for link in content["links"]]
    return content


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    ports = {2905: free_port(), 2906: free_port()}
    files = {"paris": "kiosk-transit.yaml", "kiosk": "kiosk.yaml"}
    with ExitStack() as stack:
        paris, kiosk = (
            stack.enter_context(Launched(tmp_path_factory.mktemp(name), example(file, ports)))
            for name, file in files.items()
        )
        (west,) = far_ends(paris, "west")
        for exchange, group in ((paris, "kiosk"), (kiosk, "paris")):
            wait_for(lambda: exchange.groups()[group]["idle"] == 31, "the resets", 120)  # noqa: B023
        yield SimpleNamespace(paris=paris, kiosk=kiosk, west=west)


def answered(west, cic):
    west.expects("ACM", cic)
    west.expects("ANM", cic)


def units(exchange, calling):
    def found():
        return [each for each in exchange.records() if each["calling"] == calling]

    (record,) = wait_for(found, "the call's record")
    return record["units"], record["units_unacknowledged"], record["cause"]


def test_a_charged_call_survives_a_kill_of_each_of_its_groups_with_the_right_units(net):
    async def script():
        async with asyncio.timeout(300), Lines.of(net.kiosk.file, SERVICE, timeout=120) as lines:
            net.west.sends(isup.iam(1, SERVICE, "155501001"))
            call = await anext(lines.incoming())
            await call.ring()
            await call.answer()
            await asyncio.to_thread(answered, net.west, 1)
            assert await call.charge(1) and call.units_passed_on
            struck = (net.kiosk, "paris"), (net.paris, "kiosk"), (net.kiosk, "lines"), (net.paris, "west")
            for power, (exchange, group) in enumerate(struck, 1):
                pid = exchange.groups()[group]["pid"]
                os.kill(pid, signal.SIGSTOP)  # so that the charge is on its way when the group dies
                charging = asyncio.create_task(call.charge(10**power))
                await asyncio.wait([charging], timeout=0.2)
                os.kill(pid, signal.SIGKILL)
                assert await charging
                assert exchange.groups()[group]["pid"] != pid
            assert await call.charge_up_to(11_111)  # as after a restart
            assert json.loads(net.paris.ask("calls", "--json"))[0]["units"] == 11_111
            net.west.sends(isup.rel(1))
            assert await call.ended() == 16

    asyncio.run(script())
    net.west.expects("RLC", 1)
    assert units(net.paris, "155501001") == units(net.kiosk, "155501001") == (11_111, 0, 16)


def test_the_example_application_charges_and_its_call_is_captured_in_french(net, tmp_path):
    command = [sys.executable, ROOT / "examples" / "kiosk.py", net.kiosk.file, SERVICE]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as application:
        try:
            assert application.stdout.readline() == f"attached as {SERVICE}\n"
            net.west.sends(isup.iam(2, SERVICE, "155501002"))
            answered(net.west, 2)
            assert application.stdout.readline().endswith(": 3 units\n")
            net.west.sends(isup.rel(2))
            net.west.expects("RLC", 2)
            last = next(line for line in application.stdout if "has ended" in line)
        finally:
            application.terminate()
    assert units(net.paris, "155501002") == (int(last.split()[-2]), 0, 16)
    file = tmp_path / "kiosk.pcap"
    net.paris.ask(
        "capture", str(file), "--group", "kiosk", "--number", "155501002", "--since", "10min", "--seconds", "0"
    )
    with file.open("rb") as stream:
        assert [each.explained().name for each in capture.read(stream)][:5] == ["MIF", "ACF", "RIU", "ITX", "TXA"]


def test_user_messages_cross_the_trunk_both_ways(net):
    net.paris.ask("subscribers", "add", "355500001")

    async def script():
        async with (
            asyncio.timeout(300),
            Lines.of(net.kiosk.file, SERVICE, timeout=120) as service,
            Lines.of(net.paris.file, "355500001", timeout=120) as user,
        ):
            outgoing = await user.dial(SERVICE)
            incoming = await anext(service.incoming())
            await incoming.answer()
            await incoming.send(b"code?")
            assert await anext(outgoing.messages()) == (b"code?", MessageKind.USER_AND_SERVICE)
            await outgoing.send(bytes(range(255)), MessageKind.USER_TO_USER)
            assert await anext(incoming.messages()) == (bytes(range(255)), MessageKind.USER_TO_USER)
            await outgoing.hang_up()
            assert await incoming.ended() == 16

    asyncio.run(script())
