"""Calls between the tone systems, and with every other system."""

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
    caller_clears,
    calls,
    ends,
    is_cleared,
    is_seized,
    ring,
    takes_number,
)
from trunkline.lab import ToneTransit, isup, ssutr2, tup
from trunkline.wire import sdp

WEST, PBX = "155500001", "255500001"
each_system = pytest.mark.parametrize("system", SYSTEMS)
each_pair = pytest.mark.parametrize(("west", "east"), list(product(SYSTEMS, SYSTEMS)))
#: How each builds a signal, an initial address and an address complete, and its names for a call's signals.
SS7 = {
    "isup": (isup.signal, isup.iam, isup.acm, "IAM ACM ANM REL RLC"),
    "tup": (tup.signal, tup.iam, tup.acm, "IAM ACM ANC CLF RLG"),
    "ssutr2": (ssutr2.signal, ssutr2.mif, ssutr2.acf, "MIF ACF RIU FIU LIG"),
}


def port(net, link):
    """At which CIC 1 exchanges speech with the other leg."""
    return net.paris.config.any_link(link).speech_ports[0]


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
