"""The capture reader and writer, with Wireshark's tools as judges."""

import gzip
import io
import struct
import subprocess
import tracemalloc
from itertools import permutations

import pytest

from tests import needs
from tests.capture_frames import (
    ACM,
    ANM,
    CLF,
    CRCX,
    EAST,
    IAM,
    REL,
    TUP_IAM,
    WEST,
    block,
    chunk,
    data,
    ethernet,
    ipv4,
    m3ua,
    mtp2,
    mtp3,
    packet,
    pcap,
    samples,
    sctp,
    section,
    sip,
    story,
    tcp,
    udp,
)
from trunkline.lab.capture import Fault, Writer, read
from trunkline.lab.capture.files import Frame
from trunkline.lab.capture.reader import Reader

SAMPLES = samples()
wireshark = needs.program("tshark", "tshark")
FIELDS = "frame.time_epoch mtp3.opc mtp3.dpc isup.cic isup.message_type sip.Method mgcp.req.verb mgcp.rsp.rspcode"


def run(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout


def as_tshark_sees(path):
    """The values of `FIELDS`, for each frame that has a message."""
    options = ("-o", "sctp.reassembly:TRUE", "-o", "sctp.tsn_analysis:TRUE", "-T", "fields", "-e", "frame.number")
    lines = run("tshark", "-nr", path, *options, *(f"-e{each}" for each in FIELDS.split())).decode().splitlines()
    rows = (line.split("\t") for line in lines)
    return {int(row[0]): row[1:] for row in rows if any(row[4:])}


def as_we_see(path):
    frames = {}
    for each in read(io.BytesIO(path.read_bytes())):
        assert not isinstance(each, Fault), each
        time, name = each.origin.time, each.explained().name
        row = frames.setdefault(each.origin.frame, [[] for _ in FIELDS.split()])
        row[0] = [] if time is None else [f"{time // 10**9}.{time % 10**9:09}"]
        if each.protocol == "isup":
            for at, value in enumerate((*each.label[:2], each.cic, each.octets[0]), 1):
                row[at].append(str(value))
        elif each.protocol != "tup":
            row[5 if each.protocol == "sip" else 6 + name.isdigit()].append(name)
    return {frame: [",".join(values) for values in row] for frame, row in frames.items() if any(row[3:])}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_kind_of_capture_is_read(name):
    link_type, frames, expected = SAMPLES[name]
    assert story(pcap(link_type, frames)) == expected


@wireshark
def test_tshark_finds_the_same_messages_in_the_same_frames(tmp_path):
    """All kinds in one file, each on an interface and from an address of its own. tshark has no M3UA over TCP."""
    kinds = [SAMPLES[name] for name in SAMPLES if name != "m3ua_over_tcp"]
    file = section("<", *((link_type, b"") for link_type, _, _ in kinds))
    for at, (_, frames, _) in enumerate(kinds):
        for frame in frames:
            own = frame.replace(b"\xc0\0\2\1", bytes((10, 0, 0, at))).replace(b"\0\0\x12\x34", bytes((1, 1, 1, at)))
            file += packet("<", at, 1_700_000_000_000_000 + len(file), own)
    (path := tmp_path / "all.pcapng").write_bytes(file)
    ours = as_we_see(path)
    assert ours == as_tshark_sees(path)
    assert len(ours) == sum(len({frame for frame, _ in expected}) for _, _, expected in kinds)


@wireshark
def test_sections_of_either_byte_order_with_their_own_clocks_and_every_kind_of_packet_block(tmp_path):
    nanoseconds = struct.pack(">HHB3xHHq", 9, 1, 9, 14, 8, 1000)
    unit = mtp3(REL)
    (path := tmp_path / "two.pcapng").write_bytes(
        section("<", (141, b""), (140, struct.pack("<HHB3x", 9, 1, 0x80 | 3)))
        + packet("<", 1, 13, mtp2(mtp3(IAM)))
        + block("<", 0xBAD, struct.pack("<I", 32473) + b"note")
        + block("<", 2, struct.pack("<HH4I", 0, 0, 0, 5, len(unit), len(unit)) + unit)
        + section(">", (101, nanoseconds))
        + packet(">", 0, 1_700_000_000_123_456_789, ipv4(132, sctp(data(1, m3ua(ACM)))))
    )
    assert as_we_see(path) == as_tshark_sees(path)
    assert as_we_see(path)[4][0] == "1700001000.123456789"
    assert story(section("<", (141, b"")) + block("<", 3, struct.pack("<I", len(unit)) + unit)) == [(1, "REL")]


@wireshark
def test_what_text2pcap_and_editcap_write_of_a_real_call(tmp_path):
    lines = needs.shared("vectors/isup-call.hex").read_text().splitlines()
    call = [bytes.fromhex(line.split()[1])[2:] for line in lines if not line.startswith("#")]
    (dump := tmp_path / "dump").write_text("".join(f"0000 {m3ua(each, 213).hex(' ')}\n" for each in call))
    expected = list(enumerate(["IAM", "CFN", "ACM", "ANM", "REL", "RLC"], 1))
    for options in ("-T 40000,2906", "-P m3ua", "-6 ::1,::2 -S 2905,2905,3"):
        run("text2pcap", "-q", *options.split(), dump, made := tmp_path / "made")
        assert story(made.read_bytes()) == expected, options
    for form in ("pcap", "nsecpcap", "modpcap"):
        assert story(run("editcap", "-F", form, made, "-")) == expected, form
    snapped = story(run("editcap", "-s", "130", made, "-"))
    assert snapped[1:] == expected[1:]
    assert snapped[0][0] == 1 and "the capture kept 130 of its" in snapped[0][1]


@wireshark
def test_tshark_and_the_reader_take_what_the_writer_writes(tmp_path):
    with (path := tmp_path / "ours.pcap").open("wb") as file:
        writer = Writer(file)
        writer.ss7(1_700_000_000.9999999, 16383, 1, 2, 5, 4095, IAM)
        writer.packet(1_700_000_002.5, "sip", ("2001:db8::1", 5060), ("pbx.example", 5070), sip())
        writer.packet(1_700_000_003, "mgcp", (WEST, 2727), ("::1", 2427), CRCX)
        writer.ss7(1_700_000_004, 0x567, 0x1234, 2, 4, 0x0A1, CLF)
    assert as_we_see(path) == as_tshark_sees(path)
    assert as_we_see(path)[1] == ["1700000001.000000000", "16383", "1", "4095", "1", "", "", ""]
    assert path.read_bytes().endswith(bytes.fromhex("84 34d259110a 46"))
    _, invite, crcx, clf = read(io.BytesIO(path.read_bytes()))
    assert (invite.ends, crcx.ends) == (("[2001:db8::1]:5060", "[::]:5070"), (f"{WEST}:2727", "[::1]:2427"))
    assert (clf.protocol, clf.cic, clf.octets) == ("tup", 0x0A1, CLF)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "later"), [(0xA1B2C3D4, 10**6), (0xA1B23C4D, 1000)])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pcap_of_either_byte_order_and_resolution(order, magic, later, pack):
    first, second = read(io.BytesIO(pack(pcap(141, [mtp3(IAM), mtp3(TUP_IAM, 4001, part=4)], order, magic))))
    assert (first.origin.time, second.origin.time - first.origin.time) == (1_700_000_000 * 10**9, later)
    assert (second.protocol, second.cic, second.ends) == ("tup", 4001, ("500", "1000"))


