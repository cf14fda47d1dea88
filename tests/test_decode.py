"""`trunkline decode`: pasted hex, views, filters and errors."""

import gzip
import json
import re
import select
import subprocess
import sys
from pathlib import Path

import pytest

from cluster import cli
from tests import needs
from tests.capture_frames import (
    ACM,
    ANM,
    CLF,
    CRCX,
    EAST,
    IAM,
    REL,
    RLC,
    RLG,
    TUP_IAM,
    TUP_SAM,
    WEST,
    data,
    ethernet,
    ipv4,
    m2pa,
    m2ua,
    m3ua,
    mtp2,
    mtp3,
    pcap,
    sctp,
    sip,
    udp,
)
from trunkline.lab.capture import calls, guess, pasted

FRAME = ethernet(ipv4(132, sctp(data(1, m3ua(IAM)))))


@pytest.fixture
def decode(monkeypatch, capsys, tmp_path):
    """Runs the command, and gives its exit status, output and errors. Octets stand for a file that has them."""

    def run(*arguments, stdin=b""):
        (tmp_path / "stdin").write_bytes(stdin)
        for each in arguments:
            if isinstance(each, bytes):
                (tmp_path / "file").write_bytes(each)
        words = [str(tmp_path / "file") if isinstance(each, bytes) else str(each) for each in arguments]
        monkeypatch.setattr(sys, "argv", ["trunkline", "decode", *words])
        with (tmp_path / "stdin").open() as source, pytest.raises(SystemExit) as ended:
            monkeypatch.setattr(sys, "stdin", source)
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return run


def names(output):
    return [json.loads(line)["name"] for line in output.splitlines()]


def grouped(output):
    return [[each["name"] for each in json.loads(line)["messages"]] for line in output.splitlines()]


