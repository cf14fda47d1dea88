"""Malicious call identification: asking the network, holding the connection, and the report's way to the service."""

import pytest

from tests.flows import released
from tests.subscribers import ANN, BOB, CAT, Refused, Town, state
from trunkline.lab import isup, tup
from trunkline.mail import ReleaseHeld
from trunkline.v1 import mcid_pb2
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.numbers import Number
from trunkline.wire.tup import Reply, Request, TrunkIdentity, Type

CALLER = "155509999"
MCID, HOLD = {"mcid": True}, {"mcid": {"hold": True}}


def reports(net):
    return [record.report for record in net.paris.mcid_records]


def operator_releases(net):
    net.paris.post("lines", ReleaseHeld(reports(net)[-1].call))


@pytest.mark.parametrize("moment", ["BEFORE_ANSWER", "DURING", "AFTER"])
def test_a_call_is_recorded_with_its_restricted_number(moment):
    net = Town({ANN: MCID})
    began = net.now
    net.west.sends(isup.iam(7, ANN, CALLER, restricted=True))
    call = net.ann.rings()
    if moment != "BEFORE_ANSWER":
        net.ann.answers(call)
    if moment == "AFTER":
        net.west.sends(isup.rel(7))
    net.advance(19)
    net.ann.identifies()
    net.ann.identifies(call)
    (report,) = reports(net)
    assert (report.subscriber, report.calling.digits, report.trunk_group, report.cic) == (ANN, CALLER, "west", 7)
    assert (mcid_pb2.Moment.Name(report.moment), report.held, call.identified) == (f"MOMENT_{moment}", False, True)
    assert (report.started.seconds, report.identified.seconds) == (began, began + 19)
    net.ann.never_heard(CALLER)


def test_a_call_is_forgotten_after_t2():
    net = Town({ANN: MCID})
    net.west.sends(isup.iam(1, ANN), isup.rel(1))
    net.advance(20)
    with pytest.raises(Refused, match="NOT_FOUND"):
        net.ann.identifies()


def test_every_call_is_recorded_even_one_that_is_busy_or_forwarded():
    every = {"mcid": {"every_call": True}}
    net = Town({ANN: every, BOB: every | {"forward": {"always": "455500001"}}})
    net.west.sends(isup.iam(1, ANN), isup.iam(2, ANN), isup.iam(3, BOB))
    assert [(each.cic, each.moment) for each in reports(net)] == [
        (cic, mcid_pb2.MOMENT_EVERY_CALL) for cic in (1, 2, 3)
    ]
    net.ann.identifies()
    assert [each.moment for each in reports(net)].count(mcid_pb2.MOMENT_BEFORE_ANSWER) == 1
    assert len(reports(net)) == 3


def test_a_missing_number_is_asked_for_by_idr():
    net = Town({ANN: MCID})
    net.west.sends(isup.iam(1, ANN, None))
    assert net.west.expects("IDR", 1).parameter(Parameter.MCID_REQUEST_INDICATORS) == b"\1"
    number = supplements.number_option(Parameter.CALLING_PARTY_NUMBER, Number(CALLER))
    net.west.sends(isup.signal("IRS", 1, options=[(Parameter.MCID_RESPONSE_INDICATORS, b"\1"), number]))
    net.ann.identifies(net.ann.is_offered())
    assert reports(net)[0].calling.digits == CALLER


def test_with_no_number_the_record_has_the_incoming_trunk():
    net = Town({ANN: MCID})
    net.west.sends(isup.iam(9, ANN, None))
    net.west.expects("IDR", 9)
    net.advance(4)  # T39
    net.ann.identifies(net.ann.is_offered())
    lead = net.paris.mcid_records[0].lead
    assert "west" in lead and "9" in lead


def test_grq_asks_for_the_original_number_too_and_gsm_may_name_an_earlier_trunk():
    net = Town({ANN: MCID}, "tup")
    net.west.sends(tup.iam(1, ANN, redirected=True))
    assert net.west.expects("GRQ", 1).message == Request(Type.GRQ, False, True, True, True)
    trunk = TrunkIdentity(444, b"\x0c")
    net.west.sends(tup.message(1, Reply(Type.GSM, None, Number("15", flag=True), trunk, Number("155507777"))))
    net.ann.identifies(net.ann.is_offered())
    (report,) = reports(net)
    assert (report.earlier_trunk, report.original_called.digits) == (str(trunk), "155507777")
    assert (report.calling.digits, report.calling.incomplete) == ("15", True)