def test_an_exported_tcp_payload_may_hold_several_messages():
    tags = b"\0\x0e\0\x08tcp.port" + bytes(4)
    assert story(pcap(252, [tags + m3ua(IAM) + m3ua(ACM)])) == [(1, "IAM"), (1, "ACM")]


def test_check_bits_are_no_part_of_a_long_signal_unit():
    unit = mtp2(mtp3(long := IAM[:-1] + b"\x20\x40" + bytes(64) + b"\0"))
    remainder = 0xFFFF
    for bit in (octet >> at & 1 for octet in unit for at in range(8)):  # Q.703 §4.2
        remainder = remainder >> 1 ^ 0x8408 * (remainder & 1 ^ bit)
    file = pcap(140, [unit, unit + (remainder ^ 0xFFFF).to_bytes(2, "little")])
    assert [each.octets for each in read(io.BytesIO(file))] == [long, long]


def test_a_bad_frame_is_named_and_costs_no_other():
    good, bad = m3ua(ANM), m3ua(ANM)[:10] + b"\xff" + m3ua(ANM)[11:]
    frames = [b"short", ethernet(b"\x45\0"), ethernet(ipv4(132, sctp(data(1, bad), data(2, good), b"\0\3\0\0")))]
    frames += [bytes(12) + b"\x08\x06" + bytes(28), ethernet(ipv4(17, udp(b"\x80\x08" + bytes(170), 4000)))]
    assert story(pcap(1, [*frames, ethernet(ipv4(132, sctp(data(3, good))))])) == [
        (1, "the Ethernet header is cut short"),
        (2, "the IP header is cut short"),
        (3, "M3UA: parameter 0x0210 cannot have the length 65300"),
        (3, "ANM"),
        (3, "an SCTP chunk says that it has 0 octets, and 4 are left"),
        (6, "ANM"),
    ]
    file = section("<", (105, b""), (141, b"")) + b"".join(packet("<", at, 0, mtp3(ANM)) for at in (0, 2, 1))
    assert story(file) == [
        (1, "link type 105 is not one that Trunkline reads"),
        (2, "it is from interface 2, which the file does not describe"),
        (3, "ANM"),
    ]


@pytest.mark.parametrize(
    "file",
    [
        pcap(141, [mtp3(IAM), mtp3(ACM)]),
        section("<", (141, b"")) + packet("<", 0, 0, mtp3(IAM)) + packet("<", 0, 0, mtp3(ACM)),
    ],
    ids=["pcap", "pcapng"],
)
def test_a_file_that_is_cut_short_gives_what_it_has(file):
    for lost in range(1, 27):
        first, (frame, reason) = story(file[:-lost])
        assert (first, frame) == ((1, "IAM"), 2) and reason.startswith("the file ends in the middle")
    assert "gzip stream is damaged" in story(gzip.compress(file)[:-6])[-1][1]


