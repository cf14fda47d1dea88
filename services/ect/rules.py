"""Whether two calls may be joined, and what each far party is told (Q.732.7 §7.5.2.1.1)."""

from services import numbers
from services.interlock import canonical
from services.invalid import Invalid
from trunkline.v1.ect_pb2 import (
    TRANSFER_STATE_ACTIVE,
    TRANSFER_STATE_ALERTING,
    PlanTransferRequest,
    PlanTransferResponse,
    TransferCall,
    TransferNotice,
)


def _refusal(request: PlanTransferRequest) -> str:
    calls = request.first, request.second
    if not request.HasField("profile"):
        return "the subscriber does not have call transfer"
    if not any(call.answered for call in calls):
        return "neither call is answered"
    for call in calls:  # §7.5.2.1.1.1 ii) and its note 2
        if not call.answered and not call.outgoing:
            return "an incoming call must be answered first"
        if not call.answered and not call.alerting:
            return "the called party is not being alerted yet"
    groups = [call.cug for call in calls if call.HasField("cug")]
    if len({canonical(group.interlock) for group in groups}) > 1:
        return "the calls are in different closed user groups"
    # A call that went out with outgoing access may have ended at anybody.
    members = [call for call in calls if call.HasField("cug") and not (call.outgoing and call.cug.outgoing_access)]
    if len(members) < len(calls) and not all(group.outgoing_access for group in groups):
        return "one call may not leave its closed user group"
    if request.first.digital != request.second.digital:
        return "one call is digital and the other is not"
    return ""


def _notice_about(call: TransferCall) -> TransferNotice:
    """§7.5.2.1.1.2.2 a). The number keeps its restriction, which the far party's exchange applies."""
    return TransferNotice(
        state=TRANSFER_STATE_ACTIVE if call.answered else TRANSFER_STATE_ALERTING,
        number=call.remote if numbers.whole(call.remote) else None,
    )


def plan_transfer(request: PlanTransferRequest) -> PlanTransferResponse:
    if not (request.HasField("first") and request.HasField("second")):
        raise Invalid("first, second: a transfer needs two calls")
    if refusal := _refusal(request):
        return PlanTransferResponse(refusal=refusal)
    first, second, policy = request.first, request.second, request.policy
    loop_check = policy.loop_check and first.answered and second.answered  # §7.5.2.1.1.2
    return PlanTransferResponse(
        to_first=_notice_about(second),
        to_second=_notice_about(first),
        loop_check=loop_check,
        transfer_in_doubt=loop_check and policy.transfer_in_doubt,
        # An echo canceller would corrupt data.
        echo_above_ms=policy.echo_delay_ms if request.HasField("policy") and not first.digital else None,
    )


METHODS = {"PlanTransfer": plan_transfer}
