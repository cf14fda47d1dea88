"""Set-up and release beyond the conformance cases (Q.724 §1.1 to §1.14, §6.3, §6.4 and §11)."""

import pytest

from trunkline.lab import Transit, isup, tup
from trunkline.lab.conformance.q783.rungs import (
    EASTERN,
    OVERLAP,
    caller_clears,
    completes,
    is_cleared,
    is_refused,
    offered,
    quiet_until,
    rings,
    talking,
)
from trunkline.wire.isup import Parameter
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.tup import Type, Unsuccessful, UserGroup

ANY_LENGTH = [{"prefix": "4", "via": ["east"]}]
EUM_BUSY = tup.message(1, Unsuccessful(Type.EUM, 1, 2345))


@pytest.fixture
def net():
    return Transit("tup")


@pytest.mark.parametrize(
    "fields",
    [
        {"calling": "155500002"},
        {"calling": "155500002", "restricted": True},
        {"original_called": Number("355500003"), "redirected": True},
        {"user_group": UserGroup(2, b"\x20\x80\x00\x01")},
        {"user_group": UserGroup(3, b"\x20\x80\x00\x01")},
        {"category": 15, "nature": Nature.SUBSCRIBER},
        {"satellite": 1, "echo_suppressor": True, "international": True},
        {"digital": True, "all_ss7": False},
    ],
    ids=lambda fields: ",".join(fields),
)
def test_the_initial_address_crosses_unchanged(net, fields):
    net.west.sends(tup.iam(1, EASTERN, **fields))
    assert net.east.expects() == tup.iam(1, EASTERN, **fields)


def test_end_of_pulsing_is_no_part_of_the_calling_number(net):
    net.west.sends(tup.iam(1, EASTERN, "155500002F"))
    assert net.east.expects("IAI", 1).calling == "155500002"


@pytest.mark.parametrize(("octets", "sent"), [("03 10 21 43", Number("1234")), ("03 14 21 43", None)])
def test_an_original_called_number_goes_only_if_it_may_be_shown(octets, sent):
    net = Transit("tup", west={"protocol": "isup"})
    net.west.sends(isup.iam(1, EASTERN, options=[(Parameter.ORIGINAL_CALLED_NUMBER, bytes.fromhex(octets))]))
    assert net.east.expects().message.original_called == sent


def test_end_of_pulsing_is_added_when_the_length_shows_it(net):
    net.west.sends(tup.iam(1, "4555"), tup.sam(1, "0000"))
    net.east.expects_nothing()
    net.west.sends(tup.sam(1, "1"))
    assert net.east.expects("IAM", 1).called == EASTERN
    net.west.sends(tup.sam(1, "F"))
    completes(net)


def test_more_signals_than_an_iam_can_count_follow_in_a_sam():
    net = Transit("tup", routes=ANY_LENGTH, east={"overlap": False})
    net.west.sends(tup.iam(1, "412345678901234"), tup.sam(1, "567F"))
    assert net.east.expects("IAM", 1).called == "412345678901234"
    assert net.east.expects("SAM", 1).called == "567F"


@pytest.mark.parametrize("international", [False, True])
def test_a_sam_with_a_count_of_zero_is_a_fault_only_between_countries(international):
    net = Transit("tup", routes=ANY_LENGTH, west={"international": international})
    net.west.sends(tup.iam(1, "4555"))
    net.east.expects("IAM", 1)
    net.west.sends(tup.raw(1, bytes.fromhex("31 00 21 43 65 87 09 21 43 F5")))
    assert [signal.called for signal in net.east.inbox] == ([] if international else ["123456789012345", "F"])
    assert net.paris.counts["malformed"] == international


def test_an_en_bloc_group_gets_the_number_once_the_digits_stop():
    net = Transit("tup", routes=OVERLAP, east={"overlap": False})
    net.west.sends(tup.iam(1, "4555"))
    net.advance(4)
    net.west.sends(tup.sam(1, "00"))
    quiet_until(net, 5)
    assert net.east.expects("IAM", 1).called == "455500F"


def test_digits_that_cross_address_complete_are_dropped():
    net = Transit("tup", routes=OVERLAP)
    net.west.sends(tup.iam(1, "4555"))
    net.east.expects("IAM", 1)
    rings(net)
    net.west.sends(tup.sam(1, "00"))
    caller_clears(net)


def test_the_incoming_leg_has_its_own_wait_for_address_complete():  # t3 of Q.614
    net = Transit("tup", routes=OVERLAP, west={"timers": {"T2": "20s"}})
    net.west.sends(tup.iam(1, "4555"))
    net.east.expects("IAM", 1)
    net.advance(10)
    net.west.sends(tup.sam(1, "00"))
    net.east.expects("SAM", 1)
    quiet_until(net, 20)
    is_refused(net, "CFL")
    is_cleared(net.east)
    net.expects_idle()


