"""Screening at the origin, and presentation at the destination (Q.724 §10.3)."""

from itertools import product

import pytest

from services import numbers
from services.clip.rules import present, screen
from services.invalid import Invalid
from trunkline.config import values
from trunkline.v1.clip_pb2 import PresentRequest, PresentResponse, ScreenRequest, ScreenResponse

OWN, DESK, STRANGE = "355500001", "355500099", "800123456"


def number(digits, screening="NETWORK", nature="NATIONAL", **more):
    return {"digits": digits, "screening": f"SCREENING_{screening}", "nature": f"NATURE_{nature}", **more}


@pytest.mark.parametrize(
    ("claimed", "unscreened", "calling", "additional"),
    [
        ("", False, number(OWN), None),
        ("", True, number(OWN), None),
        (OWN, True, number(OWN, "USER_VERIFIED"), None),
        ("355 500 099", False, number(DESK, "USER_VERIFIED"), None),
        ("+4420", False, number("4420", "USER_VERIFIED", "INTERNATIONAL"), None),
        ("4420", False, number(OWN), None),
        (STRANGE, False, number(OWN), None),
        (STRANGE, True, number(OWN), number(STRANGE, "USER_NOT_VERIFIED")),
        ("+1555", True, number(OWN), number("1555", "USER_NOT_VERIFIED", "INTERNATIONAL")),
        ("the bank", True, number(OWN), None),
    ],
)
def test_screening(claimed, unscreened, calling, additional):
    profile = {"numbers": [DESK, "+4420"], "unscreened": unscreened}
    answer = screen(ScreenRequest(subscriber=OWN, profile=profile, claimed=claimed))
    assert answer == ScreenResponse(calling=calling, additional=additional)


@pytest.mark.parametrize(
    ("mode", "row"),
    [
        ("UNSPECIFIED", [False, True, False]),
        ("ON_REQUEST", [False, True, False]),
        ("BY_DEFAULT", [True, True, False]),
        ("ALWAYS", [True, True, True]),
    ],
)
def test_restriction_covers_both_numbers(mode, row):
    profile = {"restrict": f"RESTRICTION_{mode}", "unscreened": True}
    for wish, restricted in zip((None, True, False), row, strict=True):
        answer = screen(ScreenRequest(subscriber=OWN, profile=profile, claimed=STRANGE, restrict=wish))
        assert (answer.calling.restricted, answer.additional.restricted) == (restricted, restricted)


def test_a_request_that_makes_no_sense_is_invalid():
    with pytest.raises(Invalid, match="subscriber: '' is not"):
        screen(ScreenRequest())
    with pytest.raises(Invalid, match="9 is not a restriction"):
        screen(ScreenRequest(subscriber=OWN, profile={"restrict": 9}))


OPEN, SECRET, PART = number(OWN), number(OWN, restricted=True), number("355", incomplete=True)
GIVEN, SECRET_GIVEN = (number(STRANGE, "USER_NOT_VERIFIED", restricted=secret) for secret in (False, True))
OVERRIDE, BLIND = {"override": True}, {"present": False, "override": True}


@pytest.mark.parametrize(
    ("profile", "calling", "additional", "shown", "asks"),
    [
        (None, OPEN, None, {"number": OWN}, False),
        ({}, number("4420", nature="INTERNATIONAL"), None, {"number": "+4420"}, False),
        ({}, number(OWN, "USER_NOT_VERIFIED"), None, {"number": OWN, "unverified": True}, False),
        ({}, None, None, {}, True),
        ({}, PART, None, {}, True),
        ({}, PART, GIVEN, {}, True),
        ({}, SECRET, None, {"restricted": True}, False),
        ({}, {"restricted": True}, None, {"restricted": True}, False),
        ({}, OPEN, GIVEN, {"number": STRANGE, "unverified": True}, False),
        ({}, OPEN, GIVEN | {"incomplete": True}, {"number": OWN}, False),
        ({}, OPEN, number(STRANGE, "USER_FAILED"), {"number": OWN}, False),
        ({}, SECRET, GIVEN, {"restricted": True}, False),
        ({}, OPEN, SECRET_GIVEN, {"restricted": True}, False),
        (OVERRIDE, OPEN, None, {"number": OWN}, False),
        (OVERRIDE, SECRET, None, {"number": OWN, "restricted": True}, False),
        (OVERRIDE, SECRET, GIVEN, {"number": STRANGE, "restricted": True, "unverified": True}, False),
        (OVERRIDE, {"restricted": True}, None, {"restricted": True}, True),
        (OVERRIDE, PART, None, {}, True),
        (BLIND, OPEN, None, {}, False),
        (BLIND, SECRET, None, {}, False),
        (BLIND, None, None, {}, False),
    ],
)
def test_presentation(profile, calling, additional, shown, asks):
    for asked in (False, True):
        answer = present(PresentRequest(profile=profile, calling=calling, additional=additional, asked=asked))
        assert answer == PresentResponse(caller=shown, ask=asks and not asked)


def test_no_field_gives_a_restricted_number_away():
    for calling, additional in product((None, OPEN, SECRET, PART), (None, GIVEN, SECRET_GIVEN)):
        if calling is SECRET or additional is SECRET_GIVEN:
            answer = present(PresentRequest(calling=calling, additional=additional))
            assert answer == PresentResponse(caller={"restricted": True})


@pytest.mark.parametrize(
    "text",
    [OWN, " 03.55.50 ", "+33 (0)3 55-50", "(+44) 20/7", "3.55E+08", "-5", "+", "", "1" * 15, "1" * 16, "1+2", "\u0663"],
)
def test_a_number_is_read_as_the_exchange_file_reads_it(text):
    try:
        expected = values.phone_number(text)
    except ValueError:
        expected = None
    assert numbers.plain(text) == expected