@pytest.mark.parametrize(
    "text",
    [
        "0c0200028090",
        "0C 02 00\u00a002 80 90\r\n",
        "0c:02:00:02:80:90",
        "c:2:0:2:80:90",
        "0c-02-00-02-80-90",
        "0x0c0200028090",
        "unsigned char pkt1[6] = { /* Packet 1 */\n0x0c, 0x2, 0x00, 0x02, /* .... */\n0x80, 0x90 };",
        r'b"\x0c\x02\x00\x02\x80\x90"',
        "# a release\nrelease_1\t0c0200028090\n",
        "0c02\n0002\n8090\n",
        "0000   0c 02 00 02 80 90                                 ......",
        "0000 0c 02 00 02 80 90 ......",
        "00000000  0c 02 00 02 80 90                                 |......|\n00000006\n",
        "00000000: 0c02 0002 8090                           ......",
        "12:00:00.1 IP a > b: sctp\n\t0x0000:  0c02 0002 8090",
        "Frame (6 bytes):\n0000  0c 02 00 02 80 90   ......\nReassembled TCP (2 bytes):\n0000  09 00   ..\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_hex_as_people_paste_it(text, encoding):
    assert pasted.from_text(pasted.text_of(text.encode(encoding))) == [REL]


@pytest.mark.parametrize(
    "tool",
    [
        pytest.param("od -Ax -tx1z", id="od"),
        pytest.param("od -Ax -tx1", id="od_without_text"),
        *(pytest.param(f"xxd {how}", marks=needs.program("xxd", "xxd")) for how in ("", "-g1", "-u -c8", "-p", "-i")),
    ],
)
def test_real_dumps_whose_text_looks_like_hex(tool):
    for tail in (b"", b"ab", b"ab cd ef 01 23 4", b"cafe" * 5, bytes(64)):
        octets = ethernet(ipv4(17, udp(b"ab cd " + b"12 34 56 78 9a b" + tail)))
        dump = subprocess.run(tool.split(), input=octets, capture_output=True, check=True).stdout.decode()
        assert pasted.from_text(f"{dump}\n{dump}") == [octets, octets]


@needs.program("tshark", "tshark")
def test_the_dump_that_tshark_prints(decode):
    file = pcap(1, [FRAME, ethernet(ipv4(17, udp(sip())))])
    dump = subprocess.run(["tshark", "-nPxr", "-"], input=file, capture_output=True, check=True).stdout
    assert names(decode("--json", stdin=dump)[1]) == ["IAM", "INVITE"]


@pytest.mark.parametrize(
    ("layer", "octets"),
    {
        "ethernet": FRAME,
        "ip": FRAME[14:],
        "sctp": FRAME[34:],
        "m3ua": m3ua(IAM) + m3ua(ACM),
        "m2ua": m2ua(mtp3(IAM)),
        "m2pa": m2pa(mtp3(IAM)),
        "mtp2": mtp2(mtp3(IAM)),
        "mtp3": mtp3(TUP_IAM, part=4),
        "isup": b"\5\0" + IAM,
        "isup-body": IAM,
        "tup": TUP_IAM,
        "sip": sip(),
        "mgcp": CRCX,
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_layer_is_detected(decode, layer, octets):
    assert guess.likely(octets)[0] == layer
    status, output, errors = decode("--json", *octets.hex(" ").split())
    assert (status, output) == decode("--json", "--layer", layer, octets.hex())[:2]
    assert status == 0 and names(output)[0] in ("IAM", "INVITE", "CRCX") and f"is read as {layer}" in errors


def test_hex_that_fits_two_layers_says_so(decode):
    assert decode("12")[2] == "trunkline: frame 1 is read as isup-body\n"
    assert "read as isup-body; it also fits --layer tup" in decode("15")[2]


def test_a_real_iam_that_also_fits_mtp3_is_read_from_its_cic():
    iam = pasted.from_text(needs.shared("vectors/isup-call.hex").read_text())[0]
    assert guess.exact(iam) == ["isup", "mtp3"]
    assert {guess.likely(cic.to_bytes(2, "little") + iam[2:])[0] for cic in range(256)} == {"isup"}


def test_other_peoples_messages(decode):
    assert names(decode("--json", needs.shared("vectors/isup-call.hex"))[1]) == [
        *("IAM", "CFN", "ACM", "ANM", "REL", "RLC")
    ]
    assert "with SDP and IAM" in decode(needs.shared("vectors/sip-i-invite.bin"))[1]
    _, output, errors = decode("--json", needs.shared("vectors/m3ua.hex"))
    assert len(names(output)) == 60, errors


def exchange():
    """An ISUP call, a TUP call dialled in two parts, and a group reset."""
    return pcap(
        141,
        [
            mtp3(IAM),
            mtp3(TUP_IAM, 7, 1000, 2000, 4),
            mtp3(TUP_SAM, 7, 1000, 2000, 4),
            *(mtp3(each, 5, 1000, 500) for each in (ACM, ANM)),
            mtp3(REL),
            mtp3(RLC, 5, 1000, 500),
            mtp3(CLF, 7, 1000, 2000, 4),
            mtp3(RLG, 7, 2000, 1000, 4),
            mtp3(bytes.fromhex("17 01 01 04"), 1),
        ],
    )


def test_the_examples_in_the_manual_are_what_it_prints(decode):
    page = (needs.ROOT / "docs" / "captures.md").read_text()
    examples = re.findall(r"```\n\$ trunkline decode ([^\n]*)\n(.*?)```", page, re.DOTALL)
    assert len(examples) >= 2
    for command, shown in examples:
        status, output, errors = decode(*(exchange() if each == "west.pcap" else each for each in command.split()))
        assert (status, (errors + output).strip()) == (0, shown.strip())


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--cic 5", "IAM ACM ANM REL RLC GRS"),
        ("--cic 6-8 --cic 30", "IAM SAM CLF RLG"),
        ("--point-code 0-250-0", "IAM SAM CLF RLG"),
        ("--point-code 500 --point-code 2000", ""),
        ("--number +155-500", "IAM ACM ANM REL RLC"),
        ("--number 455500001 --point-code 2000", "IAM SAM CLF RLG"),
        ("--number 999", ""),
    ],
)
def test_filters(decode, options, expected):
    status, output, errors = decode(exchange(), "--json", *options.split())
    assert (status, names(output)) == (0, expected.split())
    assert errors == ("" if expected else "trunkline: no message to show, of 10 signalling messages in 10 frames\n")


def test_a_circuits_calls_are_told_apart_and_glare_is_one_ladder(decode):
    back = {"opc": 1000, "dpc": 500}
    frames = [mtp3(IAM), mtp3(IAM, **back), mtp3(ACM), mtp3(IAM), mtp3(REL, **back), mtp3(RLC), mtp3(b"\x13")]
    output = decode(pcap(141, [*frames, mtp3(b"\x15", **back)]), "--ladder", "--json")[1]
    assert grouped(output) == [["IAM", "IAM", "ACM"], ["IAM", "REL", "RLC"], ["BLO", "BLA"]]
    assert [json.loads(line)["ended"] for line in output.splitlines()] == [False, True, True]


def test_sip_and_mgcp_calls(decode):
    there = [sip(), CRCX, sip(call="two"), sip("ACK sip:b SIP/2.0", "ACK"), b"DLCX 8 ds/1@gw MGCP 1.0\r\n"]
    back = [sip("SIP/2.0 486 Busy Here"), b"200 7 OK\r\n", sip("SIP/2.0 180 Ringing", call="two"), b"", b"250 8\r\n"]
    frames = [
        ipv4(17, udp(octets), ends)
        for pair in zip(there, back, strict=True)
        for octets, ends in zip(pair, ((WEST, EAST), (EAST, WEST)), strict=True)
    ]
    output = decode(pcap(101, frames), "--ladder", "--json")[1]
    assert grouped(output) == [
        ["INVITE", "486 Busy Here", "ACK"],
        ["CRCX", "200", "DLCX", "250"],
        ["INVITE", "180 Ringing"],
    ]
    assert [json.loads(line)["ended"] for line in output.splitlines()] == [True, True, False]


def test_a_call_that_never_ends_comes_in_parts(decode):
    output = decode(pcap(141, [mtp3(IAM), *[mtp3(b"\x2c\1\0")] * calls.MOST_MESSAGES]), "--ladder", "--json")[1]
    assert [len(part) for part in grouped(output)] == [calls.MOST_MESSAGES, 1]


@pytest.mark.parametrize("view", [(), ("--brief",), ("--ladder",), ("--json",), ("--ladder", "--json")])
def test_no_control_character_or_credential_is_shown(decode, view):
    secrets = 'Proxy-Authorization: Digest\r\n response="s3cret"\r\nContact: <sip:a:s3cret@h>\r\nc: application/sdp\r\n'
    messages = [
        sip("INVITE sip:%1b[2J@b SIP/2.0", call="\u009b2J\u202e", extra=secrets, body="v=0\x1b[2J\r\nk=clear:s3cret"),
        sip("SIP/2.0 200 \u009b2J"),
        sip(extra="Authorization: s3cret\x1b\r\n"),
        b"CRCX 1 a@b MGCP 1.0\r\nC: \x1b[2J\r\nM: \x07\r\n",
        b"CRCX 1 a@b MGCP 1.0\r\n\x1b[2J\r\n",
    ]
    notice = bytes.fromhex("01000301 00000010 00040008") + b"\x1b[2J"
    frames = [*(ipv4(17, udp(each)) for each in messages), ipv4(132, sctp(data(1, notice)))]
    _, output, errors = decode(pcap(101, frames), *view)
    assert "INVITE" in output and "CRCX" in output
    assert (output + errors).replace("\n", "").isprintable() and "s3cret" not in output + errors


def test_a_malformed_message_is_named_and_the_rest_is_shown(decode):
    status, output, errors = decode(pcap(141, [mtp3(IAM[:12]), b"\x85", mtp3(RLC)]), "--json")
    assert (status, names(output)) == (1, ["malformed", "RLC"])
    assert errors.splitlines() == [
        "trunkline: frame 1: ISUP: IAM: CALLED_PARTY_NUMBER is cut short",
        "trunkline: frame 2: the MTP3 routing label is cut short",
        "trunkline: 2 faults in 3 frames",
    ]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["calls.pcap"], 2, "there is no file 'calls.pcap'"),
        ([b"0900", b"0900"], 2, "give one file"),
        ([b"0000  01 02\n*\nffffff00  03"], 2, "line 3: the dump lacks"),
        (["0c0"], 2, "odd number of hex digits"),
        ([b"0900\nhello\x1b"], 2, r"line 2: 'hello\x1b' is not hex"),
        ([b"0000  01 02\n0010  03"], 2, "line 2: the dump lacks the 14 octets before it"),
        ([b"\x7fELF\0\0"], 2, "neither a pcap or pcapng file nor hex"),
        ([], 2, "standard input: there is nothing in it to decode"),
        (["/"], 1, "cannot read '/': Is a directory"),
        ([b"\x28\xb5\x2f\xfd"], 1, "pipe it through `zstd -dc`"),
        (["ffffffffffffff"], 1, "its 7 octets fit no layer"),
        (["--layer", "m3au", "00"], 2, "did you mean 'm3ua'?"),
        (["--layer", "m3ua", pcap(1, [])], 2, "--layer is for hex"),
        (["--cic", "5000", "00"], 2, "--cic: "),
        (["--number", "", "00"], 2, "is not a telephone number"),
    ],
)
def test_mistakes_are_named(decode, arguments, status, cause):
    found, output, errors = decode(*arguments)
    assert (found, output) == (status, "") and cause in errors


def test_gzip_on_standard_input(decode):
    assert len(decode("-", "--brief", stdin=gzip.compress(exchange()))[1].splitlines()) == 10


def test_a_pipe_is_explained_while_it_is_open():
    command = [Path(sys.executable).with_name("trunkline"), "decode", "--brief"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(pcap(1, [FRAME]))
        assert select.select([process.stdout], [], [], 60)[0]
        assert b"ISUP IAM  to 455500001 from 155500002" in process.stdout.readline()
    assert process.returncode == 0
