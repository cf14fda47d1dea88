"""A SIP phone in the place of an application.

The phone's dialog is a leg in the phones' trunk group, and its line has a second leg toward that. What the phone
does becomes the request that an application would make. It is told only what the application's view of the call holds,
so the same gate keeps restricted numbers from both. Offers and answers pass between the two legs.
"""

from contextlib import suppress

from msgspec.structs import replace

from trunkline.calls import in_band
from trunkline.calls.directory import written
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Envelope,
    Gone,
    Indicators,
    Media,
    News,
    Notification,
    Progress,
    Relayed,
    Release,
    Seized,
    Setup,
    TransferRequest,
    Tunnelled,
)
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.records import Party
from trunkline.lines import clearing, keypad, referral, requests, terminating
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Refused, Switchboard, local_failure
from trunkline.v1 import lines_pb2
from trunkline.v1.forwarding_pb2 import CONDITION_UNREACHABLE
from trunkline.wire.causes import Q850

_HOLDS = (News.REMOTE_HOLD, News.REMOTE_RETRIEVAL)
_ALERTING, _PROGRESS = 1, 2
_UNREACHABLE = (Q850.NO_USER_RESPONDING, Q850.SUBSCRIBER_ABSENT, Q850.DESTINATION_OUT_OF_ORDER)
_LOST = local_failure(Q850.TEMPORARY_FAILURE, "the phone's leg was lost")


def dialled(board: Switchboard, envelope: Envelope, setup: Setup) -> Line | None:
    """None if the digits make no call."""
    call, caller = setup.call, keypad.Caller(setup.group, envelope.sender, envelope.to, setup.call.sdp)
    try:
        request = keypad.read(board, caller, call.subscriber, written(call.called, board.country_code))
        if request is None:
            return None
        if call.calling and call.calling.restricted:
            request.restrict = True
        request.calling = written(call.calling) if call.calling and 0 < len(call.calling.digits) <= 15 else ""
        line = requests.dial(board, call.subscriber, request)
    except Refused as refused:
        caller.conclude(board, refused.refusal, str(refused))
        return None
    assert isinstance(line.leg, IncomingLeg)
    board.control.carry_on(line.slot, line.leg, envelope.sender, setup.trace)
    line.call = replace(line.call, sdp=call.sdp, hops=call.hops)
    board.connect_phone(line, Leg(envelope.to, replace(line.leg.record), envelope.sender, setup.group))
    board.tell_phone(line, Seized(line.slot))
    return line


def from_network(board: Switchboard, line: Line, event: Relayed) -> None:
    """After the line itself has dealt with the event."""
    ringing = line.view.state == lines_pb2.CALL_STATE_RINGING
    if isinstance(event, Media):
        if line.phone:
            board.tell_phone(line, event)
        elif reply := event.silence():
            board.tell(line, reply)
    elif not line.phone:
        return
    elif isinstance(event, AddressComplete | Progress) and line.dialled and not line.answered:
        carried = in_band.marked(()) if in_band.in_band(event) else ()
        if isinstance(event, AddressComplete):
            indicators = Indicators(free=ringing, isup_bits=in_band.ISUP_ALL_THE_WAY)
            board.tell_phone(line, AddressComplete(indicators, line.view.forwarded, carried))
        elif carried or event.event & 127 == _ALERTING:
            board.tell_phone(line, Progress(_ALERTING if event.event & 127 == _ALERTING else _PROGRESS, carried))
    elif isinstance(event, Answer):
        board.tell_phone(line, Answer())
    elif isinstance(event, Notification) and event.news in _HOLDS:
        board.tell_phone(line, Notification(event.news))
    elif isinstance(event, Tunnelled) and event.protocol == "sip":
        board.tell_phone(line, event)


def from_phone(board: Switchboard, line: Line, event: Relayed) -> None:
    with suppress(Refused):  # the call has moved on, and the phone is being told so
        match event:
            case Release() | Gone():
                _released(board, line, event if isinstance(event, Release) else _LOST)
            case Media() | Tunnelled("sip"):
                board.tell(line, event)
            # A subscriber gets no early media: it would be a call that nobody pays for.
            case AddressComplete(Indicators(free=True)) | Progress(1):
                requests.perform(board, line, "ring", lines_pb2.Ring())
            case Answer():
                requests.perform(board, line, "answer", lines_pb2.Answer())
            case Notification(news) if news in _HOLDS:
                requests.perform(board, line, "hold", lines_pb2.Hold(held=news == News.REMOTE_HOLD))
            case TransferRequest():
                referral.begin(board, line, event)


def _released(board: Switchboard, line: Line, release: Release) -> None:
    board.disconnect_phone(line)
    cause, ours = release.cause.value, release.by is Party.EXCHANGE
    if line.dialled or line.answered:
        clearing.hang_up(board, line, replace(release, carried=(), sip_status=0))
    elif ours and cause == Q850.SUBSCRIBER_ABSENT:  # no phone is registered, but an application may be attached
        line.by_phone = False
        board.show(line)
    elif ours or cause in _UNREACHABLE:
        terminating.miss(board, line, CONDITION_UNREACHABLE, local_failure(Q850.NO_USER_RESPONDING, release.reason))
    else:
        requests.perform(board, line, "hang_up", lines_pb2.HangUp(cause=cause))
