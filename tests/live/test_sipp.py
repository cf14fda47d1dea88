"""SIP trunks against SIPp and Kamailio. A call crosses the running exchange twice, and has two records.

SIPp's caller --SIP--> exchange --ISUP or TUP--> mirror --ISUP or TUP--> exchange --SIP--> SIPp's callee
"""

import os
import re
import signal
import socket
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from hashlib import sha256
from itertools import count

import pytest

from cluster.launch import Launched, free_port, wait_for
from tests import needs
from tests.certificates import needs_openssl, self_signed
from tests.live.mirror import OPPOSITE, Mirror
from tests.peers import kamailio, sipp
from tests.peers.kamailio import Kamailio
from tests.peers.sipp import Sipp
from tests.peers.tls_tunnel import tls_tunnel
from tests.udp_relay import Relay
from trunkline.lab import isup
from trunkline.wire import sip
from trunkline.wire.sip import body

pytestmark = [sipp.needed, needs_openssl]

#: SIPp aborts a call whose INVITE is repeated after its 200, and over TCP one whose 200 is. A busy machine must not
#: cause those repeats.
PATIENT = {"T1": "15s", "response": "32s"}
#: Loss needs repeats, so there the callee is told to go on after a repeated INVITE or a late ACK.
LENIENT = "-default_behaviors", "all,-abortunexp"
#: For the calls that SIPp's caller walks away from.
IMPATIENT = {"T1": "250ms", "session": "40s", "least_session": "40s"}
#: A number's first digit chooses the circuits and is stripped. The second chooses the SIP group.
CIRCUITS = {"isup": ("9", 1, 512), "tup": ("8", 1025, 1280)}
CALLEES = {"carrier": "1", "lossy": "2", "tcp": "3", "tls": "4", "probed": "5"}


def exchange_file(ports, certificate):
    def at(name):
        return f"127.0.0.1:{ports[name]}"

    links = [{"name": kind, "listen": f"sip+{kind}://{at(f'our {kind}')}"} for kind in ("udp", "tcp", "tls")]
    links[-1] |= dict.fromkeys(("certificate", "authority"), str(certificate))
    links.append({"name": "mirror", "listen": f"tcp://{at('mirror')}", "point_codes": [500]})
    trunks = {
        "pbx": {"link": "udp", "timers": IMPATIENT, "accept": at("proxy")},
        "carrier": {"link": "udp", "timers": PATIENT},
        "lossy": {"link": "udp", "timers": {"response": "32s"}},
        "tcp": {"link": "tcp", "timers": PATIENT, "accept": at("pbx")},
        "tls": {"link": "tls", "timers": PATIENT, "accept": at("pbx")},
        "probed": {"timers": PATIENT, "probe": "1s", "accept": at("sip-i"), "trusted": True, "isup": True},
    }
    groups = [{"name": name, "protocol": "sip", "peer": at(name), **keys} for name, keys in trunks.items()]
    routes = [
        {"prefix": digit, "length": 8, "via": [name, "carrier"] if name == "probed" else name}
        for name, digit in CALLEES.items()
    ]
    for protocol, (digit, first, last) in CIRCUITS.items():
        cics = f"{first}-{last},{first + OPPOSITE}-{last + OPPOSITE}"  # calls leave on the low ones
        groups.append(
            {"name": protocol, "protocol": protocol, "point_code": 500, "cics": cics, "selection": "ascending"}
        )
        groups[-1] |= {"hop_counter": "off"} if protocol == "isup" else {}
        routes.append({"prefix": digit, "length": 9, "strip": 1, "via": protocol})
    return {
        "exchange": {"name": "paris", "point_code": 1000, "guard": "60s", "overload": "60s"},
        "links": links,
        "trunk_groups": groups,
        "routes": [*routes, {"prefix": "7", "length": 11, "via": "isup"}],
    }


class Bench(Launched):
    def __init__(self, folder):
        self.folder, self.ports, self._serials = folder, defaultdict(free_port), count(1)
        self.certificate = self_signed(folder / "both.pem", "IP:127.0.0.1")
        super().__init__(folder, exchange_file(self.ports, self.certificate))

    def number(self, callee, by="isup"):
        """One that no other test calls, by which to find the records."""
        return f"{CIRCUITS[by][0]}{CALLEES[callee]}{next(self._serials):07}"

    def caller(self, calls, number, to="our udp", at="pbx", **keys):
        return Sipp.caller(self.folder, self.ports[at], calls, number, self.ports[to], **keys)

    def callee(self, calls, at="carrier", *options, **keys):
        return Sipp.callee(self.folder, self.ports[at], calls, *options, **keys)

    def records_of(self, number, calls):
        def found():
            records = [record for record in self.records() if record["called"] in (number, number[1:])]
            return len(records) >= 2 * calls and records

        return wait_for(found, f"the records of {calls} calls", 120)

    def expects_idle(self):
        def idle():
            return not any(group["busy"] or group["blocked"] or group["resetting"] for group in self.groups().values())

        wait_for(idle, "every circuit and channel to be idle", 60)

    def expects_completed(self, number, calls, into, out, by="isup"):
        """Each crossing has one record, answered and cleared by its caller, and nothing is still held."""
        records = self.records_of(number, calls)
        seen = Counter(
            (each["in_group"], each["out_group"], bool(each["answered"]), each["cause"], each["cleared_by"])
            for each in records
        )
        assert seen == {(*way, True, 16, "caller"): calls for way in ((into, by), (by, out))}
        self.expects_idle()
        return records


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with Bench(tmp_path_factory.mktemp("sipp")) as bench:
        bench.mirror = Mirror(bench.config, "mirror")
        with closing(bench.mirror.socket), bench.mirror:
            bench.expects_idle()
            yield bench


