"""Frames and capture files, built by hand. tshark reads them too, so that a mistake here cannot hide one there."""

import io
import struct
from ipaddress import ip_address

from trunkline.lab.capture import Fault, read
from trunkline.wire import m3ua as m3ua_codec
from trunkline.wire.mtp3 import join_cic

IAM = bytes.fromhex("01 00 2001 0a 00 02 09 07 83 10 5455000001 0a 07 83 13 5155000002 00")  # 155500002 to 455500001
ACM, ANM, REL, RLC = map(bytes.fromhex, ("06 1604 00", "09 00", "0c 0200 02 8090", "10 00"))
TUP_IAM, TUP_SAM, CLF, RLG = map(bytes.fromhex, ("11 0a 02 44 5455", "31 50 000001", "46", "17"))
CRCX = b"CRCX 7 ds/1@gw MGCP 1.0\r\nC: A1\r\nM: recvonly\r\n"
WEST, EAST = "192.0.2.1", "192.0.2.2"


def sip(start="INVITE sip:455500001@b.example SIP/2.0", method="INVITE", call="one", extra="", body=""):
    head = f"{start}\r\nVia: SIP/2.0/UDP a.example;branch=z9hG4bK1\r\nFrom: <sip:155500002@a.example>;tag=1\r\n"
    head += f"To: <sip:455500001@b.example>\r\nCall-ID: {call}\r\nCSeq: 1 {method}\r\n{extra}"
    return f"{head}Content-Length: {len(body.encode())}\r\n\r\n{body}".encode()


def mtp3(octets, cic=5, opc=500, dpc=1000, part=5):
    return struct.pack("<BI", 0x80 | part, dpc | opc << 14 | (cic & 15) << 28) + join_cic(part, cic, octets)


def mtp2(unit):
    return bytes((0x81, 0x82, min(len(unit), 63))) + unit


def m3ua(octets, cic=5, opc=500, dpc=1000, part=5):
    data = m3ua_codec.ProtocolData(opc, dpc, part, 2, 0, cic & 15, join_cic(part, cic, octets))
    return m3ua_codec.encode(m3ua_codec.Message(0x0101, ((0x0210, data.encode()),)))


def m2ua(unit):
    return m3ua_codec.encode(m3ua_codec.Message(0x0601, ((1, bytes(4)), (0x0300, unit))))


def m2pa(unit):
    return struct.pack(">BxHIIIx", 1, 0x0B01, 17 + len(unit), 1, 2) + unit


def chunk(kind, flags, value):
    return struct.pack(">BBH", kind, flags, 4 + len(value)) + value + bytes(-len(value) & 3)


def data(tsn, octets, flags=3, protocol=3, sequence=0):
    return chunk(0, flags, struct.pack(">IHHI", tsn, 1, sequence, protocol) + octets)


def sctp(*chunks, port=2905):
    return struct.pack(">HHII", port, port, 0x1234, 0) + b"".join(chunks)


def udp(octets, port=5060):
    return struct.pack(">HHHH", port, port, 8 + len(octets), 0) + octets


def tcp(number, octets=b"", flags=0x18, ports=(40000, 2905), acknowledged=1):
    return struct.pack(">HHIIBBHI", *ports, number & 0xFFFFFFFF, acknowledged, 0x50, flags, 65535, 0) + octets


def ipv4(protocol, octets, ends=(WEST, EAST), fragment=0):
    addresses = b"".join(ip_address(each).packed for each in ends)
    return struct.pack(">BxHHHBBH", 0x45, 20 + len(octets), 77, fragment, 64, protocol, 0) + addresses + octets


def ipv6(protocol, octets):
    addresses = ip_address("2001:db8::1").packed + ip_address("2001:db8::2").packed
    return struct.pack(">IHBB", 6 << 28, len(octets), protocol, 64) + addresses + octets


def ethernet(packet, tags=""):
    kind = "0800" if packet[0] >> 4 == 4 else "86dd"
    return bytes.fromhex(f"020000000002 020000000001 {tags} {kind}") + packet


