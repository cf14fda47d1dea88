"""The clauses that the three tone systems share (Q.101 to Q.118 bis), and their test calls."""

import pytest

from tests.flows import released
from tests.tone_flows import (
    EAST,
    NO4,
    NO5,
    NO5BIS,
    SYSTEMS,
    Gateway,
    address,
    alarms,
    calls,
    connect,
    ends,
    is_cleared,
    is_seized,
    ring,
    takes_number,
)
from trunkline.lab import ToneTransit, isup
from trunkline.wire.isup import decode_body

WEST = "155500001"
each_system = pytest.mark.parametrize("system", SYSTEMS)


def from_isup(system, **fields):
    net = Gateway(system)
    net.west.sends(isup.iam(1, EAST, **fields))
    takes_number(net.outward, system, is_seized(net.outward))
    net.west.expects("ACM", 1)
    return net


def to_isup(system, net=None, z="0"):
    net = net or Gateway(system)
    calls(net.inward, system, WEST, z=z)
    net.west.sends(isup.acm((iam := net.west.expects("IAM", 1)).cic))
    if system == NO5BIS:
        net.inward.expects("signal 6", 1)
    return net, iam


def fixed(iam):
    """The nature of connection, the forward call indicators, the category and the medium."""
    return [int.from_bytes(each, "little") for each in decode_body(iam.octets).mandatory[:4]]


def test_isup_is_told_that_the_call_is_international_audio_from_another_system():
    _, iam = to_isup(NO5)
    _, forward, category, medium = fixed(iam)
    assert (forward & 0b101001, category, medium, iam.calling) == (0b001001, 10, 3, None)


# Language and discriminating digits, codes 11 and 12 (Q.104, Q.107)


@pytest.mark.parametrize(
    ("category", "in_each"),
    [(1, "1 1 1"), (5, "5 5 5"), (7, "7 2 2"), (9, "0 0 0"), (11, "0 0 [11]"), (12, "0 0 [12]"), (13, "[13] 7 7")],
)
def test_the_category_becomes_a_language_or_discriminating_digit(category, in_each):
    for system, z in zip(SYSTEMS, in_each.split(), strict=True):
        net = Gateway(system)
        net.west.sends(isup.iam(1, EAST, category=category))
        is_seized(net.outward, address(system, z=z, country="44"))


@pytest.mark.parametrize(
    ("system", "z", "category"), [(NO4, "3", 3), (NO4, "[13]", 13), (NO5, "7", 13), (NO5, "9", 10), (NO5BIS, "B", 11)]
)
def test_the_language_or_discriminating_digit_becomes_the_category(system, z, category):
    assert fixed(to_isup(system, z=z)[1])[2] == category


@each_system
def test_only_an_operator_reaches_codes_11_and_12(system):
    net = Gateway(system)
    calls(net.inward, system, "B", z="1")
    assert net.west.expects("IAM").called == "BF"
    net.west.sends(isup.iam(5, "C12F", category=2))
    is_seized(net.outward, address(system, "C12", "2", "44"))
    net.inward.inbox.clear()
    calls(net.inward, system, "B", cic=2)
    net.west.expects_nothing()
    assert ends(net) == [(1, "only an operator may use code 11 or code 12")]


# Echo suppressors and satellites (Q.115, Q.216)


@pytest.mark.parametrize(
    ("came", "east", "sent"),
    [
        ("X1", {}, "X1"),
        ("X1", {"echo_control": True}, "X2"),
        ("X2", {}, "X2"),
        ("X2", {"satellite": True}, "X3"),
        ("X3", {}, "X3"),
        ("X4", {}, "X4"),
        ("X4", {"echo_control": True}, "X2"),
        ("X9", {}, "X1"),
    ],
)
def test_signal_x_follows_the_echo_suppressors_and_satellites_so_far(came, east, sent):
    net = ToneTransit(NO5BIS, east=east)
    net.west.sends("seizing", 1)
    net.west.dials(1, f"{came} 33 0 {EAST}")
    is_seized(net.east, f"{sent} 44 0 {EAST} ST")


@pytest.mark.parametrize(("agreed", "prefix"), [(True, "[14]"), (False, "")])
def test_code_14_asks_for_an_echo_suppressor_only_by_agreement(agreed, prefix):
    net = Gateway(NO4, tones={"code_14": agreed})
    net.west.sends(isup.iam(1, EAST, connection=0x10))
    is_seized(net.outward, f"{prefix} 0 {EAST} ST")


@pytest.mark.parametrize(
    ("system", "tones", "z", "connection"),
    [(NO4, {"code_14": True}, "[14] 0", 0x10), (NO5, {"echo_control": True, "satellite": True}, "0", 0x11)],
)
def test_isup_learns_of_echo_suppressors_and_satellites(system, tones, z, connection):
    assert fixed(to_isup(system, Gateway(system, tones=tones), z)[1])[0] == connection


