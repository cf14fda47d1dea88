"""Reloads on simulated time: what changes at once, what drains, and what is refused."""

import pytest

from tests.flows import answer_signal, caller_clears, connect, released, ring, words
from tests.gateway_bench import bench, gateway_file, media
from trunkline.config import running
from trunkline.lab import Transit, isup
from trunkline.lab.transit import transit_file

both = pytest.mark.parametrize("protocol", ["isup", "tup"])


def file(protocol="isup", west={}, east={}, **sections):  # noqa: B006
    return transit_file({"protocol": protocol, **west}, {"protocol": protocol, **east}) | sections


def without_east():
    return {
        key: part if key == "exchange" else part[1:] if key == "routes" else part[:1] for key, part in file().items()
    }


def acknowledges(far, name, cic, span):
    """A group's blocking or unblocking."""
    assert far.expects(name, cic).range.span == span
    far.sends(isup.group(f"{name}A", cic, span))


def cics(net, group):
    return net.paris.config.group(group).cics


@both
def test_a_new_route_holds_for_the_next_call_and_the_calls_in_progress_go_on(protocol):
    net, say = Transit(protocol), words(protocol)
    talking, ringing = connect(net, 1, protocol=protocol), ring(net, 2, protocol=protocol)
    routes = [{"prefix": "4", "length": 9, "via": "east", "add": "0"}, {"prefix": "7", "via": "east"}]
    assert net.paris.reload(file(protocol, routes=routes)) == ["routes: 1 added (7), 1 changed (4), 1 removed (1)"]
    net.west.sends(say.iam(3, "455500003F"))
    assert net.east.expects("IAM").called == "0455500003F"
    net.east.sends(say.signal(answer_signal(protocol), ringing))
    net.west.expects(answer_signal(protocol), 2)
    caller_clears(net, 1, talking, protocol)
    assert [(record.cause, record.cut_short) for record in net.paris.records] == [(16, False)]


def test_a_running_timer_keeps_its_deadline_and_the_next_takes_the_new_duration():
    net = Transit(east={"timers": {"T7": 30}})
    net.west.sends(isup.iam(1, "455500001F"))
    net.east.expects("IAM", 1)
    assert net.paris.reload(file(east={"timers": {"T7": 5}})) == ["trunk group east: timers.T7 changed"]
    net.west.sends(isup.iam(2, "455500002F"))
    net.east.expects("IAM", 2)
    for cic, seconds in ((2, 5), (1, 25)):
        net.advance(seconds - 0.1)
        net.east.expects_nothing()
        net.advance(0.1)
        released(net.east, cic, 102)
        released(net.west, cic, 102)


def test_call_ids_are_not_reused_and_no_failover_shows_in_the_history():
    net = Transit()
    pages = len(net.paris.history)
    net.paris.reload(file(west={"satellite": True}))
    assert len(net.paris.history) == pages
    for hops in (5, 6, 7):
        caller_clears(net, 1, connect(net))
        net.paris.reload(file(west={"hop_counter": hops}))
    assert len({record.call for record in net.paris.records}) == 3
    net.expects_idle()


def test_added_circuits_are_reset_and_then_used_with_no_alarm():
    net = Transit(east={"cics": "1"})
    connect(net)
    assert net.paris.reload(file(east={"cics": "1-4"})) == ["trunk group east: CIC 2-4 added"]
    net.east.acknowledges_resets(3)
    assert connect(net, 2) == 2
    assert not net.paris.counts["damaged_records"]


def test_removed_circuits_are_blocked_take_no_call_either_way_and_go_after_the_last():
    net = Transit(east={"cics": "1-4"})
    out = connect(net)
    net.paris.reload(file(east={"cics": "4"}))
    acknowledges(net.east, "CGB", 1, 2)
    assert connect(net, 2) == 4
    net.west.sends(isup.iam(3, "455500003F"))
    released(net.west, 3, 34)
    net.east.sends(isup.iam(2, "155500001F"))
    net.east.expects("BLO", 2)
    net.east.sends(isup.signal("BLA", 2))
    net.west.expects_nothing()
    assert cics(net, "east") == (1, 2, 3, 4)
    caller_clears(net, 1, out)
    assert (cics(net, "east"), list(net.paris.store["east"])) == ((4,), [4])
    net.east.sends(isup.iam(2, "155500001F"))
    net.east.expects("UCIC", 2)


