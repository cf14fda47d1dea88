"""A gateway that goes quiet, restarts, or has connections that no call owns."""

import pytest

from tests.flows import caller_clears, connect, released
from tests.gateway_bench import bench, gateway_file
from trunkline.circuits.circuit import Alarm
from trunkline.config import from_mapping
from trunkline.lab import isup, tup
from trunkline.lab.gateway import HeldConnection
from trunkline.wire.mgcp import Command


def blocked(net, group="east"):
    return [cic for cic in range(1, 5) if "hardware" in net.paris.circuit(group, cic).local]


def acknowledges(far, name, cic=1, span=3, status=0b1111):
    assert far.expects(name, cic).range == (span, status)
    far.sends(isup.group(name + "A", cic, span, status, hardware=True))


def test_repeats_back_off_and_silence_blocks_every_circuit_until_the_gateway_is_back():
    net = bench(west={"media": None})
    connect(net)
    net.mgw.deaf = True
    net.advance(16.9)
    assert len(net.mgw.take("AUEP")) == 7  # at 5, 5.2, 5.6, 6.4, 8, 11.2 and 15.2 s
    net.east.expects_nothing()
    net.advance(0.2)
    acknowledges(net.east, "CGB")
    released(net.west, 1, 41)
    assert Alarm.GATEWAY_DOWN in net.paris.circuit("east", 4).alarms
    net.paris.restart("east")
    net.advance(60)
    net.east.expects_nothing()
    net.mgw.deaf = False
    net.advance(9)
    acknowledges(net.east, "CGU")
    assert not net.mgw.connections and not net.paris.circuit("east", 4).alarms
    connect(net)


def test_time_with_no_owner_is_not_the_gateways_silence():
    net = bench(west={"media": None})
    out = connect(net)
    net.mgw.deaf = True
    net.advance(5.1)
    net.paris.freeze("east")
    net.advance(60)
    net.mgw.deaf = False
    net.paris.restart("east")
    net.advance(20)
    caller_clears(net, 1, out)


def test_one_endpoint_that_cannot_delete_is_blocked_alone():
    net = bench(west={"media": None})
    out = connect(net)
    net.mgw.refuses("DLCX", *[400] * 7)
    caller_clears(net, 1, out)
    net.advance(12.1)
    assert blocked(net) == [1]
    net.advance(5)
    assert blocked(net) == [] and not net.mgw.connections


def test_a_wildcard_restart_spans_groups_is_answered_once_and_its_repeat_changes_nothing():
    net = bench()
    connect(net)
    forced = net.mgw.says("RSIP", "*@GW", RM="forced")
    net.mgw.connections.clear()
    assert [(each.code, each.transaction) for each in net.mgw.responses] == [(200, forced.transaction)]
    net.advance(10)  # an endpoint that is out of service still answers the heartbeat
    for far in (net.west, net.east):
        acknowledges(far, "CGB")
    assert [record.cause for record in net.paris.records] == [41]
    restart = net.mgw.says("RSIP", "ds/*@gw", RM="restart")
    for far in (net.west, net.east):
        acknowledges(far, "CGU")
    out = connect(net)
    net.paris.restart("west")
    net.mgw.sends(forced, restart)
    assert len(net.mgw.responses) == 4
    caller_clears(net, 1, out)


def test_tup_blocks_for_hardware_too():
    net = bench("tup")
    net.mgw.says("RSIP", "ds/east/[1-2]@gw", RM="forced")
    assert [net.east.expects("HGB", 1).range for _ in range(2)] == [(1, 0b11)] * 2
    net.east.sends(tup.group("HBA", 1, 1))
    net.mgw.says("RSIP", "ds/east/*@gw", RM="restart")
    assert net.east.expects("HGU", 1).range == (1, 0b11)


@pytest.mark.parametrize("verb", ["RSIP", "DLCX"])
def test_a_call_ends_when_the_gateway_says_that_its_connection_is_gone(verb):
    net = bench(west={"media": None})
    connect(net)
    net.mgw.says("DLCX", "ds/east/1@gw", I="FFFF")
    net.mgw.says("RSIP", "*@gw", RM="disconnected")
    net.advance(1)
    net.east.expects_nothing()
    net.mgw.says(verb, "ds/east/1@gw", RM="restart", I=net.mgw.connections.popitem()[0])
    released(net.east, 1, 41)
    released(net.west, 1, 41)
    assert blocked(net) == []


