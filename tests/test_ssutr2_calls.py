"""SSUTR2 calls: set-up, failure and release (GTX7 §2.2.2 to §2.2.6, §2.4, §2.5)."""

import pytest

from tests.ssutr2_bench import (
    EASTERN,
    WESTERN,
    alarms,
    answers,
    asks,
    bench,
    caller_clears,
    completes,
    hears,
    irrational,
    is_ended,
    offered,
    quiet_until,
    repeats,
    replies,
    ringing,
    rings,
    says,
    talking,
)
from trunkline.circuits.circuit import Alarm
from trunkline.lab.ssutr2 import acf, deg, ifg, itx, mif, msa, signal
from trunkline.wire.numbers import Number

CALLER = "155509999"
EARLIER_CIRCUIT = 2
CAUSES = {"EEC": 42, "EFC": 34, "ERN": 34, "ECH": 31, "ACI": 88, "INU": 3, "SND": 65, "EAR": 31}
#: GTX7 ignores these four.
CAUSES |= {"OCC": 17, "NNU": 1, "LHS": 27, "TSI": 4}


@pytest.fixture
def net():
    return bench()


def test_a_standard_call(net):  # §2.1
    assert offered(net, calling=CALLER).calling == CALLER
    rings(net)
    answers(net)
    net.advance(30)
    caller_clears(net)
    net.expects_idle()
    (record,) = net.paris.records
    assert (record.calling, record.cause, record.ended - record.answered, record.charge) == (CALLER, 16, 30, True)
    assert not irrational(net)


# Release supervision (§2.2.2)


@pytest.mark.parametrize("stage", [offered, ringing, talking])
def test_fiu_gets_lig_at_any_stage_of_a_call(net, stage):
    stage(net)
    caller_clears(net)
    net.expects_idle()


def test_fiu_gets_lig_at_once_on_a_blocked_circuit_and_does_not_unblock_it(net):
    talking(net)
    net.paris.order("block", "west", 1)
    net.west.expects("BLO", 1)
    caller_clears(net)
    assert net.paris.circuit("west", 1).local == {"maintenance"}


def test_ech_follows_rau_if_the_caller_does_not_clear(net):
    talking(net)
    says(net.east, "RAU")
    net.west.expects("RAU", 1)
    net.advance(4)
    replies(net.east, "FIU", "LIG")
    quiet_until(net, 30)
    is_ended(net, "ECH")
    net.expects_idle()


def test_ech_is_repeated_for_a_minute_and_then_the_circuit_is_reset(net):
    net.west.sends(mif(1, "9F"))
    net.west.expects("NNU", 1)
    repeats(net, net.west, "ECH", 6)
    repeats(net, net.west, "RZC", 1)
    assert alarms(net, "west") == {Alarm.NOT_CLEARED}
    says(net.west, "LIG")
    assert not alarms(net, "west")
    net.expects_idle()


def test_fiu_is_repeated_for_a_minute_and_then_the_circuit_is_reset(net):
    talking(net)
    asks(net.west, "FIU", "LIG")
    net.east.expects("FIU", 1)
    repeats(net, net.east, "FIU", 5)
    repeats(net, net.east, "RZC", 1)
    assert alarms(net) == {Alarm.RELEASE_UNANSWERED}
    says(net.east, "LIG")
    assert not alarms(net)
    net.expects_idle()


def test_an_outgoing_circuit_is_free_only_when_lig_has_come(net):  # §2.2.3.2
    talking(net)
    asks(net.west, "FIU", "LIG")
    net.east.expects("FIU", 1)
    offered(net, 1, 2)
    says(net.east, "LIG")
    offered(net, 2, 1)


