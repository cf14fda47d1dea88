"""Subscribers' SIP phones: who may register and call, and the five services from a keypad."""

from urllib.parse import quote

import pytest

from tests.flows import released
from tests.sip_bench import CARRIER, PASSWORD, PBX, SipPhone, SipTown, description, sdp_of
from tests.subscribers import ANN, BOB, CAT, Phone, state
from trunkline.lab import isup
from trunkline.mail import Advice
from trunkline.v1 import forwarding_pb2, lines_pb2
from trunkline.wire import sdp
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.sip import fields

SIP = {"sip": {"password": PASSWORD}}
CLIP, ECT = SIP | {"clip": True}, SIP | {"ect": True}
EAST, SECRET = "455500001", "155509999"


def talking(caller, callee):
    out = caller.calls(callee.number)
    into = callee.is_called()
    into.responds(180)
    out.expects(180)
    into.answers()
    out.is_answered()
    return out, into


def test_two_phones_talk_directly_and_there_is_one_record():
    net = SipTown({ANN: SIP, BOB: CLIP})
    out = net.ann.calls(BOB)
    into = net.bob.is_called()
    assert (into.invite.uri, sdp_of(into.invite)) == ("sip:127.0.0.1:6002", description(6001))
    assert fields.uri(into.invite.sender.uri).user == ANN
    into.answers()
    assert sdp_of(out.is_answered()) == description(6002)
    into.hangs_up()
    out.accepts("BYE")
    assert [(each.calling, each.called, each.cleared_by) for each in net.paris.records] == [(ANN, BOB, "callee")]
    net.expects_idle()


def test_a_phone_and_an_application_talk_in_silence():
    net = SipTown({ANN: SIP, BOB: {}})
    out, into = net.ann.calls(BOB), net.bob.answers()
    out.expects(180)
    assert sdp.direction(sdp_of(out.is_answered())) == "inactive"
    out.sends("INVITE", description(6001, "sendonly", 2)).is_answered()
    assert into.held_by_far
    out.hangs_up()
    call = net.bob.dials(ANN)
    net.ann.is_called().answers()
    assert state(call) == "answered"


def test_a_registration_ends_when_it_is_withdrawn_or_runs_out_and_outlives_its_actor():
    net = SipTown({ANN: SIP})
    assert net.ann.registers(Expires="120").get("contact") == "<sip:127.0.0.1:6001>;expires=120"
    assert net.ann.registers(423, Expires="5").get("min-expires") == "60"
    net.paris.restart("phones")
    net.west.sends(isup.iam(1, ANN))
    (call := net.ann.is_called()).responds(486), call.expects("ACK")
    released(net.west, 1, 17)
    for end in (lambda: net.advance(120), lambda: (net.ann.registers(), net.ann.registers(Expires="0"))):
        end()
        net.west.sends(isup.iam(1, ANN))
        released(net.west, 1, 20)
    application = Phone(net.paris, ANN)
    net.west.sends(isup.iam(1, ANN))
    application.is_offered()


def test_nobody_else_gets_in():
    net = SipTown({ANN: SIP, BOB: SIP, CAT: {}})
    for port, number, password in ((7001, ANN, "wrong"), (7002, CAT, ""), (7003, "999", PASSWORD)):
        intruder = SipPhone(net, port, number)
        intruder.password = password
        intruder.registers(403)
        intruder.calls(EAST).expects(403)
    net.ann.registers(403, whose=BOB)
    net.east.expects_nothing()
    assert not net.paris.records


def test_overheard_credentials_work_neither_twice_nor_from_elsewhere():
    net = SipTown({ANN: SIP})
    proof = net.ann.calls(EAST).invite.get("authorization")
    net.east.expects("IAM")
    net.ann.drains()
    for agent in (net.ann, SipPhone(net, 7001, ANN, host="127.0.0.2")):
        agent.dialog(EAST).sends("INVITE", Authorization=proof).expects(401)
    net.east.expects_nothing()


def test_failed_logins_are_limited_for_their_source_alone():
    net = SipTown({ANN: SIP})
    guesser = SipPhone(net, 7001, ANN, host="127.0.0.2")
    guesser.password = "wrong"
    for _ in range(5):
        guesser.registers(403)
    guesser.password = PASSWORD
    guesser.registers(503)
    net.ann.registers()
    net.advance(60)
    guesser.registers()


