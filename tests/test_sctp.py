"""The SCTP transports on real sockets. Each behaviour is checked on both stacks, where the machine has them."""

import asyncio
import gc
import os
import random
import socket
import struct
import subprocess
import sys
import time
from contextlib import closing, suppress

import pytest
import uvloop

from actors.transports import TRANSPORTS, sctp, sctp_channel, usrsctp
from actors.transports.channel import MOST_UNSENT, Unavailable
from cluster.launch import free_port
from tests import needs
from tests.udp_relay import Relay, chunks, kernel_has_sctp
from trunkline.config.model import Link
from trunkline.wire import m3ua
from trunkline.wire.m3ua import Kind, Message

on_kernel = pytest.mark.skipif(not kernel_has_sctp(), reason="this kernel has no SCTP")
on_usrsctp = needs.library("usrsctp", "libusrsctp2")
on_both = pytest.mark.parametrize(
    "scheme", [pytest.param("sctp", marks=on_kernel), pytest.param("sctp+udp", marks=on_usrsctp)]
)

ASP_ACTIVE, ASP_ACTIVE_ACK = (m3ua.encode(Message(kind)) for kind in (Kind.ASPAC, Kind.ASPAC_ACK))


def data(sls, number=0, size=4):
    return sls, m3ua.data_framer((), 1, 2, 5, 2)(sls, number.to_bytes(size))


class End:
    """A link's side of a channel, which only remembers."""

    def __init__(self, channel):
        self.channel, self.frames, self.why, self.over = channel, [], None, False

    def received(self, frames):
        self.frames += frames

    def broken(self, why):
        self.why = why

    def closed(self):
        assert not self.over
        self.over = True


class Bench:
    def __init__(self):
        self.loop, self.port, self.accepted = uvloop.new_event_loop(), free_port(), []
        self.errors, self._open = [], []
        self.loop.set_exception_handler(lambda _, context: self.errors.append(context))

    def _start(self, role, address, ends, keys):
        def accept(channel):
            self._open.append(channel)
            ends.append(End(channel))
            return ends[-1]

        link = Link(name="test", point_codes=[1], **{role: address}, **keys)
        return getattr(TRANSPORTS[link.address.scheme], role)(link, accept)

    def listen(self, scheme, hosts="127.0.0.1", **keys):
        server = self.loop.run_until_complete(
            self._start("listen", f"{scheme}://{hosts}:{self.port}", self.accepted, keys)
        )
        self._open.append(server)
        return server

    def connect(self, scheme, hosts="127.0.0.1", port=None, patience=30, **keys):
        ends = []
        attempt = self._start("connect", f"{scheme}://{hosts}:{port or self.port}", ends, keys)
        self.loop.run_until_complete(asyncio.wait_for(attempt, patience))
        return ends[0]

    def join(self, scheme, hosts="127.0.0.1", **keys):
        before = len(self.accepted)
        caller = self.connect(scheme, hosts, **keys)
        self.until(lambda: len(self.accepted) > before)
        return caller, self.accepted[-1]

    def pair(self, scheme):
        self.listen(scheme)
        return self.join(scheme)

    def relay(self):
        self._open.append(Relay(self.port))
        return self._open[-1]

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.loop.run_until_complete(asyncio.sleep(0.002))

    def close(self):
        for each in reversed(self._open):
            each.close()
        self.loop.run_until_complete(asyncio.sleep(0))
        self.loop.close()


@pytest.fixture
def bench():
    with closing(Bench()) as bench:
        yield bench
    assert not bench.errors


def by_sls(frames):
    return sorted(frames, key=lambda frame: frame[23])  # a stable sort keeps the order within each SLS


@on_both
@pytest.mark.parametrize("host", ["127.0.0.1", "[::1]", "localhost"])
def test_messages_cross_whole_in_both_directions_and_in_order_for_each_sls(bench, scheme, host):
    if host == "[::1]":
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
    bench.listen(scheme, host)
    ends = bench.join(scheme, host)
    messages = [data(number % 16, number) for number in range(2000)] + [data(3, 1, m3ua.MAX_LENGTH - 24)]
    for end in ends:
        end.channel.send(messages)
    bench.until(lambda: all(len(end.frames) == len(messages) for end in ends))
    for end in ends:
        assert by_sls(end.frames) == by_sls(frame for _, frame in messages)
        assert end.channel.unsent() == 0