def test_a_graceful_restart_spares_calls_until_they_end_or_its_delay_does():
    net = bench(west={"media": None})
    connect(net, 1), connect(net, 2)
    net.mgw.says("RSIP", "*@gw", RM="graceful", RD="10")
    acknowledges(net.east, "CGB", 3, 1, 0b11)
    caller_clears(net, 1, 1)
    assert blocked(net) == [1, 3, 4]
    net.advance(10)
    released(net.west, 2, 41)
    net.mgw.says("RSIP", "*@gw", RM="restart", RD="3")
    assert blocked(net) == [1, 2, 3, 4]
    net.advance(3)
    assert blocked(net) == []
    net.mgw.says("RSIP", "*@gw", RM="graceful")
    net.mgw.says("RSIP", "*@gw", RM="cancel-graceful")
    assert blocked(net) == []


def test_the_gateways_return_lifts_only_its_own_block():
    net = bench()
    net.paris.order("block", "east", 1, "hardware")
    net.mgw.says("RSIP", "*@gw", RM="forced")
    net.paris.order("block", "east", 2, "hardware")
    net.paris.order("carrier down", "east", 3)
    net.advance(9)
    net.mgw.says("RSIP", "*@gw", RM="restart")
    assert blocked(net) == [1, 2, 3]
    net.paris.order("carrier up", "east", 3)
    net.advance(9)
    assert blocked(net) == [1, 2]


def test_nobody_unblocks_a_silent_gateways_circuits_but_the_operator_can_overrule_an_rsip():
    net = bench()
    net.paris.order("block", "east", 1, "hardware")
    net.paris.order("carrier down", "east", 2)
    net.mgw.deaf = True
    net.advance(18)
    net.paris.order("unblock", "east", 1, "hardware")
    net.paris.order("carrier up", "east", 2)
    net.advance(9)
    assert blocked(net) == [1, 2, 3, 4]
    net.mgw.deaf = False
    net.advance(9)
    assert blocked(net) == []
    net.mgw.says("RSIP", "*@gw", RM="forced")
    net.paris.order("unblock", "east", "1-2", "hardware")
    assert blocked(net) == [3, 4]


@pytest.mark.parametrize("lists", [True, False])
def test_a_new_owner_deletes_what_has_leaked_and_spares_the_calls(lists):
    net = bench(west={"media": None})
    net.mgw.lists = lists
    out = connect(net)
    (live,) = net.mgw.connections
    net.mgw.connections |= {"AA": HeldConnection("ds/east/1@gw", 2), "BB": HeldConnection("ds/east/3@gw", 4)}
    net.paris.restart("east")
    assert set(net.mgw.connections) == ({live} if lists else {live, "AA"})
    caller_clears(net, 1, out)
    assert not net.mgw.connections


def test_the_audit_ends_a_call_whose_connection_is_gone():
    net = bench(west={"media": None})
    connect(net)
    net.mgw.connections.clear()
    net.paris.restart("east")
    released(net.east, 1, 41)


def test_the_audit_is_paced_and_no_transaction_id_comes_twice_though_the_store_is_lost():
    net = bench(east={"cics": "1-100"})
    connect(net)
    net.paris.restart("west")
    net.advance(1)
    before = net.mgw.take("AUEP", "CRCX", "MDCX")
    net.paris.store["east"].clear()
    net.paris.restart("east")
    assert len({each.endpoint for each in net.mgw.commands if "F" in each.parameters}) == 32
    net.advance(0.35)
    after = net.mgw.take("AUEP", "DLCX")
    assert len({each.endpoint for each in after if "east" in each.endpoint}) == 100
    assert len({each.transaction for each in before + after}) == len(before + after)
    assert not net.mgw.connections