def test_fragments_whose_rest_never_comes_are_named():
    frames = [ipv4(17, udp(sip())[:64], fragment=0x2000), ipv4(132, sctp(data(1, m3ua(IAM)[:20], 2)))]
    assert story(pcap(101, frames)) == [
        (1, "it is an IP fragment, and the rest of its packet is missing"),
        (2, "it has an SCTP fragment, and the rest of that message is missing"),
    ]


def test_sctp_over_udp_on_any_port_and_interleaved_fragments():
    def piece(tsn, message, flags, word, octets):
        return chunk(64, flags, struct.pack(">IHxxII", tsn, 1, message, word) + octets)

    iam, acm = m3ua(IAM), m3ua(ACM)
    chunks = (
        piece(1, 0, 2, 3, iam[:9]),
        piece(2, 1, 2, 3, acm[:9]),
        piece(3, 1, 1, 1, acm[9:]),
        piece(4, 0, 1, 1, iam[9:]),
    )
    assert story(pcap(101, [ipv4(17, udp(sctp(*chunks), 31000))])) == [(1, "ACM"), (1, "IAM")]


def over_tcp(segments, port=2906, start=0):
    """Each is a place in the stream and its octets."""
    opening = [] if start is None else [tcp(start - 1, flags=2, ports=(40000, port))]
    rest = [tcp((start or 0) + at, octets, ports=(40000, port)) for at, octets in segments]
    return story(pcap(101, [ipv4(6, each) for each in opening + rest]))


@pytest.mark.parametrize(
    ("stream", "names"),
    [(m3ua(IAM) + m3ua(ACM) + m3ua(ANM), ["IAM", "ACM", "ANM"]), (sip() + b"\r\n\r\n" + sip(body="x"), ["INVITE"] * 2)],
    ids=["m3ua", "sip"],
)
def test_tcp_in_any_order_with_overlaps_and_repeats_and_across_the_wrap(stream, names):
    pieces = [(0, stream[:3]), (3, stream[3:70]), (50, stream[50:90]), (90, stream[90:])]
    for order in permutations(pieces):
        assert [name for _, name in over_tcp([*order, order[0]], start=2**32 - 60)] == names
    assert [name for _, name in over_tcp([(at, stream[at : at + 1]) for at in range(len(stream))])] == names


def test_a_tcp_stream_that_is_joined_in_the_middle():
    assert over_tcp([(0, m3ua(IAM)[20:] + m3ua(ACM))], start=None) == [
        (1, "32 octets of its TCP stream are not the start of a message of M3UA"),
        (1, "ACM"),
    ]
    assert over_tcp([(0, sip()[-60:] + sip())], port=5060, start=None)[1:] == [(1, "INVITE")]


def test_reading_goes_on_after_a_segment_that_the_capture_lost():
    iam, acm = m3ua(IAM), m3ua(ACM)
    acknowledgement = ipv4(6, tcp(1, flags=0x10, ports=(2905, 40000), acknowledged=len(iam + acm)), (EAST, WEST))
    frames = [ipv4(6, tcp(0, iam[:20])), ipv4(6, tcp(len(iam), acm)), acknowledgement, ipv4(17, udp(sip()))]
    assert story(pcap(101, frames)) == [
        (2, "the 32 octets before it in its TCP stream are not in the capture"),
        (1, "it ends in the middle of a message, whose rest is missing"),
        (2, "ACM"),
        (4, "INVITE"),
    ]


def test_other_tcp_traffic_that_quotes_signalling_is_passed_over():
    request = b"POST /log HTTP/1.1\r\n\r\n"
    assert over_tcp([(0, request), (len(request), sip() + m3ua(IAM))], port=80) == []


def test_ports_that_are_used_again_are_a_new_connection():
    frames = [tcp(999, flags=2), tcp(1000, m3ua(IAM)), tcp(499, flags=2), tcp(500, m3ua(ACM))]
    assert story(pcap(101, [ipv4(6, each) for each in frames])) == [(2, "IAM"), (4, "ACM")]


def test_what_waits_for_later_frames_has_a_limit():
    def frames():
        for at in range(1500):
            ends, bulk = (f"10.0.{at >> 8}.{at & 255}", EAST), bytes(30_000)
            yield ipv4(17, bulk, ends, fragment=0x2000)
            yield ipv4(132, sctp(data(1, bulk, 2)).replace(b"\x12\x34", (at + 1).to_bytes(2), 1), ends)
            yield from (ipv4(6, tcp(0, flags=2), ends), ipv4(6, tcp(100, bulk), ends))

    tracemalloc.start()
    try:
        named = {each.frame for each in Reader().capture(Frame(at, 0, 101, f) for at, f in enumerate(frames()))}
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(named) == 4500 and peak < 60e6  # of 135 MB; the three tables may hold 52 MiB