def none_failed(calls, *ends):
    for end in ends:
        assert end.outcome() == (calls, 0), end.complaints()


def test_a_thousand_calls_cross_isup(bench):
    number = bench.number("carrier")
    with bench.callee(1000) as callee, bench.caller(1000, number) as caller:
        none_failed(1000, caller, callee)
    bench.expects_completed(number, 1000, "pbx", "carrier")


class LossyPath(Relay):
    """It loses one datagram in twenty. Every path loses the same copies of the same messages of its nth call."""

    def __init__(self, target, port, hidden):
        """It writes its own port for `hidden`, SIPp's, so that nothing goes round it."""
        super().__init__(target, port)
        self.calls, self._copies = {}, Counter()
        self.loses = self._draw
        self.rewrites = lambda packet: packet.replace(b"127.0.0.1:%d" % hidden, b"127.0.0.1:%d" % self.port)

    def _read(self, packet):
        call, cseq = (re.search(rb"\n%s: *(.*)\r" % name, packet)[1] for name in (b"Call-ID", b"CSeq"))
        return self.calls.setdefault(call, len(self.calls)), packet.removeprefix(b"SIP/2.0 ")[:3], cseq

    def _draw(self, packet):
        self._copies[message := self._read(packet)] += 1
        return int.from_bytes(sha256(repr((message, self._copies[message])).encode()).digest()) % 20 == 0

    def never_cleared(self):
        """The calls of which no BYE from the caller got through."""
        cleared = {self._read(packet)[0] for inward, packet in self.packets if inward and packet.startswith(b"BYE")}
        return set(self.calls.values()) - cleared


def test_a_thousand_calls_with_one_datagram_in_twenty_lost(bench):
    number = bench.number("lossy")
    with ExitStack() as stack:

        def path(*ends):
            return stack.enter_context(closing(LossyPath(*(bench.ports[end] for end in ends))))

        alone = path("lone callee", "lone path", "lone caller")
        near, far = path("our udp", "pbx", "caller"), path("callee", "lossy", "callee")
        lone_callee = stack.enter_context(bench.callee(1000, "lone callee", *LENIENT))
        callee = stack.enter_context(bench.callee(1000, "callee", *LENIENT))
        lone_caller = stack.enter_context(bench.caller(1000, number, "lone path", "lone caller"))
        caller = stack.enter_context(bench.caller(1000, number, "pbx", "caller"))
        failed = 1000 - min(caller.outcome()[0], callee.outcome()[0])
        # These two may never end, as each can wait for a call that the other has given up.
        wait_for(lambda: lone_caller.count("OutgoingCall") == 1000, "SIPp's calls to itself")
        failed_alone = 1000 - min(end.count("SuccessfulCall") for end in (lone_caller, lone_callee))
        print(f"{failed} calls failed through the exchange, and {failed_alone} with SIPp alone")
        assert failed <= failed_alone < 100, caller.complaints() + callee.complaints()
        records = bench.records_of(number, 1000)
    assert callee.unexpected() <= {"INVITE", "ACK"}
    for each in (alone, near, far):
        assert 0.04 < len(each.lost) / (len(each.lost) + len(each.packets)) < 0.06
    # When its BYE is lost, SIPp takes a repeated 200 to the INVITE for the answer, and walks away. We end those calls.
    assert alone.never_cleared()
    causes, left = Counter(each["cause"] for each in records if each["in_group"] == "pbx"), len(near.never_cleared())
    assert (len(records), causes[102]) == (2000, left) and causes[16] >= 1000 - left - failed
    bench.expects_idle()


