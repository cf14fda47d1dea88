"""Two exchanges and one real osmo-mgw, whose bridges stand in for the circuits between them.

phone A -- paris -- ISUP -- lyon -- phone B
    '------- rtpbridge/N@mgw -------'
"""

import socket
import struct
import subprocess
from contextlib import ExitStack

import pytest

from tests.gateway_bench import SIP_LINK, OtherLeg, description
from tests.peers import osmo_mgw, tshark
from trunkline import mail
from trunkline.calls.events import AddressComplete, Answer, Indicators, Media, Release, Step, failure
from trunkline.calls.turn import Journal
from trunkline.lab import Network
from trunkline.links.mgcp import GatewaySorter
from trunkline.wire import mgcp, sdp

pytestmark = osmo_mgw.needed


def udp(stack):
    made = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
    made.bind(("127.0.0.1", 0))
    made.settimeout(10)
    return made


class RealLink:
    """Takes the place of the lab's gateway. osmo-mgw answers each command at once."""

    def __init__(self, exchange, line):
        self._exchange, self._line, self._sorter = exchange, line, GatewaySorter(exchange.config, "mgw", Journal())
        self.datagrams, self.cut, self.mute = [], False, False

    def step(self, now):
        outbox = self._exchange.outboxes.pop("mgw", [])
        for send in () if self.cut else outbox:
            self._line.sendto(send.octets, (send.host, send.port))
            octets, source = self._line.recvfrom(4096)
            self.datagrams += send.octets, octets
            for group, packet in () if self.mute else self._sorter.sort(octets, *source, now):
                self._exchange.mailboxes[group] += mail.pack([packet])
        return bool(outbox)


class Phone(OtherLeg):
    def __init__(self, exchange, line):
        super().__init__(exchange, "phones", "trunk")
        self._line, self._count, self.target = line, 0, None

    def sdp(self, *lines):
        return description(self._line.getsockname()[1], "0 8", *lines)

    def speaks(self, word):
        self._count += 1
        header = struct.pack("!BBHII", 0x80, 8, self._count, 160 * self._count, 1)
        self._line.sendto(header + word.ljust(160), (self.target[0].decode(), self.target[1]))

    def listens(self):
        while len(packet := self._line.recv(2048)) < 12:  # it greets each new peer with one octet
            pass
        assert packet[1] == 8
        return packet[12:].strip()


class Bench(Network):
    def __init__(self, stack, mgw, protocol):
        super().__init__()
        self.mgw = mgw
        self.paris, self.lyon = (
            self.exchange(self._file(name, code, 3 - code, role, protocol))
            for name, code, role in (("paris", 1, "listen"), ("lyon", 2, "connect"))
        )
        self.links = [RealLink(each, udp(stack)) for each in (self.paris, self.lyon)]
        self._gateways += self.links
        self.join(self.paris, "ss7", self.lyon, "ss7")
        self.a, self.b = Phone(self.paris, udp(stack)), Phone(self.lyon, udp(stack))

    def _file(self, name, code, far, role, protocol):
        media = {"link": "mgw", "endpoints": "rtpbridge/{cic:x}@mgw"}
        return {
            "exchange": {"name": name, "point_code": code},
            "links": [
                {"name": "ss7", role: "tcp://127.0.0.1:2905", "point_codes": [far]},
                {"name": "mgw", "listen": "mgcp://127.0.0.1:2727", "gateway": self.mgw.address},
                SIP_LINK,
            ],
            "trunk_groups": [
                {"name": "trunk", "protocol": protocol, "point_code": far, "cics": "10", "media": media},
                {"name": "phones", "protocol": "sip", "peer": "127.0.0.1:5070"},
            ],
            "routes": [{"prefix": "4", "length": 9, "via": ["phones"]}],
        }

    def ring(self):
        self.a.calls(self.a.sdp())
        self.pick_up()

    def pick_up(self):
        (answer,) = self.a.hears()
        self.a.target, self.b.target = sdp.target(answer.sdp), sdp.target(self.b.is_called().sdp)
        self.b.says(Media(Step.ANSWER, self.b.sdp()), AddressComplete(Indicators(free=True)))

    def talk(self):
        for speaker, listener in ((self.a, self.b), (self.b, self.a)):
            speaker.speaks(b"hello")
            assert listener.listens() == b"hello"
        assert self.mgw.connections() == 2

    def call(self):
        self.ring()
        self.b.says(Answer())
        self.talk()

    def hang_up(self):
        self.a.says(failure(16, ""))
        assert self.b.hears(Release)