def test_what_crosses_a_release_is_not_irrational(net):
    offered(net)
    asks(net.west, "FIU", "LIG")
    net.east.sends(deg(1, calling=True), acf(1), signal("RIU", 1), itx(1, 1, 1), signal("RAU", 1), signal("ECH", 1))
    replies(net.east, "FIU", "LIG")
    net.west.sends(mif(1, "9", continuity=EARLIER_CIRCUIT), msa(1, "12"), signal("CCP", 1))
    is_ended(net, "NNU")
    net.expects_idle()
    assert not irrational(net)


# The general request (§2.2.4)


def test_deg_is_answered_from_what_the_mif_had_and_restarts_the_wait_for_acf(net):
    offered(net, calling=CALLER)
    net.advance(20)
    net.east.sends(deg(1, calling=True, category=True))
    reply = net.east.expects("IFG", 1)
    assert (reply.calling, reply.message.category) == (CALLER, 10)
    net.advance(4.5)
    completes(net)


def test_after_deg_the_wait_for_acf_is_a_whole_t2(net):
    offered(net)
    net.advance(20)
    net.east.sends(deg(1, calling=True))
    net.west.expects("DEG", 1)
    net.west.sends(ifg(1))
    net.east.expects("IFG", 1)
    quiet_until(net, 25)
    replies(net.east, "FIU", "LIG")
    is_ended(net, "ECH")


def test_an_identity_and_a_category_that_the_mif_lacked_are_asked_for(net):
    offered(net, category=0)
    net.east.sends(deg(1, calling=True, category=True))
    request = net.west.expects("DEG", 1).message
    assert request.calling and request.category
    net.west.sends(ifg(1, calling=Number(CALLER), category=15))
    reply = net.east.expects("IFG", 1)
    assert (reply.calling, reply.message.category) == (CALLER, 15)
    completes(net)
    assert net.paris.records[0].calling == CALLER


def test_our_acf_waits_for_ifg_though_theirs_did_not(net):  # and §2.2.11.4
    offered(net)
    net.east.sends(deg(1, calling=True))
    net.east.sends(acf(1), signal("RIU", 1), itx(1, 1, 2))
    hears(net.west, "DEG")
    net.west.sends(ifg(1, calling=Number(CALLER)))
    hears(net.west, "ACF", "RIU", "ITX")
    hears(net.east)
    assert irrational(net) == 1


def test_a_call_fails_if_ifg_never_comes(net):
    offered(net)
    net.east.sends(deg(1, calling=True), acf(1))
    net.west.expects("DEG", 1)
    quiet_until(net, 25)
    is_ended(net, "ECH")
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


# Glare and repeat attempts (§2.2.5, §2.2.6)


def test_the_controlling_end_disregards_the_other_mif_and_all_that_follows_it(net):
    offered(net)
    net.east.sends(mif(1, "1555", continuity=EARLIER_CIRCUIT), msa(1, "00002"), signal("CCP", 1))
    hears(net.east)
    completes(net)
    assert (net.paris.counts["glare"], irrational(net)) == (1, 0)


def test_the_other_end_takes_the_mif_and_tries_another_circuit_with_no_fiu():
    net = bench(east={"cics": "2-4"})
    offered(net, 1, 2)
    net.east.sends(mif(2, WESTERN))
    hears(net.east, "MIF", cic=3)
    assert net.west.expects("MIF", 2).called == WESTERN
    completes(net, 1, 3)


@pytest.mark.parametrize(
    ("mishap", "heard"), [("BLO", ["BLA", "FIU"]), ("RZC", ["FIU"]), ("RIU", ["RZC"])], ids=["blo", "rzc", "irrational"]
)
def test_a_mishap_before_acf_moves_the_call_to_another_circuit(net, mishap, heard):
    offered(net)
    says(net.east, mishap)
    for name in heard:
        net.east.expects(name, 1)
    assert net.east.expects("MIF", 2).called == EASTERN
    says(net.east, "LIG")
    completes(net, 1, 2)
    assert (len(net.paris.records), net.paris.counts["repeat_attempts"]) == (1, 1)


# Incoming calls (§2.4)


