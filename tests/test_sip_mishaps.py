"""Dialogs whose messages are lost, overtaken or forked, and whose timers fall due at a bad moment."""

import pytest

from tests.sip_bench import CARRIER, PBX, SipTown, description, sdp_of
from tests.test_sip_calls import from_west, ringing, talking
from trunkline.calls.events import Envelope, News, Notification
from trunkline.lab import isup
from trunkline.systems.sip.stored import decode

DIGIT = {"content": b"Signal=5\r\n", "Content_Type": "application/dtmf-relay"}
RELIABLE = {"Require": "100rel", "RSeq": "1"}


def waits_for(net, agent, most):
    for _ in range(most * 10):
        if net.deliver() or agent.inbox:
            return
        net.advance(0.1)


def test_a_reinvite_that_a_later_request_has_overtaken_is_told_to_try_again():
    net = SipTown()
    out, into = talking(net)
    out.sends("INFO", cseq=3, **DIGIT).expects(200), into.accepts("INFO")
    assert out.sends("INVITE", description(7000), cseq=2).is_refused(500).get("retry-after")


def test_a_refused_reinvite_is_answered_again_by_a_new_owner():
    net = SipTown()
    out, _ = talking(net)
    out.sends("INVITE", b"not a description").expects(488)
    net.paris.restart("pbx")
    net.pbx.sends(out.last)
    out.expects(488)


def test_a_called_party_may_start_its_cseq_at_zero():
    net = SipTown()
    out, into = talking(net)
    into.cseq = -1
    into.sends("INVITE", description(7000, version=2))
    out.accepts("INVITE", description(5070, version=2))
    into.is_answered()


def test_a_digit_that_is_repeated_to_a_new_owner_is_sent_on_once():
    net = SipTown()
    out, into = talking(net)
    out.sends("INFO", **DIGIT).expects(200), into.accepts("INFO")
    net.paris.restart("pbx")
    net.pbx.sends(out.last)
    out.expects(200)
    net.carrier.expects_nothing()


def test_our_reinvite_is_tried_again_when_the_far_end_asks_for_that():
    net = SipTown()
    out, into = talking(net)
    out.sends("INVITE", description(7000, version=2))
    into.responds(500, to=into.expects("INVITE"), Retry_After="2"), into.expects("ACK")
    net.advance(2)
    into.accepts("INVITE", description(5080, version=2))
    out.is_answered()


def test_an_offer_that_is_taken_after_we_have_refused_it_is_undone():
    net = SipTown()
    out, into = talking(net)
    out.sends("UPDATE", description(7000, version=2))
    into.responds(100, to=(slow := into.expects("INVITE")))
    net.advance(10)
    out.expects(500)
    into.responds(200, description(5080), to=slow), into.expects("ACK")
    assert b"m=audio 5070" in sdp_of(into.accepts("INVITE", description(5080)))
    net.pbx.expects_nothing()


def test_after_a_collision_the_side_that_tries_again_first_wins():
    net = SipTown()
    out, into = talking(net)
    out.sends("INVITE", description(7000, version=2))
    ours = into.expects("INVITE")
    into.sends("INVITE", description(7002, version=2)).is_refused(491)
    into.responds(491, to=ours), into.expects("ACK")
    into.sends("INVITE", description(7002, version=2))
    out.is_refused(491)
    assert b"m=audio 7002" in sdp_of(out.accepts("INVITE", description(5070, version=3)))
    into.is_answered()


def test_a_refresh_that_falls_due_during_a_change_does_not_undo_it():
    net = SipTown(carrier={"timers": {"session": "200s"}})
    out, into = talking(net)
    net.advance(99.9)
    out.sends("INVITE", description(7000, version=2))
    change = into.expects("INVITE")
    net.advance(0.2)
    into.responds(200, description(5080), to=change)
    assert [each for each in net.carrier.drains() if b"m=audio 5070" in each.body] == []


