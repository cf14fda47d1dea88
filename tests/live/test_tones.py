"""The two exchanges of examples/tones-*.yaml under `trunkline run`, with real RTP between them.

caller (SIP) -- london ~~ No. 4, No. 5, No. 5 bis ~~ paris -- callee (SIP)
inland (ISUP) ----'
"""

import json
import os
import select
import signal
import socket
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack

import pytest
import yaml

from cluster.launch import Launched, free_port, wait_for
from tests.needs import ROOT
from tests.sip_bench import Agent, description, sdp_of
from tests.tone_bench import called
from trunkline.lab import isup
from trunkline.lab.sockets import SocketFarEnd
from trunkline.wire import rtp, sdp, sip
from trunkline.wire.tones import generator
from trunkline.wire.tones.g711 import Law

PATIENCE = 90
pytestmark = pytest.mark.timeout(600)


class Party(Agent):
    """A SIP user agent on real sockets. It is its own network, and takes no notice of retransmissions."""

    def __init__(self, stack, number, hertz):
        self.signalling, self.media = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        for each in (self.signalling, self.media):
            each.bind(("127.0.0.1", free_port()))
        self.agents, self.exchange, self._sent = {}, None, 0
        self.voice, self.offer = (
            generator.sine(Law.A, hertz, -10, 0, 160),
            description(self.media.getsockname()[1], host="127.0.0.1"),
        )
        super().__init__(self, self.signalling.getsockname()[1], number)

    def arrives(self, octets, host, port):
        self.signalling.sendto(octets, self.exchange)

    def deliver(self):
        while all(getattr(each, "status", 0) == 100 for each in self.inbox):
            assert select.select([self.signalling], [], [], PATIENCE)[0], "no SIP message came"
            if (octets := self.signalling.recv(65535)) not in self.heard:
                self.heard.append(octets)
                self.inbox.append(sip.parse(octets))

    def listens_to(self, message):
        host, port = sdp.target(sdp_of(message))
        self.target = host.decode(), port

    def speaks(self):
        self._sent += 1
        self.media.sendto(rtp.encode(rtp.Packet(Law.A, self._sent, self._sent * 160, 1, self.voice)), self.target)

    def hears(self):
        frames = []
        while select.select([self.media], [], [], 0)[0]:
            frames.append(rtp.decode(self.media.recv(2000)).payload)
        return frames


class Towns:
    def __init__(self, stack, folder):
        self.caller, self.callee = Party(stack, "255500001", 400), Party(stack, "155500001", 1000)
        # The circuits keep their ports, at a loopback address of this process's own.
        self.host = f"127.11.{os.getpid() >> 8 & 255}.{os.getpid() & 255}"
        self.london, self.paris = self._moved(folder, "london", self.caller), self._moved(folder, "paris", self.callee)
        threads = stack.enter_context(ThreadPoolExecutor(2))  # each exchange is tethered to the one that starts it
        starts = [threads.submit(stack.enter_context, each) for each in (self.london, self.paris)]
        for start in wait(starts).done:
            start.result()
        self.inland = SocketFarEnd(self.london.config, "ss7", patience=PATIENCE)
        stack.callback(self.inland.socket.close)
        self.inland.acknowledges_resets(4)
        self.expects_idle()

    def _moved(self, folder, name, party):
        content = yaml.load((ROOT / "examples" / f"tones-{name}.yaml").read_text(), yaml.BaseLoader)
        cable, by_sip, *ss7 = content["links"]
        cable |= {key: cable[key].replace("127.0.0.1", self.host) for key in ("listen", "peer")}
        cable["stream_timeout"] = "30s"  # the machine may be busy
        party.exchange = "127.0.0.1", free_port()
        by_sip["listen"] = f"sip+udp://127.0.0.1:{party.exchange[1]}"
        for link in ss7:
            link |= {"listen": f"tcp://127.0.0.1:{free_port()}", "heartbeat": "off"}
        next(group for group in content["trunk_groups"] if group["name"] == "pbx")["peer"] = party.address
        content["exchange"] |= {"state_dir": "state", "web": f"127.0.0.1:{free_port()}"}
        (folder / name).mkdir()
        return Launched(folder / name, content)

    def expects_idle(self):
        def idle(exchange):
            return not any(each["busy"] or each["resetting"] or each["blocked"] for each in exchange.groups().values())

        wait_for(lambda: idle(self.london) and idle(self.paris), "every circuit to be idle", PATIENCE)

    def rings(self, number):
        outward = self.caller.calls(f"0033{number}", self.caller.offer)
        inward = self.callee.is_called()
        assert inward.invite.uri.startswith(f"sip:{number}@")
        self.callee.listens_to(inward.invite)
        inward.responds(183, self.callee.offer)
        self.caller.listens_to(outward.expects(183))
        return outward, inward

    def talk(self):
        """Until each has heard the other, octet for octet."""
        deaf = {self.caller: self.callee.voice, self.callee: self.caller.voice}
        self.caller.hears(), self.callee.hears()
        deadline = time.monotonic() + PATIENCE
        while deaf:
            assert time.monotonic() < deadline, "no speech gets through"
            self.caller.speaks(), self.callee.speaks()
            time.sleep(0.02)
            deaf = {party: voice for party, voice in deaf.items() if voice not in party.hears()}

    def connects(self, outward, inward):
        inward.answers(self.callee.offer)
        outward.is_answered()
        self.talk()

    def clears(self, outward, inward):
        outward.hangs_up()
        inward.accepts("BYE")
        self.expects_idle()


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    with ExitStack() as stack:
        yield Towns(stack, tmp_path_factory.mktemp("tones"))


