"""What the operator sees of a simulated exchange, and the release of every kind of call."""

import json
from types import SimpleNamespace

import pytest

from actors.store import Store
from cluster import operator_display
from cluster.failure import Misuse
from cluster.operator import Operator
from cluster.operator.calls import NoSuchCall
from tests.flows import connect, refused, released, ring
from tests.sip_bench import CARRIER, PASSWORD, SipTown
from tests.subscribers import ANN, BOB, Town, state
from trunkline.lab import Transit, isup, tup
from trunkline.mail import EndCall

EAST, BY_OPERATOR = "455500001", ("exchange", "released by the operator")
PHONE = {"sip": {"password": PASSWORD}}


class LabOperator(Operator):
    """The lab's records and mailboxes stand in for the store."""

    def __init__(self, net):
        self.paris, self.logged, store = net.paris, [], Store(net.paris.config)
        held = {store.group(name).circuits: records for name, records in net.paris.store.items()}
        client = SimpleNamespace(
            hmget=lambda key, cics: [held[key].get(cic) for cic in cics],
            hgetall=lambda key: {b"%d" % slot: record for slot, record in held.get(key, {}).items()},
            publish=lambda _, line: self.logged.append(line),
        )
        super().__init__(net.paris.config, store, client, "ann")

    def post(self, group, item, deadline):
        self.paris.post(group, item)

    def release_the_call(self, cause=31):
        (call,) = self.calls()
        return self.release(call["call"], cause)


def ends(net):
    return [(record.cause, record.cleared_by, record.reason) for record in net.paris.records]


def columns(rows, *keys):
    assert json.loads(json.dumps(rows)) == rows
    return [tuple(row[key] for key in keys) for row in rows]


def test_a_circuit_says_who_blocks_it_and_what_it_carries(capsys):
    net = Transit()
    connect(net, 5)
    net.east.sends(isup.signal("BLO", 1), isup.signal("BLO", 2), isup.signal("BLO", 3))
    net.paris.order("block", "east", 4)
    net.paris.order("carrier down", "east", 9)
    operator = LabOperator(net)
    far = [{"by": "far end", "why": "maintenance"}]
    assert columns(operator.circuits("east", state="blocked"), "cic", "state", "blocks") == [
        (1, "busy", far),
        (2, "blocked", far),
        (3, "blocked", far),
        (4, "blocked", [{"by": "us", "why": "maintenance"}]),
        (9, "blocked", [{"by": "carrier", "why": "interrupted"}]),
    ]
    call = operator.calls()[0]["call"]
    assert columns(operator.circuits(state="busy"), "group", "cic", "direction", "activity", "call") == [
        ("west", 5, "in", "answered", call),
        ("east", 1, "out", "answered", call),
    ]
    net.advance(301)
    assert "blocking is not acknowledged" in operator.circuits("east", "4", "alarmed")[0]["alarms"]
    operator_display.print_circuits(operator.circuits("east", "2-3,5-8"))
    assert [line.split()[:3] for line in capsys.readouterr().out.splitlines()[1:]] == [
        ["east", "2-3", "blocked"],
        ["east", "5-8", "idle"],
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("est", "", ""), "did you mean 'west'|did you mean 'east'"),
        (("east", "30-33", ""), "has no CIC 32-33"),
        (("", "1", ""), "need their trunk group"),
        (("lines", "", ""), "the lines have no circuits"),
        (("", "", "bloked"), "did you mean 'blocked'"),
    ],
)
def test_a_list_of_what_is_not_there_names_the_mistake(words, cause):
    with pytest.raises(Misuse, match=cause):
        LabOperator(Transit()).circuits(*words)


def test_each_call_is_listed_once_and_found_by_number_or_group():
    net = SipTown()
    operator = LabOperator(net)
    ring(net)
    net.advance(1)
    net.pbx.calls(CARRIER)
    net.advance(0.1)
    net.west.sends(isup.iam(2, "45"))
    assert columns(operator.calls(), "state", "called", "in_group", "out_group") == [
        ("ringing", EAST, "west", "east"),
        ("setting up", CARRIER, "pbx", "carrier"),
        ("dialling", "45", "west", None),
    ]
    assert columns(operator.calls("+33 4 55"), "called") == columns(operator.calls(group="east"), "called") == [(EAST,)]
    assert columns(operator.circuits("carrier", state="busy"), "cic", "called") == [(1, CARRIER)]