@pytest.mark.parametrize(("status", "then"), [(500, "UPDATE"), (405, "INVITE")])
def test_a_refresh_that_fails_is_tried_again_before_the_session_runs_out(status, then):
    net = SipTown(pbx={"timers": {"session": "200s"}})
    call = from_west(net)
    call.answers(Allow="UPDATE")
    net.advance(100)
    call.responds(status, to=call.expects("UPDATE"))
    waits_for(net, net.pbx, 60)
    call.expects(then)


def test_a_far_end_is_told_the_shortest_session_that_we_will_refresh():
    net = SipTown(pbx={"timers": {"least_session": "600s"}})
    assert from_west(net).invite.get("min-se") == "600"


def test_a_hold_of_ours_starts_from_what_was_agreed_and_not_from_what_was_refused():
    net = SipTown()
    out, into = talking(net)
    out.sends("INVITE", description(7000, version=2))
    into.responds(488, to=into.expects("INVITE")), into.expects("ACK")
    out.is_refused(488)
    (leg,) = (decode(*record).leg for record in net.paris.store["carrier"].items())
    net.paris.post("carrier", Envelope(leg.id, leg.partner, Notification(News.REMOTE_HOLD)))
    assert b"m=audio 5070" in sdp_of(into.expects("INVITE"))


def test_the_fork_that_answers_keeps_the_description_that_it_gave_reliably():
    net = SipTown()
    _, into = ringing(net)
    into.responds(183, description(7000), **RELIABLE), into.accepts("PRACK")
    into.local += "2"
    into.responds(183, description(7002), **RELIABLE), into.accepts("PRACK")
    into.answers(b"")
    assert sdp_of(net.pbx.drains()[-1]) == description(7002)


def test_one_forks_requests_do_not_count_against_the_next():
    net = SipTown()
    _, into = ringing(net)
    into.sends("UPDATE", cseq=50).expects(200)
    into.local += "2"
    into.answers()
    into.hangs_up()


def test_the_bye_to_a_second_fork_is_in_order_and_is_repeated():
    net = SipTown()
    _, into = ringing(net)
    first = into.local
    into.responds(183, description(7000), **RELIABLE)
    prack = into.accepts("PRACK")
    into.local += "2"
    into.answers()
    into.local = first
    into.answers()
    assert into.expects("BYE").cseq > prack.cseq
    net.advance(0.5)
    into.accepts("BYE")
    net.advance(20)
    net.carrier.expects_nothing()
    assert not net.paris.records


def test_an_answer_that_follows_a_failure_gets_bye():
    net = SipTown()
    _, into = ringing(net)
    into.responds(183, **RELIABLE), into.expects("PRACK")
    into.responds(486), into.expects("ACK")
    into.answers()
    into.expects("BYE")


def test_a_bye_before_any_dialog_leaks_nothing():
    net = SipTown()
    call = from_west(net)
    call.responds(100)
    call.sends("BYE", From=call.invite.get("to")).expects(481)
    call.answers()
    net.west.expects("CON")


def test_a_slow_prack_is_not_taken_for_a_missing_description():
    net = SipTown()
    out = net.pbx.calls(CARRIER, Require="100rel")
    into = net.carrier.is_called()
    into.responds(180), into.answers()
    net.advance(12)
    heard = net.pbx.drains()
    assert {each.status for each in heard} == {100, 180}
    out.remote = heard[-1].get("to")
    out.sends("PRACK", RAck="1 1 INVITE").expects(200)
    out.is_answered()


def test_a_caller_with_no_offer_hears_of_the_ringing_where_we_choose_prack():
    ringing(SipTown(pbx={"prack": True}), sdp=b"", Supported="100rel")


def test_a_peer_that_responds_at_the_last_moment_still_gets_an_early_address_complete():
    net = SipTown()
    net.west.sends(isup.iam(1, PBX))
    call = net.pbx.is_called()
    net.advance(15.5)
    call.responds(100)
    net.west.expects("ACM", 1)