def test_an_idle_circuit_stays_until_its_block_is_acknowledged_or_alarmed():
    net = Transit()
    net.paris.reload(file(east={"cics": "1-30"}))
    net.advance(100)
    assert {signal.name for signal in net.east.inbox} == {"BLO"} and 31 in cics(net, "east")
    net.advance(1000)
    assert 31 not in cics(net, "east")


def test_a_removed_group_keeps_its_link_through_failovers_and_further_reloads():
    net = Transit()
    out = connect(net)
    assert net.paris.reload(without_east()) == [
        "link east: removed",
        "trunk group east: removed",
        "routes: 1 removed (4)",
    ]
    acknowledges(net.east, "CGB", 1, 30)
    net.paris.restart("east")
    net.paris.reload(without_east() | {"routes": []})
    net.advance(400)
    net.east.expects_nothing()
    caller_clears(net, 1, out)
    assert (list(net.paris.links), list(net.paris.store), net.east.active) == (["west"], ["west"], False)
    assert net.paris.config == net.paris._file
    assert [(record.cause, record.cut_short) for record in net.paris.records] == [(16, False)]


def test_a_drain_begins_under_the_new_owner_of_a_group_that_had_none():
    net = Transit()
    out = connect(net)
    net.paris.freeze("east")
    net.paris.reload(without_east())
    net.paris.restart("east")
    acknowledges(net.east, "CGB", 1, 30)
    caller_clears(net, 1, out)
    assert "east" not in net.paris.store


@pytest.mark.parametrize("failover", [False, True])
def test_circuits_that_come_back_lose_the_drains_block_and_keep_the_operators(failover):
    net = Transit(east={"cics": "1-5"})
    out = connect(net)
    net.paris.order("block", "east", "4-5")
    acknowledges(net.east, "CGB", 4, 1)
    net.paris.reload(without_east())
    acknowledges(net.east, "CGB", 1, 2)
    net.paris.order("unblock", "east", 4)
    net.paris.order("block", "east", 1)
    net.east.expects_nothing()
    if failover:
        net.paris.restart("east")
    net.paris.reload(file(east={"cics": "1-5"}))
    acknowledges(net.east, "CGU", 2, 2)
    caller_clears(net, 1, out)
    assert [net.paris.circuit("east", cic).condition for cic in range(1, 6)] == ["blocked", *["idle"] * 3, "blocked"]


def test_a_renamed_group_gets_each_circuit_as_it_comes_free():
    net = Transit(east={"cics": "1-3"})
    out = connect(net)
    net.paris.reload(file(east={"name": "lyon", "cics": "1-3"}, routes=[{"prefix": "4", "via": "lyon"}]))
    assert cics(net, "lyon") == ()
    acknowledges(net.east, "CGB", 1, 2)
    net.east.acknowledges_resets(2)
    assert (cics(net, "east"), connect(net, 2)) == ((1,), 2)
    caller_clears(net, 1, out)
    net.east.acknowledges_resets(1)
    assert (cics(net, "lyon"), list(net.paris.store)) == ((1, 2, 3), ["west", "lyon"])
    caller_clears(net, 2, 2)
    net.expects_idle()


def test_an_unanswered_reset_does_not_follow_its_circuits_to_another_group():
    net = Transit(east={"cics": "1-4"})
    net.wire(net.east).cut()
    net.paris.order("reset", "east", "1-4")
    content = file(east={"cics": "1-2"})
    content["trunk_groups"].append({"name": "lyon", "protocol": "isup", "point_code": 2000, "cics": "3-4"})
    net.paris.reload(content)
    net.wire(net.east).mend()
    assert sorted((each.name, each.cic, each.range.span) for each in net.east.inbox) == [("GRS", 1, 1), ("GRS", 3, 1)]


def test_a_group_whose_protocol_changes_drains_first():
    net = Transit(east={"cics": "1-3"})
    out = connect(net)
    changes = net.paris.reload(file(east={"cics": "1-3", "protocol": "tup"}))
    assert changes == ["trunk group east: protocol changed, so it drains and starts again"]
    acknowledges(net.east, "CGB", 1, 2)
    caller_clears(net, 1, out)
    net.east.acknowledges_resets(3)
    net.west.sends(isup.iam(1, "455500001F"))
    assert net.east.expects().user_part.name == "TUP"
    assert not net.paris.counts["damaged_records"]