@pytest.mark.parametrize(
    "scheme", ["tcp", pytest.param("sctp", marks=on_kernel), pytest.param("sctp+udp", marks=on_usrsctp)]
)
def test_an_attempt_that_is_given_up_just_as_it_succeeds_says_that_its_channel_closed(bench, scheme):
    def accept(channel):
        attempt.cancel()
        ends.append(End(channel))
        return ends[0]

    bench.listen(scheme)
    ends, link = [], Link(name="test", point_codes=[1], connect=f"{scheme}://127.0.0.1:{bench.port}")
    attempt = bench.loop.create_task(TRANSPORTS[scheme].connect(link, accept))
    bench.until(lambda: attempt.cancelled() and ends[0].over)


@on_both
@pytest.mark.parametrize("size", [m3ua.MAX_LENGTH + 1, 100_000])
def test_a_message_that_is_too_long_ends_the_association(bench, scheme, size):
    caller, called = bench.pair(scheme)
    caller.channel.send([data(1), (1, bytes(size))])
    bench.until(lambda: caller.over and called.over)
    assert called.frames == [data(1)[1]]
    assert called.why == "an M3UA message cannot be longer than 8192 octets"


@on_both
def test_a_far_end_that_stops_reading_shows_as_unsent_and_loses_nothing(bench, scheme):
    caller, called = bench.pair(scheme)
    called.channel.pause(True)
    messages = [data(number % 16, number, 4000) for number in range(1500)]
    caller.channel.send(messages)
    called.channel.send([data(0)])
    bench.until(lambda: caller.frames)
    assert caller.channel.unsent() > MOST_UNSENT
    assert not called.frames
    called.channel.pause(False)
    bench.until(lambda: len(called.frames) == len(messages))
    assert by_sls(called.frames) == by_sls(frame for _, frame in messages)
    assert caller.channel.unsent() == 0


@on_both
def test_a_close_reaches_the_far_end_and_leaves_no_descriptor(bench, scheme):
    bench.pair(scheme)
    gc.collect()
    before = len(os.listdir("/proc/self/fd"))
    for closer in (0, 1) * 5:
        ends = bench.join(scheme)
        ends[closer].channel.close()
        assert not ends[closer].over  # the link may be in the middle of its list of connections
        ends[closer].channel.send([data(1)])
        bench.until(lambda ends=ends: ends[0].over and ends[1].over)
    assert len(os.listdir("/proc/self/fd")) == before


@on_both
def test_a_closed_port_refuses_and_a_taken_one_cannot_be_listened_on(bench, scheme):
    with pytest.raises(ConnectionRefusedError):
        bench.connect(scheme)
    bench.listen(scheme)
    with pytest.raises(OSError, match="in use"):
        bench.listen(scheme)


@on_both
def test_bind_chooses_our_address_again_and_again(bench, scheme):
    bench.listen(scheme)
    ours = f"127.0.0.7:{free_port()}"
    for _ in range(2):
        caller, called = bench.join(scheme, bind=ours)
        assert called.channel.peer == ours
        caller.channel.close()
        bench.until(lambda called=called: called.over)


@on_both
def test_data_waits_only_so_long_for_an_asp_active_ack(bench, scheme):
    caller, called = bench.pair(scheme)
    caller.channel.send([(None, ASP_ACTIVE)])
    called.channel.send([data(1, number) for number in range(sctp_channel.MOST_EARLY + 1)])
    bench.until(lambda: len(caller.frames) == sctp_channel.MOST_EARLY + 1)


@on_both
def test_a_far_process_that_dies_is_noticed(bench, scheme):
    bench.listen(scheme)
    script = f"from tests.test_sctp import *; Bench().connect({scheme!r}, port={bench.port}); os._exit(0)"
    with subprocess.Popen([sys.executable, "-c", script], cwd=needs.ROOT):
        bench.until(lambda: bench.accepted and bench.accepted[0].over)
    if scheme == "sctp+udp":  # by ICMP, not by running out of retransmissions
        assert bench.accepted[0].why == "its UDP port is closed"


