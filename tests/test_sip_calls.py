"""Calls between SIP trunks and SS7, and between two SIP trunks, on simulated time."""

import pytest

from tests.flows import answer_signal, released, words
from tests.sip_bench import CARRIER, PBX, Agent, SipTown, description, sdp_of
from trunkline.lab import isup, tup
from trunkline.mail import Undeliverable
from trunkline.wire import sdp
from trunkline.wire.sip import digest

EAST = "455500001"
BOTH = pytest.mark.parametrize("protocol", ["isup", "tup"])


def ringing(net, **headers):
    """The PBX calls the carrier. Each one's dialog."""
    out = net.pbx.calls(CARRIER, **headers)
    into = net.carrier.is_called()
    into.responds(180)
    out.expects(180)
    return out, into


def talking(net, **headers):
    out, into = ringing(net, **headers)
    into.answers(Allow=headers.get("Allow"))
    out.is_answered()
    return out, into


def from_west(net, number=PBX):
    net.west.sends(isup.iam(1, number))
    return (net.pbx if number == PBX else net.carrier).is_called()


@BOTH
def test_sip_to_ss7_completes_with_inactive_media_and_one_record(protocol):
    net, say = SipTown(protocol=protocol), words(protocol)
    call = net.pbx.calls(EAST)
    call.expects(100)
    setup = net.east.expects()
    assert (setup.called, setup.calling) == (EAST + "F", PBX)
    net.east.sends(say.acm(1))
    call.expects(180)
    net.east.sends(say.signal(answer_signal(protocol), 1))
    answer = sdp_of(call.is_answered())
    assert b"m=audio 9 RTP/AVP 8\r\n" in answer and sdp.direction(answer) == "inactive"
    net.advance(30)
    call.hangs_up()
    net.east.expects("REL" if protocol == "isup" else "CLF", 1)
    net.east.sends(say.signal("RLC" if protocol == "isup" else "RLG", 1))
    (record,) = net.paris.records
    assert (record.calling, record.in_group, record.cleared_by) == (PBX, "pbx", "caller")
    assert (record.cause, record.ended - record.answered) == (16, 30)
    net.expects_idle()


@BOTH
def test_ss7_to_sip_gathers_the_digits_first(protocol):
    net, say = SipTown(protocol=protocol), words(protocol)
    net.west.sends(say.iam(1, PBX[:4], "155501000"))
    net.pbx.expects_nothing()
    net.west.sends(say.sam(1, PBX[4:]))
    call = net.pbx.is_called()
    assert call.invite.uri.startswith(f"sip:{PBX}@127.0.0.1:5070")
    call.responds(180)
    net.west.expects("ACM", 1)
    call.answers()
    net.west.expects(answer_signal(protocol), 1)
    net.west.sends(isup.rel(1, 31) if protocol == "isup" else tup.signal("CLF", 1))
    net.west.expects()
    assert call.accepts("BYE").get("reason").startswith(f"Q.850;cause={31 if protocol == 'isup' else 16}")
    net.expects_idle()


def test_no_invite_goes_before_continuity():
    net = SipTown()
    net.west.sends(isup.iam(1, PBX, connection=0x08))
    net.pbx.expects_nothing()
    net.west.sends(isup.signal("COT", 1, b"\1"))
    net.pbx.is_called()


def test_sip_to_sip_passes_each_description_to_the_octet_and_nothing_else():
    net = SipTown()
    out = net.pbx.calls(CARRIER, X_Secret="1")
    into = net.carrier.is_called()
    assert sdp_of(into.invite) == description(5070)
    assert into.call_id != out.call_id and not into.invite.get("x-secret")
    into.responds(183, description(5080))
    assert sdp_of(out.expects(183)) == description(5080)
    into.answers()
    assert sdp_of(out.is_answered()) == description(5080)
    into.hangs_up()
    out.accepts("BYE")
    net.expects_idle()


def test_an_invite_with_no_offer_gets_one_in_the_200_and_answers_in_the_ack():
    net = SipTown()
    out, into = ringing(net, sdp=b"")
    into.responds(200, description(5080))
    net.advance(0.5)
    net.carrier.expects_nothing()
    response, _ = out.expects(200), out.expects(200)
    assert sdp_of(response) == description(5080)
    out.acks(response, description(5070))
    assert sdp_of(into.expects("ACK")) == description(5070)


def test_a_failure_crosses_with_its_cause_and_is_repeated_until_its_ack():
    net = SipTown()
    call = net.pbx.calls(EAST)
    net.east.expects("IAM")
    net.east.sends(isup.rel(1, 17))
    net.east.expects("RLC")
    net.advance(1.5)
    call.expects(486), call.expects(486)
    assert call.is_refused(486).get("reason").startswith("Q.850;cause=17")
    net.expects_idle()


