"""A SIP link's actor on real sockets and the embedded Valkey, without Ray. The test plays peers and trunk groups."""

import asyncio
import signal
import socket
import ssl
import threading
import time
from contextlib import ExitStack, suppress

import pytest

from actors import link_loops, packet_link
from actors.link_loops import CannotStart
from actors.ownership import Grant
from actors.packet_link import PacketLinkOwner
from actors.store import LINK, Store
from actors.transports import names, streams
from cluster.embedded_store import EmbeddedStore
from cluster.launch import free_port, wait_for
from tests.certificates import needs_openssl, self_signed
from tests.sip_samples import branch, ours, request, response, tag
from trunkline import mail
from trunkline.config import from_mapping
from trunkline.mail import Packet, Send, Undeliverable
from trunkline.wire.sip.fields import host_and_port

HOME = "127.0.0.1"
KNOWN = {"peer.invalid": [HOME], "other.invalid": [HOME]}


class Bench:
    def __init__(self, folder, store, stack):
        self._folder, self.store, self.keep = folder, store, stack.enter_context
        self._stack, self.client, self._mail = stack, stack.enter_context(store.client()), []
        self.client.flushall()
        self.port, self.peer_port = free_port(), free_port()

    def start(self, transport, host=HOME, peer=None, **keys):
        self.address = host, self.port
        config = from_mapping(
            {
                "exchange": {"name": "a", "point_code": 1, "state_dir": self._folder},
                "links": [{"name": "sip", "listen": f"sip+{transport}://{host_and_port(*self.address)}", **keys}],
                "trunk_groups": [
                    {"name": "pbx", "protocol": "sip", "peer": host_and_port(peer or host, self.peer_port)}
                ],
            }
        )
        self.client.hset(self.store.link("sip").owner, mapping={"epoch": "first", "turn": 0})
        owner = PacketLinkOwner(config, Grant(LINK, "sip", "first"))

        def run():
            with suppress(RuntimeError):  # the loop is stopped under it
                owner.run()

        def stop():
            owner._loop.call_soon_threadsafe(owner._loop.stop)
            thread.join()
            while tasks := asyncio.all_tasks(owner._loop):
                for task in tasks:
                    task.cancel()
                owner._loop.run_until_complete(asyncio.wait(tasks, timeout=0.1))
            owner._loop.close()

        (thread := threading.Thread(target=run, daemon=True)).start()
        self._stack.callback(stop)

    def udp(self, host=HOME, port=None):
        far = self.keep(socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM))
        far.bind((host, self.peer_port if port is None else port))
        far.settimeout(30)
        return far

    def connect(self, source=HOME):
        return self.keep(socket.create_connection(self.address, 5, (source, 0)))

    def listener(self):
        server = self.keep(socket.create_server((HOME, self.peer_port)))
        server.settimeout(30)
        return server

    def request(self, *words, **settings):
        return request(*words, via=f"{HOME}:{self.peer_port};branch=z9hG4bK1", **settings)

    def send(self, host, port, *messages, life=5.0, connect_to=0):
        items = [Send(host, port, octets, time.time() + life, connect_to) for octets in messages]
        self.client.xadd(self.store.link("sip").mailbox, {"m": mail.pack(items)[0]})

    def mail(self):
        """The trunk group's next."""
        mailbox = self.store.group("pbx").mailbox
        while not self._mail:
            ((_, entries),) = self.client.xread({mailbox: 0}, block=2000)
            self.client.xdel(mailbox, *(entry for entry, _ in entries))
            self._mail += [item for _, fields in entries for item in mail.unpack_group_mail(fields[b"m"])]
        return self._mail.pop(0)

    def counted(self, kind):
        return int(wait_for(lambda: self.client.hget(self.store.link("sip").counters, kind), kind))


def read(connection, length=1 << 20):
    """So many octets, or all until the end."""
    octets = b""
    with suppress(ConnectionResetError):
        while len(octets) < length and (more := connection.recv(length - len(octets))):
            octets += more
    return octets


