"""Forwarding decisions, schedules, and a subscriber's changes (Q.724 §10.4)."""

from datetime import datetime

import pytest

from services.forwarding.rules import change, decide
from services.invalid import Invalid
from trunkline.schedule import period
from trunkline.v1.forwarding_pb2 import ChangeRequest, DecideRequest, DecideResponse, ForwardingProfile

OWN, AWAY, NEW = "355500001", "455500002", "455500003"
CONDITIONS = ("always", "busy", "no_reply", "unreachable")
STAYS, FORWARDED = DecideResponse(), DecideResponse(to=AWAY, notify_caller="CALLER_NOTICE_WITHOUT_NUMBER")


def decided(profile, condition="always", forwards=0, at="2026-01-05T12:00Z"):
    condition, time = f"CONDITION_{condition.upper()}", at and datetime.fromisoformat(at)
    return decide(DecideRequest(profile=profile, condition=condition, forwards=forwards, most_forwards=2, time=time))


@pytest.mark.parametrize(
    ("rule", "row"),
    [
        ("always", [FORWARDED, STAYS, STAYS, STAYS]),
        ("busy", [STAYS, FORWARDED, STAYS, STAYS]),
        ("no_reply", [DecideResponse(no_reply_after=20), STAYS, FORWARDED, STAYS]),
        ("unreachable", [STAYS, STAYS, STAYS, FORWARDED]),
    ],
)
def test_each_rule_meets_its_own_condition_while_it_is_on(rule, row):
    for active, expected in ((None, row), (True, row), (False, [STAYS] * 4)):
        assert [decided({rule: {"to": AWAY, "active": active}}, each) for each in CONDITIONS] == expected


@pytest.mark.parametrize(("condition", "cause"), [("always", 21), ("busy", 17), ("no_reply", 0), ("unreachable", 20)])
def test_the_limit_on_forwards(condition, cause):
    profile = {condition: {"to": AWAY}}
    assert decided(profile, condition, forwards=1) == FORWARDED
    assert decided(profile, condition, forwards=2) == DecideResponse(cause=cause)
    assert decided({}, condition, forwards=2) == STAYS


def test_forwarded_calls_are_refused_before_any_rule():
    profile = {"refuse_forwarded": True, "always": {"to": AWAY}}
    assert [decided(profile, forwards=count) for count in (0, 1)] == [FORWARDED, DecideResponse(cause=21)]


def test_the_answer_says_who_is_told_what():
    told = {"notify_caller": "CALLER_NOTICE_NEVER", "hide_number": True}
    assert decided({"always": {"to": AWAY}, **told}) == DecideResponse(to=AWAY, **told)


def test_ringing_is_timed_only_if_the_rule_will_hold_by_then():
    profile = {"no_reply": {"to": AWAY, "schedule": ["12:00-13:00"]}, "no_reply_after": 7.5}
    times = ("11:59:50", "11:59:55", "12:59:50", "12:59:55")
    assert [decided(profile, at=f"2026-01-05T{time}Z").no_reply_after for time in times] == [0, 7.5, 7.5, 0]
    assert decided(profile, forwards=2) == STAYS


