"""A link's `allow`, on every transport. The stranger is another address of loopback."""

import asyncio
import socket
import ssl
from contextlib import suppress
from types import SimpleNamespace

import pytest
import uvloop

from actors.transports import TRANSPORTS
from actors.transports.datagrams import Datagrams
from actors.transports.gate import gate
from actors.transports.names import Names
from actors.transports.streams import Streams
from cluster.launch import free_port, wait_for
from tests.certificates import Authority
from tests.scripted_lines import until
from tests.test_sctp import End, on_kernel, on_usrsctp
from trunkline import certificates
from trunkline.calls.turn import Journal
from trunkline.config.model import Link
from trunkline.config.tls import ServerTls

FRIEND, STRANGER = "127.0.0.2", "127.0.0.3"


def link(**keys):
    return Link(name="test", point_codes=[1], **keys)


@pytest.mark.parametrize(
    ("allow", "admitted", "refused"),
    [
        ("192.0.2.1", "192.0.2.1 ::ffff:192.0.2.1", "192.0.2.0 192.0.2.2 ::c000:201 64:ff9b::c000:201"),
        ("192.0.2.128/25, 198.51.100.7", "192.0.2.128 192.0.2.255 198.51.100.7", "192.0.2.127 192.0.3.0"),
        ("::ffff:192.0.2.0/120", "192.0.2.9 ::ffff:192.0.2.9", "192.0.3.9"),
        ("2001:DB8::/32, [::1], fe80::1", "2001:db8:1::2 ::1 fe80::1%lo", "2001:db9:: 0.0.0.1 127.0.0.1"),
        ("0.0.0.0/0", "192.0.2.1 ::ffff:192.0.2.1", "::1"),
        ("::/0", "::1", "192.0.2.1 ::ffff:192.0.2.1"),
    ],
)
def test_hosts_networks_and_mapped_addresses(allow, admitted, refused):
    admits = gate(link(allow=allow).allow, journal := Journal())
    assert all(map(admits, admitted.split())) and not any(map(admits, refused.split()))
    assert journal.counts == {"not_allowed": len(refused.split())}


@pytest.mark.parametrize(
    "scheme", ["tcp", pytest.param("sctp", marks=on_kernel), pytest.param("sctp+udp", marks=on_usrsctp)]
)
def test_m3ua_never_meets_a_stranger(scheme):
    async def script():
        journal, address, transport = Journal(), f"{scheme}://127.0.0.1:{free_port()}", TRANSPORTS[scheme]
        accepted, made = [], []

        def into(ends):
            return lambda channel: ends.append(End(channel)) or ends[-1]

        def connect(host):
            return transport.connect(link(connect=address, bind=f"{host}:{free_port()}"), into(made))

        server = await transport.listen(link(listen=address), into(accepted), gate([FRIEND], journal))
        attempt = asyncio.create_task(connect(STRANGER))
        await until(lambda: journal.counts["not_allowed"])
        attempt.cancel()
        await asyncio.gather(attempt, return_exceptions=True)
        await until(lambda: all(end.over for end in made))
        await connect(FRIEND)
        await until(lambda: accepted)
        assert [end.channel.peer.partition(":")[0] for end in accepted] == [FRIEND]
        for each in (made[-1].channel, accepted[0].channel, server):
            each.close()

    uvloop.run(script())


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_sip_never_reads_a_stranger(transport, tmp_path):
    files = ServerTls(certificate=Authority(tmp_path).issue("ours"))
    message, address = b"OPTIONS sip:a SIP/2.0\r\nContent-Length: 0\r\n\r\n", ("127.0.0.1", free_port())

    def send(host):
        with socket.socket(type=socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM) as raw:
            raw.settimeout(15)
            raw.bind((host, 0))
            with suppress(ConnectionError, ssl.SSLEOFError):
                raw.connect(address)
                context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
                with context.wrap_socket(raw, server_hostname="localhost") if transport == "tls" else raw as line:
                    line.sendall(message)
                    wait_for(lambda: host == STRANGER or heard, "the message to be read")

    async def script():
        receiver = SimpleNamespace(received=lambda _, host, port: heard.append(host))
        parts = socket.AF_INET, address, Names(socket.AF_INET), receiver, journal
        tls = certificates.Renewed(files, certificates.contexts, print) if transport == "tls" else None
        carrier = Datagrams(*parts) if transport == "udp" else Streams(*parts, tls)
        await carrier.listen(gate([FRIEND], journal))
        for host in (STRANGER, FRIEND):
            await asyncio.to_thread(send, host)
        carrier.pause(True)

    journal, heard = Journal(), []
    uvloop.run(script())
    assert (heard, journal.counts) == ([FRIEND], {"not_allowed": 1})