def test_digits_come_in_overlap_and_go_en_bloc(net):
    net.west.sends(mif(1, "45"))
    for more in ("5500", "0", "0"):
        net.advance(14 if more != "0" else 5)
        net.west.sends(msa(1, more))
        hears(net.east)
    net.west.sends(msa(1, "1"))
    assert net.east.expects("MIF", 1).called == EASTERN


def test_a_number_of_open_length_goes_whole_after_the_last_digit():
    net = bench(routes=[{"prefix": "4", "length": "4-9", "via": ["east"]}])
    net.west.sends(mif(1, "4555"), msa(1, "0"))
    hears(net.east)
    net.advance(6)
    assert net.east.expects("MIF", 1).called == "45550F"


def test_a_caller_who_stops_dialling_gets_ech_after_fifteen_seconds(net):
    net.west.sends(mif(1, "45"))
    quiet_until(net, 15)
    is_ended(net, "ECH")
    net.expects_idle()


def test_acf_waits_for_the_continuity_of_a_previous_circuit(net):
    assert offered(net, continuity=EARLIER_CIRCUIT).message.continuity == EARLIER_CIRCUIT
    net.east.sends(acf(1))
    hears(net.west)
    says(net.west, "CCP")
    hears(net.west, "ACF")
    hears(net.east, "CCP")


@pytest.mark.parametrize(
    "end", [lambda net: quiet_until(net, 12), lambda net: says(net.west, "CCN")], ids=["t1", "ccn"]
)
def test_a_call_without_continuity_gets_ech(net, end):
    offered(net, continuity=EARLIER_CIRCUIT)
    end(net)
    is_ended(net, "ECH")
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


def test_our_own_congestion_is_eec(net):
    net.paris.backlog = 5
    net.west.sends(mif(1, EASTERN))
    is_ended(net, "EEC")


def test_a_full_trunk_group_is_efc():
    net = bench(east={"cics": "1"})
    offered(net)
    net.west.sends(mif(2, EASTERN))
    is_ended(net, "EFC", 2)


# Outgoing calls (§2.5)


@pytest.mark.parametrize(("name", "cause"), CAUSES.items())
def test_each_failure_signal_ends_the_call_with_its_cause(net, name, cause):
    offered(net)
    says(net.east, name)
    replies(net.east, "FIU", "LIG")
    is_ended(net, "ECH" if name == "EAR" else name)
    assert net.paris.records[0].cause == cause


def test_a_call_that_gets_no_acf_is_cleared(net):
    offered(net)
    quiet_until(net, 25)
    replies(net.east, "FIU", "LIG")
    is_ended(net, "ECH")
    net.expects_idle()


def test_a_call_that_gets_no_answer_is_cleared(net):
    ringing(net)
    quiet_until(net, 240)
    replies(net.east, "FIU", "LIG")
    is_ended(net, "ECH")
    assert net.paris.records[0].cause == 19


def test_the_callee_may_hang_up_and_answer_again_any_number_of_times(net):
    talking(net)
    for _ in range(12):
        says(net.east, "RAU")
        net.advance(3.9)
        says(net.east, "NRP")
        hears(net.west, "RAU", "NRP")
    net.advance(100)
    hears(net.east)
    caller_clears(net)


def test_a_callee_who_stays_away_for_four_seconds_has_ended_the_call(net):
    talking(net)
    says(net.east, "RAU")
    net.west.expects("RAU", 1)
    quiet_until(net, 4)
    caller_clears(net)
    assert (net.paris.records[0].cause, net.paris.records[0].cleared_by) == (16, "callee")


@pytest.mark.parametrize(("forward", "backward"), [({}, {"isdn": True}), ({"digital": True}, {})], ids=["isdn", "data"])
def test_rau_ends_at_once_a_call_that_is_not_speech_to_an_analogue_line(net, forward, backward):
    offered(net, **forward)
    rings(net, **backward)
    answers(net)
    asks(net.east, "RAU", "FIU")
    is_ended(net, "RAU")
