"""SSUTR2's circuits: faults, blocking, reset and their states (GTX7 §2.2.7 to §2.2.14, §2.3), and start-up (§2.9)."""

from collections import Counter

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
    east_calls,
    hears,
    irrational,
    is_ended,
    next_call_takes,
    offered,
    quiet_until,
    repeats,
    replies,
    ringing,
    says,
    talking,
)
from trunkline.circuits.circuit import Alarm
from trunkline.lab.ssutr2 import mif, signal
from trunkline.mail import EndCall


@pytest.fixture
def net():
    return bench()


def blocked(net, reason="maintenance", group="east"):
    net.paris.order("block", group, 1, reason)
    replies(getattr(net, group), "BLO", "BLA")


def condition(net, group="east", cic=1):
    return net.paris.circuit(group, cic).condition


# A PCM fault (§2.2.7, §2.3.1)


def test_a_pcm_fault_is_not_signalled_and_keeps_calls_off_the_circuit_both_ways(net):
    net.paris.order("carrier down", "east", 1)
    net.advance(100)
    next_call_takes(net, 2)
    net.east.sends(mif(1, WESTERN))
    replies(net.east, "ECH", "FIU")
    hears(net.east, "LIG")
    net.paris.order("carrier up", "east", 1)
    next_call_takes(net, 1)
    net.expects_idle()


def test_a_pcm_fault_disturbs_no_call_and_no_other_block(net):
    ringing(net)
    net.paris.order("carrier down", "east", 1)
    asks(net.east, "BLO", "BLA")
    answers(net)
    net.advance(100)
    net.paris.order("carrier up", "east", 1)
    caller_clears(net)
    assert net.paris.circuit("east", 1).remote == {"maintenance"}


# Blocking (§2.2.8, §2.2.9, §2.2.13, §2.2.14, §2.3.10 to §2.3.17)


def test_a_total_block_bars_both_ways(net):
    blocked(net)
    next_call_takes(net, 2)
    net.east.sends(mif(1, WESTERN))
    hears(net.east, "BLO")
    hears(net.west)


def test_an_outgoing_block_is_not_signalled_and_lets_calls_in(net):
    net.paris.order("block", "east", 1, "outgoing")
    next_call_takes(net, 2)
    east_calls(net)
    net.paris.order("unblock", "east", 1, "outgoing")
    next_call_takes(net, 1)


def test_an_incoming_block_is_signalled_and_lets_calls_out(net):
    blocked(net, "incoming")
    next_call_takes(net, 1)
    net.east.sends(mif(1, WESTERN))
    replies(net.east, "BLO", "BLA")
    net.paris.order("unblock", "east", 1, "incoming")
    replies(net.east, "DBO", "DBA")
    east_calls(net)


@pytest.mark.parametrize("reasons", [("incoming", "system"), ("system", "incoming")], ids="-".join)
def test_incoming_and_system_blocks_share_one_blo_and_one_dbo(net, reasons):
    first, second = reasons
    blocked(net, first)
    net.paris.order("block", "east", 1, second)
    net.paris.order("unblock", "east", 1, first)
    hears(net.east)
    net.paris.order("unblock", "east", 1, second)
    replies(net.east, "DBO", "DBA")
    net.expects_idle()


def test_blo_bars_only_our_calls_until_dbo(net):
    asks(net.east, "BLO", "BLA")
    next_call_takes(net, 2)
    east_calls(net)
    next_call_takes(net, 2)
    asks(net.east, "DBO", "DBA")
    next_call_takes(net, 1)


def test_blo_after_acf_lets_the_call_go_on_at_either_end(net):  # §2.4.2, §2.5.3
    ringing(net)
    asks(net.east, "BLO", "BLA")
    asks(net.west, "BLO", "BLA")
    answers(net)
    caller_clears(net)
    next_call_takes(net, 2)


@pytest.mark.parametrize(
    ("order", "name", "answer", "alarm"),
    [
        ("block", "BLO", "BLA", Alarm.BLOCK_UNANSWERED),
        ("unblock", "DBO", "DBA", Alarm.UNBLOCK_UNANSWERED),
        ("reset", "RZC", "LIG", Alarm.RESET_UNANSWERED),
    ],
    ids=["blo", "dbo", "rzc"],
)
def test_a_request_is_repeated_for_a_minute_and_then_every_minute_under_an_alarm(net, order, name, answer, alarm):
    if order == "unblock":
        blocked(net)
    net.paris.order(order, "east", 1)
    net.east.expects(name, 1)
    repeats(net, net.east, name, 6)
    assert alarms(net) == {alarm}
    repeats(net, net.east, name, 3, every=60)
    says(net.east, answer)
    net.advance(200)
    hears(net.east)
    assert not alarms(net)


