"""Closed user groups on the wire. The decision table itself is tested with the service's rules."""

import pytest

from tests.flows import refused, released
from tests.subscribers import ANN, BOB, Town, state
from trunkline.lab import isup, tup
from trunkline.wire.isup import Parameter
from trunkline.wire.tup import UserGroup

CODE, OTHER = bytes.fromhex("20800001"), bytes.fromhex("20800002")
MEMBER = {"cug": {"groups": ["2080-0001"]}}


def group_call(cic, called, code=CODE, *, outgoing_access=False):
    indicators = Parameter.OPTIONAL_FORWARD_CALL_INDICATORS, b"\2" if outgoing_access else b"\3"
    return isup.iam(cic, called, options=[indicators, (Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE, code)])


def test_a_members_call_carries_the_interlock_code_of_the_group_that_it_names():
    net = Town({ANN: {"cug": {"groups": ["2080-0001", {"interlock": "2080-0002", "index": 7}]}}})
    for index, code, options in ((1, CODE, {}), (7, OTHER, {"cug_index": 7})):
        call, setup = net.ann.dials("455500001", **options), net.east.expects("IAM")
        assert setup.parameter(Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE) == code
        assert setup.parameter(Parameter.OPTIONAL_FORWARD_CALL_INDICATORS)[0] & 3 == 3
        net.east.sends(isup.acm(setup.cic))
        assert call.cug_index == index


def test_it_does_so_in_tup_with_its_outgoing_access():
    net = Town({ANN: {"cug": {"groups": ["2080-0001"], "outgoing_access": True}}}, "tup")
    net.ann.dials("455500001")
    assert net.east.expects("IAI").message.user_group == UserGroup(2, CODE)
    net.ann.dials("455500001", outside_cug=True)
    assert net.east.expects("IAI").message.user_group is None


def test_a_member_who_is_barred_from_calling_gets_53():
    net = Town({ANN: {"cug": {"groups": [{"interlock": "2080-0001", "outgoing_barred": True}]}}})
    call = net.ann.dials("455500001")
    assert (state(call), call.cause, net.paris.records[0].cause) == ("ended", 53, 53)
    net.expects_idle()


def test_the_destination_admits_its_own_group_and_refuses_the_rest():
    barred = {"cug": {"groups": [{"interlock": "2080-0001", "incoming_barred": True}]}}
    net = Town({ANN: MEMBER, BOB: barred, "355500009": {}})
    for setup, cause in (
        (isup.iam(1, ANN), 87),
        (group_call(1, ANN, OTHER), 87),
        (group_call(1, "355500009"), 87),
        (group_call(1, BOB), 55),
    ):
        net.west.sends(setup)
        released(net.west, 1, cause)
    net.west.sends(group_call(1, ANN), group_call(2, "355500009", outgoing_access=True))
    assert net.ann.is_offered().cug_index == 1
    assert not net.phones["355500009"].is_offered().HasField("cug_index")


def test_tup_refuses_with_access_barred():
    net = Town({ANN: MEMBER}, "tup")
    net.west.sends(tup.iam(1, ANN, user_group=UserGroup(3, OTHER)))
    refused(net.west, 1, "ACB")
    net.west.sends(tup.iam(1, ANN, user_group=UserGroup(3, CODE)))
    net.ann.is_offered()


@pytest.mark.parametrize("east", ["isup", "tup"])
def test_a_group_call_is_checked_before_it_is_forwarded_and_stays_a_group_call(east):
    net = Town({ANN: MEMBER | {"forward": {"always": "455500002"}}}, west={"protocol": "tup"}, east={"protocol": east})
    net.west.sends(tup.iam(1, ANN))
    refused(net.west, 1, "ACB")
    net.west.sends(tup.iam(1, ANN, user_group=UserGroup(3, CODE)))
    setup = net.east.expects()
    if east == "isup":
        assert [octets for code, octets in setup.message.options if code in (0x08, 0x1A)] == [b"\3", CODE]
    else:
        assert setup.message.user_group == UserGroup(3, CODE)


def test_with_no_answer_from_the_service_the_call_is_refused():
    net = Town({ANN: MEMBER, BOB: {}})
    net.paris.access.silent.add("cug")
    call = net.ann.dials("455500001")
    net.west.sends(group_call(1, ANN), isup.iam(2, BOB))
    net.bob.hangs_up(net.bob.is_offered())  # nobody else waits
    released(net.west, 2, 21)
    net.advance(1.5)
    released(net.west, 1, 41)
    assert (call.cause, net.paris.counts["cug_unanswered"]) == (41, 2)
    net.expects_idle()
