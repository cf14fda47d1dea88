"""What an application asks of its lines. Each request gets one outcome. Only a dial or a message must not repeat."""

from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from trunkline.calls.directory import signalled
from trunkline.calls.events import LoopCheck, News, Notification, Release
from trunkline.calls.records import Party
from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.lines import charges, clearing, identification, messages, numbers, originating, terminating, transfer
from trunkline.lines.line import Asker, Line
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.v1 import lines_pb2
from trunkline.v1.clip_pb2 import RESTRICTION_ALWAYS
from trunkline.v1.forwarding_pb2 import CONDITION_BUSY
from trunkline.v1.lines_pb2 import (
    CALL_STATE_ANSWERED,
    CALL_STATE_OFFERED,
    CALL_STATE_RINGING,
    REFUSAL_INVALID,
    REFUSAL_NOT_ALLOWED,
    REFUSAL_NOT_FOUND,
    REFUSAL_NOT_SUBSCRIBED,
    REFUSAL_UNAVAILABLE,
    AttachRequest,
)
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.isup import supplements
from trunkline.wire.isup.supplements import Subaddress

#: Q.931 §4.5.9: a type octet and 20 of information.
_LONGEST_SUBADDRESS = 21
_LONGEST_REFERENCE = 64


def _applications(board: Switchboard, subscriber: str) -> list[Line]:
    return [line for line in board.of(subscriber) if line.view.state and not line.by_phone]


def take(board: Switchboard, subscribers: Iterable[str]) -> list[Line]:
    known = [board.touch(line) for subscriber in subscribers for line in _applications(board, subscriber)]
    for line in known:
        board.stop(line, "reattach")
    return known


def detach(board: Switchboard, subscribers: Iterable[str] | None) -> None:
    for subscriber in list(board.by_subscriber) if subscribers is None else subscribers:
        for line in _applications(board, subscriber):
            if line.attended and "reattach" not in line.timers:
                board.start(board.touch(line), "reattach")


def _number(board: Switchboard, text: str, *, dialled: bool = False) -> str:
    try:
        if dialled and len(text) > values.MOST_SUBSCRIBER_DIGITS and text.isascii() and text.isdecimal():
            return values.digits(text)  # prefixes can make a number longer than any subscriber's
        return values.at_home(values.phone_number(text), board.country_code)
    except ValueError as error:
        raise Refused(REFUSAL_INVALID, str(error)) from None


def _subaddress(octets: bytes) -> bytes:
    if len(octets) > _LONGEST_SUBADDRESS:
        raise Refused(REFUSAL_INVALID, f"a subaddress has at most {_LONGEST_SUBADDRESS} octets")
    return octets


def dial(board: Switchboard, subscriber: str, request: lines_pb2.Dial) -> Line:
    if len(request.reference) > _LONGEST_REFERENCE:
        raise Refused(REFUSAL_INVALID, f"a reference has at most {_LONGEST_REFERENCE} characters")
    request.number = _number(board, request.number, dialled=True)
    request.calling = request.calling and _number(board, request.calling)
    _subaddress(request.subaddress)
    if board.full or board.overloaded:
        limit = f"the lines have their limit of {board.config.lines.calls:,} calls"
        raise Refused(REFUSAL_UNAVAILABLE, limit if board.full else "the exchange is overloaded")
    return originating.dial(board, subscriber, request)


def line_of(board: Switchboard, subscriber: str, call: str) -> Line:
    line = board.lines.get(call)
    if not (line and line.view.subscriber == subscriber and line.view.state):
        raise Refused(REFUSAL_NOT_FOUND, f"{subscriber} has no call {quote(call)}; it may have ended")
    return board.touch(line)


def latest_incoming(board: Switchboard, subscriber: str) -> Line:
    for line in reversed(board.by_subscriber.get(subscriber, {}).values()):
        if line.view.state and not line.dialled:
            return board.touch(line)
    raise Refused(REFUSAL_NOT_FOUND, f"{subscriber} has no incoming call, or none that is still remembered")


def act(board: Switchboard, request: AttachRequest, action: str, asker: Asker) -> None:
    """Any request that is about a call."""
    if action == "identify" and not request.call:
        line = latest_incoming(board, request.subscriber)
    else:
        line = line_of(board, request.subscriber, request.call)
    if action == "transfer":
        _transfer(board, line, request, asker)
    else:
        perform(board, line, action, getattr(request, action))
        board.reply(asker, [line])


def perform(board: Switchboard, line: Line, action: str, details: object) -> None:
    before = line.view.SerializeToString()
    _ACTIONS[action](board, line, details)
    if line.view.SerializeToString() != before and (line.attended or action == "identify"):
        board.show(line)


