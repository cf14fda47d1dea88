"""Call forwarding on the wire, and with the other services."""

from datetime import UTC, datetime

import pytest

from tests.flows import answer_signal, caller_clears, refused, released, words
from tests.subscribers import ANN, BOB, CAT, Town, state
from trunkline.lab import isup, tup
from trunkline.v1 import forwarding_pb2
from trunkline.wire import tup as tup_wire
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Notify, Reason, Redirection
from trunkline.wire.numbers import Number

AWAY = "455500002"
SYSTEMS = ("isup", "tup")


def forwards(**keys):
    return {"forward": keys}


def digits(signal, code):
    number = supplements.number(signal.message.options, code)
    return number and number.digits


def forwarded_call(cic, called, times):
    information = supplements.redirection_option(Redirection(times, Reason.BUSY, Reason.UNKNOWN))
    original = supplements.number_option(Parameter.ORIGINAL_CALLED_NUMBER, Number("155507777"))
    return isup.iam(cic, called, options=[information, original])


@pytest.mark.parametrize("west", SYSTEMS)
@pytest.mark.parametrize("east", SYSTEMS)
def test_a_call_is_extended_to_the_new_number_and_each_part_has_its_record(west, east):
    net = Town({ANN: forwards(always=AWAY)}, west={"protocol": west}, east={"protocol": east})
    net.west.sends(words(west).iam(1, ANN, "155501000"))
    setup = net.east.expects()
    assert (setup.called, setup.calling) == (AWAY + "F", "155501000")
    if east == "isup":
        assert digits(setup, Parameter.ORIGINAL_CALLED_NUMBER) == digits(setup, Parameter.REDIRECTING_NUMBER) == ANN
        assert [octets for code, octets in setup.message.options if code == 0x13] == [b"\x03\x31"]
    else:
        assert (setup.message.redirected, setup.message.original_called.digits) == (True, ANN)
    net.east.sends(words(east).acm(setup.cic))
    complete = net.west.expects("ACM", 1).message
    if west == "isup":
        assert supplements.diversion(complete.options) == (Notify.WITHOUT_NUMBER, Reason.UNCONDITIONAL)
    else:
        assert complete.forwarded
    net.east.sends(words(east).signal(answer_signal(east), setup.cic))
    net.west.expects(answer_signal(west), 1)
    net.advance(10)
    net.west.sends(isup.rel(1) if west == "isup" else tup.signal("CLF", 1))
    net.east.expects("REL" if east == "isup" else "CLF", setup.cic)
    first, onward = net.paris.records
    assert [(each.calling, each.called, each.ended - each.answered) for each in (first, onward)] == [
        ("155501000", ANN, 10),
        (ANN, AWAY, 10),
    ]
    assert (onward.forwarded_from, onward.cleared_by) == (first.call, "caller")
    net.ann.is_offered_nothing()


def test_the_new_destinations_failure_reaches_the_caller():
    net = Town({ANN: forwards(always=AWAY), BOB: forwards(always="999")}, "tup")
    net.west.sends(tup.iam(1, ANN))
    net.east.sends(tup.signal("SSB", net.east.expects("IAI").cic))
    refused(net.west, 1, "SSB")
    net.west.sends(tup.iam(1, BOB))
    refused(net.west, 1, "UNN")


def reason_of(net):
    return supplements.redirection(net.east.expects("IAM").message.options).reason


def test_on_busy_whether_the_exchange_or_the_application_says_so():
    net = Town({ANN: forwards(busy=AWAY)})
    net.west.sends(isup.iam(1, ANN), isup.iam(2, ANN))
    assert reason_of(net) == Reason.BUSY
    net.ann.hangs_up(net.ann.is_offered(), 17)
    assert reason_of(net) == Reason.BUSY
    net.west.sends(isup.iam(3, ANN))
    net.ann.hangs_up(net.ann.is_offered())
    released(net.west, 3, 21)


def test_when_no_application_is_there_or_it_stays_silent():
    net = Town({ANN: forwards(unreachable=AWAY), BOB: forwards(unreachable=AWAY)}, absent=[ANN])
    net.west.sends(isup.iam(1, ANN), isup.iam(2, BOB))
    assert reason_of(net) == Reason.UNREACHABLE
    net.east.expects_nothing()
    net.advance(8)
    assert reason_of(net) == Reason.UNREACHABLE


