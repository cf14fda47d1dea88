"""Connections on a media gateway, from seizure to release."""

import pytest

from tests.flows import answer_signal, caller_clears, connect, released, ring, words
from tests.gateway_bench import OtherLeg, bench, description
from trunkline.calls.events import Bearer, Digits, Media, Release, Retry, Step, failure
from trunkline.lab import Transit, isup
from trunkline.wire import sdp
from trunkline.wire.mgcp import Response

both = pytest.mark.parametrize("protocol", ["isup", "tup"])
WEST, EAST = "ds/west/1@gw", "ds/east/1@gw"


def modes(net):
    return [connection.mode for name in (WEST, EAST) for connection in net.mgw.on(name)]


def phone_call(net, offer=description(5004)):  # noqa: B008
    phone = OtherLeg(net.paris, "west", "east")
    phone.calls(offer)
    net.east.expects("IAM", 1)
    net.east.sends(isup.acm(1), isup.signal("ANM", 1))
    return phone


@both
def test_a_transit_call_is_through_connected_both_ways_with_the_iam(protocol):
    net = bench(protocol)
    ring(net, protocol=protocol)
    (west,), (east,) = net.mgw.on(WEST), net.mgw.on(EAST)
    assert (sdp.target(west.remote)[1], sdp.target(east.remote)[1]) == (east.port, west.port)
    assert modes(net) == ["sendrecv", "sendrecv"]
    net.east.sends(words(protocol).signal(answer_signal(protocol), 1))
    net.west.expects(answer_signal(protocol))
    assert modes(net) == ["sendrecv", "sendrecv"]
    caller_clears(net, 1, 1, protocol)
    assert not net.mgw.connections


def test_a_group_with_no_gateway_answers_with_silence_and_a_plain_call_gets_no_media_event():
    net = Transit()
    phone = OtherLeg(net.paris, "west", "east")
    phone.calls(None)
    assert phone.hears() == []
    phone.calls(description(5004))
    assert phone.hears() == [Media(Step.ANSWER)]
    phone.says(Media(Step.REQUEST))
    assert phone.hears() == [Media(Step.OFFER)]


@both
def test_routing_waits_for_the_connection_while_digits_gather_and_owners_die(protocol):
    net, say = bench(protocol), words(protocol)
    net.mgw.mute = True
    net.west.sends(say.iam(1, "4555"), say.sam(1, "00001"))
    net.paris.restart("west")
    net.advance(1)
    net.east.expects_nothing()
    commands = net.mgw.take("CRCX")
    assert len(commands) == 3 and len({each.transaction for each in commands}) == 1
    net.mgw.mute = False
    net.advance(0.5)
    assert net.east.expects("IAM", 1).called == "455500001F"
    assert len(net.mgw.connections) == 2


def test_an_incoming_call_with_no_connection_is_released_and_recorded():
    net = bench()
    net.mgw.refuses("CRCX", 403)
    net.west.sends(isup.iam(1, "455500001F"))
    released(net.west, 1, 47)
    net.east.expects_nothing()
    assert [record.reason for record in net.paris.records] == ["the gateway made no connection (403)"]


def test_an_outgoing_call_moves_off_a_bad_endpoint_before_the_far_exchange_hears_of_it():
    net = bench(west={"media": None})
    net.mgw.refuses("CRCX", 501)
    net.west.sends(isup.iam(1, "455500001F"))
    net.east.expects("IAM", 2)
    assert net.paris.circuit("east", 1).condition == "idle"


def test_a_slow_gateway_costs_the_call_its_group_and_the_late_connection_is_deleted():
    net = bench()
    phone = OtherLeg(net.paris, "west", "east")
    net.mgw.mute = True
    phone.calls(description(5004))
    net.advance(4)
    assert [(each.cause.value, each.retry) for each in phone.hears(Release)] == [(47, Retry.NEXT_GROUP)]
    assert net.mgw.connections
    net.mgw.mute = False
    net.advance(4)
    assert not net.mgw.connections
    net.east.expects_nothing()


def test_what_comes_while_the_iam_waits_follows_it():
    net = bench()
    phone = OtherLeg(net.paris, "west", "east")
    net.mgw.deaf = True
    phone.calls(description(5004))
    phone.says(Digits("7"))
    net.paris.restart("east")
    net.mgw.deaf = False
    net.advance(0.2)
    net.east.expects("IAM", 1)
    net.east.expects("SAM", 1)


@both
def test_a_far_iam_takes_a_circuit_whose_own_iam_has_not_gone(protocol):
    net = bench(protocol, west={"media": None})
    net.mgw.mute = True
    net.west.sends(words(protocol).iam(1, "455500001F"))
    net.east.sends(words(protocol).iam(1, "155500001F"))  # we control this CIC
    net.mgw.mute = False
    net.advance(0.2)
    net.east.expects("IAM", 2)
    net.west.expects("IAM")
    assert len(net.mgw.on(EAST)) == 1