def held_call():
    """TUP, with the origin's promise to hold."""
    net = Town({ANN: HOLD}, "tup")
    net.west.sends(tup.iam(1, ANN, CALLER))
    assert net.west.expects("GRQ", 1).message.hold
    net.west.sends(tup.message(1, Reply(Type.GSM, malicious=True, hold=True)))
    call = net.ann.answers()
    net.west.expects("ACM", 1)
    net.west.expects("ANC", 1)
    return net, call


def clears(net):
    net.west.expects("CBK", 1)
    net.west.sends(tup.signal("CLF", 1))
    net.west.expects("RLG", 1)
    net.expects_idle()


@pytest.mark.parametrize("order", ["identify hang_up", "hang_up identify", "caller identify hang_up"])
def test_an_identified_call_is_held_until_the_operator_releases_it(order):
    net, call = held_call()
    steps = {"identify": net.ann.identifies, "hang_up": net.ann.hangs_up}
    for step in order.split():
        steps.get(step, lambda _: net.west.sends(tup.signal("CCL", 1)))(call)
        net.advance(15)
    net.paris.restart("lines")
    net.advance(3600)
    net.west.expects_nothing()
    assert (state(call), reports(net)[0].held, reports(net)[0].held_at_origin) == ("ended", True, True)
    operator_releases(net)
    clears(net)


def test_with_no_request_t2_sends_the_clear_back():
    net, call = held_call()
    net.ann.hangs_up(call)
    net.advance(19)
    net.west.expects_nothing()
    net.advance(1)
    clears(net)


def test_with_no_request_t1_ends_a_call_whose_caller_has_hung_up():
    net, call = held_call()
    net.west.sends(tup.signal("CCL", 1))
    net.advance(29)
    assert (state(call), call.far_cleared) == ("answered", True)
    net.advance(1)
    assert state(call) == "ended"
    clears(net)


def test_our_caller_is_held_for_the_far_end_and_is_no_longer_charged():
    net = Town({ANN: {}}, "tup")
    call, out = net.ann.dials("455500001"), net.east.expects("IAI").cic
    net.east.sends(tup.message(out, Request(Type.GRQ, malicious=True, hold=True)))
    reply = net.east.expects("GSM", out).message
    assert (reply.malicious, reply.hold) == (True, True)
    net.east.sends(tup.acm(out), tup.signal("ANC", out))
    net.advance(10)
    net.ann.hangs_up(call)
    net.east.expects("CCL", out)
    net.advance(500)
    net.east.expects_nothing()
    net.east.sends(tup.signal("CBK", out))
    net.east.expects("CLF", out)
    (record,) = net.paris.records
    assert (state(call), record.ended - record.answered) == ("ended", 10)


def test_over_isup_the_hold_is_asked_for_by_idr():
    net = Town({ANN: HOLD})
    net.west.sends(isup.iam(1, ANN))
    assert net.west.expects("IDR", 1).parameter(Parameter.MCID_REQUEST_INDICATORS) == b"\3"
    net.west.sends(isup.signal("IRS", 1, options=[(Parameter.MCID_RESPONSE_INDICATORS, b"\3")]))
    call = net.ann.answers()
    net.west.expects("ACM", 1)
    net.west.expects("ANM", 1)
    net.west.sends(isup.signal("SUS", 1, b"\1"))
    net.ann.identifies(call)
    net.ann.hangs_up(call)
    net.advance(600)
    net.west.expects_nothing()
    operator_releases(net)
    released(net.west, 1, 16)
    net.expects_idle()


def test_between_two_subscribers_the_caller_is_held():
    net = Town({ANN: HOLD, BOB: {}})
    out, into = net.bob.dials(ANN), net.ann.answers()
    net.bob.hangs_up(out)
    net.ann.identifies(into)
    net.ann.hangs_up(into)
    net.advance(600)
    assert (len(net.paris.store["lines"]), net.paris.records) == (2, [])
    operator_releases(net)
    net.expects_idle()