# SCTP in UDP, where a relay can watch and lose packets


def through(bench, relay, **keys):
    return bench.join("sctp+udp", port=relay.port, sctp_port=bench.port, **keys)


def data_chunks(relay):
    """The stream, the PPID and the message of each DATA chunk."""
    bodies = [body for _, packet in relay.packets for kind, body in chunks(packet) if kind == 0]
    return {(*struct.unpack_from(">4xH2xI", body), body[12:]) for body in bodies}


@on_usrsctp
@pytest.mark.parametrize(
    ("granted", "streams"), [(2048, range(1, 17)), (4, [1, 2, 3] * 5 + [1]), (2, [1] * 16), (1, [0] * 16)]
)
def test_management_is_on_stream_0_and_data_on_the_streams_that_were_granted(bench, granted, streams):
    library = usrsctp.stack().c
    usual = library.usrsctp_sysctl_get_sctp_nr_incoming_streams_default()
    library.usrsctp_sysctl_set_sctp_nr_incoming_streams_default(granted)
    bench.listen("sctp+udp")
    library.usrsctp_sysctl_set_sctp_nr_incoming_streams_default(usual)
    relay = bench.relay()
    caller, called = through(bench, relay)
    caller.channel.send([(None, ASP_ACTIVE), *map(data, range(16))])
    bench.until(lambda: len(called.frames) == 17)
    assert data_chunks(relay) == {(0, 3, ASP_ACTIVE), *((streams[sls], 3, data(sls)[1]) for sls in range(16))}


@on_usrsctp
def test_data_that_overtakes_asp_active_ack_is_delivered_after_it(bench):
    bench.listen("sctp+udp")
    relay = bench.relay()
    caller, called = through(bench, relay)
    caller.channel.send([(None, ASP_ACTIVE)])
    bench.until(lambda: called.frames)
    once = [True]
    relay.loses = lambda packet: ASP_ACTIVE_ACK in packet and once and once.pop()
    called.channel.send([(None, ASP_ACTIVE_ACK), data(5)])
    bench.until(lambda: len(caller.frames) == 2)
    assert not once
    assert caller.frames == [ASP_ACTIVE_ACK, data(5)[1]]


@on_usrsctp
def test_lost_packets_are_repaired(bench):
    bench.listen("sctp+udp")
    relay, dice = bench.relay(), random.Random(1)
    caller, called = through(bench, relay)
    relay.loses = lambda _: dice.random() < 0.1
    messages = [data(number % 16, number) for number in range(500)]
    caller.channel.send(messages)
    bench.until(lambda: len(called.frames) == len(messages))
    assert by_sls(called.frames) == by_sls(frame for _, frame in messages)


@on_usrsctp
def test_a_far_end_that_falls_silent_is_given_up(bench):
    bench.listen("sctp+udp")
    relay = bench.relay()
    caller, _ = through(bench, relay)
    relay.loses = lambda _: True
    caller.channel.send([data(1)])
    bench.until(lambda: caller.over)
    assert caller.why == "the SCTP association is lost"


@on_usrsctp
def test_a_far_end_that_comes_back_on_the_same_ports_ends_its_old_association(bench):
    bench.listen("sctp+udp")
    relay, ours = bench.relay(), f"127.0.0.1:{free_port()}"
    caller, called = through(bench, relay, bind=ours)
    relay.loses = lambda packet: packet[12] in (4, 6)  # HEARTBEAT and ABORT, which would tell it sooner
    caller.channel.close()
    bench.connect("sctp+udp", port=relay.port, sctp_port=bench.port, bind=ours)
    bench.until(lambda: called.over)
    assert called.why == "the far end has restarted"


