"""SIP-I: ISUP messages as bodies, exact to the octet."""

import struct
import subprocess
from contextlib import suppress

import pytest
from msgspec.structs import replace

from tests import needs
from tests.peers import tshark
from tests.test_sip_mapping import CALLED, CALLER, FIRST, PLAIN, TRUSTED, bye, hidden, invite, mapping, response, sent
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Digits,
    LoopCheck,
    News,
    Notification,
    Progress,
    Release,
    Resume,
    Suspend,
    Tunnelled,
)
from trunkline.calls.in_band import in_band
from trunkline.lab import isup
from trunkline.systems.isup import translation
from trunkline.systems.sip.mapping import Unacceptable
from trunkline.wire import sip
from trunkline.wire.causes import Cause
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup import decode_body, encode_body
from trunkline.wire.isup.supplements import number_option
from trunkline.wire.numbers import Number
from trunkline.wire.sip import body
from trunkline.wire.sip.body import Body

SIP_I = mapping(trusted=True, isup=True)
#: In no order that we would choose, with a code that comes twice and one that nobody knows.
SHUFFLED = (
    (P.GENERIC_NUMBER, bytes.fromhex("0603130800")),
    (P.PROPAGATION_DELAY_COUNTER, b"\0\0"),
    number_option(P.ORIGINAL_CALLED_NUMBER, FIRST),
    (0xFD, b"\r\n\0"),
    number_option(P.CALLING_PARTY_NUMBER, CALLER),
    (P.GENERIC_NUMBER, bytes.fromhex("0103130900")),
)
REL, ACM, CPG = bytes.fromhex("0c 02 05 03849101 2e0101 00"), b"\6\x16\x14\0", b"\x2c\3\0"


def iam(called="455500001F", options=SHUFFLED, **fields):
    return encode_body(isup.iam(1, called, None, options=options, **fields).message)


def to_sip(call):
    return body.read(sip.parse(sent(SIP_I, call, sdp=b"v=0\r\n"))).isup


def to_circuit(call):
    return encode_body(translation.write_call(call, testing=False, hop_counter=0, delay_ms=0))


@pytest.mark.parametrize("country", ["7", "33"])
def test_a_carriers_iam_is_exact(country):
    request = sip.parse(needs.shared("vectors/sip-i-invite.bin").read_bytes())
    theirs = body.read(request)
    call = mapping(country, trusted=True).read_invite(request, theirs)
    assert to_sip(call) == to_circuit(call) == theirs.isup


@pytest.mark.parametrize("called", ["455500001F", "455500001"])
def test_an_iam_from_a_circuit_is_exact(called):
    call = replace(translation.read_call(decode_body(iam(called))), complete=True)
    assert to_sip(call) == iam(called)
    assert to_sip(TRUSTED.read_invite(invite(), Body(isup=iam(called)))) == iam(called)


def test_digits_that_were_gathered_are_ended():
    call = translation.read_call(decode_body(iam("4555")))
    assert to_sip(replace(call, called=CALLED, complete=True)) == iam("455500001F")


@pytest.mark.parametrize(("counter", "forwards", "hops"), [(9, "70", 9), (9, "3", 4), (0, "70", 0)])
def test_the_lower_count_of_hops_holds(counter, forwards, hops):
    given = Body(isup=iam(options=((P.HOP_COUNTER, bytes((counter,))), *SHUFFLED)))
    call = TRUSTED.read_invite(invite(("Max-Forwards", forwards)), given)
    assert call.hops == hops
    assert to_sip(replace(call, hops=2)) == iam(options=((P.HOP_COUNTER, b"\2"), *SHUFFLED))


def test_the_header_fields_have_the_last_word_on_routing_and_privacy():
    call = TRUSTED.read_invite(invite(("Privacy", "id"), uri="tel:+33999"), Body(isup=iam(connection=0x04)))
    assert (call.called, call.calling, call.checking, call.complete) == (Number("999"), hidden(CALLER), False, True)


def test_an_unknown_parameter_may_keep_a_call_from_plain_sip():
    given = Body(isup=iam(options=((0xFD, b"\1"), (P.PARAMETER_COMPATIBILITY_INFORMATION, b"\xfd\x82"))))
    assert TRUSTED.refusal(TRUSTED.read_invite(invite(), given)).cause.value == 99


@pytest.mark.parametrize("group", [PLAIN, mapping(isup=True), mapping(phones=True, trusted=True, isup=True)])
def test_without_trust_no_body_is_read_or_written(group):
    assert group.read_invite(invite(), Body(isup=iam())) == group.read_invite(invite(), Body())
    assert not in_band(group.read_backward(response(183), Body(isup=CPG), first=False)[0])
    assert group.read_release(bye(), Body(isup=REL)).cause.value == 16
    assert (group.release_complete(Body(isup=REL)), group.read_info(Body(isup=b"\x0d\0\0"))) == (b"", None)
    assert group.write_invite(Call(CALLED), ours="near", theirs="far").isup == b""
    assert group.write_backward(Answer(), first=False).isup == group.write_release(Release(Cause(16))).isup == b""
    assert group.write_info(Suspend(True)) == b""


@pytest.mark.parametrize("octets", [iam()[:-1], b"\1", iam(options=[(P.GENERIC_DIGITS, bytes(200))] * 3)])
def test_a_faulty_iam_is_refused(octets):
    with pytest.raises(Unacceptable) as refused:
        TRUSTED.read_invite(invite(), Body(isup=octets))
    assert (refused.value.status, refused.value.call.called) == (400, CALLED)