@pytest.mark.parametrize(("number", "status"), [("999", 404), ("45", 484), ("5" * 31, 484), ("alice", 404)])
def test_a_refused_invite_has_a_record_and_leaks_nothing(number, status):
    net = SipTown()
    net.pbx.calls(number).is_refused(status)
    assert len(net.paris.records) == 1
    net.expects_idle()


def test_a_25_digit_number_is_carried():
    net = SipTown()
    net.pbx.calls("5" * 25)
    assert "5" * 25 in net.carrier.is_called().invite.uri


def test_a_progress_indicator_inside_access_transport_gives_early_media():
    net = SipTown()
    call = net.pbx.calls(EAST)
    net.east.sends(isup.acm(net.east.expects("IAM").cic))
    assert not sdp_of(call.expects(180))
    net.east.sends(isup.signal("CPG", 1, b"\2", options=[(0x03, b"\x1e\x02\x80\x88")]))
    assert sdp_of(call.expects(183))


def test_a_repeated_invite_makes_one_call_even_after_that_has_ended():
    net = SipTown()
    out, into = ringing(net)
    invite = out.last
    net.pbx.sends(invite)
    out.expects(180)
    into.answers()
    out.is_answered()
    net.pbx.sends(invite)
    out.hangs_up()
    into.accepts("BYE")
    net.pbx.sends(out.last)
    out.expects(200)
    net.pbx.sends(invite)
    net.expects_idle()


def test_our_invite_is_repeated_at_doubling_intervals_and_silence_overflows():
    net = SipTown(via=["carrier", "east"])
    net.west.sends(isup.iam(1, CARRIER + "F"))
    counts = []
    for seconds in (0, 0.5, 1, 2, 4, 8):
        net.advance(seconds)
        counts.append(len(net.carrier.drains()))
    assert counts == [1] * 6
    net.east.expects_nothing()
    net.advance(0.5)
    net.east.expects("IAM")


def test_a_503_or_a_refused_connection_overflows_at_once():
    net = SipTown(via=["carrier", "east"])
    call = from_west(net, CARRIER + "F")
    call.responds(503)
    assert call.expects("ACK").via.branch == call.invite.via.branch
    net.carrier.sends(call.last)
    call.expects("ACK")
    net.east.expects("IAM")
    net.west.sends(isup.iam(2, CARRIER + "F"))
    net.carrier.expects("INVITE")
    net.paris.post("carrier", Undeliverable(net.carrier.heard[-1], "connection refused"))
    net.east.expects("IAM")


def test_a_slow_peer_gets_an_early_address_complete_and_at_last_a_cancel():
    net = SipTown()
    call = from_west(net)
    call.responds(100)
    net.advance(15)
    net.west.expects("ACM", 1)
    net.advance(105)
    released(net.west, 1, 19)
    call.accepts("CANCEL")
    call.responds(487)
    call.expects("ACK")
    net.expects_idle()


def test_cancel_crosses_from_one_leg_to_the_other():
    net = SipTown()
    out, into = ringing(net)
    out.cancels()
    assert out.expects(200).method == "CANCEL"
    out.is_refused(487)
    assert into.accepts("CANCEL").via.branch == into.invite.via.branch
    into.responds(487)
    into.expects("ACK")
    net.expects_idle()


def test_our_cancel_waits_for_a_provisional_response_and_a_200_that_crosses_it_gets_bye():
    net = SipTown()
    call = from_west(net)
    net.west.sends(isup.rel(1))
    net.west.expects("RLC")
    net.pbx.expects_nothing()
    call.responds(100)
    call.accepts("CANCEL")
    call.answers()
    call.accepts("BYE")
    net.expects_idle()


def test_a_cancel_that_comes_after_our_200_changes_nothing():
    net = SipTown()
    out, into = ringing(net)
    into.answers()
    answer = out.expects(200)
    out.cancels()
    assert out.expects(200).method == "CANCEL"
    out.acks(answer)
    net.advance(100)
    net.carrier.expects_nothing()


def test_our_bye_waits_for_the_ack_and_with_none_both_legs_clear():
    net = SipTown()
    out, into = ringing(net)
    into.answers()
    into.hangs_up()
    answer = out.expects(200)
    net.pbx.expects_nothing()
    out.acks(answer)
    out.accepts("BYE")

    out, into = ringing(net)
    into.answers()
    net.advance(32)
    *repeats, bye = net.pbx.drains()
    assert ({each.status for each in repeats}, len(repeats), bye.method) == ({200}, 11, "BYE")
    into.accepts("BYE")


