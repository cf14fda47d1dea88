"""Which two calls may be joined, and how (Q.732.7 §7.5.2.1.1)."""

import pytest

from services.ect.rules import plan_transfer
from services.invalid import Invalid
from trunkline.v1.ect_pb2 import PlanTransferRequest, PlanTransferResponse, TransferNotice

IN, OUT = {"answered": True}, {"answered": True, "outgoing": True}
ALERTING = {"outgoing": True, "alerting": True}
B, C = {"digits": "155500001", "restricted": True}, {"digits": "4420", "nature": "NATURE_INTERNATIONAL"}


def in_group(interlock, outgoing_access=False):
    return IN | {"cug": {"interlock": interlock, "outgoing_access": outgoing_access}}


def planned(first, second, **policy):
    return plan_transfer(PlanTransferRequest(profile={}, first=first, second=second, policy=policy or None))


@pytest.mark.parametrize(
    ("one", "other", "refusal"),
    [
        (IN, IN, ""),
        (IN, OUT, ""),
        (OUT, OUT, ""),
        (IN, ALERTING, ""),
        (OUT, ALERTING, ""),
        (ALERTING, ALERTING, "neither call is answered"),
        (OUT, {"alerting": True}, "an incoming call must be answered first"),
        (IN, {"outgoing": True}, "the called party is not being alerted yet"),
        (in_group("2080-0001"), in_group("2080-1", True), ""),
        (in_group("2080-0001", True), OUT, ""),
        (in_group("2080-0001"), OUT, "one call may not leave its closed user group"),
        (in_group("2080-0001", True), in_group("2080-0002", True), "the calls are in different closed user groups"),
        (IN | {"digital": True}, OUT | {"digital": True}, ""),
        (IN | {"digital": True}, OUT, "one call is digital and the other is not"),
    ],
)
def test_what_may_be_joined_in_either_order(one, other, refusal):
    for plan in (planned(one, other), planned(other, one)):
        assert (plan.refusal, plan.HasField("to_first"), plan.HasField("to_second")) == (refusal, *[not refusal] * 2)


def test_a_subscriber_without_the_service_is_refused():
    plan = plan_transfer(PlanTransferRequest(first=IN, second=OUT))
    assert plan == PlanTransferResponse(refusal="the subscriber does not have call transfer")


def test_one_call_is_not_a_transfer():
    with pytest.raises(Invalid, match="needs two calls"):
        planned(IN, None)


@pytest.mark.parametrize(("call", "state"), [(OUT, "ACTIVE"), (OUT | ALERTING, "ACTIVE"), (ALERTING, "ALERTING")])
def test_each_party_is_told_of_the_other_and_a_restriction_stays(call, state):
    to_b = TransferNotice(state=f"TRANSFER_STATE_{state}", number=C)
    to_c = TransferNotice(state="TRANSFER_STATE_ACTIVE", number=B)
    with_b, with_c = IN | {"remote": B}, call | {"remote": C}
    assert planned(with_b, with_c) == PlanTransferResponse(to_first=to_b, to_second=to_c)
    assert planned(with_c, with_b) == PlanTransferResponse(to_first=to_c, to_second=to_b)


@pytest.mark.parametrize("remote", [None, {"restricted": True}, {"digits": "155", "incomplete": True}])
def test_a_number_that_is_not_whole_is_left_out(remote):
    assert not planned(IN | {"remote": remote}, OUT).to_second.HasField("number")


@pytest.mark.parametrize(
    ("second", "option", "in_doubt", "expected"),
    [
        (OUT, True, True, (True, True)),
        (OUT, True, False, (True, False)),
        (OUT, False, True, (False, False)),
        (ALERTING, True, True, (False, False)),
    ],
)
def test_the_loop_check_is_an_option_for_two_answered_calls(second, option, in_doubt, expected):
    plan = planned(IN, second, loop_check=option, transfer_in_doubt=in_doubt)
    assert (plan.loop_check, plan.transfer_in_doubt) == expected


def test_echo_control_is_for_speech_only():
    assert planned(IN, ALERTING, echo_delay_ms=25).echo_above_ms == 25
    assert not planned(IN | {"digital": True}, OUT | {"digital": True}, echo_delay_ms=25).HasField("echo_above_ms")