@on_usrsctp
def test_a_listener_that_has_forgotten_us_ends_the_association(bench):
    server = bench.listen("sctp+udp")
    relay = bench.relay()
    caller, _ = through(bench, relay)
    relay.loses = lambda _: True
    server.close()
    bench.until(lambda: any(packet[12] == 6 for packet in relay.lost))
    bench.listen("sctp+udp")
    relay.loses = lambda _: False
    bench.until(lambda: caller.over)
    assert any(packet[12] == 6 for _, packet in relay.packets)  # the new listener's ABORT


@on_usrsctp
def test_the_wrong_sctp_port_is_refused_and_an_attempt_that_is_cancelled_leaves_nothing(bench):
    bench.listen("sctp+udp", sctp_port=2905)
    with pytest.raises(ConnectionRefusedError):
        bench.connect("sctp+udp")
    relay = bench.relay()
    relay.loses = lambda _: True
    with pytest.raises(TimeoutError):
        bench.connect("sctp+udp", port=relay.port, patience=0.1)
    assert not usrsctp.stack().routes
    bench.join("sctp+udp", sctp_port=2905)


@on_usrsctp
def test_strangers_leave_nothing_behind_and_disturb_no_association(bench):
    bench.listen("sctp+udp")
    relay, dice = bench.relay(), random.Random(1)
    caller, called = through(bench, relay)
    recorded, routes = [packet for inward, packet in relay.packets if inward], set(usrsctp.stack().routes)
    for _ in range(100):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
            stranger.bind(("127.0.0.2", 0))
            stranger.setblocking(False)
            for packet in (b"", dice.randbytes(dice.randrange(1, 200)), recorded[0]):
                stranger.sendto(packet, ("127.0.0.1", bench.port))

            def answered(stranger=stranger):
                with suppress(BlockingIOError):
                    return stranger.recv(2000)[12] == 2  # INIT ACK

            bench.until(answered)
    assert set(usrsctp.stack().routes) == routes
    caller.channel.send([data(1)])
    bench.until(lambda: called.frames)
    assert bench.accepted == [called]


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setattr(usrsctp, "LIBRARY", "libusrsctp.so.0.absent")
    with pytest.raises(Unavailable, match="package libusrsctp2"):
        usrsctp.Stack()


# The kernel's stack


def kernel_table(name, port):
    with open(f"/proc/net/sctp/{name}") as table:
        return [row for line in table if str(port) in (row := line.replace("*", "").split())]


@on_kernel
def test_an_association_has_every_address_of_both_ends(bench):
    bench.listen("sctp", "127.0.0.1,127.0.0.2")
    bench.join("sctp", "127.0.0.1,127.0.0.2", bind=f"127.0.0.3,127.0.0.4:{free_port()}")
    rows = kernel_table("assocs", bench.port)
    sides = [(set(row[at - 2 : at]), set(row[at + 1 : at + 3])) for row in rows for at in [row.index("<->")]]
    listening, calling = {"127.0.0.1", "127.0.0.2"}, {"127.0.0.3", "127.0.0.4"}
    assert sides in ([(listening, calling), (calling, listening)], [(calling, listening), (listening, calling)])


@on_kernel
def test_the_kernel_sends_ppid_3_on_the_streams_that_were_granted(bench):
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM, sctp.IPPROTO_SCTP) as server:
        server.setsockopt(sctp.IPPROTO_SCTP, sctp.SCTP_INITMSG, struct.pack("=4H", 4, 4, 0, 0))
        server.setsockopt(sctp.IPPROTO_SCTP, 32, 1)  # SCTP_RECVRCVINFO
        server.bind(("127.0.0.1", bench.port))
        server.listen()
        caller = bench.connect("sctp")
        caller.channel.send([(None, ASP_ACTIVE), *map(data, range(16))])
        with server.accept()[0] as far:
            heard = [far.recvmsg(100, 100) for _ in range(17)]
    assert {(*struct.unpack_from("=H6x4s", info[0][2]), frame) for frame, info, _, _ in heard} == {
        (0, b"\0\0\0\3", ASP_ACTIVE),
        *((1 + sls % 3, b"\0\0\0\3", data(sls)[1]) for sls in range(16)),
    }
    bench.until(lambda: caller.over)
    assert caller.why is None  # it closed with SHUTDOWN