def test_a_repeated_200_gets_the_same_ack_and_a_second_forks_gets_bye():
    net = SipTown()
    _, into = ringing(net)
    ack = into.answers()
    assert into.answers().via.branch == ack.via.branch
    into.local += "2"
    into.answers()
    assert into.expects("BYE").recipient.tag.endswith("2")
    assert not net.paris.records


def test_another_destinations_early_media_comes_as_another_fork():
    net = SipTown()
    out, into = ringing(net)
    into.responds(183, description(7000))
    first = out.expects(183)
    into.local += "2"
    into.answers(description(7002))
    _, second = out.expects(183), out.is_answered()
    assert sdp_of(second) == description(7002) and first.recipient.tag != second.recipient.tag
    out.hangs_up()


def test_reliable_responses_go_one_at_a_time_and_hold_back_the_200():
    net = SipTown()
    out = net.pbx.calls(CARRIER, Require="100rel")
    into = net.carrier.is_called()
    into.responds(183, description(5080), Require="100rel", RSeq="7")
    assert into.accepts("PRACK").get("rack") == f"7 {into.invite.cseq} INVITE"
    net.carrier.sends(into.last)
    into.responds(183, description(5080), Require="100rel", RSeq="7")
    into.answers(b"")
    net.advance(0.5)
    first, again = out.expects(183), out.expects(183)
    assert (first.get("rseq"), sdp_of(first)) == (again.get("rseq"), description(5080))
    net.pbx.expects_nothing()
    out.sends("PRACK", RAck="99 1 INVITE").expects(481)
    assert out.sends("PRACK", RAck=f"{first.get('rseq')} 1 INVITE").expects(200).method == "PRACK"
    assert out.is_answered().method == "INVITE"


def test_an_update_crosses_in_the_early_dialog():
    net = SipTown()
    out = net.pbx.calls(CARRIER, Require="100rel")
    into = net.carrier.is_called()
    into.responds(183, description(5080), Require="100rel", RSeq="1", Allow="UPDATE")
    into.accepts("PRACK")
    out.sends("PRACK", RAck=f"{out.expects(183).get('rseq')} 1 INVITE").expects(200)
    out.sends("UPDATE", description(5070, version=2, host="127.0.0.8"))
    assert b"127.0.0.8" in sdp_of(into.accepts("UPDATE", description(5080, version=2)))
    assert sdp_of(out.expects(200)) == description(5080, version=2)


@pytest.mark.parametrize("method", ["INVITE", "UPDATE"])
def test_a_new_offer_crosses_and_so_does_its_refusal(method):
    net = SipTown()
    out, into = talking(net)
    out.sends(method, description(5070, "sendonly", 2))
    assert sdp_of(into.accepts("INVITE", description(5080, "recvonly", 2))) == description(5070, "sendonly", 2)
    answer = out.expects(200)
    assert sdp_of(answer) == description(5080, "recvonly", 2)
    if method == "INVITE":
        out.acks(answer)
    into.sends("INVITE", description(6000, version=3))
    out.responds(488, to=out.expects("INVITE"))
    out.expects("ACK")
    into.is_refused(488)
    net.advance(100)
    net.pbx.expects_nothing()
    net.carrier.expects_nothing()


def test_offers_that_collide_get_491_and_ours_is_tried_again():
    net = SipTown()
    out, into = talking(net)
    out.sends("INVITE", description(7000, version=2))
    ours = into.expects("INVITE")
    into.sends("INVITE", description(7002, version=2)).is_refused(491)
    into.responds(491, to=ours)
    into.expects("ACK")
    net.advance(2)
    net.carrier.expects_nothing()
    while not (net.deliver() or net.carrier.inbox):
        net.advance(0.1)
    assert into.accepts("INVITE", description(5080, version=2)).cseq > ours.cseq
    out.is_answered()


def test_hold_reaches_isup_as_a_notification():
    net = SipTown()
    call = from_west(net)
    call.answers()
    net.west.expects("CON", 1)
    for direction, news in (("sendonly", b"\xf9"), ("sendrecv", b"\xfa")):
        call.sends("INVITE", description(5070, direction, len(news) + call.cseq + 1)).is_answered()
        assert net.west.expects("CPG", 1).parameter(0x2C) == news


