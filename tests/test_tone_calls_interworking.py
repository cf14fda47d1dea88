"""The clauses that the tone systems share (Q.101 to Q.118 bis), and their calls with every other system."""

import re
from itertools import product

import pytest

from tests.flows import released
from tests.needs import ROOT
from tests.sip_bench import description, sdp_of
from tests.subscribers import ANN, state
from tests.tone_flows import (
    EAST,
    NO4,
    NO5,
    NO5BIS,
    SYSTEMS,
    Gateway,
    address,
    alarms,
    caller_clears,
    calls,
    connect,
    ends,
    is_cleared,
    is_seized,
    ring,
    takes_number,
)
from trunkline.lab import ToneTransit, isup, ssutr2, tup
from trunkline.wire import sdp
from trunkline.wire.isup import decode_body

WEST, PBX = "155500001", "255500001"
each_system = pytest.mark.parametrize("system", SYSTEMS)
each_pair = pytest.mark.parametrize(("west", "east"), list(product(SYSTEMS, SYSTEMS)))
#: How each builds a signal, an initial address and an address complete, and its names for a call's signals.
SS7 = {
    "isup": (isup.signal, isup.iam, isup.acm, "IAM ACM ANM REL RLC"),
    "tup": (tup.signal, tup.iam, tup.acm, "IAM ACM ANC CLF RLG"),
    "ssutr2": (ssutr2.signal, ssutr2.mif, ssutr2.acf, "MIF ACF RIU FIU LIG"),
}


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


def port(net, link):
    """At which CIC 1 exchanges speech with the other leg."""
    return net.paris.config.any_link(link).speech_ports[0]


def fixed(iam):
    """The nature of connection, the forward call indicators, the category and the medium."""
    return [int.from_bytes(each, "little") for each in decode_body(iam.octets).mandatory[:4]]


def test_the_manuals_example_runs():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "tone-systems.md").read_text(), re.DOTALL)
    exec(example, {})


# Among themselves


@each_pair
def test_every_line_signal_crosses_between_any_two_systems(west, east):
    net = ToneTransit(west, east)
    calls(net.west, west)
    takes_number(net.east, east, is_seized(net.east, address(east, country="44")))
    if west == NO5BIS:
        net.west.expects("signal 6", 1)
    for signal in ("answer", "clear-back", "answer"):
        net.east.sends(signal, 1)
        net.west.expects(signal, 1)
        net.advance(10)
    net.west.sends("forward transfer", 1)
    net.east.expects("forward transfer", 1)
    assert (net.west.speech[1].party.port, net.east.speech[1].party.port) == (port(net, "east"), port(net, "west"))
    caller_clears(net)
    (record,) = net.paris.records
    assert (record.sent, record.cause, record.cleared_by, record.ended - record.answered) == (EAST, 16, "caller", 30)
    net.expects_idle()


@each_pair
def test_busy_flash_goes_back(west, east):
    ring(net := ToneTransit(west, east))
    net.east.sends("busy flash", 1)
    net.west.expects("busy flash", 1)
    caller_clears(net)
    net.expects_idle()


@each_system
def test_congestion_is_signalled_at_once(system):
    net = ToneTransit(system)
    net.paris.order("block", "east", "1-4")
    calls(net.west, system)
    net.west.expects("signal 2" if system == NO5BIS else "busy flash", 1)
    assert ends(net) == [(34, "east: no free circuit")]


def test_a_call_overflows_from_no_5_to_no_4():
    net = Gateway(NO5)
    net.file["trunk_groups"].append(
        {"name": "old", "protocol": NO4, "link": "outward", "cics": "5", "direction": "outgoing"}
    )
    net.file["routes"][2]["via"] = ["outward", "old"]
    net.paris.reload(net.file)
    net.outward.acknowledges_resets()
    net.paris.order("block", "outward", "1-4")
    net.west.sends(isup.iam(1, EAST))
    is_seized(net.outward, f"0 {EAST} ST", cic=5)


