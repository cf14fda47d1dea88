"""Charge units reach the one call record exactly once, whoever charges and whatever the caller's system."""

from random import Random

import pytest

from tests.sip_bench import SipTown
from tests.subscribers import ANN, BOB, Refused, Town, state
from trunkline.lab import isup, ssutr2, tup
from trunkline.lab.ssutr2 import itx, txa

EAST = "455500001"
FRENCH = {"protocol": "ssutr2"}
SEIZE = {"isup": isup.iam, "tup": tup.iam, "ssutr2": ssutr2.mif}
CLEAR = {"isup": isup.rel(1), "tup": tup.signal("CLF", 1), "ssutr2": ssutr2.signal("FIU", 1)}


def heard(far):
    signals = list(far.inbox)
    far.inbox.clear()
    return signals


def to_ann(protocol="ssutr2", **profile):
    net = Town({ANN: profile}, protocol, east=FRENCH)
    net.west.sends(SEIZE[protocol](1, ANN, "155501000"))
    net.call = net.ann.answers()
    heard(net.west)
    return net


def east_answers(net):
    net.east.expects("MIF", 1)
    net.east.sends(ssutr2.acf(1), ssutr2.signal("RIU", 1))
    heard(net.west)


def to_east(protocol="ssutr2"):
    net = Town({ANN: {}}, protocol, east=FRENCH)
    net.west.sends(SEIZE[protocol](1, EAST))
    east_answers(net)
    return net


def units(net):
    return [(record.units, record.units_unacknowledged) for record in net.paris.records]


def seen(call):
    return call.units_charged, call.units_acknowledged


# An application charges


def test_an_application_learns_of_the_previous_exchanges_acknowledgement():
    net = to_ann()
    net.ann.charges(net.call, 3)
    assert heard(net.west) == [itx(1, 1, 3)] and seen(net.call) == (3, 0)
    net.west.sends(txa(1, 1))
    assert seen(net.call) == (3, 3) and net.call.units_passed_on
    net.west.sends(CLEAR["ssutr2"])
    assert units(net) == [(3, 0)] and net.paris.counts["charge_units"] == 3


@pytest.mark.parametrize("protocol", ["isup", "tup"])
def test_a_callers_system_that_cannot_pass_a_charge_on_leaves_it_in_the_record(protocol):
    net = to_ann(protocol)
    net.ann.charges(net.call, 3)
    net.ann.charges(net.call, 5)
    assert seen(net.call) == (5, 5) and not net.call.units_passed_on
    net.west.expects_nothing()
    net.west.sends(CLEAR[protocol])
    assert units(net) == [(5, 0)]


def test_so_does_a_sip_callers():
    net = SipTown({ANN: {}})
    dialog = net.pbx.calls(ANN)
    call = net.ann.answers()
    dialog.expects(180), dialog.is_answered()
    net.ann.charges(call, 4)
    dialog.hangs_up()
    assert units(net) == [(4, 0)] and seen(call) == (4, 4)


def test_a_subscriber_who_calls_sees_what_it_is_charged():
    net = Town({ANN: {}, BOB: {}})
    outgoing = net.bob.dials(ANN)
    net.ann.charges(net.ann.answers(), 2)
    assert seen(outgoing) == (2, 2)
    net.bob.hangs_up(outgoing)
    assert units(net) == [(2, 0)]


def test_a_request_that_is_repeated_after_reattaching_charges_nothing_more():
    net = to_ann()
    net.ann.charges(net.call, 3)
    net.ann.detach()
    net.west.sends(txa(1, 1))
    net.ann.attach()
    assert seen(net.call) == (3, 3)
    net.ann.charges(net.call, 3)
    net.ann.charges(net.call, 2)
    assert heard(net.west) == [itx(1, 1, 3)] and seen(net.call) == (3, 3)


def test_a_charge_that_is_never_acknowledged_ends_the_call_and_is_not_owed():
    net = to_ann()
    net.ann.charges(net.call, 3)
    net.west.sends(txa(1, 1))
    net.ann.charges(net.call, 5)
    net.advance(75)
    assert (state(net.call), seen(net.call), units(net)) == ("ended", (5, 3), [(3, 2)])


def test_more_units_than_one_message_holds_go_in_several():
    net = to_ann()
    net.ann.charges(net.call, 70_000)
    net.west.sends(txa(1, 1))
    assert heard(net.west) == [itx(1, 1, 65_535), itx(1, 2, 4465)] and seen(net.call) == (70_000, 65_535)