@pytest.mark.parametrize("whole", [iam(), REL, bytes.fromhex("0616140129010103041e02828800"), b"\x33\1\x2c\1\xea\0"])
def test_whatever_is_read_from_a_damaged_body_can_be_written(whole):
    request, ringing, hang_up = invite(), response(180), bye()
    for at in range(len(whole)):
        for octets in (whole[:at], *(whole[:at] + bytes((new,)) + whole[at + 1 :] for new in (0, 1, 0x80, 0xFF))):
            given = Body(isup=octets)
            with suppress(Unacceptable):
                assert to_sip(SIP_I.read_invite(request, given))[0] == 1
            assert SIP_I.write_backward(*SIP_I.read_backward(ringing, given, first=True), first=True).isup[0] == 6
            assert SIP_I.write_release(SIP_I.read_release(hang_up, given)).isup[0] == 12
            assert (event := SIP_I.read_info(given)) is None or SIP_I.write_info(event)


@pytest.mark.parametrize(
    ("message", "status", "first"),
    [
        ("06 1614 00", 180, True),
        ("06 7aff 01 2e0100 290101 00", 183, True),
        ("2c 01 01 fd0100 11021614 00", 180, False),
        ("2c 86 00", 183, False),
        ("09 00", 200, False),
        ("09 01 11021614 2e0100 00", 200, False),
        ("09 01 2e0100 11021614 2d020001 00", 200, False),
        ("07 1614 01 2e0100 00", 200, True),
    ],
)
def test_backward_messages_are_exact(message, status, first):
    octets = bytes.fromhex(message)
    event = translation.READERS[octets[0]](decode_body(octets))
    assert SIP_I.write_backward(event, first=first)[::2] == (status, octets)
    assert TRUSTED.read_backward(response(status), Body(b"v=0", octets), first=first) == [event]


@pytest.mark.parametrize(
    ("status", "octets", "first", "kind", "written"),
    [
        (183, CPG, True, AddressComplete, "06 1204 01 290101 00"),
        (183, ACM, False, Progress, "2c 01 00"),
        (200, bytes.fromhex("09 01 2e0100 11021614 00"), True, Answer, "07 1614 01 2e0100 00"),
        (200, ACM, False, Answer, "09 00"),
        (180, b"\x09\0", False, Progress, "2c 01 00"),
    ],
)
def test_a_body_is_made_to_fit_the_calls_state(status, octets, first, kind, written):
    (event,) = SIP_I.read_backward(response(status), Body(isup=octets), first=first)
    assert (type(event), SIP_I.write_backward(event, first=first).isup) == (kind, bytes.fromhex(written))


def test_a_rel_is_exact_and_outranks_the_fields():
    release = TRUSTED.read_release(response(404, ("Reason", "Q.850;cause=1")), Body(isup=REL))
    assert SIP_I.write_release(release)[1:3] == ([("Reason", "Q.850;cause=17")], REL)
    assert (TRUSTED.release_complete(Body(isup=REL)), TRUSTED.release_complete(Body())) == (b"\x10\0", b"")


def test_the_far_ends_congestion_level_goes_no_further():
    assert TRUSTED.read_release(bye(), Body(isup=bytes.fromhex("0c 02 04 0284aa 270102 00"))).carried == ()


@pytest.mark.parametrize(
    "event",
    [
        Suspend(True),
        Resume(False),
        Progress(3),
        Notification(News.REMOTE_HOLD),
        Notification(News.TRANSFER_ACTIVE, CALLER),
        LoopCheck(7),
        LoopCheck(7, 1),
        Tunnelled("isup", b"\x2d\2\0\2\4A"),
    ],
)
def test_info_carries_the_messages_of_a_call_under_way(event):
    assert TRUSTED.read_info(Body(isup=SIP_I.write_info(event))) == event


@pytest.mark.parametrize("octets", [b"\x12", b"\x13", b"\x17\1\1\x1e", b"\x10\0", REL, iam(), b"\xee\0", b"\x28" * 267])
def test_info_cannot_reach_a_circuits_supervision(octets):
    assert TRUSTED.read_info(Body(isup=octets)) is None


def test_other_events_have_no_info():
    assert SIP_I.write_info(Digits("1")) == SIP_I.write_info(Tunnelled("tup", b"\1")) == b""


@tshark.needed
def test_tshark_reads_our_invite(tmp_path):
    call = Call(CALLED, True, hidden(CALLER), redirected=True, original_called=FIRST, hops=9)
    octets = sent(SIP_I, call, sdp=b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nt=0 0\r\nm=audio 4000 RTP/AVP 8\r\n")
    packet = struct.pack(">BBHIBBH8xHHHH", 0x45, 0, 28 + len(octets), 0, 64, 17, 0, 5060, 5060, 8 + len(octets), 0)
    packet += octets
    raw_ip = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, 101)
    (capture := tmp_path / "invite.pcap").write_bytes(raw_ip + struct.pack("<8xII", len(packet), len(packet)) + packet)
    expected = {
        "_ws.malformed": "",
        "sip.r-uri.user": "455500001",
        "sip.from.user": "anonymous",
        "sip.pai.user": "155501000",
        "sip.Privacy": "id",
        "sip.Max-Forwards": "8",
        "sdp.media.port": "4000",
        "isup.message_type": "1",
        "isup.called": "455500001F",
        "isup.calling": "155501000",
        "isup.original_called_number": "155502000",
        "isup.redirection_counter": "1",
    }
    command = ["tshark", "-n", "-r", capture, "-T", "fields", *(f"-e{name}" for name in expected)]
    row = subprocess.run(command, capture_output=True, text=True, check=True).stdout.rstrip("\n").split("\t")
    assert dict(zip(expected, row, strict=True)) == expected