@pytest.mark.parametrize(
    ("schedule", "at", "holds"),
    [
        ("Mon-Fri 18:00-08:00", "2026-01-05T16:59Z", False),
        ("Mon-Fri 18:00-08:00", "2026-01-05T17:00Z", True),
        ("Mon-Fri 18:00-08:00", "2026-07-06T15:59Z", False),
        ("Mon-Fri 18:00-08:00", "2026-07-06T16:00Z", True),
        ("Sun", "2026-01-03T23:00Z", True),
        # Clocks go from 02:00 to 03:00, and in autumn through that hour twice.
        ("02:00-03:00", "2026-03-29T00:59Z", False),
        ("02:00-03:00", "2026-03-29T01:00Z", False),
        ("02:00-03:00", "2026-10-25T00:30Z", True),
        ("02:00-03:00", "2026-10-25T01:30Z", True),
        ("02:00-03:00", "2026-10-25T02:00Z", False),
    ],
)
def test_a_schedule_goes_by_the_subscribers_clock(schedule, at, holds):
    profile = {"always": {"to": AWAY, "schedule": ["Wed 09:00-09:01", schedule]}, "timezone": "Europe/Paris"}
    assert decided(profile, at=at) == (FORWARDED if holds else STAYS)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Tue", range(24, 48)),
        ("Sat-Mon", [*range(24), *range(120, 168)]),
        ("12:00-14:00", [day * 24 + hour for day in range(7) for hour in (12, 13)]),
        ("monday \u2013 TUESDAY 23:00 - 1:00", [23, 24, 47, 48]),
        ("Sun 23:00-02:00", [0, 1, 167]),
        ("Mon 22:00-24:00", [22, 23]),
        ("Mon 22:00-00:00", [22, 23]),
        ("00:00-24:00", range(168)),
    ],
)
def test_a_period_covers_these_hours_of_the_week(text, hours):
    for minute in (0, 59):
        assert [hour for hour in range(168) if period(text).covers(hour // 24, hour % 24 * 60 + minute)] == [*hours]
    assert period(str(period(text))) == period(text)


@pytest.mark.parametrize("text", ["", " ", "Mo", "Mon-", "Mon 8-9", "08:00-08:00", "24:00-01:00", "1:00-24:01", "Lun"])
def test_what_is_not_a_period(text):
    with pytest.raises(ValueError, match="is not a period like"):
        period(text)


NIGHTS = {"always": {"to": AWAY, "schedule": ["20:00-06:00"]}}


@pytest.mark.parametrize(
    ("profile", "more", "cause"),
    [
        ({}, {"condition": "unspecified"}, "condition"),
        ({"always": {"to": AWAY, "schedule": ["Sun", "nights"]}}, {}, "'nights' is not a period"),
        *(({"timezone": zone}, {}, "is not a time zone") for zone in ("Mars/Olympus", "Europe", "../x", "a\0b")),
        *(({"no_reply_after": float(seconds)}, {}, "no_reply_after") for seconds in ("-1", "nan", "inf")),
        (NIGHTS, {"at": None}, "time: a rule with a schedule needs it"),
        (NIGHTS | {"timezone": "Asia/Tokyo"}, {"at": "9999-12-31T23:00Z"}, "time: it is outside"),
    ],
)
def test_a_request_that_makes_no_sense_is_invalid(profile, more, cause):
    with pytest.raises(Invalid, match=cause):
        decided(profile, **more)


def changed(rule, **asked):
    profile = ForwardingProfile(busy=rule, **NIGHTS)
    return change(ChangeRequest(subscriber=OWN, profile=profile, condition="CONDITION_BUSY", **asked))


@pytest.mark.parametrize(
    ("before", "asked", "after"),
    [
        (None, {"active": True, "to": "+44 20.7"}, {"to": "+44207", "active": True}),
        (None, {"active": False}, None),
        (None, {"active": False, "to": NEW}, {"to": NEW, "active": False}),
        ({"to": AWAY}, {"active": False}, {"to": AWAY, "active": False}),
        ({"to": AWAY, "active": False}, {"active": True}, {"to": AWAY, "active": True}),
        (
            {"to": AWAY, "schedule": ["Sun"]},
            {"active": True, "to": NEW},
            {"to": NEW, "active": True, "schedule": ["Sun"]},
        ),
    ],
)
def test_a_change_touches_one_rule(before, asked, after):
    answer = changed(before, **asked)
    assert (answer.refusal, answer.profile) == ("", ForwardingProfile(busy=after, **NIGHTS))


@pytest.mark.parametrize(
    ("to", "refusal"), [("", "no number"), ("355 500 001", "to itself"), ("home", "'home' is not a telephone number")]
)
def test_a_refused_change_leaves_the_profile(to, refusal):
    answer = changed(None, active=True, to=to)
    assert refusal in answer.refusal
    assert answer.profile == ForwardingProfile(**NIGHTS)


def test_a_change_does_not_give_the_service_to_one_who_lacks_it():
    answer = change(ChangeRequest(subscriber=OWN, condition="CONDITION_BUSY", active=True, to=AWAY))
    assert "does not have call forwarding" in answer.refusal
    assert not answer.HasField("profile")
