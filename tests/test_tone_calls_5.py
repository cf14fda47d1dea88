"""The registers of No. 5 (Q.151 to Q.156) and No. 5 bis (Q.211 to Q.217), and the line signals that they share."""

import pytest

from tests.flows import released
from tests.tone_flows import (
    EAST,
    NO4,
    NO5,
    NO5BIS,
    Gateway,
    alarms,
    calls,
    connect,
    ends,
    is_cleared,
    is_seized,
    takes_number,
)
from trunkline.lab import ToneTransit, isup
from trunkline.tone_mail import Join
from trunkline.wire.causes import Cause, Location
from trunkline.wire.isup import fields
from trunkline.wire.numbers import Nature

WEST = "155500001"
compelled = pytest.mark.parametrize("system", [NO5, NO5BIS])


def dialled(system):
    net = Gateway(system)
    net.west.sends(isup.iam(1, EAST))
    net.outward.sends("proceed-to-send", is_seized(net.outward))
    return net


# No. 5


@pytest.mark.parametrize(
    ("number", "signals"), [("44123456789", "KP1 0 123456789 ST"), ("39061234", "KP2 39 0 061234 ST")]
)
def test_kp1_is_for_the_far_country_and_kp2_for_one_beyond(number, signals):
    net = Gateway(NO5)
    net.west.sends(isup.iam(1, number + "F", nature=Nature.INTERNATIONAL))
    is_seized(net.outward, signals)


def test_no_circuit_is_seized_until_the_digits_have_stopped_for_five_seconds():
    net = Gateway(NO5)
    net.west.sends(isup.iam(1, "3906", nature=Nature.INTERNATIONAL))
    net.advance(3)
    net.west.sends(isup.sam(1, "12"))
    net.advance(3.9)
    net.outward.expects_nothing()
    net.advance(2.1)
    is_seized(net.outward, "KP2 39 0 0612 ST")


def test_the_caller_may_listen_once_st_has_gone():
    net = dialled(NO5)
    net.west.expects_nothing()
    net.outward.takes_address(1)
    net.west.expects("ACM", 1)


def test_nothing_is_routed_before_st():
    net = Gateway(NO5)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, f"KP2 33 0 {WEST}")
    net.west.expects_nothing()
    net.inward.dials(1, "ST")
    assert net.west.expects("IAM").called == WEST + "F"


@pytest.mark.parametrize(
    ("signals", "seconds", "alarm"),
    [
        (f"KP1 0 {WEST}", 15, "the address did not come"),
        (f"0 {WEST} ST", 0, "the address did not start with KP"),
        (f"KP1 0 15 KP1 0 {WEST} ST", 0, "signal 13 has no place in a number"),
        ("KP2 3 ST", 0, "end of pulsing came before the language or discriminating digit"),
        ("KP2 3 B 0 1 ST", 0, "signal 11 has no place in a country code"),
    ],
)
def test_a_wrong_address_gets_busy_flash_and_an_alarm(signals, seconds, alarm):
    net = Gateway(NO5)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, signals)
    net.advance(seconds)
    net.inward.expects("busy flash", 1)
    assert alarms(net) == [f"CIC 1: {alarm}"]
    net.inward.sends("clear-forward", 1)
    net.expects_idle()


def test_after_a_bad_register_signal_the_rest_of_the_number_is_not_dialled():
    net = Gateway(NO5)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, "KP1 0 1555")
    net.inward.sends("register error", 1)
    net.inward.dials(1, "00001 ST")
    net.inward.expects("busy flash", 1)
    net.west.expects_nothing()
    assert alarms(net) == ["CIC 1: a register signal was wrong or lost"]


# The line signals


@compelled
def test_after_double_seizing_the_call_tries_another_circuit_with_no_clear_forward(system):
    net = Gateway(system)
    net.west.sends(isup.iam(1, EAST))
    net.outward.sends("double seizing", is_seized(net.outward))
    assert is_seized(net.outward) == 2
    assert (net.paris.circuit("outward", 1).condition, net.paris.counts["glare"]) == ("idle", 1)


