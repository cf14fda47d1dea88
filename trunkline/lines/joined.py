"""Two joined lines, as a transit exchange between the far parties (Q.724 §10.4.2.2, Q.732.7 §7.5.2.1.1.2.3).

A forwarded call keeps its direction, so nearly all passes. A transfer may join two callers, or two called parties.
"""

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    CallerCleared,
    EchoControlNeeded,
    InformationReply,
    InformationRequest,
    LoopCheck,
    Media,
    Notification,
    Progress,
    Relayed,
    Resume,
    Suspend,
    Tunnelled,
    UserMessage,
)
from trunkline.lines import forwarding, originating, transfer
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Switchboard, local_failure
from trunkline.wire.causes import Q850
from trunkline.wire.isup import Type

_USR = bytes((Type.USR,))


def relay(board: Switchboard, line: Line, twin: Line, event: Relayed) -> None:
    """An event from `line`'s far party, other than its release."""
    if isinstance(event, AddressComplete | Answer):
        originating.note_backward(board, line, event)
    if isinstance(event, CallerCleared) and not (line.diversion and twin.holds_for_far):
        board.release(line, local_failure(Q850.NORMAL_CALL_CLEARING, "the caller hung up, and nobody holds the call"))
    elif line.diversion:
        _relay_forwarded(board, line, twin, event)
    else:
        _relay_transferred(board, line, twin, event)


def _relay_forwarded(board: Switchboard, line: Line, twin: Line, event: Relayed) -> None:
    if line.dialled and isinstance(event, AddressComplete | Progress | Answer):
        forwarding.pass_back(board, twin, event)
        return
    if isinstance(event, InformationRequest):  # §10.4.2.2 iv and §10.4.3.3
        line.holds_for_far |= event.hold
    elif isinstance(event, InformationReply):
        event = replace(event, original_called=twin.call.original_called or event.original_called)
    elif isinstance(event, CallerCleared):  # §10.5.4 a: an exchange on the way stops its charging too
        twin.cleared_at = twin.cleared_at or board.turn.now
        board.may_hold(twin)
    elif isinstance(event, Resume) and event.by_network and twin.dialled:
        twin.cleared_at = None
    board.tell(twin, event)


def _relay_transferred(board: Switchboard, line: Line, twin: Line, event: Relayed) -> None:
    complete = line.answered and twin.answered
    match event:
        case Answer():
            transfer.completed(board, line, twin, event)
        case InformationRequest():
            originating.asked(board, line, replace(event, hold=False))
        case Notification():
            transfer.pass_on(board, line, twin, event)
        case Media() if not complete:  # the two are brought together once both have answered
            if silence := event.silence():
                board.tell(line, silence)
        case Media() | Tunnelled("sip") | LoopCheck() | EchoControlNeeded():
            board.tell(twin, event)
        case Tunnelled("isup", octets) if complete or octets[:1] != _USR:  # §7.6.13.2 and §7.6.13.3
            board.tell(twin, event)
        case Progress() | UserMessage() if complete:
            board.tell(twin, event)
        # The network suspends for a called party who has hung up, and tells only a calling side.
        case Suspend() | Resume() if complete and not (event.by_network and twin.dialled):
            board.tell(twin, event)
