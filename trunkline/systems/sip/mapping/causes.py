"""Why a call ends: Q.850 causes, SIP's statuses (RFC 3398 §7.2.4.1, §8.2.6.1) and Reason (RFC 3326)."""

import re

from trunkline.calls.events import Carried, Release, Retry
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.sip import Request, Response, fields

#: The causes for which each status is sent.
STATUSES = {
    403: (21, 50, 53, 55, 57, 62, 87, 90),
    404: (1, 2, 3, 5, 26),
    408: (18,),
    410: (22, 23),
    480: (16, 19, 20, 31),
    483: (25,),
    484: (28,),
    486: (17,),
    488: (65, 70),
    501: (29, 79),
    502: (27,),
    503: (34, 38, 41, 42, 44, 47, 58, 88),
    504: (102,),
}
OTHER_STATUS = 500
#: The statuses that become each cause.
CAUSES = {
    1: (404, 485, 604),
    17: (486, 600),
    18: (480,),
    21: (401, 402, 403, 407, 603),
    22: (410,),
    25: (482, 483),
    28: (484,),
    38: (502,),
    41: (400, 481, 500, 503),
    63: (405,),
    65: (488, 606),
    79: (406, 415, 501),
    102: (408, 504),
    127: (413, 414, 416, 420, 421, 423, 505, 513),
}
OTHER_CAUSE = Q850.NORMAL_UNSPECIFIED
#: These are about the trunk and not the called party, so another trunk may do better.
OVERFLOWS = (401, 407, 408, 500, 502, 503, 504)
#: These are about our own request, or mean nothing without header fields that stay behind.
NOT_PASSED_BACK = (401, 405, 407, 413, 414, 415, 416, 417, 420, 421, 422, 423, 481, 487, 491, 494, 505, 513)

_STATUS_OF = {cause: status for status, causes in STATUSES.items() for cause in causes}
_CAUSE_OF = {status: cause for cause, statuses in CAUSES.items() for status in statuses}
_UNAVAILABLE, _DECLINE = 503, 603
_LAST_NORMAL_CAUSE = 31


def _reason(message: Request | Response) -> int | None:
    for value in message.values("reason"):
        cause = fields.parameters(value).get("cause", "")
        if value.partition(";")[0].strip(" \t").upper() == "Q.850" and re.fullmatch("[0-9]{1,3}", cause):
            return int(cause) if 0 < int(cause) < 128 else None
    return None


def read(message: Request | Response, told: Cause | None, carried: Carried) -> Release:
    """`told` and `carried` are from a REL in the body."""
    status = message.status if isinstance(message, Response) else 0
    location = Location.USER if status >= 600 else Location.BEYOND_INTERWORKING
    if told is None and (value := _reason(message)):
        told = Cause(value, location)
    if not status:
        return Release(told or Cause(Q850.NORMAL_CALL_CLEARING, location), carried=carried)
    # With a cause, the status is only that cause's translation: 408 may be a phone that nobody picks up.
    overflows = status == _UNAVAILABLE and told.value > _LAST_NORMAL_CAUSE if told else status in OVERFLOWS
    return Release(
        told or Cause(_CAUSE_OF.get(status, OTHER_CAUSE), location),
        reason=f"SIP {status}",
        retry=Retry.NEXT_GROUP if overflows else Retry.BY_CAUSE,
        carried=carried,
        sip_status=status,
    )


def status(release: Release) -> int:
    heard, cause = release.sip_status, release.cause
    if heard >= 400 and heard not in NOT_PASSED_BACK:
        found = heard
    elif cause.value == Q850.CALL_REJECTED and cause.location == Location.USER:
        found = _DECLINE
    else:
        found = _STATUS_OF.get(cause.value, OTHER_STATUS)
    # RFC 3261 §16.7: a 503 passed back would make the caller shun us for another server's trouble.
    return OTHER_STATUS if heard and found == _UNAVAILABLE else found


def reason(release: Release) -> tuple[str, str]:
    return "Reason", f"Q.850;cause={release.cause.value}"