@pytest.fixture
def net(request, tmp_path):
    protocol, force_realloc = getattr(request, "param", ("isup", True))
    with ExitStack() as stack:
        yield Bench(stack, stack.enter_context(osmo_mgw.OsmoMgw(tmp_path, 16, force_realloc)), protocol)


@pytest.mark.parametrize("net", [("isup", True), ("tup", False)], indirect=True)
def test_speech_crosses_the_bridge_through_hold_and_takeovers_and_nothing_is_left(net):
    net.ring()
    net.a.speaks(b"too early")
    net.b.speaks(b"ringing tone")
    assert net.a.listens() == b"ringing tone"
    net.b.says(Answer())
    net.talk()
    for exchange in (net.paris, net.lyon):
        exchange.restart("trunk")
        net.advance(20)
        net.talk()
    net.a.says(Media(Step.OFFER, net.a.sdp("a=inactive")))
    net.b.speaks(b"unheard")
    net.mgw.connections()  # once that is answered, the packet has been dealt with
    net.a.says(Media(Step.OFFER, net.a.sdp()))
    assert [sdp.direction(each.sdp) for each in net.a.hears()] == ["inactive", "sendrecv"]
    net.talk()
    net.hang_up()
    assert net.mgw.connections() == 0
    assert not net.paris.counts["gateway_refusals"] + net.lyon.counts["gateway_refusals"]


@pytest.mark.parametrize("net", [("isup", True), ("isup", False)], indirect=True)
def test_a_late_deletion_at_one_end_spares_the_next_call_of_the_other(net):
    net.call()
    net.links[1].cut = True
    net.hang_up()
    net.a.calls(net.a.sdp())
    net.links[1].cut = False
    net.advance(0.2)
    net.pick_up()
    net.b.says(Answer())
    net.talk()
    net.hang_up()
    assert net.mgw.connections() == 0


@pytest.mark.parametrize("net", [("isup", False), ("tup", True)], indirect=True)
def test_an_end_that_has_lost_its_store_sweeps_the_bridge_before_it_resets_the_circuit(net):
    net.call()
    net.crossings.clear()
    net.links[1].cut = True
    net.lyon.store["trunk"].clear()
    net.lyon.restart("trunk")
    net.advance(1)
    net.lyon.restart("trunk")
    assert not net.crossings
    net.links[1].cut = False
    net.advance(1)
    assert net.a.hears(Release) and net.mgw.connections() == 0
    net.b.hears()
    net.call()


def test_a_connection_made_just_before_the_gateway_went_quiet_is_found_when_it_is_back(net):
    net.links[0].mute = True
    net.a.calls(net.a.sdp())
    net.advance(13)
    assert net.lyon.circuit("trunk", 10).remote == {"hardware"} and net.mgw.connections() == 1
    net.links[0].mute = False
    net.advance(10)
    assert net.mgw.connections() == 0
    net.a.hears()
    net.call()


def test_a_call_ends_when_a_restarted_gateway_turns_out_to_have_forgotten_it(net):
    net.ring()
    net.mgw.stop()
    net.mgw.start()
    net.b.says(Answer())
    assert net.a.hears(Release) and net.b.hears(Release)
    net.advance(1)
    net.call()


@tshark.needed
def test_tshark_reads_our_commands(net, tmp_path):
    net.call()
    net.hang_up()
    net.paris.order("test", "trunk", 10)
    ours = [octets for link in net.links for octets in link.datagrams[::2]]
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, 228)  # raw IPv4
    for octets in ours:
        size, host = 28 + len(octets), socket.inet_aton("127.0.0.1")
        capture += struct.pack("<IIII", 0, 0, size, size) + struct.pack("!BBHIBBH", 0x45, 0, size, 0, 64, 17, 0)
        capture += host * 2 + struct.pack("!HHHH", 2727, 2427, size - 20, 0) + octets
    (tmp_path / "mgcp.pcap").write_bytes(capture)
    fields = ("mgcp.req.verb", "mgcp.transid", "mgcp.req.endpoint", "mgcp.param.connectionmode", "sdp.media.port")
    fields += ("mgcp.param.invalid", "_ws.malformed")
    command = ["tshark", "-n", "-r", tmp_path / "mgcp.pcap", "-T", "fields", *(f"-e{field}" for field in fields)]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    messages = list(map(mgcp.decode, ours))
    assert {each.verb for each in messages} == {"AUEP", "CRCX", "MDCX", "DLCX", "RQNT"}
    for row, each in zip(rows, messages, strict=True):
        port = str(sdp.target(each.sdp)[1]) if each.sdp else ""
        assert row.split("\t") == [
            each.verb,
            str(each.transaction),
            each.endpoint,
            each.parameters.get("M", ""),
            port,
            "",
            "",
        ]
