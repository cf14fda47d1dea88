"""Real softphones on two exchanges, with a real gateway whose bridges stand in for the circuits.

ann, bob, cat -- paris -- ISUP -- lyon -- dan
            '------ rtpbridge/N@mgw -----'
"""

import json
import os
import signal
from contextlib import ExitStack

import pytest

from cluster.launch import Launched, free_port, wait_for
from tests import needs
from tests.live.enclosure import check_enclosed, run_enclosed
from tests.peers import baresip, osmo_mgw

ANN, BOB, CAT, DAN = "355500001", "355500002", "355500003", "455500001"
PASSWORD = "correct-horse"


@needs.network_namespace()
@needs.program("ip", "iproute2")
@baresip.needed
@osmo_mgw.needed
@pytest.mark.timeout(600)
def test_real_softphones(tmp_path):
    run_enclosed(__file__, tmp_path)


def exchange_file(name, code, ss7, gateway, numbers):
    media = {"link": "mgw", "endpoints": "rtpbridge/{cic:x}@mgw", "codecs": "PCMA"}
    profile = {"sip": {"password": PASSWORD}, "clip": True, "forward": True, "ect": True}
    return {
        "exchange": {"name": name, "point_code": code, "api": f"127.0.0.1:{free_port()}"},
        "links": [
            {"name": "ss7", "point_codes": [3 - code], **ss7},
            {"name": "sip", "listen": f"sip+udp://127.0.0.1:{free_port()}"},
            {"name": "mgw", "listen": f"mgcp://127.0.0.1:{free_port()}", "gateway": gateway},
        ],
        "trunk_groups": [
            {"name": "trunk", "protocol": "isup", "point_code": 3 - code, "cics": "9-12", "media": media},
            {"name": "phones", "protocol": "sip", "phones": True},
        ],
        "routes": [{"prefix": "4" if code == 1 else "3", "length": 9, "via": ["trunk"]}],
        "services": {"timeout": "5s"},
        "subscribers": [{"number": number, **profile} for number in numbers],
    }


class Towns:
    def __init__(self, stack, folder):
        self._stack, self._folder, ss7 = stack, folder, f"tcp://127.0.0.1:{free_port()}"
        self.mgw = stack.enter_context(osmo_mgw.OsmoMgw(folder))
        self.paris = self._exchange("paris", 1, {"listen": ss7}, (ANN, BOB, CAT))
        self.lyon = self._exchange("lyon", 2, {"connect": ss7}, (DAN,))
        self.expects_idle()
        homes = {ANN: self.paris, BOB: self.paris, CAT: self.paris, DAN: self.lyon}
        self.phones = [
            stack.enter_context(self.phone(number, home, number, tone=400 + 300 * at))
            for at, (number, home) in enumerate(homes.items())
        ]
        for phone in self.phones:
            phone.reports("REGISTER_OK")
        self.ann, self.bob, self.cat, self.dan = self.phones

    def _exchange(self, name, code, ss7, numbers):
        (self._folder / name).mkdir()
        content = exchange_file(name, code, ss7, self.mgw.address, numbers)
        return self._stack.enter_context(Launched(self._folder / name, content))

    def phone(self, name, home, number, password=PASSWORD, tone=400):
        address = f"127.0.0.1:{home.config.any_link('sip').listen.port}"
        return baresip.Baresip(self._folder / name, number, password, address, tone)

    def expects_idle(self):
        def idle(exchange):
            groups = exchange.groups()
            return groups["trunk"]["reachable"] and groups["trunk"]["idle"] == 4 and not groups["phones"]["busy"]

        wait_for(lambda: not self.mgw.connections(), "the gateway's connections to go")
        wait_for(lambda: idle(self.paris) and idle(self.lyon), "the trunk to be idle", 90)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    check_enclosed()
    with ExitStack() as stack:
        yield Towns(stack, tmp_path_factory.mktemp("towns"))


def answers(phone):
    """Who it says is calling."""
    ringing = phone.reports("CALL_INCOMING")
    phone.does("accept")
    phone.reports("CALL_ESTABLISHED")
    return ringing["peeruri"]


def talk(one, other):
    one.hears(other)
    other.hears(one)


def connect(caller, callee, keys=None):
    caller.does("dial", keys or callee.number)
    shown = answers(callee)
    caller.reports("CALL_ESTABLISHED")
    talk(caller, callee)
    return shown


def hang_up(one, other):
    one.does("hangup")
    one.reports("CALL_CLOSED")
    other.reports("CALL_CLOSED")


def enclosed_phones_register_and_a_wrong_password_does_not(net):
    with net.phone("intruder", net.paris, ANN, "wrong-horse") as intruder:
        assert intruder.reports("REGISTER_FAIL")["param"].startswith("403")
    rows = [json.loads(line) for line in net.paris.ask("phones", "--format", "jsonl").splitlines()]
    assert [row["subscriber"] for row in rows] == [ANN, BOB, CAT]


def enclosed_two_phones_of_one_exchange_talk_directly(net):
    assert ANN in connect(net.ann, net.bob)
    assert net.mgw.connections() == 0
    hang_up(net.bob, net.ann)
    (record,) = net.paris.records(1)
    assert (record["calling"], record["called"], record["cause"]) == (ANN, BOB, 16) and record["seconds"] > 0


def enclosed_speech_crosses_the_trunk_and_goes_on_while_trunk_groups_are_killed(net):
    assert ANN in connect(net.ann, net.dan)
    connections = net.mgw.connection_ids()
    for exchange, group in ((net.paris, "trunk"), (net.lyon, "trunk"), (net.paris, "phones")):
        pid = exchange.groups()[group]["pid"]
        os.kill(pid, signal.SIGKILL)
        talk(net.ann, net.dan)
        wait_for(lambda: exchange.groups()[group]["pid"] not in (pid, None), "a new owner", 60)  # noqa: B023
    talk(net.ann, net.dan)
    assert len(connections) == 2 and net.mgw.connection_ids() == connections
    hang_up(net.dan, net.ann)
    net.expects_idle()


@pytest.mark.parametrize("far", ["bob", "dan"])
def enclosed_hold_and_resume(net, far):
    far = getattr(net, far)
    connect(far, net.ann)
    for command, agreed in (("hold", ["recvonly", "sendonly"]), ("resume", ["sendrecv", "sendrecv"])):
        net.ann.does(command)
        wait_for(lambda: [each.directions()[-1] for each in (net.ann, far)] == agreed, command)  # noqa: B023
    talk(net.ann, far)
    hang_up(net.ann, far)


@pytest.mark.parametrize(("caller", "target"), [("dan", "bob"), ("bob", "dan"), ("bob", "cat")])
def enclosed_a_transfer_brings_the_other_two_together(net, caller, target):
    caller, target = getattr(net, caller), getattr(net, target)
    connect(caller, net.ann)
    net.ann.does("transfer", target.number)
    net.ann.reports("CALL_CLOSED")
    answers(target)
    talk(caller, target)
    hang_up(caller, target)


def dials_code(phone, keys):
    phone.does("dial", keys)
    phone.reports("CALL_ESTABLISHED")
    phone.reports("CALL_CLOSED")


def enclosed_codes_forward_a_call_and_withhold_a_number(net):
    dials_code(net.bob, f"*21*{DAN}#")
    assert "anonymous" in connect(net.ann, net.dan, f"#31#{BOB}")
    hang_up(net.ann, net.dan)
    dials_code(net.bob, "#21#")
    net.bob.does("dial", "*#21#")
    assert net.bob.reports("CALL_CLOSED")["param"].startswith("403")
    net.expects_idle()