def test_reports_wait_out_a_dead_service_and_a_crash():
    net = Town({ANN: {"mcid": {"every_call": True}}})
    net.paris.access.silent.add("mcid")
    for _ in range(50):
        net.west.sends(isup.iam(1, ANN))
        net.ann.hangs_up(net.ann.is_offered())
        released(net.west, 1, 21)
    net.advance(100)
    net.paris.restart("lines", stopped_at=net.now)
    net.advance(100)
    assert not reports(net)
    assert len(net.paris.access.questions) < 200  # one at a time, while it fails
    net.paris.access.silent.clear()
    net.advance(3)
    assert len({each.call for each in reports(net)}) == 50
    net.expects_idle()


@pytest.mark.parametrize("ending", ["no answer", "no reply", "no response", "being forwarded"])
def test_a_call_that_is_identified_before_answer_stays_held(ending):
    forward = {"forward": {"no_reply": "455500001", "unreachable": "455500001"}} if ending != "no answer" else {}
    net = Town({ANN: HOLD | forward, BOB: {}})
    out, into = net.bob.dials(ANN), net.ann.is_offered()
    if ending != "no response":
        net.ann.rings(into)
    if ending == "being forwarded":
        net.paris.access.silent.add("forwarding")
        net.advance(20)
    net.ann.identifies(into)
    net.paris.access.silent.clear()
    net.paris.restart("lines")
    net.advance(600)
    net.east.expects_nothing()
    assert (state(into), net.paris.records) == ("ended", [])
    operator_releases(net)
    assert state(out) == "ended"
    net.expects_idle()


def held_over_isup(profile=HOLD):
    net = Town({ANN: profile})
    net.west.sends(isup.iam(1, ANN))
    net.west.sends(isup.signal("IRS", 1, options=[(Parameter.MCID_RESPONSE_INDICATORS, b"\3")]))
    return net, net.ann.answers()


def test_t1_runs_even_if_the_caller_had_suspended_the_call_first():
    net, call = held_over_isup()
    net.west.sends(isup.signal("SUS", 1, b"\0"), isup.signal("SUS", 1, b"\1"))
    net.advance(30)
    assert state(call) == "ended"


def test_t1_stops_when_the_caller_comes_back():
    net, call = held_over_isup()
    net.west.sends(isup.signal("SUS", 1, b"\1"), isup.signal("RES", 1, b"\1"))
    net.advance(100)
    assert (state(call), call.far_cleared) == ("answered", False)


def test_a_caller_who_hangs_up_during_a_transfer_is_not_transferred():
    net, call = held_over_isup(HOLD | {"ect": True})
    other = net.ann.dials("455500001")
    net.east.sends(isup.acm(1), isup.signal("ANM", 1))
    request = net.ann.transfers(call, other)
    net.west.sends(isup.signal("SUS", 1, b"\1"))
    net.advance(30)
    with pytest.raises(Refused, match="has ended"):
        net.ann.outcome(request)
    assert (state(call), state(other)) == ("ended", "answered")


@pytest.mark.parametrize("hangs_up_first", [True, False])
def test_a_hold_does_not_follow_a_call_that_overflows(hangs_up_first):
    net = Town({ANN: {}}, "tup", routes=[{"prefix": "4", "length": 9, "via": ["east", "west"]}])
    call, out = net.ann.dials("455500001"), net.east.expects("IAI").cic
    net.east.sends(tup.message(out, Request(Type.GRQ, malicious=True, hold=True)))
    if hangs_up_first:
        net.ann.hangs_up(call)
    net.east.sends(tup.signal("CGC", out))
    if not hangs_up_first:
        out = net.west.expects("IAI").cic
        net.ann.hangs_up(call)
        net.west.expects("CLF", out)
    net.west.expects_nothing()
    assert len(net.paris.records) == 1


def test_whoever_forwarded_a_held_call_stops_paying_when_the_caller_hangs_up():
    net = Town({ANN: {"forward": {"always": BOB}}, BOB: HOLD, CAT: {}})
    out, into = net.cat.dials(ANN), net.bob.answers()
    net.advance(10)
    net.cat.hangs_up(out)
    net.bob.identifies(into)
    net.advance(600)
    operator_releases(net)
    assert [each.ended - each.answered for each in net.paris.records] == [10, 10]


def test_with_no_call_named_it_is_the_latest_even_among_calls_of_one_instant():
    net = Town({ANN: MCID | {"calls": 20}})
    for cic in range(1, 12):
        net.west.sends(isup.iam(cic, ANN))
    net.ann.identifies()
    assert [each.cic for each in reports(net)] == [11]