def test_on_no_reply_the_caller_hears_of_it_in_a_progress_message():
    net = Town({ANN: forwards(no_reply=AWAY, no_reply_after="15s", notify_caller="with_number")})
    net.west.sends(isup.iam(1, ANN))
    call = net.ann.rings()
    net.west.expects("ACM", 1)
    net.advance(15)
    out, news = net.east.expects("IAM").cic, net.west.expects("CPG", 1)
    assert supplements.diversion(news.message.options) == (Notify.WITH_NUMBER, Reason.NO_REPLY)
    assert (digits(news, Parameter.REDIRECTION_NUMBER), state(call)) == (AWAY, "ended")
    net.east.sends(isup.acm(out), isup.signal("ANM", out))
    assert net.west.expects("CPG", 1).message.mandatory == (b"\1",)
    net.west.expects("ANM", 1)
    net.advance(200)
    caller_clears(net, 1, out)
    net.expects_idle()


def test_an_answer_beats_a_forwarding_that_is_being_decided():
    net = Town({ANN: forwards(no_reply=AWAY)})
    net.west.sends(isup.iam(1, ANN))
    call = net.ann.rings()
    net.paris.access.silent.add("forwarding")
    net.advance(20)
    net.ann.answers(call)
    net.paris.access.silent.clear()
    net.paris.restart("lines")
    net.east.expects_nothing()
    assert state(call) == "answered"


def test_a_schedule_turns_it_on_and_off():
    net = Town({ANN: forwards(always={"to": AWAY, "schedule": "Thu 01:20-01:30"}, timezone="Europe/Paris")})
    assert f"{datetime.fromtimestamp(net.now, UTC):%a %H:%M}" == "Thu 00:16"
    net.west.sends(isup.iam(1, ANN))
    net.ann.hangs_up(net.ann.is_offered())
    net.advance(300)
    net.west.sends(isup.iam(2, ANN))
    net.east.expects("IAM")


@pytest.mark.parametrize(
    ("notify", "forwarded", "number"), [("never", False, ""), ("without_number", True, ""), ("with_number", True, CAT)]
)
def test_what_a_calling_subscriber_is_told(notify, forwarded, number):
    net = Town({ANN: {"clip": True}, BOB: forwards(always=CAT, notify_caller=notify), CAT: {"clip": True}})
    call = net.ann.dials(BOB)
    offered = net.cat.answers()
    assert (call.forwarded, call.forwarded_to.number, call.far.number) == (forwarded, number, number)
    assert (offered.far.number, offered.original_called.number, offered.forwarded_by.number) == (ANN, BOB, BOB)
    assert offered.forwarded_for == forwarding_pb2.CONDITION_ALWAYS
    if not number:
        net.ann.never_heard(CAT)


def test_restricted_parties_to_a_forwarding_stay_unnamed():
    secretive = forwards(always=CAT, notify_caller="with_number", hide_number=True)
    net = Town({ANN: {"clip": True}, BOB: secretive, CAT: {"clip": {"restrict": "always"}}})
    assert (net.ann.dials(BOB), net.cat.answers())[0].forwarded_to.restricted
    net.ann.never_heard(CAT)
    net.cat.never_heard(BOB)


@pytest.mark.parametrize("protocol", SYSTEMS)
def test_a_caller_who_is_not_to_be_told_learns_nothing_from_the_new_destination_either(protocol):
    net = Town({ANN: forwards(always=AWAY, notify_caller=False)}, west={"protocol": protocol})
    net.west.sends(words(protocol).iam(1, ANN))
    again = [(0x36, b"\x1a"), (0x2C, b"\xfb"), supplements.number_option(0x0C, Number("455500003"))]
    net.east.sends(isup.acm(net.east.expects("IAM").cic, options=again))
    complete = net.west.expects("ACM", 1).message
    assert complete.options == ((0x36, b"\x19"),) if protocol == "isup" else not complete.forwarded


def test_a_loop_ends_at_the_limit_of_hops():
    net = Town({ANN: forwards(always=BOB), BOB: forwards(always=ANN)})
    net.west.sends(isup.iam(1, ANN))
    released(net.west, 1, 21)
    assert len(net.paris.records) == 1 + 5
    net.expects_idle()