def test_the_next_call_cannot_overtake_the_last_ones_deletion():
    net = bench(east={"media": None})
    out = connect(net)
    net.mgw.deaf = True
    net.mgw.take()
    caller_clears(net, 1, out)
    net.west.sends(isup.iam(1, "455500002F"))
    net.mgw.deaf = False
    net.mgw.refuses("DLCX", 400)
    net.advance(1)
    assert [each.verb for each in net.mgw.take("CRCX", "DLCX")] == ["DLCX", "DLCX", "DLCX", "CRCX"]
    assert len(net.mgw.connections) == 1
    net.east.expects("IAM")


def test_the_gateway_gets_only_what_it_can_use_and_the_answer_fits_the_offer():
    net = bench()
    events = ("a=rtpmap:96 opus/48000/2", "a=rtpmap:101 telephone-event/8000", "a=fmtp:101 0-15")
    phone = phone_call(
        net, description(5004, "96 0 101", *events, ".", "DLCX 1 *@gw MGCP 1.0", "m=video 5006 RTP/AVP 31")
    )
    (connection,), (answer,) = net.mgw.on(EAST), phone.hears()
    assert (connection.remote, connection.options) == (description(5004, "0 101", *events[1:]), "a:PCMU")
    assert answer.step is Step.ANSWER and sdp.target(answer.sdp) == (b"192.0.2.1", connection.port)
    assert answer.sdp.endswith(b"m=video 0 RTP/AVP 31\r\n")


@pytest.mark.parametrize(
    "offer",
    [
        description(5004, "18"),
        description(5004).replace(b"AVP", b"SAVP"),
        description(0),
        description(99999),
        description(5004, host="\xe9"),
        b"nonsense",
    ],
)
def test_an_offer_that_the_gateway_cannot_take(offer):
    net = bench()
    phone = phone_call(net)
    phone.hears()
    phone.says(Media(Step.OFFER, offer))
    assert phone.hears() == [Media(Step.REFUSAL, status=488)]
    phone.calls(offer)
    assert [each.cause.value for each in phone.hears(Release)] == [65]
    assert modes(net) == ["sendrecv"] and len(net.mgw.connections) == 1


def test_an_offer_that_the_gateway_refuses_leaves_the_session_as_it_was():
    net = bench()
    phone = phone_call(net)
    phone.hears()
    net.mgw.take()
    net.mgw.refuses("MDCX", 534)
    phone.says(Media(Step.OFFER, description(6000)))
    assert phone.hears() == [Media(Step.REFUSAL, status=488)]
    assert len(net.mgw.take("MDCX")) == 1
    net.east.expects_nothing()


@pytest.mark.parametrize(
    ("offer", "mode", "answered"),
    [
        (description(5004, "8", "a=sendonly"), "recvonly", "recvonly"),
        (description(5004, "8", "a=recvonly"), "sendonly", "sendonly"),
        (description(5004, "8", "a=inactive"), "inactive", "inactive"),
        (description(5004, "8", host="0.0.0.0"), "inactive", "inactive"),
        (b"", "inactive", "inactive"),
    ],
)
def test_hold_and_retrieval(offer, mode, answered):
    net = bench()
    phone = phone_call(net)
    phone.hears()
    for said, expected in ((offer, (mode, answered)), (description(6000), ("sendrecv", "sendrecv"))):
        phone.says(Media(Step.OFFER, said))
        (answer,) = phone.hears()
        assert (*modes(net), sdp.direction(answer.sdp)) == expected


def test_an_offer_that_crosses_one_in_progress_is_refused_and_the_first_survives_a_crash():
    net = bench()
    phone = phone_call(net)
    phone.hears()
    net.mgw.mute = True
    phone.says(Media(Step.OFFER, description(6000)), Media(Step.OFFER, description(7000)))
    assert phone.hears() == [Media(Step.REFUSAL, status=491)]
    net.paris.restart("east")
    net.mgw.mute = False
    net.advance(0.2)
    assert [each.step for each in phone.hears()] == [Step.ANSWER]
    assert sdp.target(net.mgw.on(EAST)[0].remote)[1] == 6000


def test_a_request_gets_our_offer_and_its_answer_moves_the_speech():
    net = bench()
    phone = phone_call(net, b"")
    (connection,) = net.mgw.on(EAST)
    assert connection.mode == "recvonly"
    for port in (5004, 6000):
        (offer,) = phone.hears()
        assert (offer.step, sdp.target(offer.sdp)[1]) == (Step.OFFER, connection.port)
        phone.says(Media(Step.ANSWER, description(port)))
        assert (connection.mode, sdp.target(connection.remote)[1]) == ("sendrecv", port)
        phone.says(Media(Step.REQUEST))


