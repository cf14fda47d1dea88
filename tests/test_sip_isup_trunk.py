"""What only a SIP-I trunk passes between an ISUP or TUP circuit and a dialog, and what plain SIP does without."""

import pytest

from tests.flows import words
from tests.sip_bench import PBX, SipTown
from trunkline.lab import isup, tup
from trunkline.wire.isup import Type, decode_body
from trunkline.wire.sip import body

EAST = "455500001"
SIP_I = {"trusted": True, "isup": True}
#: Pass it on, and if that cannot be done release the call.
UNKNOWN = [(0xF0, b"\1"), (0x39, b"\xf0\x80")]
TRANSFERRED, HELD = (0x2C, b"\xea"), (0x2C, b"\xf9")


def inside(message):
    return decode_body(body.read(message).isup)


def test_an_unknown_parameter_passes_both_ways_but_releases_a_call_to_plain_sip():
    net = SipTown(pbx=SIP_I)
    net.west.sends(isup.iam(1, PBX, options=UNKNOWN))
    assert inside(net.pbx.is_called().invite).get(0xF0) == b"\1"
    call = net.pbx.calls(EAST)
    net.east.sends(isup.acm(net.east.expects("IAM").cic, options=UNKNOWN))
    assert inside(call.expects(180)).get(0xF0) == b"\1"
    net.west.expects_nothing(), net.east.expects_nothing()

    net = SipTown()
    net.west.sends(isup.iam(1, PBX, options=UNKNOWN))
    net.west.expects("REL", 1)


@pytest.mark.parametrize("news", [TRANSFERRED, HELD])
def test_news_reaches_a_ringing_party_as_a_cpg_in_an_info(news):
    net = SipTown(pbx=SIP_I)
    net.west.sends(isup.iam(1, PBX))
    (call := net.pbx.is_called()).responds(180)
    net.west.expects("ACM", 1)
    net.west.sends(isup.signal("CPG", 1, b"\2", options=[news]))
    told = inside(call.accepts("INFO"))
    assert (told.type, told.get(news[0])) == (Type.CPG, news[1])


def test_news_reaches_a_caller_who_still_waits():
    net = SipTown(pbx=SIP_I)
    call = net.pbx.calls(EAST)
    net.east.sends(isup.acm(net.east.expects("IAM").cic))
    call.expects(180)
    net.east.sends(isup.signal("CPG", 1, b"\2", options=[TRANSFERRED]))
    assert inside(call.accepts("INFO")).type == Type.CPG


def cleared_back(**pbx):
    net = SipTown(protocol="tup", pbx=pbx)
    call = net.pbx.calls(EAST)
    net.east.sends(words("tup").acm(net.east.expects().cic), tup.signal("ANC", 1))
    call.expects(180), call.is_answered()
    net.east.sends(tup.signal("CBK", 1))
    return net, call


def test_a_clear_back_is_kept_from_plain_sip_so_that_the_called_party_may_answer_again():
    net, call = cleared_back()
    net.advance(59)
    net.east.sends(tup.signal("RAN", 1))
    net.advance(100)
    net.pbx.expects_nothing()
    net.east.sends(tup.signal("CBK", 1))
    net.advance(60)
    assert call.accepts("BYE").get("reason") == "Q.850;cause=102"


def test_a_clear_back_reaches_sip_i_as_a_suspend():
    _, call = cleared_back(**SIP_I)
    assert inside(call.accepts("INFO")).type == Type.SUS