def test_a_charge_is_refused_with_its_cause():
    net = Town({ANN: {"calls": 2}}, "ssutr2")
    net.west.sends(ssutr2.mif(1, ANN))
    call = net.ann.rings()
    for about, total, why in (
        (call, 1, "NOT_ALLOWED: a call must be answered"),
        (call, 0, "INVALID: .* from 1 to 1,000,000, not 0"),
        (call, 1_000_001, "INVALID: .* not 1,000,001"),
        (net.ann.dials(EAST), 1, "NOT_ALLOWED: only the called side charges"),
    ):
        with pytest.raises(Refused, match=why):
            net.ann.charges(about, total)
    assert "ITX" not in [signal.name for signal in net.west.inbox]


def test_a_caller_who_is_held_for_identification_after_hanging_up_is_not_charged():
    net = Town({ANN: {"mcid": {"hold": True}}, BOB: {}})
    outgoing = net.bob.dials(ANN)
    call = net.ann.answers()
    net.bob.hangs_up(outgoing)
    with pytest.raises(Refused, match="the caller has hung up"):
        net.ann.charges(call, 1)


# The next exchange charges


@pytest.mark.parametrize("protocol", ["isup", "tup"])
def test_units_from_the_next_exchange_end_in_the_record_and_a_repeat_counts_once(protocol):
    net = to_east(protocol)
    net.east.sends(itx(1, 1, 3))
    net.east.sends(itx(1, 1, 3))
    net.east.sends(ssutr2.cht(1, 2, b"\7"), ssutr2.cht(1, 2, b"\7"))
    net.east.sends(itx(1, 3, 4))
    assert heard(net.east) == [txa(1, number) for number in (1, 1, 2, 2, 3)]
    net.west.expects_nothing()
    net.west.sends(CLEAR[protocol])
    assert units(net) == [(7, 0)] and net.paris.records[0].tariff_changes == 1


def test_in_transit_the_acknowledgement_is_the_first_exchanges():
    net = to_east()
    net.east.sends(itx(1, 9, 3))
    net.east.sends(itx(1, 9, 3))
    assert heard(net.west) == [itx(1, 1, 3)] and not heard(net.east)
    net.west.sends(txa(1, 1))
    assert heard(net.east) == [txa(1, 9)]
    net.west.sends(CLEAR["ssutr2"])
    assert units(net) == [(3, 0)]


def test_a_charge_that_crosses_the_callers_release_is_neither_acknowledged_nor_owed():
    net = to_east("isup")
    net.paris.freeze("west")
    net.west.sends(isup.rel(1))
    net.east.sends(itx(1, 1, 3))
    net.paris.restart("west")
    assert [signal.name for signal in heard(net.east)] == ["FIU"] and units(net) == [(0, 0)]


def test_a_charge_just_ahead_of_the_callers_release_is_both():
    net = to_east("isup")
    net.paris.freeze("west")
    net.east.sends(itx(1, 1, 3))
    net.west.sends(isup.rel(1))
    net.paris.restart("west")
    assert [signal.name for signal in heard(net.east)] == ["TXA", "FIU"] and units(net) == [(3, 0)]


def test_when_the_incoming_leg_is_lost_the_outgoing_one_records_the_units():
    net = to_east()
    net.east.sends(itx(1, 1, 3))
    net.west.sends(txa(1, 1))
    net.east.sends(itx(1, 2, 4))
    net.paris.store["west"][1] = b"damaged"
    net.paris.restart("west")
    assert units(net) == [(3, 4)] and net.paris.records[0].cut_short


@pytest.mark.parametrize("group", ["west", "lines"])
@pytest.mark.parametrize("protocol", ["isup", "ssutr2"])
def test_a_leg_whose_last_writes_the_store_has_lost_gets_its_units_back_from_the_other(protocol, group):
    net = to_ann(protocol)
    before = dict(net.paris.store[group])
    net.ann.charges(net.call, 3)
    net.west.sends(*(txa(1, 1) for _ in heard(net.west)))
    net.paris.store[group] = before
    net.paris.restart(group, stale=True)
    net.ann.charges(net.call, 3)
    assert "ITX" not in [signal.name for signal in heard(net.west)] and seen(net.call) == (3, 3)
    net.west.sends(CLEAR[protocol])
    assert units(net) == [(3, 0)]


def test_the_audit_mends_a_charge_that_was_lost_between_the_legs():
    net = to_ann("isup")
    net.paris.freeze("west")
    net.ann.charges(net.call, 3)
    net.paris.mailboxes["west"].clear()
    net.paris.restart("west")
    assert seen(net.call) == (3, 0)
    net.advance(net.paris.config.exchange.audit)
    assert seen(net.call) == (3, 3)


