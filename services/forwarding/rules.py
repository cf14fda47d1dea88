"""Whether a call is forwarded (Q.724 §10.4), and a subscriber's changes to that."""

import math
from datetime import UTC, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from services import numbers
from services.invalid import Invalid
from trunkline import schedule
from trunkline.v1.forwarding_pb2 import (
    CALLER_NOTICE_WITHOUT_NUMBER,
    CONDITION_ALWAYS,
    CONDITION_BUSY,
    CONDITION_NO_REPLY,
    CONDITION_UNREACHABLE,
    ChangeRequest,
    ChangeResponse,
    Condition,
    DecideRequest,
    DecideResponse,
    ForwardingProfile,
    ForwardingRule,
)
from trunkline.wire.causes import Q850

_NO_REPLY_AFTER = 20.0
#: The cause for a call that may be forwarded no further. One that is ringing rings on.
_PAST_THE_LIMIT = {
    CONDITION_ALWAYS: Q850.CALL_REJECTED,
    CONDITION_BUSY: Q850.USER_BUSY,
    CONDITION_NO_REPLY: 0,
    CONDITION_UNREACHABLE: Q850.SUBSCRIBER_ABSENT,
}


def _rule(profile: ForwardingProfile, condition: Condition.ValueType) -> ForwardingRule:
    rules = {
        CONDITION_ALWAYS: profile.always,
        CONDITION_BUSY: profile.busy,
        CONDITION_NO_REPLY: profile.no_reply,
        CONDITION_UNREACHABLE: profile.unreachable,
    }
    if condition not in rules:
        raise Invalid("condition: it must be always, busy, no reply or unreachable")
    return rules[condition]


def _zone(name: str) -> tzinfo:
    try:
        return UTC if name in ("", "UTC") else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise Invalid(f"profile.timezone: {name[:60]!r} is not a time zone like Europe/Paris") from None


def _holds(rule: ForwardingRule, request: DecideRequest, seconds_later: float = 0) -> bool:
    """Periods go by the clock on the wall, so they move with summer time."""
    zone = _zone(request.profile.timezone)
    try:
        periods = [schedule.period(text) for text in rule.schedule]
    except ValueError as error:
        raise Invalid(f"schedule: {error}") from None
    if not rule.to or (rule.HasField("active") and not rule.active):
        return False
    if not periods:
        return True
    if not request.HasField("time"):
        raise Invalid("time: a rule with a schedule needs it")
    try:
        local = (request.time.ToDatetime(UTC) + timedelta(seconds=seconds_later)).astimezone(zone)
    except (ValueError, OverflowError):
        raise Invalid("time: it is outside the years 1 to 9999") from None
    return any(period.covers(local.weekday(), local.hour * 60 + local.minute) for period in periods)


def decide(request: DecideRequest) -> DecideResponse:
    profile, rule = request.profile, _rule(request.profile, request.condition)
    just_come, may_go_on = request.condition == CONDITION_ALWAYS, request.forwards < request.most_forwards
    if not 0 <= profile.no_reply_after < math.inf:
        raise Invalid(f"profile.no_reply_after: {profile.no_reply_after} is not a number of seconds")
    if just_come and request.forwards and profile.refuse_forwarded:
        return DecideResponse(cause=Q850.CALL_REJECTED)
    if _holds(rule, request):
        if not may_go_on:
            return DecideResponse(cause=_PAST_THE_LIMIT[request.condition])
        notice = profile.notify_caller or CALLER_NOTICE_WITHOUT_NUMBER
        return DecideResponse(to=rule.to, notify_caller=notice, hide_number=profile.hide_number)
    ringing = profile.no_reply_after or _NO_REPLY_AFTER
    if just_come and may_go_on and _holds(profile.no_reply, request, ringing):
        return DecideResponse(no_reply_after=ringing)
    return DecideResponse()


def _objection(request: ChangeRequest, to: str | None) -> str:
    if not request.HasField("profile"):
        return "the subscriber does not have call forwarding"
    if to is None:
        return f"{request.to[:40]!r} is not a telephone number of 1 to {numbers.MOST_DIGITS} digits"
    if request.active and not to:
        return "there is no number to forward to"
    if to and to == request.subscriber and (request.active or request.to):
        return f"{to} cannot be forwarded to itself"
    return ""


def change(request: ChangeRequest) -> ChangeResponse:
    response = ChangeResponse(profile=request.profile if request.HasField("profile") else None)
    rule = _rule(response.profile, request.condition)
    to = numbers.plain(request.to) if request.to else rule.to
    response.refusal = _objection(request, to)
    if to and not response.refusal:
        rule.to, rule.active = to, request.active
    return response


METHODS = {"Decide": decide, "Change": change}