@pytest.mark.parametrize("waiting_for", ["BLA", "DBA"])
def test_a_call_may_go_out_and_end_while_an_acknowledgement_is_awaited(net, waiting_for):  # §2.3.2, §2.3.7.1
    net.paris.order("block", "east", 1, "incoming")
    if waiting_for == "DBA":
        replies(net.east, "BLO", "BLA")
        net.paris.order("unblock", "east", 1, "incoming")
    request = net.east.expects().name
    next_call_takes(net, 1)
    repeats(net, net.east, request, 1)


def test_mif_before_bla_gets_blo_again(net):  # §2.3.3
    net.paris.order("block", "east", 1)
    net.east.sends(mif(1, WESTERN))
    hears(net.east, "BLO", "BLO")
    hears(net.west)


def test_mif_before_dba_gets_a_reset(net):  # §2.3.3
    blocked(net)
    net.paris.order("unblock", "east", 1)
    net.east.sends(mif(1, WESTERN))
    hears(net.east, "DBO", "RZC")
    says(net.east, "FIU")
    hears(net.east, "LIG")
    net.expects_idle()


def test_a_busy_circuit_is_not_seized(net):  # §2.3.2.2, §2.3.2.3
    net.east.sends(mif(1, WESTERN))
    net.west.expects("MIF", 1)
    offered(net, 2, 2)
    offered(net, 3, 3)


# Reset (§2.2.10, §2.3.8, §2.3.9, §2.4.1, §2.5.2)


def test_group_resets_are_ignored_and_are_not_irrational(net):
    talking(net)
    net.east.sends(signal("RZG", 1, b"\3"), signal("RZA", 1, b"\3\0"), signal("RZG", 2))
    hears(net.east)
    caller_clears(net)
    assert not irrational(net)


@pytest.mark.parametrize(
    ("answer", "heard", "after"),
    [("LIG", [], "idle"), ("FIU", ["LIG"], "idle"), ("RZC", ["LIG"], "idle"), ("BLO", ["BLA"], "blocked")],
)
@pytest.mark.parametrize("group", ["west", "east"])
def test_our_rzc_ends_the_call_and_takes_any_of_four_answers(net, group, answer, heard, after):
    talking(net)
    far = getattr(net, group)
    net.paris.order("reset", group, 1)
    assert condition(net, group) == "resetting"
    replies(far, "RZC", answer)
    hears(far, *heard)
    hears(net.west if far is net.east else net.east, "ECH" if far is net.east else "FIU")
    assert (condition(net, group), irrational(net)) == (after, 0)


def test_a_lig_behind_the_blo_that_answered_rzc_is_counted_and_harms_no_call(net):  # §2.2.11.1.2
    net.paris.order("reset", "east", 1)
    replies(net.east, "RZC", "BLO")
    net.east.expects("BLA", 1)
    asks(net.east, "DBO", "DBA")
    offered(net)
    says(net.east, "LIG")
    completes(net)
    assert (irrational(net), net.paris.counts["irrational_reports"]) == (1, 0)


def test_resets_that_cross_leave_nothing_to_count_or_to_expire(net):
    net.paris.order("reset", "east", 1)
    says(net.east, "RZC", "LIG")
    hears(net.east, "RZC", "LIG")
    net.expects_idle()
    assert not [kind for kind in +net.paris.counts if kind.startswith(("expired", "irrational"))]


def test_our_rzc_wipes_their_block_and_ours_is_stated_after_the_answer(net):
    asks(net.east, "BLO", "BLA")
    blocked(net, "incoming")
    net.paris.order("reset", "east", 1)
    hears(net.east, "RZC")
    asks(net.east, "LIG", "BLO")
    assert not net.paris.circuit("east", 1).remote


def test_a_system_block_during_a_reset_waits_for_its_answer(net):  # §2.3.14
    net.paris.order("reset", "east", 1)
    net.paris.order("block", "east", 1, "system")
    hears(net.east, "RZC")
    asks(net.east, "LIG", "BLO")


def test_an_outgoing_block_stops_the_repeats_of_rzc_until_it_is_lifted(net):
    net.paris.order("reset", "east", 1)
    net.advance(60)
    net.east.inbox.clear()
    net.paris.order("block", "east", 1, "outgoing")
    quiet_until(net, 600)
    net.paris.order("unblock", "east", 1, "outgoing")
    replies(net.east, "RZC", "LIG")
    net.expects_idle()


def test_their_rzc_on_an_idle_circuit_gets_lig_and_wipes_their_block(net):
    asks(net.east, "BLO", "BLA")
    asks(net.east, "RZC", "LIG")
    net.expects_idle()


@pytest.mark.parametrize("acknowledged", [True, False])
def test_their_rzc_is_told_of_our_block(net, acknowledged):
    net.paris.order("block", "east", 1)
    net.east.expects("BLO", 1)
    says(net.east, *["BLA"] * acknowledged, "RZC")
    hears(net.east, "BLO", "LIG")
    repeats(net, net.east, "BLO", 1)


