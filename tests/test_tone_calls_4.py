"""No. 4's registers (Q.126 to Q.131), at the first exchange, a transit one and the last."""

import pytest

from tests.flows import released
from tests.tone_flows import EAST, NO4, NO5, Gateway, alarms, calls, connect, ends, is_cleared, is_seized
from trunkline.lab import ToneTransit, isup
from trunkline.tone_mail import Join
from trunkline.wire.numbers import Nature

WEST, ITALY = "155500001", "39061234567"


def calls_italy(net):
    net.west.sends(isup.iam(1, ITALY + "F", nature=Nature.INTERNATIONAL))
    net.outward.expects("transit seizing", 1)
    net.outward.expects("address", 1, "39 0 061234567 ST")


def passes_a_transit_exchange(far, cic=1):
    far.sends("transit proceed-to-send", cic)
    far.takes_address(cic, "39")
    far.sends("acknowledgement x", cic)


def dials_in_transit(net, digits, last):
    net.west.sends("transit seizing", 1)
    for at, digit in enumerate(digits.split(), 1):
        net.west.dials(1, digit)
        net.west.expects(f"acknowledgement {last if at == len(digits.split()) else 'y'}", 1)


def through_to_britain():
    net = ToneTransit(NO4)
    dials_in_transit(net, "4 4", "x")
    net.east.expects("seizing", 1)
    net.east.sends("proceed-to-send", 1)
    return net


# The first exchange


def test_the_first_register_signals_to_each_transit_exchange_and_then_to_the_last():
    calls_italy(net := Gateway(NO4))
    passes_a_transit_exchange(net.outward)
    passes_a_transit_exchange(net.outward)
    net.outward.sends("proceed-to-send", 1)
    net.outward.takes_address(1, "0 061234567")
    net.west.expects_nothing()
    net.outward.takes_address(1, "0 061234567 ST")
    net.west.expects("ACM", 1)
    net.outward.sends("number received", 1)
    net.outward.sends("answer", 1)
    net.west.expects("ANM", 1)


def test_a_third_transit_exchange_is_one_too_many():
    calls_italy(net := Gateway(NO4))
    for _ in range(3):
        passes_a_transit_exchange(net.outward)
    is_cleared(net.outward)
    released(net.west, 1, 25)
    assert alarms(net) == ["CIC 1: too many transit exchanges"]
    net.expects_idle()


def test_digits_go_as_they_come_and_number_received_releases_the_register():
    net = Gateway(NO4)
    net.west.sends(isup.iam(1, "3906", nature=Nature.INTERNATIONAL))
    net.outward.expects("transit seizing", 1)
    net.outward.expects("address", 1, "39 0 06")
    net.outward.sends("proceed-to-send", 1)
    net.outward.takes_address(1)
    net.advance(15)
    net.west.sends(isup.sam(1, "12"))
    net.outward.expects("address", 1, "39 0 0612")
    net.outward.takes_address(1)
    net.advance(15)
    net.outward.sends("number received", 1)
    net.west.expects("ACM", 1)


def test_a_number_that_is_never_received_is_cleared():
    net = Gateway(NO4)
    net.west.sends(isup.iam(1, "3906", nature=Nature.INTERNATIONAL))
    net.outward.inbox.clear()
    net.outward.sends("proceed-to-send", 1)
    net.outward.takes_address(1)
    net.advance(20)
    is_cleared(net.outward)
    released(net.west, 1, 102)
    assert alarms(net) == ["CIC 1: the far exchange did not take the number"]


@pytest.mark.parametrize(
    ("heard", "seconds", "alarm"),
    [
        ([], 15, "no proceed-to-send"),
        (["transit proceed-to-send"], 8, "a digit was not acknowledged"),
        (["transit proceed-to-send", "acknowledgement x"], 20, "no proceed-to-send from beyond the transit exchange"),
        (["transit proceed-to-send", "register error"], 0, "an acknowledgement was wrong or lost"),
    ],
)
def test_a_register_that_fails_raises_an_alarm_and_tries_another_circuit(heard, seconds, alarm):
    calls_italy(net := Gateway(NO4))
    for signal in heard:
        net.outward.sends(signal, 1)
    if seconds:
        net.advance(seconds - 0.1)
        net.outward.expects_nothing()
        net.advance(0.2)
    is_cleared(net.outward, 1)
    net.outward.expects("transit seizing", 2)
    assert alarms(net) == [f"CIC 1: {alarm}"]