def test_timers_have_their_standard_names_and_the_time_left(monkeypatch):
    net = SipTown({ANN: {}}, east={"timers": {"T7": "22s"}})
    monkeypatch.setattr("cluster.operator.timers.time", SimpleNamespace(time=lambda: net.now))
    net.west.sends(isup.iam(1, EAST), isup.iam(2, ANN))
    net.paris.order("block", "east", 4)
    net.pbx.calls(CARRIER)
    net.advance(0.25)
    found = columns(LabOperator(net).timers(), "left", "group", "timer")
    assert [left for left, *_ in found] == sorted(left for left, *_ in found)
    assert set(found) >= {
        (0.25, "carrier", "retransmission"),
        (7.75, "lines", "offer"),
        (14.75, "east", "T12"),
        (15.75, "carrier", "response"),
        (21.75, "east", "T7"),
        (299.75, "east", "T13"),
    }


@pytest.mark.parametrize("stage", [ring, connect])
def test_a_transit_call_is_released_both_ways_and_logged(stage):
    net = Transit()
    out, operator = stage(net), LabOperator(net)
    call = operator.release_the_call()["call"]
    released(net.west, 1, 31)
    released(net.east, out, 31)
    assert (ends(net), operator.logged) == (
        [(31, *BY_OPERATOR)],
        [f"20 operator: ann releases call {call} with cause 31"],
    )
    with pytest.raises(NoSuchCall):
        operator.release(call)
    net.paris.post("west", EndCall(call, 16))
    net.expects_idle()


def test_a_cause_that_would_overflow_does_not_send_the_call_on():
    net = Transit(routes=[{"prefix": "4", "length": 9, "via": ["east", "west"]}])
    net.west.sends(isup.iam(1, EAST))
    net.east.expects("IAM", 1)
    LabOperator(net).release_the_call(34)
    released(net.west, 1, 34)
    released(net.east, 1, 34)
    net.expects_idle()


def test_a_tup_call_is_released():
    net = Transit("tup")
    out = connect(net, protocol="tup")
    LabOperator(net).release_the_call(16)
    net.east.expects("CLF", out)
    net.east.sends(tup.signal("RLG", out))
    refused(net.west, 1, "CBK")
    assert ends(net) == [(16, *BY_OPERATOR)]
    net.expects_idle()


def test_a_sip_call_is_released():
    net = SipTown()
    out, into = net.pbx.calls(CARRIER), net.carrier.is_called()
    into.answers()
    out.is_answered()
    LabOperator(net).release_the_call()
    assert all("cause=31" in side.accepts("BYE").get("reason") for side in (out, into))
    assert ends(net) == [(31, *BY_OPERATOR)]
    net.expects_idle()


def test_a_call_between_phones_is_one_call_under_the_id_of_its_record():
    net = SipTown({ANN: PHONE, BOB: PHONE})
    out, into, operator = net.ann.calls(BOB), net.bob.is_called(), LabOperator(net)
    into.answers()
    out.is_answered()
    (call,) = operator.calls(group="phones")
    assert columns(operator.circuits("phones", state="busy"), "call") == [(call["call"],)] * 2
    operator.release_the_call()
    out.accepts("BYE")
    into.accepts("BYE")
    assert (ends(net), net.paris.records[0].call) == ([(31, *BY_OPERATOR)], call["call"])
    net.expects_idle()


def test_an_applications_call_is_released():
    net = Town({ANN: {}, BOB: {}})
    out, into = net.ann.dials(BOB), net.bob.answers()
    LabOperator(net).release_the_call()
    assert [(state(call), call.cause) for call in (out, into)] == [("ended", 31)] * 2
    assert ends(net) == [(31, *BY_OPERATOR)]
    net.expects_idle()


@pytest.mark.parametrize("part", ["west", "lines"])
def test_either_part_of_a_forwarded_call_ends_both(part):
    net = Town({ANN: {"forward": {"always": EAST}}})
    out, operator = connect(net, called=ANN), LabOperator(net)
    operator.release({each["in_group"]: each["call"] for each in operator.calls()}[part], 31)
    released(net.west, 1, 31)
    released(net.east, out, 31)
    assert ends(net) == [(31, *BY_OPERATOR)] * 2
    net.expects_idle()


def test_a_leg_whose_partner_is_lost_is_released_and_recorded():
    net = Transit()
    out = connect(net)
    net.paris.freeze("west")
    net.paris.store["west"].clear()
    LabOperator(net).release_the_call()
    released(net.east, out, 31)
    net.paris.restart("west")
    assert ends(net) == [(31, *BY_OPERATOR)]


def test_nobody_can_forge_a_line_of_the_log():
    operator = LabOperator(Transit())
    operator.who = "eve\n40 ALARM\x1b[2J"
    operator.note("x" * 5000)
    (line,) = operator.logged
    assert line.startswith("20 operator: eve?40 ALARM?[2J x") and len(line) < 1100