def test_a_session_that_the_far_end_does_not_refresh_is_ended():
    net = SipTown()
    net.pbx.calls(CARRIER, Supported="timer", Session_Expires="30").expects(422)
    out, into = ringing(net, Supported="timer", Session_Expires="120")
    into.answers()
    assert out.is_answered().get("session-expires") == "120;refresher=uac"
    net.advance(60)
    out.sends("INVITE", description(5070), Supported="timer", Session_Expires="120").is_answered()
    net.advance(87)
    net.carrier.expects_nothing()
    net.advance(1)
    out.accepts("BYE"), into.accepts("BYE")
    assert net.paris.records[0].cause == 102


@pytest.mark.parametrize(("allow", "method"), [("UPDATE", "UPDATE"), ("BYE", "INVITE")])
def test_we_refresh_a_far_end_that_will_not_and_find_that_it_has_forgotten(allow, method):
    net = SipTown()
    call = from_west(net)
    call.responds(422, Min_SE="3600")
    call.expects("ACK")
    call = net.pbx.is_called()
    assert (call.invite.get("session-expires"), call.invite.get("min-se")) == ("3600", "3600")
    call.answers(Allow=allow)
    net.west.expects("CON")
    net.advance(1800)
    assert sdp_of(call.accepts(method, description(5070) * (method == "INVITE"))) in (b"", sdp_of(call.invite))
    net.advance(1800)
    call.responds(481, to=call.expects(method))
    released(net.west, 1, 102)


def test_requests_follow_the_recorded_route():
    net = SipTown()
    proxy = Agent(net, 5090, "")
    routes = "<sip:127.0.0.1:5090;lr>, <sip:far.example;lr>"
    out, into = ringing(net, Record_Route=routes)
    into.responds(200, description(5080), Record_Route="<sip:far.example;lr>, <sip:127.0.0.1:5090;lr>")
    ack = proxy.expects("ACK")
    assert (ack.uri, ", ".join(ack.values("route"))) == ("sip:127.0.0.1:5080", routes)
    assert ", ".join(out.is_answered().values("record-route")) == routes
    into.hangs_up()
    assert proxy.expects("BYE").uri == "sip:127.0.0.1:5070"


def test_behind_nat_responses_and_requests_go_to_the_source():
    net = SipTown()
    private = {"Via": "SIP/2.0/UDP 10.0.0.7:5062;branch=z9hG4bKnat;rport", "Contact": "<sip:10.0.0.7:5062>"}
    out, into = ringing(net, **private)
    into.answers()
    assert out.is_answered().via.parameters.items() >= {("rport", "5070"), ("received", "127.0.0.1")}
    into.hangs_up()
    assert out.expects("BYE").uri == "sip:10.0.0.7:5062"


def test_a_redirect_is_followed_and_a_stranger_gets_no_restricted_number():
    net = SipTown(pbx={"trusted": True})
    elsewhere = Agent(net, 5060, "", host="127.0.0.2")
    net.west.sends(isup.iam(1, PBX, "155509999", restricted=True))
    call = net.pbx.is_called()
    assert "155509999" in call.invite.get("p-asserted-identity")
    call.responds(302, Contact="<sip:1@127.0.0.3>;q=0.1, <sip:2@127.0.0.2>;q=0.9")
    call.expects("ACK")
    call = elsewhere.is_called()
    assert call.invite.uri == "sip:2@127.0.0.2" and b"155509999" not in elsewhere.heard[0]
    for _ in range(3):
        call.responds(302, Contact="<sip:2@127.0.0.2>")
        call.expects("ACK")
        call = elsewhere.is_called() if _ < 2 else None
    net.west.expects("REL", 1)


def test_a_challenge_is_met_once_for_the_invite_and_for_the_bye():
    net = SipTown(pbx={"username": "paris", "password": "s3cret"})
    asked = 'Digest realm="carrier", nonce="abc", qop="auth", algorithm=SHA-256'
    call = from_west(net)
    call.responds(407, Proxy_Authenticate=asked)
    call.expects("ACK")
    call = net.pbx.is_called()
    given = digest.read(call.invite.get("proxy-authorization"))
    secret = digest.secret("paris", "s3cret", "carrier", "SHA-256")
    assert (call.invite.cseq, given["response"]) == (2, digest.response(secret, "INVITE", given, "SHA-256"))
    call.answers()
    net.west.sends(isup.rel(1))
    for _ in range(2):
        call.responds(407, to=call.expects("BYE"), Proxy_Authenticate=asked)
    net.west.inbox.clear()
    net.expects_idle()