def pcap(link_type, frames, order="<", magic=0xA1B2C3D4):
    """A frame every 1,000 ticks."""
    records = (
        struct.pack(f"{order}4I", 1_700_000_000 + at // 1000, at % 1000 * 1000, len(frame), len(frame)) + frame
        for at, frame in enumerate(frames)
    )
    return struct.pack(f"{order}IHH4I", magic, 2, 4, 0, 0, 262_144, link_type) + b"".join(records)


def block(order, kind, body):
    body += bytes(-len(body) & 3)
    length = struct.pack(f"{order}I", 12 + len(body))
    return struct.pack(f"{order}I", kind) + length + body + length


def section(order, *interfaces):
    """Each interface is a link type and its options."""
    head = block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    return head + b"".join(block(order, 1, struct.pack(f"{order}HHI", kind, 0, 0) + more) for kind, more in interfaces)


def packet(order, interface, ticks, frame):
    head = struct.pack(f"{order}5I", interface, ticks >> 32, ticks & 0xFFFFFFFF, len(frame), len(frame))
    return block(order, 6, head + frame)


def story(file):
    """Each message as its frame and name, and each fault as its frame and reason."""
    found = read(io.BytesIO(file))
    return [tuple(each) if isinstance(each, Fault) else (each.origin.frame, each.explained().name) for each in found]


def _cut(octets, *places):
    return [octets[start:end] for start, end in zip((0, *places), (*places, None), strict=True)]


def samples():
    """A capture of each kind, by name, with the messages in it."""
    call = [m3ua(each) for each in (IAM, ACM, ANM)]
    one = sctp(data(1, call[0]))
    plain, stream = ipv4(132, one), b"".join(call)
    first, middle, last = _cut(call[0], 10, 30)
    invite = udp(sip())
    long_iam = IAM[:-1] + b"\x20\x40" + bytes(range(64)) + b"\0"
    options = bytes.fromhex("84 00 0104 00000000")
    # A heartbeat whose length needs padding, which the chunks after it must not be misled by.
    bundle = sctp(chunk(4, 0, b"\0\1\0\5x"), *(data(at, each, sequence=at) for at, each in enumerate(call)))
    iam = [(1, "IAM")]
    return {
        "ethernet": (1, [ethernet(plain) + b"\xde\xad\xbe\xef"], iam),
        "vlan": (1, [ethernet(plain, "8100 0064")], iam),
        "qinq": (1, [ethernet(plain, "88a8 0064 8100 00c8")], iam),
        "cooked": (113, [bytes.fromhex("0000 0001 0006 0200000000010000 0800") + plain], iam),
        "cooked_2": (276, [bytes.fromhex("0800 0000 00000002 0001 00 06 0200000000010000") + plain], iam),
        "loopback": (0, [b"\2\0\0\0" + plain, b"\0\0\0\x1e" + ipv6(132, sctp(data(2, call[1])))], [*iam, (2, "ACM")]),
        "ipv6_options": (229, [ipv6(60, options + one)], iam),
        "bundled": (101, [ipv4(132, bundle)], [(1, "IAM"), (1, "ACM"), (1, "ANM")]),
        "no_payload_protocol": (101, [ipv4(132, sctp(data(1, call[0], protocol=0)))], iam),
        "sctp_fragments": (
            101,
            [ipv4(132, sctp(each)) for each in (data(1, first, 2), data(3, last, 1), data(2, middle, 0))],
            [(3, "IAM")],
        ),
        "sctp_retransmitted": (101, [plain, plain, ipv4(132, sctp(data(2, call[1])))], [*iam, (3, "ACM")]),
        "sctp_over_udp": (101, [ipv4(17, udp(one, 9899))], iam),
        "m2ua": (101, [ipv4(132, sctp(data(1, m2ua(mtp3(IAM)), protocol=2), port=2904))], iam),
        "m2pa": (101, [ipv4(132, sctp(data(1, m2pa(mtp3(IAM)), protocol=5), port=3565))], iam),
        "mtp3": (141, [mtp3(IAM)], iam),
        "mtp2": (140, [mtp2(mtp3(IAM)), mtp2(b""), mtp2(mtp3(long_iam))], [*iam, (3, "IAM")]),
        "mtp2_header": (139, [b"\1\0\0\3" + mtp2(mtp3(IAM))], iam),
        "mtp2_annex_a": (139, [b"\1\1\0\3" + struct.pack("<3H", 1, 2, len(mtp3(IAM))) + mtp3(IAM)], iam),
        "m3ua_over_tcp": (
            101,
            [ipv4(6, tcp(100 + at, stream[at : at + 40])) for at in range(0, len(stream), 40)],
            [(2, "IAM"), (3, "ACM"), (3, "ANM")],
        ),
        "sip": (101, [ipv4(17, invite), ipv4(17, udp(b"\r\n\r\n"))], [(1, "INVITE")]),
        "sip_over_tcp": (
            101,
            [ipv4(6, tcp(at, sip()[at : at + 150], ports=(40000, 5060))) for at in (0, 150)],
            [(2, "INVITE")],
        ),
        "ipv4_fragments": (
            101,
            [ipv4(17, invite[64:], fragment=8), ipv4(17, invite[:64], fragment=0x2000)],
            [(2, "INVITE")],
        ),
        "ipv6_fragments": (
            101,
            [ipv6(44, struct.pack(">BxHI", 17, at, 9) + part) for at, part in ((1, invite[:64]), (64, invite[64:]))],
            [(2, "INVITE")],
        ),
        "mgcp": (101, [ipv4(17, udp(b"200 6 OK\r\n.\r\n" + CRCX, 2427))], [(1, "200"), (1, "CRCX")]),
    }