# Time-outs (Q.118, Q.180 §5.4)


@each_system
def test_the_first_exchange_clears_a_call_that_is_not_answered_in_two_minutes(system):
    net = from_isup(system)
    net.advance(119)
    net.outward.expects_nothing()
    net.advance(1)
    is_cleared(net.outward)
    released(net.west, 1, 19)
    net.expects_idle()


@pytest.mark.parametrize(("category", "cleared"), [(10, True), (2, False)])
def test_the_first_exchange_clears_a_minute_after_clear_back_unless_an_operator_is_calling(category, cleared):
    net = from_isup(NO5, category=category)
    for signal, message in (("answer", "ANM"), ("clear-back", "SUS"), ("answer", "RES"), ("clear-back", "SUS")):
        net.advance(59)
        net.outward.sends(signal, 1)
        net.west.expects(message, 1)
    net.advance(59)
    net.outward.expects_nothing()
    net.advance(1)
    assert [signal.name for signal in net.outward.inbox] == ["clear-forward"] * cleared


def test_a_transit_exchange_leaves_those_two_time_outs_to_the_first():
    ring(net := ToneTransit(NO4, NO5))
    net.advance(300)
    net.east.sends("answer", 1)
    net.east.sends("clear-back", 1)
    net.advance(149)
    net.east.expects_nothing()


@each_system
def test_with_no_clear_forward_after_clear_back_the_called_side_is_freed_and_then_the_circuit(system):
    connect(net := ToneTransit(system))
    net.east.sends("clear-back", 1)
    net.west.expects("clear-back", 1)
    net.advance(150)
    is_cleared(net.east)
    net.west.expects_nothing()
    net.advance(150)
    assert alarms(net) == ["CIC 1: no clear-forward came, so the circuit is reset"]
    net.west.acknowledges_resets()
    net.expects_idle()


# Test calls (Q.133, Q.137, Q.163)

TEST_DIGIT = {NO4: "[13]", NO5: "7", NO5BIS: "7"}


@each_system
def test_the_responder_answers_in_a_second_returns_a_good_tone_and_clears_back(system):
    net = ToneTransit(system)
    net.paris.order("block", "west", 1)
    net.west.inbox.clear()
    calls(net.west, system, "C000", z=TEST_DIGIT[system])
    if system == NO5BIS:
        net.west.expects("signal 6", 1)
    net.advance(0.9)
    net.west.expects_nothing()
    net.advance(0.2)
    net.west.expects("answer", 1)
    assert net.west.hears[1] == 0
    net.west.sends("test tone at -4 dBm0", 1)
    assert net.west.hears[1] == 800
    net.advance(59)
    net.west.expects_nothing()
    net.advance(1)
    net.west.expects("clear-back", 1)
    assert net.west.hears[1] == 0


@pytest.mark.parametrize(("level", "why"), [(None, "no test tone came"), (5, "the test tone came at 5 dBm0")])
def test_the_responder_clears_back_five_seconds_after_it_began_to_measure_in_vain(level, why):
    net = ToneTransit(NO5)
    calls(net.west, NO5, "C000", z="7")
    net.advance(1)
    net.west.expects("answer", 1)
    if level:
        net.west.sends(f"test tone at {level} dBm0", 1)
    net.advance(5.5)
    net.west.expects_nothing()
    assert net.west.hears[1] == 0
    net.advance(0.4)
    net.west.expects("clear-back", 1)
    assert net.paris.records[0].reason == why


def test_another_test_number_takes_its_route():
    net = Gateway(NO4)
    calls(net.inward, NO4, "C051", z="[13]")
    assert net.outward.inbox[-1].detail == "[13] C051 ST"


@each_system
def test_our_test_call_passes_when_the_tone_comes_back_though_an_echo_came_first(system):
    net = ToneTransit(system)
    net.paris.order("test", "east", 2)
    takes_number(net.east, system, is_seized(net.east, address(system, "C000", TEST_DIGIT[system], "44"), cic=2))
    net.east.sends("answer", 2)
    net.east.sends("test tone at -15 dBm0", 2)
    net.east.expects_nothing()
    net.east.sends("test tone", 2)
    is_cleared(net.east, 2)
    assert (net.paris.counts["test_calls_passed"], alarms(net)) == (1, [])
    net.expects_idle()


@each_system
@pytest.mark.parametrize(("busy", "why"), [(False, "the responder did not answer"), (True, "refused it")])
def test_our_test_call_raises_an_alarm_when_it_is_not_answered(system, busy, why):
    net = ToneTransit(system)
    net.paris.order("test", "east", 1)
    takes_number(net.east, system, is_seized(net.east))
    if busy:
        net.east.sends("busy flash", 1)
    net.advance(5)
    is_cleared(net.east)
    assert why in alarms(net)[0]
    net.expects_idle()