def test_overload_refuses_all_but_priority_calls():
    net = ToneTransit(NO5BIS)
    net.paris.backlog = 1
    calls(net.west, NO5BIS)
    net.west.expects("signal 1", 1)
    calls(net.west, NO5BIS, cic=2, z="[11]")
    is_seized(net.east, f"X1 44 [11] {EAST} ST")


# With SS7


@each_system
@pytest.mark.parametrize("protocol", SS7)
def test_a_call_comes_from_ss7(protocol, system):
    net, (signal, initial, _, names) = Gateway(system, protocol), SS7[protocol]
    _, complete, answer, clear, guard = names.split()
    net.west.sends(initial(1, EAST + "F"))
    takes_number(net.outward, system, is_seized(net.outward, address(system, country="44")))
    net.west.expects(complete, 1)
    net.outward.sends("answer", 1)
    net.west.expects(answer, 1)
    net.west.sends(isup.rel(1) if protocol == "isup" else signal(clear, 1))
    net.west.expects(guard, 1)
    is_cleared(net.outward)
    assert ends(net) == [(16, "")]
    net.expects_idle()


@each_system
@pytest.mark.parametrize("protocol", SS7)
def test_a_call_goes_to_ss7_and_the_caller_hears_ringing_tone(protocol, system):
    net, (signal, _, complete, names) = Gateway(system, protocol), SS7[protocol]
    initial, _, answer, clear, guard = names.split()
    calls(net.inward, system, WEST)
    assert net.west.expects(initial, 1).called.rstrip("F") == WEST
    net.west.sends(complete(1))
    if system == NO5BIS:
        net.inward.expects("signal 6", 1)
    assert net.inward.hears[1] == 425
    net.west.sends(signal(answer, 1))
    net.inward.expects("answer", 1)
    assert net.inward.hears[1] == 0
    net.inward.sends("clear-forward", 1)
    net.west.expects(clear, 1)
    net.west.sends(signal(guard, 1))
    net.expects_idle()


def test_isup_is_told_that_the_call_is_international_audio_from_another_system():
    _, iam = to_isup(NO5)
    _, forward, category, medium = fixed(iam)
    assert (forward & 0b101001, category, medium, iam.calling) == (0b001001, 10, 3, None)


def test_no_circuit_is_seized_before_the_continuity_signal():
    net = Gateway(NO5)
    net.west.sends(isup.iam(1, EAST, connection=8), isup.iam(2, EAST, connection=8), isup.signal("COT", 2, b"\0"))
    net.outward.expects_nothing()
    net.west.sends(isup.signal("COT", 1, b"\1"))
    is_seized(net.outward, cic=1)
    net.outward.expects_nothing()


@pytest.mark.parametrize(
    ("called", "fields", "cause", "reason"),
    [
        (EAST, {"bearer": 2}, 65, "no digital path"),
        (EAST, {"forward": 0x01A0}, 79, "the call needs ISUP"),
        (EAST, {"options": [(0x08, b"\3"), (0x1A, b"\x20\x80\0\1")]}, 29, "may not leave its closed user group"),
        ("C1F", {}, 28, "only an operator may use code 11 or code 12"),
        ("39" + "1" * 23 + "F", {"nature": 4}, 28, "the number has more than 24 digits"),
    ],
)
def test_what_tones_cannot_carry_is_refused_before_a_circuit_is_seized(called, fields, cause, reason):
    net = Gateway(NO5)
    net.west.sends(isup.iam(1, called, **fields))
    released(net.west, 1, cause)
    assert reason in net.paris.records[0].reason
    net.expects_idle()


# With SIP, and with subscribers