def test_a_second_forwarding_keeps_the_original_number_and_counts():
    net = Town({ANN: forwards(always=AWAY)}, lines={"most_forwards": 3})
    net.west.sends(forwarded_call(1, ANN, 2))
    setup = net.east.expects("IAM")
    assert supplements.redirection(setup.message.options)[:2] == (3, Reason.UNCONDITIONAL)
    assert (digits(setup, Parameter.ORIGINAL_CALLED_NUMBER), digits(setup, 0x0B)) == ("155507777", ANN)
    net.west.sends(forwarded_call(2, ANN, 3))
    released(net.west, 2, 21)


def test_tup_forwards_a_call_only_once():
    net = Town({ANN: forwards(always=AWAY), BOB: forwards(always=ANN), CAT: {}}, east={"protocol": "tup"})
    net.east.sends(tup.iam(2, ANN, redirected=True))
    refused(net.east, 2, "CFL")
    net.east.sends(tup.iam(2, BOB))
    refused(net.east, 2, "CFL")
    net.west.sends(isup.iam(1, BOB))  # twice forwarded, it may not leave by TUP
    assert net.west.expects("REL", 1)
    net.east.sends(tup.iam(2, CAT, redirected=True))
    net.cat.rings()
    assert net.east.expects("ACM", 2).message.forwarded


def test_forwarded_calls_can_be_refused():
    net = Town({ANN: forwards(refuse_forwarded=True)})
    net.west.sends(forwarded_call(1, ANN, 1), isup.iam(2, ANN))
    released(net.west, 1, 21)
    assert not net.ann.is_offered().forwarded


def test_the_new_destinations_questions_go_back_to_the_origin_and_so_does_its_hold():
    net = Town({ANN: forwards(always=AWAY)}, "tup")
    net.west.sends(tup.iam(1, ANN))
    out = net.east.expects("IAI").cic
    net.east.sends(tup.message(out, tup_wire.Request(tup_wire.Type.GRQ, False, True, True, True, True)))
    question = net.west.expects("GRQ", 1).message
    assert (question.calling, question.original_called, question.hold) == (True, False, True)
    net.west.sends(
        tup.message(1, tup_wire.Reply(tup_wire.Type.GSM, calling=Number("155501000"), malicious=True, hold=True))
    )
    reply = net.east.expects("GSM", out).message
    assert (reply.calling.digits, reply.original_called.digits, reply.hold) == ("155501000", ANN, True)
    net.east.sends(tup.acm(out), tup.signal("ANC", out))
    net.west.sends(tup.signal("CCL", 1))
    net.east.expects("CCL", out)


def test_with_no_answer_from_the_service_the_original_number_rings():
    net = Town({ANN: forwards(always=AWAY, busy=AWAY)})
    net.paris.access.silent.add("forwarding")
    net.west.sends(isup.iam(1, ANN), isup.iam(2, ANN))
    net.advance(3)
    released(net.west, 2, 17)
    net.ann.rings()
    net.west.expects("ACM", 1)
    net.east.expects_nothing()


def test_a_forwarded_call_outlives_the_lines_actor():
    net = Town({ANN: forwards(always=AWAY)})
    net.west.sends(isup.iam(1, ANN))
    out = net.east.expects("IAM").cic
    for signal in (isup.acm(out), isup.signal("ANM", out)):
        net.paris.restart("lines")
        net.east.sends(signal)
        net.west.expects(signal.name, 1)
    net.paris.restart("lines")
    caller_clears(net, 1, out)
    net.expects_idle()


def test_a_secret_forwarding_further_on_does_not_give_its_reason_away():
    net = Town({ANN: forwards(always=AWAY, notify_caller="with_number")})
    net.west.sends(isup.iam(1, ANN))
    net.east.sends(isup.acm(1, options=[supplements.diversion_option(Notify.NOTHING, Reason.BUSY)]))
    assert supplements.diversion(net.west.expects("ACM").message.options)[1] == Reason.UNCONDITIONAL


@pytest.mark.parametrize(("restrict", "given"), [("always", None), ("on_request", BOB)])
def test_an_untrusted_trunk_gets_the_new_number_only_once_its_owner_allows_it(restrict, given):
    profiles = {ANN: forwards(no_reply=BOB, notify_caller="with_number"), BOB: {"clip": {"restrict": restrict}}}
    net = Town(profiles, west={"trusted": False})
    net.west.sends(isup.iam(1, ANN))
    net.ann.rings()
    net.advance(20)
    net.bob.rings()
    assert [digits(signal, Parameter.REDIRECTION_NUMBER) for signal in net.west.inbox] == [None, None, given]
