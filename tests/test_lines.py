"""Subscribers' calls with no service in them, and what the lines do when things fail."""

import pytest

from tests.flows import answer_signal, caller_clears, connect, refused, released, words
from tests.subscribers import ANN, BOB, CAT, Refused, Town, state
from trunkline.calls.directory import Directory
from trunkline.lab import isup, tup
from trunkline.lines import terminating
from trunkline.lines.line import Line
from trunkline.mail import Detached, Renumbered

BOTH = pytest.mark.parametrize("protocol", ["isup", "tup"])


def called(net, cic=1, number=ANN, protocol="isup"):
    """West calls a subscriber, who answers."""
    net.west.sends(words(protocol).iam(cic, number))
    call = net.phones[number].answers()
    net.west.expects("ACM", cic)
    net.west.expects(answer_signal(protocol), cic)
    return call


@BOTH
def test_a_subscriber_needs_no_route_and_is_charged_for_the_call(protocol):
    net = Town({ANN: {}}, protocol)
    call = called(net, protocol=protocol)
    net.advance(30)
    net.west.sends(isup.rel(1) if protocol == "isup" else tup.signal("CLF", 1))
    net.west.expects("RLC" if protocol == "isup" else "RLG", 1)
    assert (state(call), call.cause) == ("ended", 16)
    (record,) = net.paris.records
    assert (record.called, record.out_group, record.ended - record.answered, record.charge) == (ANN, "lines", 30, True)
    assert not net.paris.access.questions
    net.expects_idle()


@BOTH
def test_a_subscriber_dials_out(protocol):
    net, say = Town({ANN: {}}, protocol), words(protocol)
    call = net.ann.dials("4 55 50 00 01")
    setup = net.east.expects()
    assert (setup.called, setup.calling, state(call)) == ("455500001F", ANN, "dialling")
    net.east.sends(say.acm(setup.cic))
    assert state(call) == "ringing"
    net.east.sends(say.signal(answer_signal(protocol), setup.cic))
    assert state(call) == "answered"
    net.ann.hangs_up(call)
    net.east.expects("REL" if protocol == "isup" else "CLF", setup.cic)
    net.east.sends(say.signal("RLC" if protocol == "isup" else "RLG", setup.cic))
    (record,) = net.paris.records
    assert (record.calling, record.in_group, record.cleared_by, record.cause) == (ANN, "lines", "caller", 16)
    net.expects_idle()


def test_a_transit_call_touches_neither_the_lines_nor_a_service():
    net = Town({ANN: {"cug": {"groups": ["2080-1"]}, "clip": True, "mcid": {"every_call": True}}})
    net.paris.freeze("lines")
    caller_clears(net, 1, connect(net))
    assert not net.paris.mailboxes["lines"]
    assert not net.paris.access.questions


def test_two_subscribers_talk_and_hold():
    net = Town({ANN: {}, BOB: {}})
    out = net.ann.dials(f"+33 {BOB}")
    into = net.bob.answers()
    assert state(out) == "answered"
    net.ann.holds(out)
    assert (out.held, into.held_by_far) == (True, True)
    net.ann.holds(out, False)
    assert (out.held, into.held_by_far) == (False, False)
    net.bob.hangs_up(into)
    assert (state(out), out.cause) == ("ended", 16)
    assert [record.cleared_by for record in net.paris.records] == ["callee"]
    net.expects_idle()


def test_a_line_is_busy_unless_its_call_is_on_hold():
    net = Town({ANN: {}})
    first = called(net)
    net.west.sends(isup.iam(2, ANN))
    released(net.west, 2, 17)
    net.ann.holds(first)
    assert net.west.expects("CPG", 1).parameter(0x2C) == b"\xf9"
    called(net, 2)


def test_an_answer_with_no_ringing_is_a_connect():
    net = Town({ANN: {}})
    net.west.sends(isup.iam(1, ANN))
    net.ann.answers(net.ann.is_offered())
    net.west.expects("CON", 1)


def test_an_application_refuses_as_busy_before_address_complete():
    net = Town({ANN: {}}, "tup")
    net.west.sends(tup.iam(1, ANN))
    net.ann.hangs_up(net.ann.is_offered(), 17)
    refused(net.west, 1, "SSB")
    net.expects_idle()