def test_a_new_link_and_group_come_into_service():
    net, content = Transit(), file(routes=[{"prefix": "4", "via": "north"}])
    content["links"].append({"name": "north", "listen": "tcp://127.0.0.1:2907", "point_codes": [3000]})
    content["trunk_groups"].append({"name": "north", "protocol": "isup", "point_code": 3000, "cics": "1-3"})
    net.paris.reload(content)
    net.east = net.far_end(net.paris, "north")
    caller_clears(net, 1, out := connect(net))
    assert (net.paris.records[0].out_group, net.paris.records[0].out_cic) == ("north", out)


def test_a_link_takes_another_point_code_on_the_same_association():
    net, content = Transit(), file()
    association = net.east.association
    content["links"][1]["point_codes"].append(3000)
    content["trunk_groups"].append({"name": "north", "protocol": "isup", "point_code": 3000, "cics": "1-3"})
    net.paris.reload(content)
    net.east.expects("GRS", 1)
    assert net.east.association is association


def test_a_group_leaves_a_link_that_is_removed_and_keeps_its_calls():
    net, content = Transit(), file()
    out = connect(net)
    content["links"][1] |= {"name": "other", "listen": "tcp://127.0.0.1:2907"}
    net.paris.reload(content)
    net.west.sends(isup.iam(2, "455500002F"))
    released(net.west, 2, 34)
    net.east = net.far_end(net.paris, "other")
    caller_clears(net, 1, out)
    net.expects_idle()


def test_a_message_for_a_circuit_that_has_gone_is_no_fault():
    net = Transit()
    net.paris.freeze("east")
    net.east.sends(isup.rel(31))
    net.paris.config = running.merge(net.paris.config, type(net.paris.config)(**file(east={"cics": "1"})), {"east": []})
    net.paris.restart("east")
    assert net.paris.counts["unknown_cic"] == 1


@pytest.mark.parametrize(
    ("key", "value"),
    [("name", "lyon"), ("point_code", 9), ("state_dir", "x"), ("redis", "redis://127.0.0.1"), ("ray", "auto")],
)
def test_what_cannot_change_is_refused_by_its_key_and_nothing_else_changes(key, value):
    net, content = Transit(), file(routes=[])
    content["exchange"][key] = value
    with pytest.raises(ValueError, match=f"^exchange.{key}: it cannot change"):
        net.paris.reload(content)
    connect(net)


def test_a_draining_groups_link_cannot_become_one_of_another_kind():
    net, content = Transit(), without_east()
    content["links"].append({"name": "east", "listen": "sip+udp://127.0.0.1:5060"})
    with pytest.raises(ValueError, match="trunk group 'east' must drain first"):
        net.paris.reload(content)


def test_a_gateways_response_finds_its_group_after_others_have_come_before_it():
    net, content = bench(), gateway_file()
    net.mgw.mute = True
    net.west.sends(isup.iam(1, "455500001F"))
    (asked,) = [circuit.endpoint.transaction.id for circuit in net.paris._groups["west"].bank.legs.values()]
    north = {"name": "north", "protocol": "isup", "point_code": 500, **media("north"), "cics": "9"}
    content["trunk_groups"].insert(0, north)
    net.paris.reload(content)
    assert running.gateway_places(net.paris.config, "mgw") == {"west": 0, "east": 1, "north": 2}
    assert net.paris._groups["west"].bank.circuits[1].endpoint.transaction.id == asked
    net.mgw.mute = False
    net.advance(3)
    net.east.expects("IAM", 1)


def test_a_removed_group_leaves_no_connection_on_its_gateway():
    net, content = bench(), gateway_file()
    out = connect(net)
    net.paris.reload(content | {"trunk_groups": content["trunk_groups"][1:], "routes": []})
    acknowledges(net.west, "CGB", 1, 3)
    assert len(net.mgw.connections) == 2
    caller_clears(net, 1, out)
    assert (list(net.paris.store), len(net.mgw.connections)) == (["east"], 0)
    assert running.gateway_places(net.paris.config, "mgw") == {"east": 1}


def test_tup_circuits_drain_too():
    net = Transit("tup", east={"cics": "1-4"})
    out = connect(net, protocol="tup")
    net.paris.reload(file("tup", east={"cics": "4"}))
    assert [net.east.expects("MGB", 1).range.span for _ in range(2)] == [2, 2]
    net.east.sends(words("tup").group("MBA", 1, 2, 0b111))
    caller_clears(net, 1, out, "tup")
    assert cics(net, "east") == (4,)
    net.expects_idle()
