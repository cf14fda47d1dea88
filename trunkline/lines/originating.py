"""A call that a subscriber dials.

dial -> profile -> CUG -> CLIP -> routing -> address complete -> answer
"""

from msgspec.structs import replace

from trunkline.calls.directory import signalled
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Carried,
    InformationReply,
    InformationRequest,
    Progress,
    Release,
)
from trunkline.calls.legs import IncomingLeg
from trunkline.config import values
from trunkline.lines import forwarding, numbers
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Switchboard, local_failure
from trunkline.v1 import lines_pb2
from trunkline.v1.clip_pb2 import RESTRICTION_ALWAYS, ScreenRequest, ScreenResponse
from trunkline.v1.cug_pb2 import CheckOutgoingRequest, CheckOutgoingResponse
from trunkline.v1.lines_pb2 import CALL_STATE_ANSWERED, CALL_STATE_DIALLING, CALL_STATE_RINGING, Dial
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier, Subaddress
from trunkline.wire.numbers import Number

#: Q.763 §3.23: ISUP all the way so far but not required, and an ISDN access.
_FORWARD_INDICATORS = 0x0160
#: Q.763 §3.38.
_GROUP_CALL, _WITHOUT_OUTGOING_ACCESS = 0x02, 0x01
_ALERTING = 1


def dial(board: Switchboard, subscriber: str, request: Dial) -> Line:
    slot, caller = board.new_slot(), signalled(subscriber)
    call = Call(signalled(request.number), True, caller, delay_ms=0, isup_indicators=_FORWARD_INDICATORS)
    leg = board.control.open(slot, call)
    view = lines_pb2.Call(
        id=leg.id, subscriber=subscriber, state=CALL_STATE_DIALLING, dialled=request.number, reference=request.reference
    )
    return board.add(Line(slot, leg, call, view, dial=request, engaged=True, subaddress=request.subaddress))


def begin(board: Switchboard, line: Line) -> None:
    """The profile has come."""
    profile, request = line.services, line.dial
    assert request and line.leg
    line.leg.record.restricted = numbers.own(profile, restricted=request.restrict).restricted
    if profile.HasField("cug") or request.HasField("cug_index"):
        question = CheckOutgoingRequest(
            subscriber=profile.number,
            profile=profile.cug if profile.HasField("cug") else None,
            index=request.cug_index if request.HasField("cug_index") else None,
            outside=request.outside_cug,
        )
        board.ask(line, "CheckOutgoing", question)
    else:
        _screen(board, line)


def group_checked(board: Switchboard, line: Line, verdict: CheckOutgoingResponse | None) -> None:
    if refusal := cug_refusal(verdict and verdict.cause):
        board.release(line, refusal)
        return
    assert verdict
    if verdict.HasField("call"):
        try:
            interlock = supplements.interlock_octets(values.interlock(verdict.call.interlock))
        except ValueError as error:
            board.release(line, local_failure(Q850.TEMPORARY_FAILURE, f"from the CUG service: {error}"))
            return
        line.call = replace(line.call, user_group=(verdict.call.outgoing_access, interlock))
    if verdict.HasField("index"):
        line.view.cug_index = verdict.index
    _screen(board, line)


def cug_refusal(cause: int | None) -> Release | None:
    """`cause` is the service's, or None if it has not answered."""
    if cause is None:
        return local_failure(Q850.TEMPORARY_FAILURE, "the CUG service did not answer")
    return local_failure(min(cause, 127), "closed user group") if cause else None


def _screen(board: Switchboard, line: Line) -> None:
    profile, request = line.services, line.dial
    assert request
    if profile.HasField("clip"):
        wish = request.restrict if request.HasField("restrict") else None
        question = ScreenRequest(
            subscriber=profile.number, profile=profile.clip, claimed=request.calling, restrict=wish
        )
        board.ask(line, "Screen", question)
    else:
        _route(board, line, numbers.own(profile, restricted=request.restrict), None)


def screened(board: Switchboard, line: Line, answer: ScreenResponse | None) -> None:
    calling = answer and numbers.from_message(answer.calling)
    if not (answer and calling):
        _route(board, line, numbers.own(line.services, restricted=True), None)
        return
    assert line.dial
    if line.dial.restrict or line.services.clip.restrict == RESTRICTION_ALWAYS:  # whatever the server says
        calling = numbers.restrict(calling)
    additional = numbers.from_message(answer.additional)
    _route(board, line, calling, numbers.restrict(additional) if additional and calling.restricted else additional)


def _route(board: Switchboard, line: Line, calling: Number, additional: Number | None) -> None:
    leg, group, indicators = line.leg, line.call.user_group, supplements.CONNECTED_NUMBER_WANTED
    assert isinstance(leg, IncomingLeg)
    carried = supplements.subaddress_options(Subaddress.CALLING, line.subaddress)
    if additional:
        carried += (supplements.generic_number_option(Qualifier.ADDITIONAL_CALLING, additional),)
    if group:
        indicators |= _GROUP_CALL | (not group[0]) * _WITHOUT_OUTGOING_ACCESS
        carried += ((Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE, group[1]),)
    carried = ((Parameter.OPTIONAL_FORWARD_CALL_INDICATORS, indicators.to_bytes()), *carried)
    leg.call = line.call = replace(line.call, calling=calling, carried=carried)
    leg.record.restricted, line.dial = calling.restricted, None
    if release := board.control.route(leg):
        board.release(line, release)


def note_backward(board: Switchboard, line: Line, event: AddressComplete | Answer) -> None:
    """Keep what the called side says, for the call record and for a transfer."""
    assert line.leg
    board.control.progressed(line.leg, event)
    line.echo_controlled |= bool(event.indicators and event.indicators.echo_suppressed)
    if isinstance(event, Answer):
        connected = supplements.number(event.carried, Parameter.CONNECTED_NUMBER)
        line.remote = numbers.remote(connected, event.carried, Qualifier.ADDITIONAL_CONNECTED) or line.remote
        line.delay_ms = int.from_bytes(supplements.find(event.carried, Parameter.CALL_HISTORY_INFORMATION)[:2])


def address_complete(board: Switchboard, line: Line, event: AddressComplete) -> None:
    note_backward(board, line, event)
    line.view.forwarded |= event.forwarded
    _progress(board, line, event.carried, alerting=event.indicators.free)


def progress(board: Switchboard, line: Line, event: Progress) -> None:
    _progress(board, line, event.carried, alerting=event.event & 127 == _ALERTING)


def _progress(board: Switchboard, line: Line, carried: Carried, *, alerting: bool) -> None:
    if line.attended:
        if alerting and line.view.state == CALL_STATE_DIALLING:
            line.view.state = CALL_STATE_RINGING
        forwarding.tell_caller(board, line, carried)
        board.show(line)


def answered(board: Switchboard, line: Line, event: Answer) -> None:
    note_backward(board, line, event)
    if line.attended:
        line.view.state = CALL_STATE_ANSWERED
        forwarding.tell_caller(board, line, event.carried)
        board.show_far(line, line.remote, supplements.subaddress(event.carried, Subaddress.CONNECTED))
        board.show(line)


def asked(board: Switchboard, line: Line, request: InformationRequest) -> None:
    """Q.724 §10.3.2.2 and §10.5.3: the originating exchange knows all that can be asked."""
    line.holds_for_far |= request.hold
    call = line.call
    board.tell(line, InformationReply(call.calling, call.category, malicious=request.malicious, hold=request.hold))