def test_a_transit_proceed_to_send_for_a_terminal_call_would_misdial_so_it_is_cleared():
    net = Gateway(NO4)
    net.west.sends(isup.iam(1, EAST))
    net.outward.sends("transit proceed-to-send", is_seized(net.outward))
    is_cleared(net.outward, 1)
    assert "no country code" in alarms(net)[0]


# A transit exchange


def test_a_transit_exchange_takes_the_routing_digits_and_connects_through():
    net = through_to_britain()
    net.east.expects_nothing()
    assert net.west.speech[1].join is net.east.speech[1].join is Join.THROUGH
    assert net.west.speech[1].party.port != net.east.speech[1].party.port
    net.advance(600)  # the first exchange keeps the time
    net.east.expects_nothing()
    net.east.sends("number received", 1)
    net.east.sends("answer", 1)
    net.west.expects("answer", 1)
    net.advance(7)
    net.west.sends("forward transfer", 1)
    net.west.sends("clear-forward", 1)
    is_cleared(net.east)
    (record,) = net.paris.records
    assert (record.called, record.cause, record.ended - record.answered) == ("44", 16, 7)
    net.expects_idle()


def test_the_next_seizing_is_a_transit_one_if_the_country_lies_further_on():
    net = ToneTransit(NO4)
    dials_in_transit(net, "3 9", "x")
    net.east.expects("transit seizing", 1)


def test_a_transit_exchange_asks_for_as_many_digits_as_its_routes_tell_apart():
    routes = [{"prefix": prefix, "nature": "international", "via": "east"} for prefix in ("39", "3906")]
    net = ToneTransit(NO4, routes=routes)
    dials_in_transit(net, "3 9 0 0 6", "x")
    net.east.expects("transit seizing", 1)


def test_a_route_that_changes_the_number_needs_all_of_it():
    route = {"prefix": "39", "nature": "international", "length": 5, "strip": 2, "add": "44", "via": "east"}
    net = ToneTransit(NO4, routes=[route])
    dials_in_transit(net, "3 9 0 1 2 3", "y")
    net.west.expects("number received", 1)
    is_seized(net.east, "0 123 ST")
    assert net.west.speech[1].join is Join.SPEECH


def test_toward_another_system_the_transit_register_takes_the_whole_number():
    net = ToneTransit(NO4, NO5)
    dials_in_transit(net, "3 9 0 0 6 1 2 3 4 5", "y")
    net.advance(4.9)
    net.east.expects_nothing()
    net.advance(0.2)
    net.west.expects("number received", 1)
    is_seized(net.east, "KP2 39 0 0612345 ST")


def test_congestion_at_a_transit_exchange_gets_busy_flash():
    net = ToneTransit(NO4)
    net.paris.order("block", "east", "1-4")
    dials_in_transit(net, "4 4", "x")
    net.west.expects("busy flash", 1)


def test_a_busy_flash_that_passes_through_is_not_sent_twice():
    net = through_to_britain()
    net.east.sends("busy flash", 1)
    is_cleared(net.east)
    net.west.sends("clear-forward", 1)
    net.expects_idle()


def test_a_release_guard_with_no_clear_forward_before_it_blocks_the_incoming_circuit():
    net = through_to_britain()
    net.east.sends("release guard", 1)
    net.west.expects("busy flash", 1)  # the same sound as blocking
    assert net.paris.circuit("east", 1).condition == "idle"
    net.advance(150)
    net.west.expects("unblocking", 1)
    net.expects_idle()


def test_a_transit_exchange_that_loses_an_answered_call_opens_the_path_and_clears_back():
    net = through_to_britain()
    net.east.sends("answer", 1)
    net.west.expects("answer", 1)
    net.paris.order("reset", "east", 1)
    net.west.expects("clear-back", 1)
    assert net.west.speech[1].join is Join.SPEECH


def test_a_transit_register_that_has_no_route_releases_in_silence():
    net = ToneTransit(NO4)
    net.west.sends("transit seizing", 1)
    net.west.dials(1, "81 0")
    assert [signal.name for signal in net.west.inbox] == ["acknowledgement y"] * 2
    assert ends(net) == [(1, "no route")]


# The last exchange


