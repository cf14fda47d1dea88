"""A tone trunk group apart from its signals: faults of the circuit, failover, reload, and what the operator sees."""

from copy import deepcopy

import pytest

from cluster import operator_display
from cluster.failure import Failure
from tests.test_history import ladder, rungs, sample, spans
from tests.test_operator import LabOperator, columns
from tests.tone_flows import (
    EAST,
    NO4,
    NO5,
    NO5BIS,
    SYSTEMS,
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
from trunkline.lab import Network, ToneTransit
from trunkline.lab.tone_transit import tone_file
from trunkline.systems.tones.outgoing import OutgoingLegs

each_system = pytest.mark.parametrize("system", SYSTEMS)


def condition(net, group="east", cic=1):
    return net.paris.circuit(group, cic).condition


# The circuit


def test_a_new_circuit_is_in_service_once_its_clear_forward_has_a_release_guard():
    net = Network()
    net.paris = net.exchange(tone_file((NO5, NO5)))
    east = net.tone_end(net.paris, "east", reset=False)
    is_cleared(east, 1)
    assert [condition(net, cic=cic) for cic in (1, 2)] == ["idle", "resetting"]
    net.advance(15)
    assert net.paris.circuit("east", 2).alarms == {"reset is not acknowledged"}


@each_system
def test_with_no_release_guard_the_circuit_is_out_of_service_until_a_later_try_gets_one(system):
    connect(net := ToneTransit(system))
    net.west.sends("clear-forward", 1)
    net.east.expects("clear-forward", 1)
    net.advance(15)
    assert net.paris.circuit("east", 1).alarms == {"release is not acknowledged"}
    assert ring(net) == 2
    caller_clears(net, 1, 2)
    net.advance(60)
    is_cleared(net.east, 1)
    net.expects_idle()


@each_system
def test_a_call_outlasts_a_short_loss_of_its_stream_and_not_a_long_one(system):
    connect(net := ToneTransit(system))
    for news, seconds in (("stream lost", 29), ("stream up", 60), ("stream lost", 29)):
        net.east.sends(news, 1)
        net.advance(seconds)
    net.west.expects_nothing()
    net.advance(1)
    net.west.expects("clear-back", 1)
    net.west.sends("clear-forward", 1)
    assert (ends(net), condition(net)) == ([(41, "east: the stream is lost")], "resetting")
    net.east.sends("stream up", 1)
    is_cleared(net.east)
    net.expects_idle()


@each_system
def test_a_stuck_tone_ends_the_call_and_bars_the_circuit_while_it_lasts(system):
    ring(net := ToneTransit(system))
    net.east.sends("stuck tone", 1)
    net.west.expects("busy flash", 1)
    caller_clears(net)
    assert condition(net) == "blocked"
    net.east.sends("tone ceased", 1)
    net.expects_idle()


def test_a_release_guard_out_of_turn_ends_our_call_with_an_alarm():
    connect(net := ToneTransit(NO5))
    net.east.sends("release guard", 1)
    net.west.expects("clear-back", 1)
    assert (condition(net), alarms(net)) == ("idle", ["CIC 1: the far exchange released a call of ours"])


def test_late_news_of_one_call_cannot_touch_the_next():
    connect(net := ToneTransit(NO5))
    first = net.east.calls[1]
    caller_clears(net)
    ring(net)
    net.east.calls[1] = first
    net.east.sends("answer", 1)
    net.west.expects_nothing()


def test_an_internal_fault_costs_one_circuit(monkeypatch):
    monkeypatch.setattr(OutgoingLegs, "cleared_back", lambda *_: 1 / 0)
    net = ToneTransit(NO5)
    net.paris.strict = False
    connect(net, 1), connect(net, 2)
    net.east.sends("clear-back", 1)
    is_cleared(net.east, 1)
    assert (ends(net), condition(net, cic=2)) == ([(41, "east: internal fault")], "busy")


# Failover


@each_system
def test_new_owners_at_every_step_change_nothing_on_the_line(system):
    def call(net):
        connect(net)
        net.advance(5)
        net.east.sends("clear-back", 1)
        net.advance(5)
        caller_clears(net)
        return [(each.time, each.sender, str(each.signal)) for each in net.crossings], ends(net)

    def restarting(settle):
        def settle_and_restart():
            settle()
            for group in ("west", "east"):
                net.paris.restart(group)

        return settle_and_restart

    net = ToneTransit(system)
    net.settle = restarting(net.settle)
    assert call(net) == call(ToneTransit(system))
    assert len(net.paris.records) == 1


def test_news_waits_for_the_new_owner_and_the_record_has_the_time_at_which_it_was_heard():
    connect(net := ToneTransit(NO5))
    net.advance(10)
    net.paris.freeze("west")
    net.west.sends("clear-forward", 1)
    net.advance(3)
    net.paris.restart("west")
    is_cleared(net.east)
    assert [record.ended - record.answered for record in net.paris.records] == [10]


@each_system
def test_a_links_new_owner_is_told_of_calls_and_their_speech_again(system):
    connect(net := ToneTransit(system))
    speech = net.west.speech[1], net.east.speech[1]
    net.west.forgets(), net.east.forgets()
    assert (net.west.speech[1], net.east.speech[1]) == speech
    net.west.inbox.clear()
    net.east.sends("clear-back", 1)
    net.west.expects("clear-back", 1)
    caller_clears(net)
    net.expects_idle()


@each_system
def test_a_register_that_the_link_has_lost_is_never_resumed(system):
    net = ToneTransit(system)
    calls(net.west, system)
    is_seized(net.east, cic=1)
    net.east.forgets()
    assert {(signal.name, signal.cic) for signal in net.east.inbox} == {
        *(("clear-forward", 1), ("seizing", 2), ("address", 2))
    }
    net.west.sends("seizing", 2)
    net.west.forgets()
    assert "busy flash cic 2" in map(str, net.west.inbox)


def test_a_damaged_record_costs_its_call_and_a_reset():
    net = ToneTransit(NO5)
    connect(net, 1), connect(net, 2)
    net.paris.store["east"][1] = b"\x01damaged"
    net.paris.restart("east")
    is_cleared(net.east, 1)
    net.west.expects("clear-back", 1)
    assert (net.paris.counts["damaged_records"], condition(net, cic=2)) == (1, "busy")


def test_of_a_store_that_may_have_lost_writes_only_answered_calls_are_believed():
    net = ToneTransit(NO5)
    connect(net, 1), ring(net, 2)
    net.paris.restart("east", stale=True)
    assert [signal.cic for signal in net.east.inbox] == [2, 3, 4]
    net.west.expects("busy flash", 2)
    net.west.expects_nothing()


def test_after_a_long_stop_a_call_is_recorded_as_ending_then():
    connect(net := ToneTransit(NO5))
    net.paris.freeze("west"), net.paris.freeze("east")
    stopped = net.now + 10
    net.advance(1000)
    for group in ("west", "east"):
        net.paris.restart(group, stopped_at=stopped)
    is_cleared(net.west), is_cleared(net.east)
    assert [(record.ended, record.cut_short) for record in net.paris.records] == [(stopped, True)]


# Reload


def test_a_circuit_that_is_removed_drains_and_one_that_is_added_is_reset():
    connect(net := ToneTransit(NO5))
    file = tone_file((NO5, NO5), east={"cics": "2-5"})
    assert net.paris.reload(deepcopy(file))
    is_cleared(net.east, 5)
    assert (ring(net, 2), condition(net)) == (2, "busy")
    caller_clears(net)
    assert net.paris.config.any_group("east").cics == (2, 3, 4, 5)
    assert set(net.paris.store["east"]) == {2, 3, 4, 5}


def test_a_change_of_system_waits_for_the_calls_in_progress():
    connect(net := ToneTransit(NO5))
    net.paris.reload(tone_file((NO5, NO5BIS)))
    assert net.paris.config.any_group("east").protocol == NO5
    caller_clears(net)
    net.east.acknowledges_resets()
    calls(net.west, NO5)
    is_seized(net.east, f"X1 44 0 {EAST} ST")


# The operator


def test_the_operator_sees_circuits_and_calls_and_releases_one(capsys):
    connect(net := ToneTransit(NO5))
    net.east.sends("stuck tone", 2)
    net.east.sends("stream lost", 3)
    net.paris.order("test", "east", 4)
    operator = LabOperator(net)
    rows = operator.circuits("east")
    assert columns(rows, "state", "activity", "blocks") == [
        ("busy", "answered", []),
        ("blocked", "", [{"by": "far end", "why": "stuck tone"}]),
        ("blocked", "", [{"by": "carrier", "why": "no RTP"}]),
        ("busy", "test call", []),
    ]
    operator_display.print_circuits(rows)
    assert "stuck tone" in capsys.readouterr().out
    assert "test_call" not in {row["timer"] for row in operator.timers("west")}
    assert [row["timer"] for row in operator.timers("east")] == ["proceed"]
    operator.release_the_call()
    net.west.expects("clear-back", 1)
    assert ends(net) == [(31, "released by the operator")]


@pytest.mark.parametrize(
    ("group", "order", "reason", "words"),
    [
        ("west", "test", "maintenance", "only the far exchange can make a test call"),
        ("east", "query", "maintenance", "can only be blocked for maintenance, reset or tested"),
        ("east", "block", "hardware", "can only be blocked for maintenance, reset or tested"),
    ],
)
def test_an_order_that_cannot_be_carried_out_is_refused_with_the_reason(group, order, reason, words):
    connect(net := ToneTransit(NO4))
    with pytest.raises(Failure, match=words):
        LabOperator(net).order_circuits(group, "1", order, reason)


def test_a_call_has_a_ladder_and_a_trace():
    net = sample(ToneTransit(NO5, NO5BIS))
    calls(net.west, NO5)
    takes_number(net.east, NO5BIS, is_seized(net.east))
    net.east.sends("answer", 1)
    caller_clears(net)
    assert rungs(net) == [
        "west > paris: seizing",
        *["west > paris: address"] * 12,
        "paris > east: seizing",
        "paris > east: address",
        "east > paris: proceed-to-send",
        "east > paris: signal 6",
        "east > paris: answer",
        "paris > west: answer",
        "west > paris: clear-forward",
        "paris > east: clear-forward",
        "east > paris: release guard",
    ]
    assert [rung["summary"] for rung in ladder(net)["rungs"][12:15:2]] == [f"KP1 0{EAST} ST", f"X1 440{EAST} ST"]
    assert len(spans(net)) == 3