@pytest.fixture(scope="module")
def embedded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    store = Store(from_mapping({"exchange": {"name": "a", "point_code": 1, "state_dir": folder}}))
    server = EmbeddedStore(store, folder).process
    yield folder, store, server
    server.kill()
    server.wait()


@pytest.fixture
def bench(embedded, monkeypatch):
    async def look_up(name, family):
        if name not in KNOWN:
            raise socket.gaierror(socket.EAI_NONAME, "not known")
        return KNOWN[name]

    monkeypatch.setattr(names, "look_up", look_up)
    with ExitStack() as stack:
        yield Bench(*embedded[:2], stack)


def has_ipv6():
    with suppress(OSError), socket.socket(socket.AF_INET6) as probe:
        probe.bind(("::1", 0))
        return True
    return False


@pytest.mark.parametrize(
    "host", [HOME, pytest.param("::1", marks=pytest.mark.skipif(not has_ipv6(), reason="needs IPv6"))]
)
def test_datagrams_cross_both_ways_whatever_else_was_sent(bench, host):
    bench.start("udp", host)
    peer = bench.udp(host)
    bench.send(host, free_port(), b"to a closed port", b"and again")
    bench.send(host, bench.peer_port, b"too late", life=-1)
    bench.send(host, bench.peer_port, b"in time")
    assert peer.recvfrom(999)[0] == b"in time"
    for octets in (b"", b"garbage", bench.request()):
        peer.sendto(octets, bench.address)
    packet = bench.mail()
    assert packet == Packet("sip", host, bench.peer_port, bench.request(), pytest.approx(time.time(), abs=5))
    stranger = bench.udp(host, 0)
    stranger.sendto(request(via="h;rport"), bench.address)
    assert stranger.recv(999).startswith(b"SIP/2.0 403")
    assert bench.counted("malformed") == bench.counted("expired") == 1


def test_names_are_looked_up_both_ways_and_again_later(bench, monkeypatch):
    monkeypatch.setattr(packet_link, "REFRESH", 0.05)
    bench.start("udp", peer="peer.invalid")
    peer, moved = bench.udp(), bench.udp("127.0.0.2")
    peer.sendto(bench.request(), bench.address)
    assert bench.mail().host == HOME
    bench.send("other.invalid", bench.peer_port, b"first", b"second")
    assert [peer.recv(99), peer.recv(99)] == [b"first", b"second"]
    bench.send("unknown.invalid", 5060, ours("pbx"))
    assert bench.mail() == Undeliverable(ours("pbx"), "the name is not known")
    monkeypatch.setitem(KNOWN, "peer.invalid", ["127.0.0.2"])
    mailbox = bench.store.group("pbx").mailbox
    wait_for(lambda: moved.sendto(request(via="h;rport"), bench.address) and bench.client.xlen(mailbox), "the move", 5)


def test_a_name_goes_to_the_systems_resolver():
    assert asyncio.run(names.own_address("localhost")) == (socket.AF_INET, HOME)


