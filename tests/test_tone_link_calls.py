"""Whole calls between exchanges, in real audio. What each link sends is measured on the line."""

from itertools import pairwise

import pytest

from tests.sox import ELEMENTS, HERTZ, PAIRS
from tests.tone_bench import NUMBER, SYSTEMS, Chain, called
from trunkline.lab import isup
from trunkline.wire.numbers import Nature

P, X, Y = (2040, 2400), (2040,), (2400,)
F1, F2, BOTH, GUARD = (2400,), (2600,), (2400, 2600), (1850,)
DIGITS = [int(digit) or 10 for digit in NUMBER]


def whole_call(*systems):
    net = Chain(*systems)
    net.call()
    net.advance(0.6)
    net.hang_up()
    net.advance(0.3)
    assert not net.alarms()
    return net


def gaps(sounds):
    return [later.began - earlier.ended for earlier, later in pairwise(sounds)]


def within(values, nominal, tolerance):
    return bool(values) and all(abs(value - nominal) <= tolerance for value in values)


def hertz(sounds):
    return [sound.hertz for sound in sounds]


def test_a_call_in_no_4_has_the_signals_and_durations_of_q121():
    net = whole_call("ccitt4")
    forward, backward = net.sent(forward=True), net.sent(forward=False)
    elements = [(HERTZ[element],) for code in (10, *DIGITS, 15) for element in ELEMENTS[code]]
    assert hertz(forward) == [P, X, *elements, P, X]
    # Proceed-to-send, an acknowledgement for each digit, number received, answer, release guard.
    assert hertz(backward) == [X, *[X] * 10, P, P, Y, P, Y]
    assert within([each.ms for each in forward + backward if each.hertz == P], 150, 30)
    assert within([forward[1].ms, backward[-3].ms], 100, 20) and within([forward[-1].ms, backward[-1].ms], 350, 70)
    assert within([each.ms for each in forward[2:-2] + backward[:11]], 35, 7)
    assert within([gap for at, gap in enumerate(gaps(forward[2:-2])) if at % 4 != 3], 35, 7)
    assert backward[0].began - forward[1].ended >= 50 and backward[-4].began - backward[-5].ended >= 97
    digits = zip(forward[2:-2:4], backward[:11], strict=True)
    assert all(digit.began > invitation.ended for digit, invitation in digits)
    assert backward[-2].began > forward[-1].ended  # Q.120 §1.9.2


def test_a_call_in_no_5_has_the_signals_and_durations_of_q141_and_q153():
    net = whole_call("ccitt5")
    forward, backward = net.sent(forward=True), net.sent(forward=False)
    seizing, *address, acknowledgement, clear = forward
    assert hertz(forward) == [F1, *(PAIRS[code] for code in (13, 10, *DIGITS, 15)), F1, BOTH]
    assert hertz(backward) == [F2, F1, BOTH]
    assert within([address[0].began - seizing.ended], 80, 20) and within([address[0].ms], 100, 10)
    assert within([each.ms for each in address[1:]] + gaps(address), 55, 5)
    compelled = (seizing, backward[0], 30), (backward[1], acknowledgement, 100), (clear, backward[2], 100)
    for primary, reply, recognition in compelled:
        assert primary.began + recognition <= reply.began <= primary.ended - recognition
        assert reply.ended > primary.ended


def test_a_call_in_no_5_bis_has_its_guard_tone_between_the_signals_and_a_backward_signal():
    net = whole_call("ccitt5bis")
    forward, backward = net.sent(forward=True), net.sent(forward=False)
    register = forward[1:-2]
    assert hertz(register) == [each for code in (1, 3, 9, 10, *DIGITS, 15) for each in (PAIRS[code], GUARD)]
    assert hertz(backward) == [F2, GUARD, PAIRS[6], F1, BOTH]
    assert within(gaps(forward[:2]) + gaps(backward[:2]), 80, 20)  # Q.213 §3.3.3
    assert within([each.ms for each in (*register[:-1], backward[2])], 55, 5) and within(gaps(register), 1, 4)


def test_in_no_4_transit_the_first_register_signals_through_to_the_last_exchange():
    net = whole_call("ccitt4", "ccitt4")
    first, second = (hertz(net.sent(forward=True, span=span)) for span in (0, 1))
    country = [(HERTZ[element],) for code in (3, 9) for element in ELEMENTS[code]]
    assert first[:10] == [P, Y, *country] and second == [P, X, *first[10:]]
    assert hertz(net.sent(forward=False))[:4] == [Y, Y, X, X]  # proceed, more, enough, and the last one's proceed
    assert net.exchanges[1].records[0].called == "39"


def test_a_no_5_transit_exchange_passes_the_answer_on_before_it_has_recognised_it():
    net = whole_call("ccitt5", "ccitt5bis")
    passed, came = (next(s for s in net.sent(forward=False, span=span) if s.hertz == F1) for span in (0, 1))
    acknowledged = [each for each in net.sent(forward=True, span=1) if each.hertz == F1][1]
    assert came.began < passed.began < acknowledged.began
    assert hertz(net.sent(forward=False)) == [F2, F1, BOTH]  # in one piece


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_busy_number_and_a_clear_back_reach_the_caller(system):
    net = Chain(system)
    net.dial()
    net.east.sends(isup.rel(net.awaits(net.east, "IAM").cic, 17))
    net.east.expects("RLC")
    net.until(lambda: "REL" in [each.name for each in net.west.inbox])
    assert net.west.inbox.pop().cause == (17 if system == "ccitt5bis" else 34)
    net.west.inbox.clear()
    net.west.sends(isup.signal("RLC", 1))
    net.until(net.idle)
    cic = net.call()
    net.east.sends(isup.signal("SUS", cic, b"\x01"))
    net.awaits(net.west, "SUS")
    net.east.sends(isup.signal("RES", cic, b"\x01"))
    net.awaits(net.west, "RES")
    net.west.sends(isup.signal("FOT", 1))
    net.awaits(net.east, "FOT")
    net.hang_up()
    assert not net.alarms()