@pytest.mark.parametrize("profile", [SIP, CLIP])
def test_a_subscriber_cannot_claim_anothers_number(profile):
    net = SipTown({ANN: profile, BOB: SIP})
    claims = {"From": f"<sip:{BOB}@x>;tag=1", "P_Asserted_Identity": f"<tel:{BOB}>", "Diversion": f"<tel:{BOB}>"}
    net.ann.calls(EAST, **claims)
    setup = net.east.expects("IAM")
    assert (setup.calling, len([code for code, _ in setup.message.options if code in (0x0B, 0x28, 0xC0)])) == (ANN, 0)


@pytest.mark.parametrize(("keys", "headers"), [("#31#" + EAST, {}), (EAST, {"Privacy": "id"})])
def test_a_caller_restricts_its_number_for_one_call(keys, headers):
    net = SipTown({ANN: SIP})
    net.ann.calls(keys, **headers)
    assert supplements.number(net.east.expects("IAM").message.options, Parameter.CALLING_PARTY_NUMBER).restricted


def test_a_restricted_number_reaches_a_phone_only_with_override():
    net = SipTown({ANN: CLIP, BOB: SIP | {"clip": {"override": True}}})
    net.west.sends(isup.iam(1, ANN, SECRET, restricted=True), isup.iam(2, BOB, SECRET, restricted=True))
    assert "anonymous" in net.ann.is_called().invite.get("from").lower()
    assert SECRET in net.bob.is_called().invite.get("from")
    assert SECRET.encode() not in b"".join(net.ann.heard)


def test_a_member_names_its_group_and_an_outsider_is_refused():
    net = SipTown({ANN: SIP | {"cug": {"groups": ["2080-0001", "2080-0002"]}}, BOB: SIP})
    net.ann.calls("*01*2#" + EAST)
    assert net.east.expects("IAM").parameter(Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE) == bytes.fromhex("20800002")
    assert "cause=87" in net.bob.calls(ANN).is_refused(403).get("reason")


def test_no_reply_cancels_the_phone_and_the_new_one_is_told_of_the_forwarding():
    net = SipTown({ANN: SIP | {"forward": {"no_reply": BOB}}, BOB: SIP})
    out, first = net.pbx.calls(ANN), net.ann.is_called()
    first.responds(180), out.expects(180)
    net.advance(20)
    first.accepts("CANCEL"), first.responds(487), first.expects("ACK")
    out.expects(181)
    second = net.bob.is_called()
    assert ANN in second.invite.get("diversion") and sdp_of(second.invite) == description(5070)
    second.answers()
    net.deliver()
    assert sdp_of(net.pbx.inbox[-1]) == description(6002)


@pytest.mark.parametrize(("status", "condition"), [(486, "busy"), (480, "unreachable"), (None, "unreachable")])
def test_a_busy_or_silent_phone_is_forwarded(status, condition):
    net = SipTown({ANN: SIP | {"forward": {condition: EAST}}})
    net.west.sends(isup.iam(1, ANN))
    net.ann.is_called().responds(status) if status else net.advance(8)
    net.east.expects("IAM")


@pytest.mark.parametrize(
    ("keys", "asked", "active", "status"),
    [
        ("*21*455500002#", {"condition": 1, "active": True, "to": "455500002"}, True, 200),
        ("#67#", {"condition": 2, "active": False}, False, 200),
        ("*#21#", {"condition": 1}, True, 200),
        ("*#21#", {"condition": 1}, False, 403),
    ],
)
def test_forwarding_is_set_from_the_keypad(keys, asked, active, status):
    net = SipTown({ANN: SIP | {"forward": True}})
    call = net.ann.calls(keys)
    (errand,) = net.paris.access.errands
    assert (errand.subscriber, lines_pb2.Forward.FromString(errand.request)) == (ANN, lines_pb2.Forward(**asked))
    outcome = lines_pb2.Outcome(forwarding=forwarding_pb2.ForwardingProfile(always={"active": active}))
    net.paris.post("lines", Advice(errand.ticket, outcome.SerializeToString()))
    call.acks(call.expects(status))
    if status == 200:
        call.accepts("BYE")
    net.expects_idle()


