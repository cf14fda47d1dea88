"""Which number goes with a call, and what the called subscriber sees of it (Q.724 §10.3)."""

from services import numbers
from services.invalid import Invalid
from trunkline.v1.clip_pb2 import (
    RESTRICTION_ALWAYS,
    RESTRICTION_BY_DEFAULT,
    PresentRequest,
    PresentResponse,
    Restriction,
    ScreenRequest,
    ScreenResponse,
)
from trunkline.v1.number_pb2 import (
    SCREENING_NETWORK,
    SCREENING_USER_FAILED,
    SCREENING_USER_NOT_VERIFIED,
    SCREENING_USER_VERIFIED,
    Identity,
)


def _restricted(request: ScreenRequest) -> bool:
    mode = request.profile.restrict
    if mode not in Restriction.values():
        raise Invalid(f"profile.restrict: {mode} is not a restriction")
    if mode == RESTRICTION_ALWAYS:
        return True
    return request.restrict if request.HasField("restrict") else mode == RESTRICTION_BY_DEFAULT


def screen(request: ScreenRequest) -> ScreenResponse:
    own, claimed, restricted = numbers.plain(request.subscriber), numbers.plain(request.claimed), _restricted(request)
    if not own:
        raise Invalid(f"subscriber: {request.subscriber[:40]!r} is not a telephone number")
    if claimed and claimed in (own, *map(numbers.plain, request.profile.numbers)):
        return ScreenResponse(calling=numbers.signalled(claimed, SCREENING_USER_VERIFIED, restricted))
    response = ScreenResponse(calling=numbers.signalled(own, SCREENING_NETWORK, restricted))
    if claimed and request.profile.unscreened:
        response.additional.CopyFrom(numbers.signalled(claimed, SCREENING_USER_NOT_VERIFIED, restricted))
    return response


def present(request: PresentRequest) -> PresentResponse:
    profile, calling, additional = request.profile, request.calling, request.additional
    if profile.HasField("present") and not profile.present:
        return PresentResponse(caller=Identity())
    # One number would give the other away, so a restriction on either covers both.
    caller = Identity(restricted=calling.restricted or additional.restricted)
    if caller.restricted and not profile.override:
        return PresentResponse(caller=caller)
    if not numbers.whole(calling):  # §10.3.2.1 shows no part of a number, and §10.3.2.2 asks for it
        return PresentResponse(caller=caller, ask=not request.asked)
    if numbers.whole(additional) and additional.screening != SCREENING_USER_FAILED:
        caller.number, caller.unverified = numbers.written(additional), True
    else:
        caller.number, caller.unverified = numbers.written(calling), numbers.unverified(calling)
    return PresentResponse(caller=caller)


METHODS = {"Screen": screen, "Present": present}
