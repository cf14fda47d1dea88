"""Who may call whom. Q.724 §10.2.2 decides each case; it has one refusal, so the causes are ISUP's."""

from services.interlock import canonical
from services.invalid import Invalid
from trunkline.v1.cug_pb2 import (
    CheckIncomingRequest,
    CheckIncomingResponse,
    CheckOutgoingRequest,
    CheckOutgoingResponse,
    CugCall,
    CugProfile,
    Membership,
)
from trunkline.wire.causes import Q850


def _groups(profile: CugProfile) -> dict[int, Membership]:
    """By index, in the profile's order."""
    groups = {group.index if group.HasField("index") else place: group for place, group in enumerate(profile.groups, 1)}
    if len(groups) < len(profile.groups):
        raise Invalid("profile.groups: two groups have the same index")
    if len({canonical(group.interlock) for group in profile.groups}) < len(groups):
        raise Invalid("profile.groups: two groups have the same interlock code")
    if profile.HasField("preferential") and profile.preferential not in groups:
        raise Invalid(f"profile.preferential: no group has the index {profile.preferential}")
    return groups


def check_outgoing(request: CheckOutgoingRequest) -> CheckOutgoingResponse:
    """§10.2.2.1."""
    profile, groups, named = request.profile, _groups(request.profile), request.HasField("index")
    if not groups:
        return CheckOutgoingResponse(cause=Q850.FACILITY_NOT_SUBSCRIBED if named else 0)
    if request.outside or (profile.no_preferential and not named):
        allowed = profile.outgoing_access and not named
        return CheckOutgoingResponse(cause=0 if allowed else Q850.INCONSISTENT_OUTGOING_ACCESS)
    preferential = profile.preferential if profile.HasField("preferential") else next(iter(groups))
    index = request.index if named else preferential
    if index not in groups:
        return CheckOutgoingResponse(cause=Q850.NON_EXISTENT_CUG)
    if groups[index].outgoing_barred:
        ordinary = profile.outgoing_access and not named  # c): only the preferential group gives way
        return CheckOutgoingResponse(cause=0 if ordinary else Q850.OUTGOING_CALLS_BARRED_WITHIN_CUG)
    call = CugCall(interlock=canonical(groups[index].interlock), outgoing_access=profile.outgoing_access)
    return CheckOutgoingResponse(call=call, index=index)


def check_incoming(request: CheckIncomingRequest) -> CheckIncomingResponse:
    """§10.2.2.3."""
    groups, cause = _groups(request.profile), Q850.USER_NOT_MEMBER_OF_CUG
    if request.HasField("call"):
        interlock = canonical(request.call.interlock)
        for index, group in groups.items():
            if canonical(group.interlock) == interlock:
                if not group.incoming_barred:
                    return CheckIncomingResponse(index=index)
                cause = Q850.INCOMING_CALLS_BARRED_WITHIN_CUG
    may_leave = request.call.outgoing_access or not request.HasField("call")
    may_enter = request.profile.incoming_access or not groups
    return CheckIncomingResponse(cause=0 if may_leave and may_enter else cause)


METHODS = {"CheckOutgoing": check_outgoing, "CheckIncoming": check_incoming}