def test_absent_silent_and_unanswered_subscribers():
    net = Town({ANN: {}, BOB: {}, CAT: {}}, absent=[CAT])
    net.west.sends(isup.iam(1, CAT))
    released(net.west, 1, 20)
    net.west.sends(isup.iam(2, BOB), isup.iam(3, ANN))
    ringing = net.ann.rings()
    net.west.expects("ACM", 3)
    net.advance(8)
    released(net.west, 2, 18)
    net.advance(112)
    released(net.west, 3, 19)
    assert (state(ringing), state(net.bob.is_offered())) == ("ended", "ended")
    net.expects_idle()


def test_digits_are_collected_until_they_name_a_subscriber():
    net = Town({ANN: {}, "3555": {}})
    net.west.sends(isup.iam(1, "35"), isup.sam(1, "55"), isup.sam(1, "00001"))
    net.ann.is_offered()
    net.west.sends(isup.iam(2, "3555"))
    net.phones["3555"].is_offered_nothing()
    net.advance(5)  # T10: it could have been the longer number
    net.phones["3555"].is_offered()
    net.west.sends(isup.iam(3, "355500009"))
    released(net.west, 3, 1)


def test_a_subscriber_comes_before_a_route_and_a_change_holds_for_the_next_call():
    net = Town({"455500001": {}})
    net.west.sends(isup.iam(1, "455500001"))
    net.phones["455500001"].is_offered()
    net.paris.post("west", Renumbered(removed=("455500001",)))
    connect(net, 2)


def test_the_directory_tells_numbers_from_their_beginnings():
    directory = Directory.of(["12", "1234", "+4420", "9" * 15])
    directory.change(["5", "12"], ["1234", "77"])
    found = [directory.search(number) for number in ("1", "12", "123", "5", "+44", "9" * 15, "9" * 17, "")]
    no, yes = False, True
    assert found == [(no, yes), (yes, no), (no, no), (yes, no), (no, yes), (yes, no), (no, no), (no, yes)]
    assert len(directory) == 4


def test_nothing_rings_before_continuity():
    net = Town({ANN: {}})
    net.west.sends(isup.iam(1, ANN, connection=0x08))
    net.ann.is_offered_nothing()
    net.west.sends(isup.signal("COT", 1, b"\1"))
    net.ann.is_offered()