def test_number_received_follows_the_last_digit_of_a_subscribers_call():
    net = Gateway(NO4)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, "0" + WEST[:-1])
    net.inward.expects_nothing()
    net.inward.dials(1, WEST[-1])
    net.inward.expects("number received", 1)
    assert net.west.expects("IAM").called == WEST + "F"


def test_number_received_waits_for_an_operators_code_15():
    net = Gateway(NO4)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, "2" + WEST)
    net.inward.expects_nothing()
    net.inward.dials(1, "ST")
    net.inward.expects("number received", 1)


@pytest.mark.parametrize("number", ["9", "155"])
def test_an_unknown_or_short_number_gets_number_received_and_a_tone(number):
    net = Gateway(NO4)
    calls(net.inward, NO4, number)
    assert net.inward.hears[1] == 400
    net.advance(20)
    net.inward.expects("busy flash", 1)
    assert net.inward.hears[1] == 0


@pytest.mark.parametrize(
    ("digits", "seconds", "alarm"),
    [("", 8, "the address did not come"), ("0 15", 40, "the rest of the number did not come")],
)
def test_an_incoming_register_that_fails_sends_nothing_and_raises_an_alarm(digits, seconds, alarm):
    net = Gateway(NO4)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, digits)
    net.advance(seconds)
    assert alarms(net) == [f"CIC 1: {alarm}"]
    net.inward.sends("clear-forward", 1)
    net.expects_idle()


@pytest.mark.parametrize(
    ("digits", "alarm"),
    [
        ("0 15 [14]", "signal 14 has no place in a number"),
        ("[14]", "signal 14 is no language or discriminating digit"),
    ],
)
def test_acknowledged_digits_that_are_no_address_get_the_tone_too(digits, alarm):
    net = Gateway(NO4)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, digits)
    net.inward.expects("number received", 1)
    assert (net.inward.hears[1], alarms(net)) == (400, [f"CIC 1: {alarm}"])
    net.inward.sends("clear-forward", 1)
    net.expects_idle()


def test_a_transit_register_leaves_a_digit_that_has_no_place_unacknowledged():
    net = Gateway(NO4)
    net.inward.sends("transit seizing", 1)
    net.inward.dials(1, "B")
    net.inward.expects_nothing()
    assert alarms(net) == ["CIC 1: signal 11 has no place in a country code"]


# Blocking and reset


def test_a_blocked_circuit_is_passed_over_and_raises_an_alarm_after_five_minutes():
    net = Gateway(NO4)
    net.outward.sends("blocking", 1)
    net.advance(299)
    assert not net.paris.circuit("outward", 1).alarms
    net.advance(1)
    assert net.paris.circuit("outward", 1).alarms == {"blocked for maintenance for a long time"}
    net.west.sends(isup.iam(1, EAST))
    assert is_seized(net.outward) == 2
    net.outward.sends("unblocking", 1)
    assert net.paris.circuit("outward", 1)[:4] == ("idle", set(), set(), set())


def test_the_incoming_end_blocks_and_says_its_unblocking_twice():
    net = ToneTransit(NO4)
    net.paris.order("block", "west", 1)
    net.west.expects("blocking", 1)
    net.paris.order("unblock", "west", 1)
    net.west.expects("unblocking", 1)
    net.advance(10)
    net.west.expects("unblocking", 1)
    net.expects_idle()


def test_an_unblocking_during_a_call_is_not_forgotten():
    net = ToneTransit(NO4)
    connect(net)
    net.paris.order("block", "west", 1)
    net.paris.order("unblock", "west", 1)
    assert [signal.name for signal in net.west.inbox] == ["blocking", "unblocking"]


@pytest.mark.parametrize(("order", "signal"), [("block", "blocking"), ("unblock", "unblocking")])
def test_what_a_lost_stream_may_have_swallowed_is_said_again(order, signal):
    net = ToneTransit(NO4)
    net.west.sends("stream lost", 1)
    net.paris.order(order, "west", 1)
    net.advance(60)
    net.west.inbox.clear()
    net.west.sends("stream up", 1)
    net.west.expects(signal, 1)


def test_a_reset_at_the_incoming_end_first_tells_the_caller():
    net = ToneTransit(NO4)
    connect(net)
    net.paris.order("reset", "west", 1)
    net.west.expects("clear-back", 1)
    is_cleared(net.east)
    net.paris.order("reset", "west", 1)
    net.west.expects("unblocking", 1)
    net.expects_idle()
