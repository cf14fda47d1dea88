"""The offer of a call to a subscriber's SIP phone. All that it says comes from the application's view of the call."""

from msgspec.structs import replace

from trunkline.calls.directory import signalled
from trunkline.calls.events import Call, Setup
from trunkline.calls.legs import Leg
from trunkline.config.model import LINES_GROUP
from trunkline.lines import forwarding
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Switchboard
from trunkline.v1.number_pb2 import Identity
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Reason, Redirection
from trunkline.wire.numbers import Number, Presentation


def _number(identity: Identity) -> Number | None:
    if identity.number.removeprefix("+").isdecimal() and identity.number.isascii():
        return signalled(identity.number)
    return Number("", presentation=Presentation.RESTRICTED) if identity.restricted else None


def offer(board: Switchboard, line: Line, phones: str) -> None:
    view, origin = line.view, line.origin
    assert origin
    call = Call(signalled(view.subscriber), True, _number(view.far), sdp=line.call.sdp, subscriber=view.subscriber)
    if view.forwarded:
        by, original = _number(view.forwarded_by), _number(view.original_called)
        times = 1 + (view.forwarded_by != view.original_called)
        information = Redirection(times, forwarding.REASONS.get(view.forwarded_for, Reason.UNKNOWN), Reason.UNKNOWN)
        last = [supplements.number_option(Parameter.REDIRECTING_NUMBER, by)] if by else []
        carried = supplements.redirection_option(information), *last
        call = replace(call, redirected=True, original_called=original, carried=carried)
    board.connect_phone(line, Leg(f"{line.id}~", replace(origin), f"{line.id}~/1", phones))
    expires = board.turn.now + board.durations["offer"]
    setup = Setup(call, LINES_GROUP, expires, (), line.slot, view.subscriber, origin.started, origin.trace)
    board.tell_phone(line, setup)
