"""GRQ and GSM (Q.724 §1.18), and the echo suppressor control that uses them (§12)."""

from functools import partial

import pytest

from trunkline.lab import Transit, tup
from trunkline.lab.conformance.q783.rungs import (
    EASTERN,
    MEDIA,
    completes,
    is_cleared,
    is_refused,
    offered,
    quiet_until,
    rings,
)
from trunkline.wire.numbers import Number

CALLER = Number("155500002", screening=3)
ECHO = {**MEDIA, "echo_control": True}
OUTGOING_HALF, INCOMING_HALF = "outgoing half echo suppressor", "incoming half echo suppressor"


grq, gsm = partial(tup.grq, 1), partial(tup.gsm, 1)


def devices(net):
    return [*net.paris.circuit("west", 1).devices, *net.paris.circuit("east", 1).devices]


@pytest.fixture
def net():
    return Transit("tup")


def test_what_the_iai_brought_is_answered_here(net):  # b and h
    net.west.sends(tup.iam(1, EASTERN, CALLER.digits, category=11))
    net.east.expects("IAI", 1)
    net.east.sends(grq(category=True, calling=True, original_called=True))
    assert net.east.expects() == gsm(category=11, calling=CALLER)
    completes(net)


def test_only_the_rest_is_asked_of_the_previous_exchange_and_one_gsm_answers_all(net):  # b and f
    offered(net)
    net.east.sends(grq(category=True, calling=True, malicious=True, hold=True))
    assert net.west.expects() == grq(calling=True, malicious=True, hold=True)
    net.east.expects_nothing()
    net.west.sends(gsm(calling=CALLER, malicious=True))
    assert net.east.expects() == gsm(category=10, calling=CALLER, malicious=True)
    completes(net)
    assert net.paris.records[0].calling == CALLER.digits


def test_the_original_called_address_of_a_redirected_call_is_fetched(net):
    net.west.sends(tup.iam(1, EASTERN, redirected=True))
    net.east.expects("IAM", 1)
    net.east.sends(grq(original_called=True))
    assert net.west.expects() == grq(original_called=True)
    net.west.sends(gsm(original_called=Number("355")))
    assert net.east.expects() == gsm(original_called=Number("355"))


def test_a_second_grq_is_ignored_until_the_first_is_answered(net):  # e
    offered(net)
    net.east.sends(grq(calling=True), grq(category=True))
    net.west.expects("GRQ", 1)
    net.west.sends(gsm())
    assert net.east.expects() == gsm()
    net.east.expects_nothing()
    net.east.sends(grq(category=True))
    assert net.east.expects() == gsm(category=10)


def test_what_was_not_asked_for_is_ignored(net):  # g
    offered(net)
    net.west.sends(gsm(calling=Number("666")))
    net.east.sends(grq(hold=True))
    net.west.expects("GRQ", 1)
    net.west.sends(gsm(category=11, calling=CALLER, hold=True))
    assert net.east.expects() == gsm(hold=True)
    completes(net)
    assert net.paris.records[0].calling == ""


def test_what_a_gsm_brought_goes_with_the_repeat_attempt(net):  # h
    offered(net)
    net.east.sends(grq(calling=True))
    net.west.sends(gsm(calling=CALLER))
    net.east.sends(tup.signal("RSC", 1))
    assert net.east.inbox[-1] == tup.iam(2, EASTERN, CALLER.digits)


def test_a_failure_does_not_wait_for_gsm(net):  # i
    offered(net)
    net.east.sends(grq(calling=True))
    net.west.expects("GRQ", 1)
    net.east.sends(tup.signal("CGC", 1))
    is_cleared(net.east)
    net.west.sends(gsm(calling=CALLER))
    is_refused(net, "CGC")
    net.expects_idle()


def test_without_gsm_the_call_ends_on_t2(net):  # j
    offered(net)
    net.east.sends(grq(calling=True))
    net.west.expects("GRQ", 1)
    quiet_until(net, 25)
    is_cleared(net.east)
    is_refused(net, "CFL")
    net.expects_idle()


def test_after_address_complete_we_ask_nothing(net):  # a
    offered(net)
    rings(net)
    net.east.sends(grq(category=True, calling=True))
    assert net.east.expects() == gsm(category=10)
    net.west.expects_nothing()


def test_an_earlier_outgoing_half_frees_the_one_that_we_reserved():  # §12.2 b
    net = Transit("tup", east=ECHO)
    offered(net)
    net.west.expects("GRQ", 1)
    net.west.sends(gsm(echo_suppressor=True))
    net.advance(5)
    assert devices(net) == []


def test_with_no_reply_in_time_we_insert_the_outgoing_half():  # §12.2, note
    net = Transit("tup", east=ECHO)
    offered(net)
    net.west.expects("GRQ", 1)
    net.advance(1.99)
    assert devices(net) == []
    net.advance(0.02)
    assert devices(net) == [OUTGOING_HALF]
    completes(net)
    net.expects_idle()


def test_the_far_ends_grq_waits_behind_our_own():
    net = Transit("tup", east=ECHO)
    offered(net)
    net.east.sends(grq(calling=True, echo_suppressor=True))
    assert list(net.west.inbox) == [grq(echo_suppressor=True)]
    net.west.sends(gsm())
    net.west.sends(gsm(calling=CALLER))
    assert net.east.expects() == gsm(calling=CALLER, echo_suppressor=True)


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("group", ["west", "east"])
def test_we_insert_the_incoming_half_unless_a_later_exchange_has(group, later):  # §12.4.1
    net = Transit("tup", **{group: ECHO})
    net.west.sends(tup.iam(1, EASTERN, echo_suppressor=True))
    assert net.east.expects("IAM", 1).message.echo_suppressor
    net.east.sends(tup.acm(1, echo_suppressor=later))
    assert net.west.expects("ACM", 1).message.echo_suppressor
    assert devices(net) == ([] if later else [INCOMING_HALF])


@pytest.mark.parametrize("inserted", [False, True])
def test_an_exchange_without_suppressors_passes_the_request_and_the_reply_on(net, inserted):  # §12.4.2
    offered(net)
    net.east.sends(grq(echo_suppressor=True))
    assert net.west.expects() == grq(echo_suppressor=True)
    net.west.sends(gsm(echo_suppressor=inserted))
    assert net.east.expects() == gsm(echo_suppressor=inserted)


def test_a_digital_call_gets_no_suppressor():
    net = Transit("tup", west=ECHO, east=ECHO)
    net.west.sends(tup.iam(1, EASTERN, digital=True))
    assert not net.east.expects("IAM", 1).message.echo_suppressor
    rings(net)
    net.advance(5)
    assert devices(net) == []