def test_their_rzc_ends_the_wait_for_dba(net):
    blocked(net)
    net.paris.order("unblock", "east", 1)
    replies(net.east, "DBO", "RZC")
    net.east.expects("LIG", 1)
    east_calls(net)
    net.expects_idle()


@pytest.mark.parametrize("stage", [offered, ringing, talking])
def test_their_rzc_on_an_incoming_call_is_taken_as_fiu(net, stage):
    stage(net)
    asks(net.west, "RZC", "LIG")
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


@pytest.mark.parametrize("stage", [ringing, talking])
def test_their_rzc_on_an_outgoing_call_gets_fiu_and_the_circuit_waits_for_lig(net, stage):
    stage(net)
    asks(net.east, "RZC", "FIU")
    is_ended(net, "ECH")
    assert condition(net) == "busy"
    says(net.east, "LIG")
    net.expects_idle()


# Forced release (§2.2.12)


@pytest.mark.parametrize("stage", [offered, talking])
def test_a_system_block_ends_an_incoming_call_with_ech(net, stage):
    stage(net)
    net.paris.order("block", "west", 1, "system")
    hears(net.west, "ECH", "BLO")
    says(net.west, "BLA")
    caller_clears(net)
    assert condition(net, "west") == "blocked"


def test_a_system_block_ends_an_outgoing_call_with_fiu(net):
    talking(net)
    net.paris.order("block", "east", 1, "system")
    hears(net.east, "FIU", "BLO")
    says(net.east, "LIG", "BLA")
    is_ended(net, "ECH")
    next_call_takes(net, 2)


def test_a_forced_release_with_no_block_leaves_the_circuits_in_service(net):
    talking(net)
    net.paris.post("west", EndCall("paris1-1", 16))
    is_ended(net, "ECH")
    replies(net.east, "FIU", "LIG")
    net.expects_idle()


# Start-up (§2.9)


def resets(far):
    assert {each.name for each in far.inbox} <= {"RZC"}
    cics = [each.cic for each in far.inbox]
    far.inbox.clear()
    return cics


def test_each_circuit_is_reset_singly_and_takes_calls_once_that_is_answered():
    net = bench(reset=False)
    assert resets(net.west) == resets(net.east) == [1, 2, 3, 4]
    says(net.west, "LIG")
    says(net.east, "LIG", cic=3)
    offered(net, 1, 3)


def test_resets_go_at_a_hundred_a_second_and_a_new_owner_sends_the_rest():
    net = bench(east={"cics": "1-250"}, reset=False)
    assert resets(net.east) == list(range(1, 101))
    net.advance(1)
    assert resets(net.east) == list(range(101, 201))
    net.paris.restart("east")
    assert resets(net.east) == list(range(201, 251))


def test_repeats_keep_to_the_pace_and_starve_no_circuit():
    net = bench(east={"cics": "1-60", "reset_rate": 3}, reset=False)
    net.advance(100)
    sent = [each for each in net.crossings if each.receiver == "east"]
    assert max(Counter(int(each.time) for each in sent).values()) == 3
    assert min(Counter(each.signal.cic for each in sent)[cic] for cic in range(1, 61)) >= 3


def test_memory_mutilation_is_mended_at_the_same_pace():
    net = bench(east={"cics": "1-6", "reset_rate": 2})
    talking(net)
    net.paris.store["east"].update(dict.fromkeys(range(1, 6), b"noise"))
    net.paris.restart("east")
    is_ended(net, "ECH")
    for wanted in ([1, 2], [3, 4], [5], []):
        assert resets(net.east) == wanted
        net.advance(1)


def test_a_mif_that_comes_before_its_circuits_turn_gets_the_rzc_at_once_and_is_not_irrational():
    net = bench(west={"reset_rate": 1}, reset=False)
    net.west.sends(mif(4, EASTERN))
    net.advance(5)
    assert (resets(net.west), irrational(net)) == ([1, 4, 2, 3], 0)


def test_a_mif_that_crosses_the_rzc_is_ignored():
    net = bench(reset=False)
    resets(net.west)
    net.west.sends(mif(1, EASTERN))
    asks(net.west, "FIU", "LIG")
    assert (condition(net, "west"), net.paris.records) == ("idle", [])


def test_a_lig_from_before_the_rzc_does_not_answer_it():
    net = bench(west={"reset_rate": 1}, reset=False)
    says(net.west, "LIG", cic=4)
    net.advance(5)
    assert (resets(net.west), condition(net, "west", 4)) == ([1, 2, 3, 4], "resetting")


def test_a_circuit_that_they_reset_before_its_turn_is_not_reset_again():
    net = bench(west={"reset_rate": 1}, reset=False)
    net.west.expects("RZC", 1)
    asks(net.west, "RZC", "LIG", 4)
    net.advance(5)
    assert (resets(net.west), condition(net, "west", 4)) == ([2, 3], "idle")