def test_the_other_indicators_of_acm_cross_unchanged(net):
    offered(net)
    net.east.sends(acm := tup.acm(1, forwarded=True, all_ss7=False))
    assert net.west.expects() == acm


@pytest.mark.parametrize(
    ("signal", "abroad"),
    [(tup.signal("MPR", 1), "CFL"), (EUM_BUSY, "SSB"), (tup.message(1, Unsuccessful(Type.EUM, 9, 2345)), "CFL")],
    ids=str,
)
@pytest.mark.parametrize("international", [False, True])
def test_a_national_signal_crosses_unchanged_but_does_not_go_abroad(signal, abroad, international):
    net = Transit("tup", west={"international": international})
    offered(net)
    net.east.sends(signal)
    assert net.west.expects() == (tup.signal(abroad, 1) if international else signal)
    is_cleared(net.east)


@pytest.mark.parametrize(("name", "passed_on"), [("CGC", "CGC"), ("NNC", "NNC"), ("SEC", "CFL"), ("SSB", "CFL")])
def test_only_the_signals_that_may_follow_address_complete_do(net, name, passed_on):
    offered(net)
    net.east.sends(tup.acm(1, free=False), tup.signal(name, 1))
    is_cleared(net.east)
    net.west.expects("ACM", 1)
    net.west.expects(passed_on, 1)
    quiet_until(net, 10)
    is_refused(net, "CFL")
    net.expects_idle()


def test_call_failure_after_answer_is_passed_on(net):
    talking(net)
    net.east.sends(tup.signal("CFL", 1))
    is_cleared(net.east)
    is_refused(net, "CFL")
    net.expects_idle()


def test_a_caller_who_ignores_our_own_clear_back_gets_call_failure(net):
    talking(net)
    net.paris.order("reset", "east", 1)
    net.east.expects("RSC", 1)
    net.east.sends(tup.signal("RLG", 1))
    net.west.expects("CBK", 1)
    quiet_until(net, 120)  # Q.118 §4.3.3
    is_refused(net, "CFL")
    net.expects_idle()


def test_each_clear_back_has_its_whole_time_and_a_doubled_one_has_no_more(net):
    talking(net)
    for name in ("CBK", "RAN", "CBK"):
        net.east.sends(tup.signal(name, 1))
        net.west.expects(name, 1)
        net.advance(40)
    net.east.sends(tup.signal("CBK", 1))
    quiet_until(net, 20)
    is_cleared(net.east)
    is_refused(net, "CFL")


@pytest.mark.parametrize("name", ["CBK", "ANC", "SSB", "CFL"])
def test_a_backward_signal_that_crosses_our_clear_forward_is_dropped(net, name):
    offered(net)
    net.west.sends(tup.signal("CLF", 1))
    net.west.expects("RLG", 1)
    net.east.sends(tup.signal(name, 1))
    is_cleared(net.east)
    net.expects_idle()


def test_digits_and_cot_that_cross_our_unsuccessful_signal_are_dropped(net):
    net.west.sends(tup.iam(1, "9555", continuity=2), tup.sam(1, "00"), tup.signal("COT", 1))
    is_refused(net, "UNN")
    assert not net.paris.counts["unexpected"]
    net.expects_idle()


def test_clear_forward_from_the_called_end_still_frees_the_circuit(net):  # §1.14
    talking(net)
    net.east.sends(tup.signal("CLF", 1))
    net.east.expects("RLG", 1)
    is_refused(net, "CBK")
    net.expects_idle()


def test_charging_goes_only_backward_and_calling_party_clear_only_forward(net):
    charging, caller_gone = tup.raw(1, b"\x24\x01\x02\x03"), tup.signal("CCL", 1)
    talking(net)
    net.east.sends(charging, caller_gone)
    net.west.sends(charging, caller_gone)
    assert (list(net.west.inbox), list(net.east.inbox)) == ([charging], [caller_gone])


def test_a_digital_call_passes_over_an_analogue_group_and_finds_congestion_on_the_digital_one():
    net = Transit(
        "tup", east={"digital": False}, west={"cics": "1-2"}, routes=[{"prefix": "4", "via": ["east", "west"]}]
    )
    net.west.sends(tup.iam(1, EASTERN, digital=True))
    assert net.west.expects("IAM", 2).message.digital
    net.east.sends(tup.iam(1, EASTERN, digital=True))
    net.east.expects("CGC", 1)