def test_a_charge_that_was_lost_with_the_link_goes_again_when_the_link_is_back():
    net = to_ann()
    net.wire(net.west).cut()
    net.ann.charges(net.call, 3)
    net.advance(30)  # past T55, whose repeat is lost too
    net.wire(net.west).mend()
    assert heard(net.west) == [itx(1, 1, 3)]


def test_whoever_forwards_a_call_pays_for_the_onward_part():
    net = Town({ANN: {"forward": {"always": EAST}}}, "ssutr2")
    net.west.sends(ssutr2.mif(1, ANN, "155501000"))
    east_answers(net)
    net.east.sends(itx(1, 1, 3))
    assert heard(net.east) == [txa(1, 1)] and not heard(net.west)
    net.west.sends(CLEAR["ssutr2"])
    assert {record.calling: record.units for record in net.paris.records} == {"155501000": 0, ANN: 3}


def test_after_a_transfer_each_call_keeps_its_own_units():
    net = to_ann(ect=True)
    net.ann.charges(net.call, 2)
    net.ann.holds(net.call)
    second = net.ann.dials(EAST)
    east_answers(net)
    net.east.sends(ssutr2.signal("TAX", 1, b"\5"), itx(1, 1, 3))
    assert (second.tariff, seen(second)) == (b"\5", (3, 3))
    net.ann.transfers(net.call, second)
    net.advance(7)
    assert second.transferred
    net.west.sends(txa(1, 1))
    net.east.sends(itx(1, 2, 4), ssutr2.signal("MUU", 1, b"hello"))
    assert heard(net.west) == [ssutr2.signal("MUU", 1, b"hello")]
    net.west.sends(CLEAR["ssutr2"])
    assert {record.calling: record.units for record in net.paris.records} == {"155501000": 2, ANN: 7}


@pytest.mark.parametrize("seed", range(30))
def test_through_failovers_and_lost_messages_the_caller_is_told_each_unit_once(seed):
    random, net = Random(seed), to_ann()
    total, told, last = 0, 0, 0

    def west_acknowledges(chance):
        nonlocal told, last
        for signal in heard(net.west):
            number = signal.message.number
            told, last = told + signal.message.units * (number != last), number
            if random.random() < chance:
                net.west.sends(txa(1, number))

    for _ in range(25):
        group = random.choice(("west", "lines"))
        if random.random() < 0.5:
            net.paris.freeze(group)
        total += random.randrange(3)
        net.ann.sends(net.call, charge={"total": total})
        west_acknowledges(0.7)
        net.paris.restart(group)
        net.advance(random.choice((0, 0, 0, 16)) * (net.now < 1050))  # less than T55 and T56 in all
    for _ in range(3):
        west_acknowledges(1)
    net.west.sends(txa(1, last))
    west_acknowledges(1)
    net.west.sends(CLEAR["ssutr2"])
    assert (told, units(net), seen(net.call)) == (total, [(total, 0)], (total, total))


# User messages


def test_user_messages_of_each_kind_go_both_ways_unread():
    net, octets = to_ann(), bytes(range(255))
    for kind, name in enumerate(("MUP", "MUU", "MCE")):
        net.ann.asks(net.call, message={"octets": octets, "kind": kind})
        assert heard(net.west) == [ssutr2.signal(name, 1, octets)]
        net.west.sends(ssutr2.signal(name, 1, octets[::-1]))
        assert net.ann.messages.pop() == (octets[::-1], kind)


def test_two_applications_exchange_user_messages():
    net = Town({ANN: {}, BOB: {}})
    outgoing = net.bob.dials(ANN)
    with pytest.raises(Refused, match="not set up yet"):
        net.bob.asks(outgoing, message={"octets": b"early"})
    net.ann.rings()
    net.bob.asks(outgoing, message={"octets": b"hello"})
    assert net.ann.messages == [(b"hello", 0)]


@pytest.mark.parametrize(
    ("protocol", "message", "why"),
    [
        ("ssutr2", {}, "INVALID: .* from 1 to 255 octets, not 0"),
        ("ssutr2", {"octets": bytes(256)}, "INVALID: .* not 256"),
        ("ssutr2", {"octets": b"x", "kind": 9}, "INVALID: 9 is no kind"),
        ("isup", {"octets": b"x"}, "NOT_ALLOWED: .* only SSUTR2"),
    ],
)
def test_a_user_message_is_refused_with_its_cause(protocol, message, why):
    net = to_ann(protocol)
    with pytest.raises(Refused, match=why):
        net.ann.asks(net.call, message=message)
    net.west.expects_nothing()