@compelled
def test_a_seizing_that_overtakes_ours_gets_the_circuit(system):
    net = Gateway(system)
    net.west.sends(isup.iam(1, EAST))
    calls(net.outward, system, WEST, is_seized(net.outward))
    assert is_seized(net.outward) == 2
    assert net.west.expects("IAM").called == WEST + "F"


@compelled
def test_with_no_proceed_to_send_the_call_tries_every_circuit_and_then_fails(system):
    net = Gateway(system, west={"timers": {"T7": "5min"}})
    net.west.sends(isup.iam(1, EAST))
    for cic in (1, 2, 3, 4):
        is_seized(net.outward, cic=cic)
        net.advance(15)
        is_cleared(net.outward, cic)
    released(net.west, 1, 102)
    assert alarms(net) == [f"CIC {cic}: no proceed-to-send" for cic in (1, 2, 3, 4)]
    net.expects_idle()


@compelled
def test_an_answer_that_is_never_acknowledged_takes_the_circuit_out_of_service(system):
    net = ToneTransit(system)
    connect(net)
    net.west.sends("unacknowledged", 1)
    is_cleared(net.east)
    assert net.paris.circuit("west", 1).condition == "resetting"
    assert alarms(net) == ["CIC 1: a signal was not acknowledged"]
    is_cleared(net.west)
    net.expects_idle()


@pytest.mark.parametrize(
    ("west", "east", "join"),
    [(NO5, NO5, Join.TANDEM), (NO5BIS, NO5, Join.TANDEM), (NO5, NO4, Join.SPEECH), (NO4, NO5BIS, Join.SPEECH)],
)
def test_the_answer_is_overlap_compelled_only_between_two_compelled_circuits(west, east, join):
    connect(net := ToneTransit(west, east))
    assert net.west.speech[1].join is net.east.speech[1].join is join


@compelled
def test_a_call_on_a_circuit_that_we_block_is_refused(system):
    net = ToneTransit(system)
    net.paris.order("block", "west", 1)
    calls(net.west, system)
    net.west.expects("busy flash" if system == NO5 else "signal 2", 1)
    assert ends(net) == [(34, "the circuit is blocked")]


# No. 5 bis


def test_the_initial_block_has_seven_signals_and_the_rest_overlap():
    net = Gateway(NO5BIS)
    net.west.sends(isup.iam(1, "3906", nature=Nature.INTERNATIONAL))
    net.outward.expects_nothing()
    net.west.sends(isup.sam(1, "1"))
    is_seized(net.outward, "X1 39 0 061")
    net.outward.sends("proceed-to-send", 1)
    net.advance(15)
    net.west.sends(isup.sam(1, "2F"))
    net.outward.expects("address", 1, "X1 39 0 0612 ST")
    net.advance(24.9)
    net.outward.expects_nothing()
    net.advance(0.2)
    is_cleared(net.outward)
    released(net.west, 1, 102)


def test_a_number_shorter_than_the_initial_block_ends_with_st():
    net = Gateway(NO5BIS)
    net.west.sends(isup.iam(1, "3906", nature=Nature.INTERNATIONAL))
    net.advance(5)
    is_seized(net.outward, "X1 39 0 06 ST")


def test_a_transit_exchange_sends_on_before_the_number_is_whole():
    net = ToneTransit(NO5BIS)
    net.west.sends("seizing", 1)
    net.west.dials(1, "X1 39 0 0612345")
    is_seized(net.east, "X1 39 0 0612345")
    net.west.dials(1, "6")
    net.east.expects("address", 1, "X1 39 0 06123456")


@pytest.mark.parametrize(("signal", "cause"), [(1, 42), (2, 34), (3, 34), (8, 17), (9, 1), (10, 22), (15, 111)])
def test_a_backward_signal_becomes_a_cause(signal, cause):
    net = dialled(NO5BIS)
    net.outward.sends(f"signal {signal}", 1)
    is_cleared(net.outward)
    released(net.west, 1, cause)
    net.expects_idle()