def test_while_the_store_is_away_new_calls_are_refused_and_little_is_held(bench, embedded, monkeypatch):
    monkeypatch.setattr(link_loops, "STORE_PATIENCE", 0.2)
    monkeypatch.setattr(packet_link, "MOST_HELD", 30)
    bench.start("udp")
    peer = bench.udp()
    peer.settimeout(0.05)

    def refused():
        peer.sendto(bench.request(call=time.monotonic()), bench.address)
        with suppress(TimeoutError):
            return peer.recv(999).startswith(b"SIP/2.0 503")

    embedded[2].send_signal(signal.SIGSTOP)
    try:
        wait_for(refused, "a refusal", 5)
        for _ in range(50):
            peer.sendto(bench.request("BYE", to_tag=tag("pbx")), bench.address)
        wait_for(refused, "another", 5)
    finally:
        embedded[2].send_signal(signal.SIGCONT)
    assert bench.counted("dropped_for_store") >= 20
    peer.sendto(bench.request(call="after"), bench.address)
    held = list(iter(lambda: bench.mail().octets, bench.request(call="after")))
    assert 0 < sum(octets.startswith(b"BYE") for octets in held) <= 30


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_reading_pauses_while_a_trunk_group_is_behind(bench, monkeypatch, transport):
    monkeypatch.setattr(link_loops, "MOST_BACKLOG", 0)
    mailbox = bench.store.group("pbx").mailbox
    backlog = bench.client.xadd(mailbox, {"m": b""})
    bench.start(transport)
    bench.counted("reading_paused")
    if transport == "udp":
        bench.udp().sendto(bench.request(), bench.address)
    else:
        bench.connect().sendall(bench.request())
    assert not bench.client.xread({mailbox: backlog}, block=200)
    bench.client.xdel(mailbox, backlog)
    assert bench.mail().octets == bench.request()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_port_that_is_taken_stops_the_start(bench, transport):
    bench.port = (bench.udp() if transport == "udp" else bench.listener()).getsockname()[1]
    with pytest.raises(CannotStart, match=r"cannot listen on .*: address already in use"):
        bench.start(transport)


def test_a_peers_connection_carries_both_ways_until_it_closes(bench):
    bench.start("tcp")
    peer, octets = bench.connect(), bench.request(body=b"\r\n\r\n")
    peer.sendall(b"\r\n\r\n" + octets + octets[:50])
    packet = bench.mail()
    peer.sendall(octets[50:])
    assert (packet.host, packet.port, packet.octets, bench.mail().octets) == (*peer.getsockname(), octets, octets)
    bench.send(HOME, packet.port, b"answer", connect_to=bench.peer_port)
    assert read(peer, 8) == b"\r\nanswer"
    peer.shutdown(socket.SHUT_WR)
    assert read(peer) == b""
    bench.send(HOME, packet.port, ours("pbx"))
    assert bench.mail() == Undeliverable(ours("pbx"), "its connection has closed")
    bench.send(HOME, packet.port, ours("pbx"), connect_to=bench.peer_port)
    assert bench.mail() == Undeliverable(ours("pbx"), "connection refused")


def test_a_connection_made_by_name_is_found_by_its_address_too(bench):
    bench.start("tcp", "127.0.0.2")
    server, port = bench.listener(), bench.peer_port
    bench.send("peer.invalid", port, b"1", b"2", connect_to=port)
    peer, (source, _) = server.accept()
    bench.keep(peer).settimeout(30)
    assert (source, read(peer, 2)) == ("127.0.0.2", b"12")
    peer.sendall(response(branch("pbx")))
    packet = bench.mail()
    bench.send(packet.host, packet.port, b"3")
    bench.send("peer.invalid", 9, b"4", connect_to=port)
    assert read(peer, 2) == b"34"


def test_a_connection_is_closed_for_too_long_or_too_slow_a_message(bench, monkeypatch):
    monkeypatch.setattr(streams, "MESSAGE_PATIENCE", 0.2)
    bench.start("tcp")
    sound, large, slow = (bench.connect() for _ in range(3))
    sound.sendall(bench.request())
    large.sendall(bench.request(body=bytes(20_000))[:1000])
    slow.sendall(bench.request()[:-1])
    assert read(large).startswith(b"SIP/2.0 513") and read(slow) == b""
    sound.sendall(b"\r\n\r\n")
    assert read(sound, 2) == b"\r\n"


def test_connections_are_limited_from_a_host_and_in_all(bench, monkeypatch):
    monkeypatch.setattr(streams, "MOST_FROM_A_HOST", 1)
    monkeypatch.setattr(streams, "MOST_CONNECTIONS", 2)
    bench.start("tcp")

    def admitted(source):
        connection = bench.connect(source)
        connection.sendall(b"\r\n\r\n")
        return read(connection, 2) and connection

    first = admitted(HOME)
    assert first and not admitted(HOME) and admitted("127.0.0.2") and not admitted("127.0.0.3")
    first.close()
    wait_for(lambda: admitted(HOME), "its place to be free", 5)