def test_a_group_that_loses_its_gateway_from_the_file_is_not_left_blocked():
    net = bench()
    connect(net)
    net.mgw.says("RSIP", "ds/east/[3-4]@gw", RM="forced")
    acknowledges(net.east, "CGB", 3, 1, 0b11)
    net.paris.config = from_mapping(gateway_file(east={"media": None}))
    net.paris.restart("east")
    acknowledges(net.east, "CGU", 3, 1, 0b11)
    net.east.expects("RSC", 1)


def test_the_link_drops_strangers_and_refuses_what_no_group_can_take():
    net = bench()
    net.mgw.sends(Command("RSIP", 1, "*@gw", {"RM": "forced"}), host="127.0.0.2")
    assert net.mgw.journal.counts["strangers"] == 1
    net.mgw.sends(
        Command("NTFY", 2, "ds/east/9@gw", {}),
        Command("CRCX", 3, "ds/east/1@gw", {}),
        Command("RSIP", 4, "*@gw", {"RM": "forced"}, version="2.0"),
        Command("RSIP", 5, "aaln/*@gw", {"RM": "forced"}),
        Command("RSIP", 6, "*@gw", {"RM": "sideways"}),
        host="::ffff:127.0.0.1",
    )
    assert [each.code for each in net.mgw.responses] == [500, 504, 528, 200, 536]
    assert blocked(net) == []


def test_an_audit_that_the_gateway_is_too_busy_for_is_repeated():
    net = bench(west={"media": None})
    net.mgw.connections["AA"] = HeldConnection("ds/east/1@gw", 2)
    net.mgw.refuses("AUEP", *[409] * 5)
    net.paris.restart("east")
    net.advance(1)
    assert not net.mgw.connections


@pytest.mark.parametrize("code", [500, 501, 520])
def test_an_endpoint_that_the_audit_finds_unknown_or_not_ready_is_blocked_until_it_is_ready(code):
    net = bench(west={"media": None})
    net.mgw.refuses("AUEP", *[code] * 100)
    net.paris.restart("east")
    net.advance(11)
    assert blocked(net) == [1, 2, 3, 4]
    net.mgw.relents()
    net.advance(5)
    assert blocked(net) == []


def test_a_connection_whose_deletion_is_refused_is_looked_for_once():
    net = bench(west={"media": None})
    out = connect(net)
    net.mgw.refuses("DLCX", 510)
    caller_clears(net, 1, out)
    assert not net.mgw.connections
    out = connect(net)
    net.mgw.take()
    net.mgw.refuses("DLCX", *[510] * 100)
    caller_clears(net, 1, out)
    assert len(net.mgw.take("DLCX")) == 2


@pytest.mark.parametrize("trouble", ["busy", "silent", "store lost"])
def test_a_loop_does_not_outlast_its_check(trouble):
    net = bench(east={"media": None})
    net.west.sends(isup.signal("CCR", 1))
    assert net.mgw.loops
    if trouble == "store lost":
        net.advance(1)
        net.paris.store["west"].clear()
        net.paris.restart("west")
    else:
        net.mgw.deaf = trouble == "silent"
        net.mgw.refuses("RQNT", *[409] * (trouble == "busy"))
        net.west.sends(isup.rel(1))
    net.advance(13)
    net.mgw.deaf = False
    net.advance(9)
    assert not net.mgw.loops


def test_a_gateway_that_counts_afresh_after_a_quick_reboot_is_heard():
    net = bench()
    net.mgw.sends(Command("RSIP", 1, "*@gw", {"RM": "forced"}))
    net.advance(10)
    net.mgw.sends(Command("RSIP", 1, "*@gw", {"RM": "restart"}))
    assert blocked(net) == []


def test_a_store_that_is_lost_in_a_burst_of_commands_does_not_bring_their_ids_back():
    net = bench(west={"media": None})
    net.advance(100)
    connect(net, 1), connect(net, 2)
    before = {each.transaction for each in net.mgw.take("CRCX", "MDCX")}
    net.paris.store["east"].clear()
    net.paris.restart("east")
    assert before.isdisjoint(each.transaction for each in net.mgw.commands)
    assert not net.mgw.connections