@pytest.mark.parametrize(
    ("cause", "location", "signal"),
    [(42, Location.BEYOND_INTERWORKING, 1), (34, Location.BEYOND_INTERWORKING, 2), (34, Location.LOCAL_NETWORK, 3)]
    + [(cause, Location.USER, signal) for cause, signal in ((17, 8), (1, 9), (28, 9), (22, 10), (31, 2))],
)
def test_a_cause_becomes_a_backward_signal(cause, location, signal):
    net = Gateway(NO5BIS)
    calls(net.inward, NO5BIS, WEST)
    net.west.sends(isup.signal("REL", net.west.expects("IAM").cic, fields.encode_cause(Cause(cause, location))))
    net.inward.expects(f"signal {signal}", 1)
    net.inward.expects_nothing()


@pytest.mark.parametrize("signal", [1, 2, 3, 6, 7, 8, 9, 10, 15])
def test_a_backward_signal_crosses_a_transit_exchange_as_it_is(signal):
    net = ToneTransit(NO5BIS)
    calls(net.west, NO5BIS)
    net.east.sends("proceed-to-send", is_seized(net.east))
    net.east.sends(f"signal {signal}", 1)
    net.west.expects(f"signal {signal}", 1)


def test_once_the_register_has_released_only_busy_flash_is_left():
    net = Gateway(NO5BIS)
    calls(net.inward, NO5BIS, WEST)
    net.west.sends(isup.acm(cic := net.west.expects("IAM").cic), isup.rel(cic, 17))
    net.inward.expects("signal 6", 1)
    net.inward.expects("busy flash", 1)


def test_a_spare_backward_signal_is_ignored():
    net = dialled(NO5BIS)
    net.outward.sends("signal 12", 1)
    net.outward.sends("signal 6", 1)
    net.west.expects("ACM", 1)


def test_a_route_monitoring_block_is_not_taken_for_the_outcome_of_the_call():
    net = dialled(NO5BIS)
    net.outward.sends("signal 13", 1)
    net.outward.sends("signal 6", 1)
    is_cleared(net.outward)
    released(net.west, 1, 111)
    assert alarms(net) == ["CIC 1: the far exchange uses route monitoring, which we cannot read"]
    net.expects_idle()


def test_a_second_error_detected_clears_the_circuit_and_tries_another():
    net = dialled(NO5BIS)
    net.outward.sends("register error", 1)
    is_cleared(net.outward)
    takes_number(net.outward, NO5BIS, is_seized(net.outward, cic=2))
    net.west.expects("ACM", 1)
    assert alarms(net) == ["CIC 1: the far exchange detected an error twice"]


def test_an_address_that_is_wrong_twice_waits_for_the_far_exchange_to_clear():
    net = Gateway(NO5BIS)
    net.inward.sends("seizing", 1)
    net.inward.sends("register error", 1)
    assert alarms(net) == ["CIC 1: the address was wrong twice"]
    net.inward.sends("clear-forward", 1)
    net.expects_idle()


@pytest.mark.parametrize(
    ("signals", "seconds", "alarm"),
    [("X1 3", 20, "did not come"), ("X1 33 0 155", 20, "did not come"), ("KP1 0", 0, "may be speaking No. 5")],
)
def test_an_incoming_register_that_fails_sends_signal_2(signals, seconds, alarm):
    net = Gateway(NO5BIS)
    net.inward.sends("seizing", 1)
    net.inward.dials(1, signals)
    net.advance(seconds)
    net.inward.expects("signal 2", 1)
    assert alarm in alarms(net)[0]


@pytest.mark.parametrize(("west", "told"), [(NO4, False), (NO5, False), (NO5BIS, True)])
def test_a_free_call_gets_no_answer_signal_where_that_would_start_the_charging(west, told):
    net = ToneTransit(west, NO5BIS)
    calls(net.west, west)
    net.east.sends("proceed-to-send", is_seized(net.east))
    net.east.sends("signal 7", 1)
    net.east.sends("answer", 1)
    assert [signal.name for signal in net.west.inbox] == ["signal 7", "answer"] * told
    assert net.west.speech[1].join is (Join.TANDEM if told else Join.SPEECH)


def test_a_trunk_group_may_answer_free_calls_all_the_same():
    net = Gateway(NO5, tones={"answer_free_calls": True})
    calls(net.inward, NO5, WEST)
    net.west.sends(isup.acm(cic := net.west.expects("IAM").cic, 0x1415), isup.signal("ANM", cic))
    net.inward.expects("answer", 1)