def test_a_thousand_calls_while_each_sip_group_is_killed(bench):
    number, before, killed = bench.number("carrier"), bench.groups(), []
    victims = {"pbx": 150, "carrier": 450}
    with bench.callee(1000) as callee, bench.caller(1000, number, talk=0.4) as caller:
        for name, after in victims.items():
            wait_for(lambda after=after: caller.count("OutgoingCall") >= after, f"{after} calls", 120)
            os.kill(before[name]["pid"], signal.SIGKILL)
            killed.append(time.time())
        none_failed(1000, caller, callee)
    records = bench.expects_completed(number, 1000, "pbx", "carrier")
    spans = [[datetime.fromisoformat(each[key]).timestamp() for key in ("started", "ended")] for each in records]
    assert all(any(start < moment < end for start, end in spans) for moment in killed)
    assert all(bench.groups()[name]["pid"] not in (before[name]["pid"], None) for name in victims)


@kamailio.needed
def test_calls_follow_the_route_that_kamailio_records_on_both_sides(bench):
    number, ports = bench.number("carrier"), bench.ports
    with (
        Kamailio(bench.folder, ports["proxy"], ports["our udp"]) as near,
        Kamailio(bench.folder, ports["carrier"], ports["callee"]) as far,
        bench.callee(50, "callee", routes=True) as callee,
        bench.caller(50, number, "proxy", "caller", routes=True) as caller,
    ):
        none_failed(50, caller, callee)
    assert near.routed() == far.routed() == {"ACK": 50, "BYE": 50}
    bench.expects_completed(number, 50, "pbx", "carrier")


def test_calls_over_tcp(bench):
    number = bench.number("tcp")
    with bench.callee(100, "tcp", tcp=True) as callee, bench.caller(100, number, "our tcp", tcp=True) as caller:
        none_failed(100, caller, callee)
    bench.expects_completed(number, 100, "tcp", "tcp")


def test_calls_over_tls(bench):
    number, ports = bench.number("tls"), bench.ports
    with (
        tls_tunnel(ports["tunnel"], ports["our tls"], trusts=bench.certificate),
        tls_tunnel(ports["tls"], ports["callee"], shows=bench.certificate),
        bench.callee(100, "callee", tcp=True) as callee,
        bench.caller(100, number, "tunnel", tcp=True) as caller,
    ):
        none_failed(100, caller, callee)
    bench.expects_completed(number, 100, "tls", "tls")


def test_calls_cross_tup(bench):
    number = bench.number("carrier", "tup")
    with bench.callee(100) as callee, bench.caller(100, number) as caller:
        none_failed(100, caller, callee)
    bench.expects_completed(number, 100, "pbx", "carrier", by="tup")


def test_probing_takes_a_dead_peer_out_of_routing_and_brings_it_back(bench):
    def calls_go_to(group):
        wait_for(lambda: bench.groups()["probed"]["reachable"] == (group == "probed"), "the probe's verdict", 60)
        with bench.caller(5, number := bench.number("probed")) as caller:
            none_failed(5, caller)
        bench.expects_completed(number, 5, "pbx", group)

    with bench.callee(1000):
        with bench.callee(1000, "probed", "-aa"):
            calls_go_to("probed")
        with udp(bench.ports["probed"]) as dead:
            calls_go_to("carrier")
            methods = {message.method for message in waiting(dead)}
            assert "OPTIONS" in methods and "INVITE" not in methods
        with bench.callee(1000, "probed", "-aa"):
            calls_go_to("probed")


def test_a_strangers_invite_is_refused(bench):
    number = bench.number("carrier")
    with bench.caller(1, number, at="stranger") as stranger:
        assert stranger.outcome() == (0, 1)
    assert "SIP/2.0 403" in stranger.complaints()
    wait_for(lambda: f"127.0.0.1:{bench.ports['stranger']} is refused" in bench.log.read_text(), "the log's line")
    assert number not in {record["called"] for record in bench.records()}


@contextmanager
def udp(port):
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", port))
        ours.settimeout(30)
        yield ours


def waiting(ours):
    ours.setblocking(False)
    try:
        while True:
            yield sip.parse(ours.recv(0xFFFF))
    except BlockingIOError:
        return


def test_a_carriers_iam_crosses_exact_to_the_octet(bench):
    captured = needs.shared("vectors/sip-i-invite.bin").read_bytes()
    iam = captured[captured.index(b"binary\r\n\r\n") + 10 : captured.rindex(b"\r\n--")]
    with bench.mirror.scripted() as west, udp(bench.ports["sip-i"]) as carrier:
        invite = captured.replace(b"127.0.0.1:5060", b"127.0.0.1:%d" % bench.ports["sip-i"])  # its Via and Contact
        carrier.sendto(invite, ("127.0.0.1", bench.ports["our udp"]))
        seizure = west.expects("IAM")
        assert seizure.octets == iam
        west.sends(release := isup.rel(seizure.cic, 17))
        west.expects("RLC")
        while (response := sip.parse(carrier.recv(0xFFFF))).status == 100:
            pass
        assert (response.status, body.read(response).isup) == (486, release.octets)