@each_system
def test_a_call_comes_from_sip_and_hears_the_circuit_before_the_answer(system):
    net = Gateway(system)
    call = net.pbx.calls("+44" + EAST)
    takes_number(net.outward, system, is_seized(net.outward, address(system, country="44")))
    assert sdp.target(sdp_of(call.expects(183))) == (b"127.0.0.1", port(net, "outward"))
    assert net.outward.speech[1].party.port == 5070
    net.outward.sends("answer", 1)
    call.is_answered()
    call.sends("INVITE", description(5070, "sendonly", 2)).is_answered()
    assert not net.outward.speech[1].party.listens
    call.hangs_up()
    is_cleared(net.outward)
    net.expects_idle()


@each_system
def test_a_call_goes_to_sip_whose_bye_is_a_clear_back(system):
    net = Gateway(system)
    calls(net.inward, system, PBX)
    call = net.pbx.is_called()
    assert sdp.target(sdp_of(call.invite)) == (b"127.0.0.1", port(net, "inward"))
    call.responds(180)
    if system == NO5BIS:
        net.inward.expects("signal 6", 1)
    assert net.inward.hears[1] == 425
    call.answers()
    net.inward.expects("answer", 1)
    assert (net.inward.hears[1], net.inward.speech[1].party.port) == (0, 5070)
    call.hangs_up()
    net.inward.expects("clear-back", 1)
    assert net.inward.speech[1].party is None
    net.inward.sends("clear-forward", 1)
    net.expects_idle()


def test_early_media_takes_the_place_of_our_ringing_tone():
    net = Gateway(NO5)
    calls(net.inward, NO5, PBX)
    net.pbx.is_called().responds(180, description(5070))
    assert (net.inward.hears[1], net.inward.speech[1].party.port) == (0, 5070)


def test_an_offer_with_no_g711_is_refused():
    net = Gateway(NO5)
    net.pbx.calls(EAST, description(5070).replace(b"AVP 8 0", b"AVP 18")).is_refused(488)
    net.expects_idle()


@each_system
def test_a_subscriber_calls_and_is_called(system):
    net = Gateway(system, subscribers={ANN: {}})
    ann = net.phones[ANN]
    call = ann.dials(EAST)
    takes_number(net.outward, system, is_seized(net.outward))
    net.outward.sends("answer", 1)
    assert state(call) == "answered"
    ann.hangs_up(call)
    is_cleared(net.outward)
    calls(net.inward, system, ANN)
    call = ann.answers()
    assert net.inward.inbox.pop().name == "answer"
    net.inward.sends("clear-forward", 1)
    assert state(call) == "ended"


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
def test_the_responder_answers_in_a_second_sends_its_tone_and_clears_back(system):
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
    assert net.west.hears[1] == 800
    net.advance(60)
    net.west.expects("clear-back", 1)
    assert net.west.hears[1] == 0


def test_another_test_number_takes_its_route():
    net = Gateway(NO4)
    calls(net.inward, NO4, "C051", z="[13]")
    assert net.outward.inbox[-1].detail == "[13] C051 ST"


@each_system
def test_our_test_call_passes_when_it_is_answered(system):
    net = ToneTransit(system)
    net.paris.order("test", "east", 2)
    takes_number(net.east, system, is_seized(net.east, address(system, "C000", TEST_DIGIT[system], "44"), cic=2))
    net.east.sends("answer", 2)
    is_cleared(net.east, 2)
    assert (net.paris.counts["test_calls_passed"], alarms(net)) == (1, [])
    net.expects_idle()


@each_system
@pytest.mark.parametrize(("busy", "why"), [(False, "the responder did not answer"), (True, "refused it")])
def test_our_test_call_raises_an_alarm_when_it_is_not(system, busy, why):
    net = ToneTransit(system)
    net.paris.order("test", "east", 1)
    takes_number(net.east, system, is_seized(net.east))
    if busy:
        net.east.sends("busy flash", 1)
    net.advance(5)
    is_cleared(net.east)
    assert why in alarms(net)[0]
    net.expects_idle()