def test_a_malicious_call_is_identified_from_the_keypad():
    net = SipTown({ANN: SIP | {"mcid": True}})
    net.ann.calls("*39#").is_refused(403)
    net.west.sends(isup.iam(1, ANN, SECRET, restricted=True))
    (call := net.ann.is_called()).answers()
    call.hangs_up()
    (code := net.ann.calls("*39#")).is_answered(), code.accepts("BYE")
    assert net.paris.mcid_records[0].report.calling.digits == SECRET
    assert SECRET.encode() not in b"".join(net.ann.heard)


def refers(dialog, target):
    dialog.sends("REFER", Refer_To=f"<{target}>").expects(202)
    assert dialog.accepts("NOTIFY").body == b"SIP/2.0 100 Trying\r\n"


def replacing(dialog):
    tags = f"to-tag={fields.address(dialog.remote).tag};from-tag={fields.address(dialog.local).tag}"
    return f"{dialog.target}?Replaces={quote(f'{dialog.call_id};{tags}', safe='')}"


def brought_together(one, other):
    """The first is asked for an offer, which goes to the second."""
    asking = one.expects("INVITE")
    assert not sdp_of(asking)
    one.responds(200, description(one.agent.port, version=9), to=asking)
    offer = sdp_of(other.accepts("INVITE", description(other.agent.port, version=9)))
    answer = sdp_of(one.expects("ACK"))
    assert (sdp.target(offer)[1], sdp.target(answer)[1]) == (one.agent.port, other.agent.port)
    return offer, answer


def test_refer_with_replaces_is_an_explicit_call_transfer_and_the_speech_follows():
    net = SipTown({ANN: ECT, BOB: SIP})
    at_pbx, first = talking(net.pbx, net.ann)
    first.sends("INVITE", description(6001, "sendonly", 2))
    at_pbx.accepts("INVITE", description(5070, "recvonly", 2))
    first.is_answered()
    second, at_bob = talking(net.ann, net.bob)
    refers(first, replacing(second))
    assert first.accepts("NOTIFY").body == b"SIP/2.0 200 OK\r\n"
    first.accepts("BYE"), second.accepts("BYE")
    _, answer = brought_together(at_pbx, at_bob)
    assert b"o=peer 6001 3 " in answer  # one origin throughout a dialog
    at_bob.hangs_up(), at_pbx.accepts("BYE")
    assert len(net.paris.records) == 2
    net.expects_idle()


def test_a_transfer_to_a_number_dials_it_and_joins_the_speech_at_the_answer():
    net = SipTown({ANN: ECT})
    at_pbx, first = talking(net.pbx, net.ann)
    refers(first, f"sip:{CARRIER}@paris")
    at_carrier = net.carrier.is_called()
    at_carrier.responds(180)
    assert b" 200 " in first.accepts("NOTIFY").body
    first.accepts("BYE")
    at_carrier.answers()
    brought_together(at_carrier, at_pbx)


@pytest.mark.parametrize(("profile", "number"), [(SIP, CARRIER), (ECT, "999"), (ECT, "alice")])
def test_a_transfer_that_fails_leaves_the_call(profile, number):
    net = SipTown({ANN: profile})
    at_pbx, first = talking(net.pbx, net.ann)
    refers(first, f"sip:{number}@paris")
    assert first.accepts("NOTIFY").body.startswith(b"SIP/2.0 403 ")
    first.hangs_up(), at_pbx.accepts("BYE")
    net.expects_idle()


def test_neither_a_trunk_nor_another_subscriber_can_transfer_a_call():
    net = SipTown({ANN: ECT, BOB: ECT})
    at_pbx, _ = talking(net.pbx, net.ann)
    at_pbx.sends("REFER", Refer_To=f"<sip:{PBX}@x>").expects(403)
    bobs, _ = talking(net.bob, net.carrier)
    anns, _ = talking(net.ann, net.pbx)
    bobs.sends("REFER", Refer_To=f"<{replacing(anns)}>").expects(403)


@pytest.mark.parametrize("group", ["phones", "lines"])
def test_a_phones_call_outlives_either_actor_and_ends_if_one_forgets_it(group):
    net = SipTown({ANN: SIP})
    out, into = talking(net.ann, net.carrier)
    net.paris.restart(group)
    out.hangs_up(), into.accepts("BYE")
    out, into = talking(net.ann, net.carrier)
    net.paris.store[group].clear()
    net.paris.restart(group)
    into.accepts("BYE")
    if group == "lines":
        out.accepts("BYE")
    assert len(net.paris.records) == 2
    net.expects_idle()
