"""Messages in words."""

import pytest

from tests.capture_frames import CRCX, IAM, REL, TUP_IAM, sip
from trunkline.wire import isup, tup
from trunkline.wire.explain import explain


@pytest.mark.parametrize(
    ("protocol", "octets", "name", "summary", "numbers", "cause"),
    [
        ("isup", IAM, "IAM", "to 455500001 from 155500002", ["455500001", "155500002"], None),
        ("isup", REL, "REL", "cause 16 (normal call clearing)", [], 16),
        ("isup", bytes.fromhex("02 02 00 03 80 21 0f"), "SAM", "12, end of pulsing", ["12"], None),
        (
            "isup",
            bytes.fromhex("18 01 01 02 02 05"),
            "CGB",
            "hardware failure, 3 circuits, status set for +0 +2",
            [],
            None,
        ),
        ("isup", b"\xfe\1", "0xFE", "unknown message", [], None),
        ("isup", b"", "malformed", "the message type is missing", [], None),
        ("tup", TUP_IAM, "IAM", "to 4555", ["4555"], None),
        ("tup", b"\x65", "SSB", "subscriber busy", [], None),
        ("tup", TUP_IAM[:3], "malformed", "IAM is cut short", [], None),
        ("sip", sip(), "INVITE", "to 455500001 from 155500002", ["455500001", "155500002"], None),
        (
            "sip",
            sip("SIP/2.0 486 Busy Here", extra="Reason: SIP;cause=486, Q.850;cause=17\r\nDiversion: <tel:+331>\r\n"),
            *("486 Busy Here", "for INVITE, cause 17 (user busy)", ["455500001", "155500002", "+331"], 17),
        ),
        ("mgcp", CRCX, "CRCX", "ds/1@gw, recvonly", [], None),
        ("mgcp", b"515 7\r\n", "515", "unknown connection", [], None),
        (
            "q931",
            b"\1",
            "malformed",
            "'q931' is none of isup, tup, sip, mgcp, ccitt4, ccitt5, ccitt5bis, ssutr2",
            [],
            None,
        ),
    ],
)
def test_names_and_summaries(protocol, octets, name, summary, numbers, cause):
    words = explain(protocol, octets)
    assert (words.name, words.summary, words.numbers, words.cause) == (name, summary, numbers, cause)


def test_every_message_type_has_its_words():
    for row in isup.Type:
        message = isup.Message(row, tuple(b"\x80" * each.size for each in row.fixed + row.variable))
        assert explain("isup", isup.encode_body(message)).fields[0][1] != "unknown"
    for heading in tup.Type:
        assert explain("tup", bytes((heading,)) + bytes(20)).fields[0][1] != "unknown"


def test_a_parameter_of_any_length_is_one_field_and_costs_no_other():
    for code in range(1, 256):
        for contents in (bytes((octet,)) * size for size in range(8) for octet in (0, 0x38, 0xFF)):
            octets = isup.encode_body(isup.Message(isup.Type.ANM, (), ((code, contents), (0x3D, b"\x09"))))
            _, (_, text), last = explain("isup", octets).fields
            assert text and last == ("hop counter", "9")
