"""The closed user group tables of Q.724 §10.2.2, at both ends."""

import pytest

from services.cug.rules import check_incoming, check_outgoing
from services.invalid import Invalid
from trunkline.v1.cug_pb2 import CheckIncomingRequest, CheckIncomingResponse, CheckOutgoingRequest, CugProfile

RED, BLUE, OTHER = "2080-0001", "2080-0002", "2081-0001"
ORDINARY = "ordinary"


def member(barred=False, **more):
    """In red, which is index 1 and may be barred, and in blue as index 7."""
    red = {"interlock": RED, "outgoing_barred": barred, "incoming_barred": barred}
    return CugProfile(groups=[red, {"interlock": BLUE, "index": 7}], **more)


def dialled(profile, **asked):
    answer = check_outgoing(CheckOutgoingRequest(profile=profile, **asked))
    assert answer.HasField("call") == answer.HasField("index")
    if not answer.HasField("call"):
        return answer.cause or ORDINARY
    assert (answer.cause, answer.call.outgoing_access) == (0, profile.outgoing_access)
    assert answer.call.interlock == {1: RED, 7: BLUE}[answer.index]
    return answer.call.interlock


ASKED = ({}, {"index": 1}, {"index": 7}, {"index": 2}, {"outside": True}, {"outside": True, "index": 7})


@pytest.mark.parametrize(
    ("profile", "row"),
    [
        (None, [ORDINARY, 50, 50, 50, ORDINARY, 50]),
        (member(), [RED, RED, BLUE, 90, 62, 62]),
        (member(incoming_access=True), [RED, RED, BLUE, 90, 62, 62]),
        (member(preferential=7), [BLUE, RED, BLUE, 90, 62, 62]),
        (member(no_preferential=True), [62, RED, BLUE, 90, 62, 62]),
        (member(barred=True), [53, 53, BLUE, 90, 62, 62]),
        (member(outgoing_access=True), [RED, RED, BLUE, 90, ORDINARY, 62]),
        (member(outgoing_access=True, no_preferential=True), [ORDINARY, RED, BLUE, 90, ORDINARY, 62]),
        (member(outgoing_access=True, barred=True), [ORDINARY, 53, BLUE, 90, ORDINARY, 62]),
    ],
)
def test_at_the_origin(profile, row):
    assert [dialled(profile, **asked) for asked in ASKED] == row


def offered(profile, call):
    answer = check_incoming(CheckIncomingRequest(profile=profile, call=call))
    assert not (answer.cause and answer.HasField("index"))
    return {1: RED, 7: BLUE}[answer.index] if answer.HasField("index") else answer.cause or ORDINARY


#: An ordinary call; then red, blue and another group, each without and with outgoing access.
CALLS = (None, *({"interlock": code, "outgoing_access": oa} for code in (RED, BLUE, OTHER) for oa in (False, True)))


@pytest.mark.parametrize(
    ("profile", "row"),
    [
        (None, [ORDINARY, 87, ORDINARY, 87, ORDINARY, 87, ORDINARY]),
        (member(), [87, RED, RED, BLUE, BLUE, 87, 87]),
        (member(outgoing_access=True), [87, RED, RED, BLUE, BLUE, 87, 87]),
        (member(barred=True), [87, 55, 55, BLUE, BLUE, 87, 87]),
        (member(incoming_access=True), [ORDINARY, RED, RED, BLUE, BLUE, 87, ORDINARY]),
        (member(incoming_access=True, barred=True), [ORDINARY, 55, ORDINARY, BLUE, BLUE, 87, ORDINARY]),
    ],
)
def test_at_the_destination(profile, row):
    assert [offered(profile, call) for call in CALLS] == row


def test_barring_holds_in_one_direction():
    assert dialled(CugProfile(groups=[{"interlock": RED, "incoming_barred": True}])) == RED
    assert offered(CugProfile(groups=[{"interlock": RED, "outgoing_barred": True}]), {"interlock": RED}) == RED


def test_interlock_codes_are_compared_by_value():
    assert offered(member(), {"interlock": "2080-2"}) == BLUE
    assert dialled(CugProfile(groups=[{"interlock": "2080-00001"}])) == RED


def test_a_far_networks_code_that_is_not_decimal_matches_no_group():
    assert offered(member(), {"interlock": "20ff-0001"}) == 87


def test_index_0_is_an_index():
    profile = CugProfile(groups=[{"interlock": BLUE}, {"interlock": RED, "index": 0}], preferential=0)
    assert check_outgoing(CheckOutgoingRequest(profile=profile)).call.interlock == RED
    assert check_incoming(CheckIncomingRequest(profile=profile, call={"interlock": RED})) == CheckIncomingResponse(
        index=0
    )
    assert dialled(member(), index=0) == 90


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        (CugProfile(groups=[{"interlock": "2080-65536"}]), "'2080-65536' is not four digits"),
        (CugProfile(groups=[{}]), "'' is not four digits"),
        (CugProfile(groups=[{"interlock": RED}, {"interlock": "2080-1"}]), "the same interlock code"),
        (CugProfile(groups=[{"interlock": RED}, {"interlock": BLUE, "index": 1}]), "the same index"),
        (member(preferential=2), "no group has the index 2"),
    ],
)
def test_a_profile_that_makes_no_sense_is_invalid(profile, cause):
    with pytest.raises(Invalid, match=cause):
        dialled(profile)