def test_a_repeated_request_changes_nothing():
    net = Town({ANN: {}, BOB: {}})
    assert net.ann.dials(BOB, reference="x") is net.ann.dials(BOB, reference="x")
    call = net.bob.rings(net.bob.rings())
    net.bob.answers(net.bob.answers(call))
    net.bob.is_offered_nothing()
    assert len(net.paris.store["lines"]) == 2


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ({"dial": {"number": "call me"}}, "INVALID: 'call me' is not a telephone number"),
        ({"dial": {"number": "4" * 33}}, "INVALID"),
        ({"dial": {"number": "4", "subaddress": bytes(22)}}, "INVALID: a subaddress has at most 21"),
        ({"hang_up": {"cause": 128}}, "INVALID: a cause"),
        ({"answer": {}}, "NOT_ALLOWED: the call is an outgoing one"),
        ({"hold": {"held": True}}, "NOT_ALLOWED: the call is not set up yet"),
        ({"identify": {}}, "NOT_SUBSCRIBED"),
        ({"notify": {}}, "NOT_SUBSCRIBED"),
        ({"transfer": {"other_call": "x"}}, "NOT_FOUND"),
        ({}, "INVALID"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(request_, complaint):
    net = Town({ANN: {}})
    call = net.ann.dials("455500001")
    with pytest.raises(Refused, match=complaint):
        net.ann.asks(call, **request_)
    assert state(call) == "dialling"


def test_a_subscriber_cannot_touch_anothers_call():
    net = Town({ANN: {}, BOB: {}})
    with pytest.raises(Refused, match="NOT_FOUND"):
        net.bob.hangs_up(called(net))


def test_past_the_limit_calls_are_refused_at_once():
    net = Town({ANN: {}, BOB: {}}, lines={"calls": 1})
    called(net)
    with pytest.raises(Refused, match="UNAVAILABLE: the lines have their limit of 1"):
        net.bob.dials("455500001")
    net.west.sends(isup.iam(2, BOB))
    released(net.west, 2, 34)


def test_an_application_comes_back_to_its_calls_and_learns_how_others_ended():
    net = Town({ANN: {"calls": 2}})
    kept, lost = called(net, 1), called(net, 2)
    net.ann.detach()
    net.west.sends(isup.rel(2, 31))
    net.west.expects("RLC", 2)
    net.advance(29)
    assert net.ann.attach() == [kept, lost]
    assert (state(kept), state(lost), lost.cause) == ("answered", "ended", 31)
    net.advance(100)
    net.west.expects_nothing()


def test_the_calls_of_an_application_that_stays_away_are_released():
    net = Town({ANN: {}})
    called(net)
    net.paris.post("lines", Detached(None))
    net.advance(30)
    released(net.west, 1, 27)
    net.expects_idle()


def test_a_crash_of_the_lines_loses_no_call():
    net = Town({ANN: {}, BOB: {}})
    talking = called(net)
    net.west.sends(isup.iam(2, BOB))
    ringing = net.bob.rings()
    net.west.expects("ACM", 2)
    net.paris.freeze("lines")
    request = net.bob.sends(ringing, answer={})
    net.paris.restart("lines")
    net.west.expects("ANM", 2)
    assert net.bob.outcome(request) == [ringing]
    net.ann.hangs_up(talking)
    released(net.west, 1, 16)


def test_a_new_owner_asks_its_services_again():
    net = Town({ANN: {"clip": True}})
    net.paris.access.silent.add("clip")
    net.west.sends(isup.iam(1, ANN))
    net.paris.access.silent.clear()
    net.paris.restart("lines")
    assert net.ann.is_offered().far.number == "155501000"


@pytest.mark.parametrize("damage", [lambda store: store.clear(), lambda store: store.update({1: b"\1junk"})])
def test_a_lost_line_releases_its_trunk(damage):
    net = Town({ANN: {}})
    called(net)
    damage(net.paris.store["lines"])
    net.paris.restart("lines")
    released(net.west, 1, 41)
    assert [record.cut_short for record in net.paris.records] == [True]
    net.expects_idle()


def test_a_lost_circuit_ends_the_subscribers_call():
    net = Town({ANN: {}})
    call = called(net)
    del net.paris.store["west"][1]
    net.paris.restart("west")
    assert (state(call), call.cause) == ("ended", 41)
    assert [record.cut_short for record in net.paris.records] == [True]


def test_after_a_long_stop_calls_end_at_the_last_moment_known():
    net = Town({ANN: {}, BOB: {}})
    net.ann.dials(BOB)
    net.bob.answers()
    net.advance(10)
    stopped = net.now
    net.paris.freeze("lines")
    net.advance(700)
    net.paris.restart("lines", stopped_at=stopped)
    assert [(record.ended, record.cut_short) for record in net.paris.records] == [(stopped, True)]
    net.expects_idle()


def test_a_call_waits_for_a_store_that_has_lost_its_profiles():
    net = Town({ANN: {}, BOB: {}})
    profiles, net.paris.access.profiles = net.paris.access.profiles, {}
    net.west.sends(isup.iam(1, ANN), isup.iam(2, BOB))
    net.advance(1)
    net.paris.access.profiles = {ANN: profiles[ANN]}
    net.advance(0.3)
    net.ann.rings()
    net.west.expects("ACM", 1)
    net.advance(4)
    released(net.west, 2, 41)


def test_a_request_that_meets_an_internal_fault_still_has_its_outcome(monkeypatch):
    net = Town({ANN: {}})
    net.paris.strict = False
    net.west.sends(isup.iam(1, ANN))
    monkeypatch.setattr(terminating, "ring", None)
    with pytest.raises(Refused, match="UNAVAILABLE"):
        net.ann.rings()
    released(net.west, 1, 41)
    net.expects_idle()


def test_a_call_costs_no_more_when_its_subscriber_has_many(monkeypatch):
    net = Town({ANN: {"forward": {"busy": BOB}}, BOB: {"calls": 1000}, CAT: {}})
    for _ in range(50):
        net.cat.dials(ANN)
    looked_at, field = set(), Line.engaged
    spy = property(lambda line: looked_at.add(line.id) or field.__get__(line), field.__set__)
    monkeypatch.setattr(Line, "engaged", spy)
    net.cat.dials(ANN)
    assert 0 < len(looked_at) < 10