def record_of(exchange, number):
    found = wait_for(lambda: [each for each in exchange.records() if each["called"].endswith(number)], "a record")
    assert len(found) == 1
    return found[0]


def kill(exchange, kind, name):
    def pid():
        return next(each["pid"] for each in exchange.status()[kind] if each["name"] == name)

    os.kill(victim := pid(), signal.SIGKILL)
    return lambda: wait_for(lambda: pid() not in (victim, None), f"{name} to have a new owner", PATIENCE)


@pytest.mark.parametrize(("group", "number"), [("no4-out", "455500001"), ("no5", "555500001"), ("no5bis", "655500001")])
def test_a_call_with_speech_in_each_system(net, group, number):
    call = net.rings(number)
    net.talk()  # before the answer, as ringing tone must
    net.connects(*call)
    net.clears(*call)
    record = record_of(net.london, number)
    assert (record["out_group"], record["cause"]) == (group, 16) and record["answered"]
    assert record_of(net.paris, number)["in_group"] == group.replace("out", "in")


def test_a_call_goes_from_sip_by_no_5_and_no_4_to_isup(net):
    call = net.caller.calls("0033755500001", net.caller.offer)
    iam = net.inland.expects("IAM")
    assert called(iam).rstrip("F") == "755500001"
    call.expects(183)
    net.inland.sends(isup.acm(iam.cic), isup.signal("ANM", iam.cic))
    call.is_answered()
    call.hangs_up()
    net.inland.sends(isup.signal("RLC", net.inland.expects("REL", cause=16).cic))
    net.expects_idle()
    record = record_of(net.paris, "755500001")
    assert (record["in_group"], record["out_group"]) == ("no5", "no4-out") and record["answered"]


def test_the_test_command_measures_the_circuits(net):
    net.london.ask("test", "no5", "5-6")
    assert net.london.groups()["no5"]["counters"]["test_calls_passed"] == 2
    net.expects_idle()


def test_killing_the_no_5_groups_and_the_link_in_mid_call_loses_nothing(net):
    call = net.rings("555500002")
    kill(net.london, "trunk_groups", "no5")  # the answer must wait for its successor
    net.connects(*call)
    replaced = kill(net.paris, "trunk_groups", "no5")
    net.talk()
    replaced()
    kill(net.london, "links", "cable")()
    net.talk()
    net.clears(*call)
    for exchange in (net.london, net.paris):
        record = record_of(exchange, "555500002")
        assert record["cause"] == 16 and record["seconds"] > 0


def test_the_operator_sees_the_streams_and_a_stranger(net):
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.0.1", 0))
        stranger.sendto(rtp.encode(rtp.Packet(Law.A, 1, 1, 1, bytes(160))), (net.host, 17000))
    (cable, _) = json.loads(net.paris.ask("links", "--json"))
    assert (cable["kind"], cable["up"], cable["why"]) == ("rtp", True, "")
    assert net.paris.status()["links"][0]["streams"] == {"up": "1-8"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{net.paris.config.exchange.web.port}/metrics", timeout=PATIENCE) as page:
        assert b'trunkline_link_streams{link="cable",state="up"} 8.0' in page.read()
    wait_for(lambda: "CIC 1: dropped a packet from 127.0.0.1" in net.paris.log.read_text(), "the alarm")