def _transfer(board: Switchboard, line: Line, request: AttachRequest, asker: Asker) -> None:
    other = line_of(board, request.subscriber, request.transfer.other_call)
    if other is line:
        raise Refused(REFUSAL_INVALID, "a transfer needs two calls")
    if line.view.transferred and line.twin == other.id:
        board.reply(asker, [line, other])
    else:
        transfer.begin(board, line, other, asker)


def _must_be_incoming(line: Line) -> None:
    if line.dialled or not line.attended:
        raise Refused(REFUSAL_NOT_ALLOWED, "the call is an outgoing one" if line.attended else "the call has ended")


def _ring(board: Switchboard, line: Line, _: lines_pb2.Ring) -> None:
    _must_be_incoming(line)
    if line.view.state == CALL_STATE_OFFERED:
        terminating.ring(board, line)


def _answer(board: Switchboard, line: Line, request: lines_pb2.Answer) -> None:
    _must_be_incoming(line)
    if line.view.state != CALL_STATE_ANSWERED:
        terminating.answer(board, line, _subaddress(request.subaddress))


def _must_be_set_up(line: Line) -> None:
    if line.view.state not in (CALL_STATE_RINGING, CALL_STATE_ANSWERED):
        raise Refused(REFUSAL_NOT_ALLOWED, "the call is not set up yet" if line.attended else "the call has ended")


def _hold(board: Switchboard, line: Line, request: lines_pb2.Hold) -> None:
    _must_be_set_up(line)
    if not (line.answered or line.dialled):
        raise Refused(REFUSAL_NOT_ALLOWED, "an incoming call must be answered first")
    if line.view.held != request.held:
        line.view.held = request.held
        board.recount(line)
        board.tell(line, Notification(News.REMOTE_HOLD if request.held else News.REMOTE_RETRIEVAL))


def _hang_up(board: Switchboard, line: Line, request: lines_pb2.HangUp) -> None:
    if request.cause > 127:
        raise Refused(REFUSAL_INVALID, "a cause is a number from 1 to 127")
    if not line.attended:
        return
    refusing = not (line.dialled or line.answered)
    cause = request.cause or (Q850.CALL_REJECTED if refusing else Q850.NORMAL_CALL_CLEARING)
    release = Release(Cause(cause, Location.USER), Party.CALLER if line.dialled else Party.CALLEE)
    if refusing and cause == Q850.USER_BUSY:
        terminating.miss(board, line, CONDITION_BUSY, release)
    else:
        clearing.hang_up(board, line, release)


def _must_be_private(line: Line) -> None:
    if not line.services.ect.private_network:
        raise Refused(REFUSAL_NOT_SUBSCRIBED, "the subscriber does not have `private_network` under `ect`")
    _must_be_set_up(line)


def _notify(board: Switchboard, line: Line, request: lines_pb2.Notify) -> None:
    """Q.732.7 §7.7. With no state, it only gives a subaddress."""
    _must_be_private(line)
    party, number = request.party, None
    restricted = party.restricted or line.services.clip.restrict == RESTRICTION_ALWAYS
    if party.number:
        number = signalled(_number(board, party.number))
        number = replace(number, presentation=int(restricted), screening=numbers.NOT_VERIFIED)
    carried = supplements.subaddress_options(Subaddress.CONNECTED, _subaddress(party.subaddress))
    if request.state not in transfer.NEWS and (number or not carried):
        raise Refused(REFUSAL_INVALID, "a notification needs a state, unless it only gives a subaddress")
    if restricted and not number:  # nothing would mark the subaddress as restricted
        carried = ()
    if carried or request.state in transfer.NEWS:
        board.tell(line, Notification(transfer.NEWS.get(request.state), number, carried))


def _loop_check(board: Switchboard, line: Line, request: lines_pb2.LoopCheck) -> None:
    _must_be_private(line)
    if request.reference > 255 or request.verdict not in lines_pb2.LoopVerdict.values():
        raise Refused(REFUSAL_INVALID, "a loop check has a reference from 0 to 255, and a known verdict or none")
    board.tell(line, LoopCheck(request.reference, request.verdict - 1 if request.verdict else None))


_ACTIONS: dict[str, Callable[[Switchboard, Line, Any], None]] = {
    "ring": _ring,
    "answer": _answer,
    "hold": _hold,
    "identify": lambda board, line, _: identification.identify(board, line),
    "hang_up": _hang_up,
    "notify": _notify,
    "loop_check": _loop_check,
    "charge": charges.charge,
    "message": messages.send,
}
ABOUT_A_CALL = frozenset((*_ACTIONS, "transfer"))
