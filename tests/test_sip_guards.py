"""What a far end must not learn, and what it must not be able to pile up."""

import pytest

from tests.sip_bench import CARRIER, PASSWORD, PBX, Agent, SipPhone, SipTown, description, sdp_of
from tests.subscribers import ANN, BOB
from tests.test_sip_calls import ringing
from tests.test_sip_phones import CLIP, SIP, talking
from trunkline.lab import isup
from trunkline.systems.sip import trunk


def signed(number, port, version=1):
    """As phones write them."""
    named = description(port, version=version).replace(b"o=peer", b"o=" + number.encode())
    lines = f"s=Call from {number}\r\ni={number}\r\nu=sip:{number}@x\r\ne={number}@x\r\np=+33 {number}"
    return named.replace(b"s=-", lines.encode()) + f"a=ssrc:7 cname:sip:{number}@x\r\n".encode()


@pytest.mark.parametrize("called", [BOB, CARRIER])
def test_a_restricted_number_is_not_in_a_description_either(called):
    net = SipTown({ANN: SIP | {"clip": {"restrict": "always"}}, BOB: CLIP})
    callee = net.bob if called == BOB else net.carrier
    out, into = net.ann.calls(called, signed(ANN, 6001)), callee.is_called()
    into.answers(), out.is_answered()
    out.sends("INVITE", signed(ANN, 7000, 2))
    assert b"m=audio 7000" in sdp_of(into.accepts("INVITE", description(callee.port)))
    assert ANN.encode() not in b"".join(callee.heard)


def test_nor_is_the_number_of_whoever_answers_but_a_trusted_trunk_gets_the_description_whole():
    net = SipTown({ANN: CLIP}, carrier={"trusted": True})
    net.ann.calls(CARRIER, signed(ANN, 6001))
    into = net.carrier.is_called()
    assert sdp_of(into.invite) == signed(ANN, 6001)
    into.answers(signed("155509999", 5080), Privacy="id", P_Asserted_Identity="<tel:155509999>")
    assert b"m=audio 5080" in sdp_of(net.ann.drains()[-1])
    assert b"155509999" not in b"".join(net.ann.heard)


def test_a_redirect_cannot_take_a_call_out_of_its_closed_user_group():
    net = SipTown(pbx={"trusted": True, "isup": True})
    stranger = Agent(net, 5060, "", host="127.0.0.2")
    net.west.sends(isup.iam(1, PBX, options=[(0x08, b"\3"), (0x1A, bytes.fromhex("20800001"))]))
    net.pbx.is_called().responds(302, Contact="<sip:2@127.0.0.2>")
    stranger.expects_nothing()
    net.west.expects("REL", 1)


def test_an_ipv6_guesser_gains_nothing_by_changing_its_address_within_its_network():
    net = SipTown({ANN: SIP})
    guessers = [SipPhone(net, 7001, ANN, host=f"2001:db8::{last}") for last in range(1, 7)]
    for guesser in guessers:
        guesser.password = "wrong"
    for guesser in guessers[:5]:
        guesser.registers(403)
    guessers[5].password = PASSWORD
    guessers[5].registers(503)
    SipPhone(net, 7001, ANN, host="2001:db8:0:1::1").registers()


def test_a_phone_may_register_again_with_the_tag_that_it_was_given():
    net = SipTown({ANN: SIP})
    net.ann.registers(To=net.ann.registers().get("to"))


def test_refused_invites_that_are_never_acknowledged_are_stored_only_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(trunk, "_MOST_LINGERING", 5)
    net = SipTown(pbx={"channels": 2})
    for _ in range(30):
        (call := net.pbx.calls("999")).expects(404)
    net.pbx.sends(call.last)
    call.expects(404)
    assert (len(net.paris.store["pbx"]), len(net.paris.records)) == (7, 30)
    ringing(net)


def test_finished_transactions_are_remembered_only_up_to_a_size(monkeypatch):
    monkeypatch.setattr(trunk, "_MOST_ECHOED_OCTETS", 50_000)
    net = SipTown()
    out, _ = ringing(net)
    for _ in range(40):
        out.sends("MESSAGE", From=f'"{"x" * 10_000}" {out.local}').expects(405)
    assert sum(len(echo[2]) for echo in net.paris._groups["pbx"].trunk._echoes.values()) <= 50_000


def largest_record(net, group):
    return max(map(len, net.paris.store[group].values()))


def test_a_flood_of_reliable_responses_does_not_swell_either_leg():
    net = SipTown()
    net.pbx.calls(CARRIER, Require="100rel")
    into, sizes = net.carrier.is_called(), []
    for serial in range(1, 201):
        into.responds(180, Require="100rel", RSeq=str(serial)), into.responds(183), into.responds(180)
        sizes.append(largest_record(net, "pbx") + largest_record(net, "carrier"))
    assert sizes[-1] == sizes[99]


def test_a_flood_of_refers_does_not_swell_a_dialog():
    net = SipTown({ANN: SIP, BOB: SIP})
    out, _ = talking(net.ann, net.bob)
    for _ in range(100):
        out.sends("REFER", Refer_To="<sip:455500001@x>")
    assert sum(each.method == "NOTIFY" for each in net.ann.drains()) <= 10