def test_what_waits_for_a_connection_is_bounded(bench, monkeypatch):
    monkeypatch.setattr(streams, "MOST_UNSENT", 100)
    bench.start("tcp")
    server, port = bench.listener(), bench.peer_port
    bench.send(HOME, port, ours("pbx"), ours("pbx", call="second"), connect_to=port)
    assert bench.mail() == Undeliverable(ours("pbx", call="second"), "too much waits for the connection")
    bench.keep(server.accept()[0])
    bench.send(HOME, port, *[bytes(1 << 20)] * 12)
    assert bench.counted("connections_closed") == 1


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    named = {"ours": f"IP:{HOME}", "peer": "DNS:peer.invalid", "forged": "DNS:peer.invalid"}
    return {name: self_signed(folder / f"{name}.pem", names) for name, names in named.items()}


def context(protocol, trusts, shows=None):
    made = ssl.SSLContext(protocol)
    made.load_verify_locations(trusts)
    if shows:
        made.load_cert_chain(shows)
    return made


@needs_openssl
def test_a_peer_that_connects_by_tls_needs_its_certificate_and_must_not_dawdle(bench, files, monkeypatch):
    monkeypatch.setattr(streams, "HANDSHAKE_PATIENCE", 0.7)
    bench.start("tls", certificate=files["ours"], authority=files["peer"], client_certificates=True)
    silent = bench.connect()

    def calls(shows):
        client = context(ssl.PROTOCOL_TLS_CLIENT, files["ours"], files.get(shows))
        with suppress(OSError):
            peer = bench.keep(client.wrap_socket(bench.connect(), server_hostname=HOME))
            peer.sendall(bench.request(call=shows) + bench.request(body=bytes(20_000))[:1000])
            return read(peer, 11)

    assert not calls("none") and not calls("forged") and calls("peer") == b"SIP/2.0 513"
    assert bench.mail().octets == bench.request(call="peer")
    assert read(silent) == b""


@needs_openssl
def test_a_peer_that_we_call_by_tls_must_prove_its_name(bench, files):
    bench.start("tls", certificate=files["ours"], authority=files["peer"])
    server, port = bench.listener(), bench.peer_port

    def called(name, shows):
        bench.send(name, port, ours("pbx"), connect_to=port)
        plain = bench.keep(server.accept()[0])
        plain.settimeout(30)
        with suppress(OSError):
            return bench.keep(context(ssl.PROTOCOL_TLS_SERVER, files["ours"], files[shows]).wrap_socket(plain, True))

    assert not called("peer.invalid", "forged") and "its certificate is refused" in bench.mail().reason
    peer = called("peer.invalid", "peer")
    assert read(peer, len(ours("pbx"))) == ours("pbx")
    peer.sendall(response(branch("pbx")))
    assert bench.mail().port == port
    assert not called("other.invalid", "peer") and "mismatch" in bench.mail().reason


@needs_openssl
def test_the_next_connection_gets_a_renewed_certificate_unless_it_is_unusable(bench, tmp_path):
    file = self_signed(tmp_path / "ours.pem", f"IP:{HOME}")
    bench.start("tls", certificate=file)
    trusting = context(ssl.PROTOCOL_TLS_CLIENT, self_signed(file, f"IP:{HOME}"))
    bench.keep(trusting.wrap_socket(bench.connect(), server_hostname=HOME))
    file.write_text("half of one")
    bench.keep(trusting.wrap_socket(bench.connect(), server_hostname=HOME))
    assert bench.counted("certificates_unusable") == 1


def test_a_certificate_that_cannot_be_read_stops_the_start(bench, tmp_path):
    with pytest.raises(CannotStart, match=r"link sip cannot use its certificate: cannot read .*absent\.pem"):
        bench.start("tls", certificate=tmp_path / "absent.pem")