def test_after_a_double_seizing_both_ends_give_way_and_try_again():
    def opposite_orders_after_the_first(files):
        files["rome"]["trunk_groups"][0]["selection"] = "descending"

    net = Chain("ccitt5", circuits=3, change=opposite_orders_after_the_first)
    net.paris.order("block", "rome", 1)
    net.rome.order("block", "paris", 3)
    net.dial()
    net.east.sends(isup.iam(9, "33155500001F", nature=Nature.INTERNATIONAL))
    net.paris.order("unblock", "rome", 1)
    net.rome.order("unblock", "paris", 3)
    net.until(lambda: len(net.west.inbox) == len(net.east.inbox) == 2)
    for end, number, forward in ((net.east, NUMBER, True), (net.west, "155500001", False)):
        assert [called(each).rstrip("F") for each in end.inbox if each.name == "IAM"] == [number]
        (seizing,) = net.sent(forward=forward, cic=2)  # and no clear-forward, Q.142 §2.2.2
        assert seizing.hertz == F1 and within([seizing.ms], 850, 200)
    assert net.paris.counts["glare"] == net.rome.counts["glare"] == 1


def test_no_4_blocking_reaches_the_outgoing_end_and_outlasts_a_call():
    net = Chain("ccitt4")
    net.call()
    net.rome.order("block", "paris", "1-2")
    net.until(lambda: net.paris.circuit("rome", 2).remote)
    net.west.sends(isup.rel(1))
    net.until(lambda: net.paris.circuit("rome", 1).remote)
    net.rome.order("unblock", "paris", "1-2")
    net.until(net.idle)


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_call_outlives_both_its_links_and_both_its_groups(system):
    net = Chain(system, circuits=1)
    net.dial()
    net.paris.freeze("rome")
    net.advance(0.6)
    net.paris.restart("rome")
    cic = net.rings()
    net.advance(0.6)
    net.restart_link(net.paris, "rome")
    net.advance(0.2)
    net.east.sends(isup.signal("ANM", cic))  # the order is the new owner's to find
    net.restart_link(net.rome, "paris")
    net.awaits(net.west, "ANM")
    net.rome.restart("paris")
    net.advance(0.6)
    net.hang_up()
    assert not net.alarms()


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_link_that_dies_while_dialling_misdials_nothing_and_frees_the_circuit(system):
    net = Chain(system)
    net.dial()
    net.advance(1)
    net.restart_link(net.paris, "rome")
    net.awaits(net.west, "REL", seconds=1)
    net.until(net.idle, 3)
    net.east.expects_nothing()


@pytest.mark.parametrize("system", ["ccitt5", "ccitt5bis"])
def test_a_reset_at_the_called_end_releases_the_caller(system):
    net = Chain(system, circuits=1)
    net.call()
    net.advance(0.6)
    net.rome.order("reset", "paris", 1)
    net.awaits(net.west, "REL", seconds=3)
    net.until(net.idle, 3)


def test_a_reload_adds_and_removes_circuits_and_keeps_the_call():
    def only(files, cics):
        for content in files.values():
            content["trunk_groups"][0]["cics"] = cics

    def reload(cics):
        only(net.files, cics)
        for exchange in net.exchanges:
            exchange.reload(net.files[exchange.name])

    net = Chain("ccitt5", change=lambda files: only(files, "1"))
    net.call()
    reload("2")
    net.until(lambda: net.paris.circuit("rome", 2).condition == "idle")
    assert net.paris.circuit("rome", 1).condition == "busy"
    net.hang_up()
    net.call()
    assert net.paris.config.any_group("rome").cics == (2,) and not net.alarms()


def test_a_reload_may_shorten_the_link_under_a_call():
    def descending(files):
        files["paris"]["trunk_groups"][0]["selection"] = "descending"

    net = Chain("ccitt5", change=descending)
    net.call()
    net.files["paris"]["links"][0]["circuits"] = 1
    net.files["paris"]["trunk_groups"][0]["cics"] = "1"
    net.paris.reload(net.files["paris"])
    net.advance(1)
    net.west.sends(isup.rel(1))
    net.west.expects("RLC")
    net.awaits(net.east, "REL", seconds=2)
    net.until(lambda: net.paris.config.any_link("rome").circuits == 1, 2)


def test_code_14_goes_first_to_every_no_4_register():
    def agreed(files):
        for content in files.values():
            for group in content["trunk_groups"]:
                group |= {"code_14": True, "echo_control": True} if group["protocol"] == "ccitt4" else {}

    net = Chain("ccitt4", "ccitt4", circuits=1, change=agreed)
    net.dial()
    net.rings()
    elements = [(HERTZ[element],) for code in (14, 3, 9, 14, 10, 4) for element in ELEMENTS[code]]
    assert hertz(net.sent(forward=True))[2:26] == elements