def test_a_later_answer_replaces_an_earlier_and_one_with_no_codec_ends_the_call():
    net = bench()
    phone = OtherLeg(net.paris, "east", "west")
    net.west.sends(isup.iam(1, "455500001F"))
    (connection,) = net.mgw.on(WEST)
    assert sdp.target(phone.is_called().sdp)[1] == connection.port
    phone.says(Media(Step.ANSWER, description(5004)), Media(Step.ANSWER))
    assert connection.mode == "inactive"
    phone.says(Media(Step.ANSWER, description(6000)))
    assert (connection.mode, sdp.target(connection.remote)[1]) == ("sendrecv", 6000)
    phone.says(Media(Step.ANSWER, description(6000, "18")))
    released(net.west, 1, 88)
    assert not net.mgw.connections


def test_a_release_that_crosses_the_crcx_leaves_nothing():
    net = bench()
    phone = OtherLeg(net.paris, "west", "east")
    net.mgw.mute = True
    phone.calls(description(5004))
    phone.says(failure(16, ""))
    net.mgw.mute = False
    net.advance(0.2)
    net.east.expects_nothing()
    assert [each.verb for each in net.mgw.take("DLCX")] == ["DLCX"] and not net.mgw.connections


def test_unrestricted_64k_is_carried_clear():
    net = bench()
    OtherLeg(net.paris, "west", "east").calls(b"", bearer=Bearer.UNRESTRICTED_64K)
    assert net.mgw.on(EAST)[0].options == "a:CLEARMODE, e:off"


def test_a_provisional_response_slows_the_repeats_and_the_final_one_is_acknowledged():
    net = bench(west={"timers": {"connection": "10s"}}, east={"media": None})
    net.mgw.deaf = True
    net.west.sends(isup.iam(1, "455500001F"))
    (crcx,) = net.mgw.take("CRCX")
    net.mgw.sends(Response(100, crcx.transaction, {}))
    net.advance(3.9)
    assert not net.mgw.take("CRCX")
    net.mgw.sends(*[Response(200, crcx.transaction, {"K": "", "I": "1"}, description(4000))] * 2)
    assert net.mgw.responses == [Response(0, crcx.transaction, {})] * 2
    net.east.expects("IAM")
    net.east.expects_nothing()


@both
def test_the_tone_goes_with_the_iam_and_nothing_is_through_connected_until_it_is_back(protocol):
    net = bench(protocol, east={"continuity_check": 1})
    net.west.sends(words(protocol).iam(1, "455500001F"))
    net.east.expects("IAM", 1)
    (rqnt,) = net.mgw.take("RQNT")
    assert (rqnt.endpoint, rqnt.parameters["S"], rqnt.parameters["R"]) == (EAST, "T/co1", "T/co1, T/oc, T/of")
    assert net.mgw.on(EAST)[0].mode == "inactive"
    net.paris.restart("east")
    net.mgw.says("NTFY", EAST, X="1", O="T/co1")  # of some earlier test
    net.east.expects_nothing()
    net.mgw.sends(net.mgw.says("NTFY", EAST, X=rqnt.parameters["X"], O="t/CO1"))
    net.east.expects("COT", 1)
    net.east.expects_nothing()
    assert [each.parameters["S"] for each in net.mgw.take("RQNT")] == [""]
    assert net.mgw.on(EAST)[0].mode == "sendrecv"


@pytest.mark.parametrize("refused", [False, True])
def test_a_test_call_fails_when_the_tone_runs_out_or_the_gateway_has_none(refused):
    net = bench()
    net.mgw.refuses("RQNT", *[518] * refused)
    net.paris.order("test", "east", 1)
    net.east.expects("CCR", 1)
    if not refused:
        net.mgw.says("NTFY", EAST, X=net.mgw.take("RQNT")[0].parameters["X"], O="T/oc(T/co1)")
    assert net.east.expects("COT", 1).octets == isup.signal("COT", 1, b"\0").octets


def test_the_far_exchanges_check_is_looped_back_until_it_has_passed():
    net = bench()
    net.west.sends(isup.iam(1, "455500001F", connection=4))
    assert modes(net) == ["inactive", "inactive"]
    net.west.sends(isup.signal("COT", 1, b"\1"))
    assert [each.parameters["S"] for each in net.mgw.take("RQNT")] == ["T/lb", "T/lb(-)"]
    assert modes(net) == ["sendrecv", "sendrecv"]


def test_echo_cancellation_is_asked_for_and_ends_with_the_call():
    net = bench(east={"echo_control": True})
    out = connect(net)
    assert [net.mgw.on(name)[0].options for name in (WEST, EAST)] == ["a:PCMA;PCMU", "a:PCMA;PCMU, e:on"]
    caller_clears(net, 1, out)
    net.mgw.take()
    net.west.sends(isup.iam(1, "455500001F"))
    assert net.mgw.take("CRCX")[1].parameters["L"] == "a:PCMA;PCMU"