def test_a_peer_that_misses_two_probes_is_out_of_routing_until_it_answers_one():
    net = SipTown(carrier={"probe": "10s"}, via=["carrier", "east"])
    net.advance(20)
    net.paris.restart("carrier")
    net.west.sends(isup.iam(1, CARRIER + "F"))
    net.east.expects("IAM")
    probe = net.carrier.drains()[-1]
    dialog = net.carrier.dialog("")
    dialog.call_id = probe.call_id
    dialog.responds(404, to=probe)
    net.west.sends(isup.iam(2, CARRIER + "F"))
    net.carrier.is_called()


def test_the_channel_limit_holds_both_ways_and_the_operator_can_block_and_reset():
    net = SipTown(pbx={"channels": 2})
    net.paris.order("block", "pbx", 2)
    out, into = talking(net)
    net.pbx.calls(EAST).is_refused(503)
    net.west.sends(isup.iam(1, PBX))
    released(net.west, 1, 34)
    net.paris.order("reset", "pbx", 1)
    out.accepts("BYE"), into.accepts("BYE")
    talking(net)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Require": "precondition"}, 420),
        ({"Max_Forwards": "0"}, 483),
        ({"sdp": b"", "content": b"hello", "Content_Type": "text/plain"}, 415),
        ({"sdp": b"not a description"}, 488),
        ({"sdp": b"", "content": b"x", "Content_Type": "multipart/mixed"}, 400),
        ({"CSeq": "1 BYE"}, 400),
        ({"To": "<sip:4@x>;tag=unknown"}, 481),
        ({"Subject": "x" * 20_000}, 513),
    ],
)
def test_an_invite_that_cannot_be_taken_is_told_why(headers, status):
    net = SipTown()
    net.pbx.calls(EAST, **headers)
    assert net.paris.outboxes["sip"][-1].octets.startswith(b"SIP/2.0 %d " % status)
    net.east.expects_nothing()


def test_a_stranger_gets_no_call_and_cannot_end_one():
    net = SipTown()
    stranger = Agent(net, 5071, PBX)
    stranger.calls(EAST).expects(403)
    out, _ = talking(net)
    out.agent, out.remote = stranger, out.remote[:-1] + "x"
    out.sends("BYE").expects(481)
    net.carrier.expects_nothing()


def test_digits_in_info_cross():
    net = SipTown()
    out, into = talking(net)
    out.sends("INFO", content=b"Signal=5\r\n", Content_Type="application/dtmf-relay").expects(200)
    assert into.accepts("INFO").body == b"Signal=5\r\n"


@pytest.mark.parametrize("group", ["pbx", "carrier"])
@pytest.mark.parametrize("who", ["caller", "callee"])
@pytest.mark.parametrize("state", ["ringing", "answered", "held"])
def test_after_a_failover_either_side_hangs_up_and_there_is_one_record(state, who, group):
    net = SipTown()
    out, into = ringing(net) if state == "ringing" else talking(net)
    highest = into.invite.cseq
    if state == "held":
        out.sends("INVITE", description(5070, "sendonly", 2))
        highest = into.accepts("INVITE", description(5080, "recvonly", 2)).cseq
        out.is_answered()
    net.paris.restart(group)
    if state == "ringing" and who == "caller":
        out.cancels(), out.expects(200), into.accepts("CANCEL")
    if state == "ringing":
        into.responds(487 if who == "caller" else 486), into.expects("ACK")
        out.is_refused(487 if who == "caller" else 486)
    elif who == "caller":
        out.hangs_up()
        assert into.accepts("BYE").cseq > highest
    else:
        into.hangs_up(), out.accepts("BYE")
    assert [record.cleared_by for record in net.paris.records] == [who]
    net.expects_idle()


def test_a_new_owner_goes_on_retransmitting():
    net = SipTown()
    first = from_west(net).invite
    net.paris.restart("pbx")
    net.advance(0.5)
    assert net.pbx.expects("INVITE").via.branch == first.via.branch


def test_after_the_store_has_lost_writes_the_cseq_still_rises_and_the_call_is_checked():
    net = SipTown()
    out, into = talking(net)
    earlier = dict(net.paris.store["carrier"])
    out.sends("INVITE", description(5070, "sendonly", 2))
    highest = into.accepts("INVITE", description(5080, "recvonly", 2)).cseq
    out.is_answered()
    net.paris.store["carrier"] = earlier
    net.paris.restart("carrier", stale=True)
    assert into.expects("INVITE").cseq > highest


def test_a_lost_channel_releases_its_other_leg():
    net = SipTown()
    out, _ = talking(net)
    net.paris.store["carrier"].clear()
    net.paris.restart("carrier")
    out.accepts("BYE")
    assert [record.cut_short for record in net.paris.records] == [True]
