"""M3UA over TCP in a running exchange: connections that come and go, and far ends that misbehave.

A call from west to east is up while each thing goes wrong, mostly on the link `rough`. It must then clear as usual.
"""

import json
import socket
from contextlib import closing, suppress

import psutil
import pytest

from actors.log import MOST_LINES
from actors.transports.channel import MOST_UNSENT
from cluster.launch import Launched, free_port, wait_for
from tests.live.bench import far_ends, live_file
from tests.peers import framing
from trunkline.lab import isup
from trunkline.lab.sockets import SocketFarEnd

PATIENCE = 30
HOME, ROUGH, DIALLED = 1000, 600, 700
ASP_UP, ASP_ACTIVE = framing.message(framing.ASP_UP), framing.message(framing.ASP_ACTIVE)


def heartbeat(data):
    return framing.message(framing.HEARTBEAT, b"\x00\x09" + (4 + len(data)).to_bytes(2) + data)


class Connection:
    """A far end with no more M3UA in it than a test gives it."""

    def __init__(self, exchange, link):
        self.socket = socket.create_connection(exchange.config.link(link).address[1:3], PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = bytearray()

    def close(self):
        self.socket.close()

    def waits_for(self, kind):
        while not (frame := next((each for each in framing.take(self._stream) if framing.kind_of(each) == kind), None)):
            chunk = self.socket.recv(1 << 16)
            assert chunk, "the exchange closed the connection"
            self._stream += chunk
        return frame

    def waits_to_be_closed(self):
        with suppress(ConnectionResetError):
            while self.socket.recv(1 << 16):
                pass


class Bench:
    def __init__(self, exchange):
        self.exchange = exchange
        self.west, self.east, rough = far_ends(exchange, "west", "east", "rough")
        rough.socket.close()

    def status(self, section, name):
        return next(each for each in json.loads(self.exchange.ask("status", "--json"))[section] if each["name"] == name)

    def logged(self, text):
        return [line for line in self.exchange.log.read_text().splitlines() if text in line]

    def call(self, caller, cic):
        """An answered call to east, and its circuit there."""
        caller.sends(isup.iam(cic, "455500001F"))
        onward = self.east.expects("IAM").cic
        self.east.sends(isup.acm(onward), isup.signal("ANM", onward))
        caller.expects("ACM", cic)
        caller.expects("ANM", cic)
        return onward

    def clear(self, caller, cic, onward):
        caller.sends(isup.rel(cic, 16))
        caller.expects("RLC", cic)
        self.east.expects("REL", onward, cause=16)
        # The reset's answer shows that paris has taken in the RLC before it.
        self.east.sends(isup.signal("RLC", onward), isup.signal("RSC", 31))
        self.east.expects("RLC", 31)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    content = live_file()
    for name, role, code in (("rough", "listen", ROUGH), ("dialled", "connect", DIALLED)):
        content["links"].append({"name": name, role: f"tcp://127.0.0.1:{free_port()}", "point_codes": [code]})
        content["trunk_groups"].append({"name": name, "protocol": "isup", "point_code": code, "cics": "1-31"})
    with Launched(tmp_path_factory.mktemp("links"), content) as exchange:
        yield Bench(exchange)


@pytest.fixture
def bench(running):
    onward = running.call(running.west, 1)
    yield running
    running.clear(running.west, 1, onward)


def test_a_connecting_link_keeps_trying_and_comes_back_with_its_call(bench):
    config = bench.exchange.config
    wait_for(lambda: bench.logged("link dialled: cannot connect"), "the first attempt to fail")
    wait_for(lambda: "connection refused" in bench.exchange.ask("links"), "`links` to say why")
    with socket.create_server(config.link("dialled").address[1:3]) as server:
        server.settimeout(PATIENCE)
        far = SocketFarEnd(config, "dialled", connection=server.accept()[0])
        far.acknowledges_resets(31)
        onward = bench.call(far, 3)
        far.socket.close()
        far = SocketFarEnd(config, "dialled", connection=server.accept()[0])
    with far.socket:
        bench.clear(far, 3, onward)
    assert len(bench.logged("link dialled: cannot connect")) <= 2


def test_a_message_may_be_split_at_any_octet(bench):
    """Each first part travels behind a heartbeat, whose answer shows that it was read before the rest was sent."""
    beat = heartbeat(b"mark")
    reset = framing.wrap(framing.Transfer(ROUGH, HOME, b"\x05\x00\x12", sls=5))
    with closing(Connection(bench.exchange, "rough")) as far:
        far.socket.sendall(ASP_UP + ASP_ACTIVE)
        for cut in range(1, len(reset)):
            far.socket.sendall(beat + reset[:cut])
            far.waits_for(framing.HEARTBEAT_ACK)
            far.socket.sendall(reset[cut:])
            assert framing.unwrap(far.waits_for(framing.DATA)).octets == b"\x05\x00\x10\x00"


@pytest.mark.parametrize("length", [0, 7, 2**31])
def test_an_impossible_length_closes_only_that_association(bench, length):
    with closing(Connection(bench.exchange, "rough")) as far:
        far.socket.sendall(ASP_UP + ASP_ACTIVE + ASP_UP[:4] + length.to_bytes(4))
        far.waits_for(framing.ASP_ACTIVE_ACK)
        far.waits_to_be_closed()
    wait_for(lambda: bench.logged(f"cannot be {length} octets long"), "the reason to be logged")


def test_bad_messages_are_all_counted_and_few_are_logged(bench):
    west, times = bench.west, 200
    west.sends(*[isup.raw(1, b"\x0c\x40\x00")] * times)
    west.sends(*[isup.rel(99)] * times)
    west.sends(*[isup.rel(1)] * times, opc=501)
    west.sends(*[isup.rel(1)] * times, dpc=1001)

    def counters():
        found = json.loads(bench.exchange.ask("status", "--json"))
        link, group = found["links"][0]["counters"], found["trunk_groups"][0]["counters"]
        return [group.get("malformed"), *map(link.get, ("unknown_cic", "wrong_opc", "wrong_dpc"))]

    wait_for(lambda: counters() == [times] * 4, "every bad message to be counted")
    for text in ("the pointer to CAUSE_INDICATORS", "uses CIC 99", "does not reach that point code", "point code 1001"):
        assert len(wait_for(lambda text=text: bench.logged(text), f"{text!r} to be logged")) <= MOST_LINES
    west.expects_nothing()
    bench.east.expects_nothing()


def test_a_peer_that_stops_reading_is_closed_before_memory_grows(bench):
    link = psutil.Process(bench.status("links", "rough")["pid"])
    before = most = link.memory_info().rss
    flood = heartbeat(bytes(8000)) * 128
    with closing(Connection(bench.exchange, "rough")) as far, pytest.raises(ConnectionError):
        far.socket.sendall(ASP_UP + ASP_ACTIVE)
        for _ in range(32 * MOST_UNSENT // len(flood)):
            far.socket.sendall(flood)
            most = max(most, link.memory_info().rss)
    assert most - before < 8 * MOST_UNSENT
    wait_for(lambda: bench.logged("MiB unread"), "the reason to be logged")
    with closing(Connection(bench.exchange, "rough")) as far:
        far.socket.sendall(ASP_UP)
        far.waits_for(framing.ASP_UP_ACK)


def test_stray_connections_do_not_disturb_the_live_one(bench):
    release = framing.wrap(framing.Transfer(500, HOME, b"\x01\x00" + isup.rel(1).octets, sls=1))
    with closing(Connection(bench.exchange, "west")), closing(Connection(bench.exchange, "west")) as browser:
        browser.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
        browser.waits_to_be_closed()
        with closing(Connection(bench.exchange, "west")) as standby:
            standby.socket.sendall(ASP_UP + release)
            standby.waits_for(framing.ERROR)
        bench.clear(bench.west, 3, bench.call(bench.west, 3))
    assert not bench.logged("point code 500 is not reachable")
