"""What a phone asks of the services with star and hash, where an application has requests of its own.

A code that makes no call is answered and then hung up if it is done, and is refused if not.
"""

import re
from typing import NamedTuple, Self

import msgspec
from google.protobuf.message import DecodeError

from trunkline.calls.events import Answer, Envelope, Media, Relayed, Release, Step
from trunkline.calls.records import Party
from trunkline.lines import identification, requests
from trunkline.lines.switchboard import Refused, Switchboard, local_failure
from trunkline.mail import Advice, Errand
from trunkline.v1 import forwarding_pb2, lines_pb2
from trunkline.wire.causes import Q850, Cause

TICKET = "keypad "
_CONDITIONS = {
    "21": forwarding_pb2.CONDITION_ALWAYS,
    "67": forwarding_pb2.CONDITION_BUSY,
    "61": forwarding_pb2.CONDITION_NO_REPLY,
    "62": forwarding_pb2.CONDITION_UNREACHABLE,
}
_FORWARDING = re.compile(rf"(\*#|\*|#)({'|'.join(_CONDITIONS)})(?:\*(\+?[0-9]+))?#")
_CALL = re.compile(r"(?:([*#])31#)?(?:\*01\*([0-9]{1,5})#)?(\+?[0-9]+)")
_IDENTIFY = "*39#"
_CAUSES: dict[int, int] = {
    lines_pb2.REFUSAL_INVALID: Q850.ADDRESS_INCOMPLETE,
    lines_pb2.REFUSAL_NOT_SUBSCRIBED: Q850.FACILITY_NOT_SUBSCRIBED,
    lines_pb2.REFUSAL_UNAVAILABLE: Q850.TEMPORARY_FAILURE,
}


class Caller(NamedTuple):
    """A phone's leg that has no line. An errand's ticket holds all of this, so nothing is stored for one."""

    group: str
    leg: str
    ours: str
    sdp: bytes | None
    #: It only asks whether this condition's forwarding is on.
    query: int = 0

    def ticket(self) -> str:
        return TICKET + msgspec.json.encode(self._replace(sdp=self.sdp and b"-")).decode()

    @classmethod
    def of(cls, ticket: str) -> Self:
        return msgspec.json.decode(ticket.removeprefix(TICKET), type=cls)

    def conclude(self, board: Switchboard, refusal: int = 0, reason: str = "") -> None:
        events: list[Relayed] = [local_failure(_CAUSES.get(refusal, Q850.CALL_REJECTED), reason)]
        if not refusal:
            done = Release(Cause(Q850.NORMAL_CALL_CLEARING), Party.CALLEE)
            events = [Media(Step.ANSWER if self.sdp else Step.OFFER), Answer(), done]
        board.turn.envelopes[self.group] += (Envelope(self.leg, self.ours, event) for event in events)


def read(board: Switchboard, caller: Caller, subscriber: str, keys: str) -> lines_pb2.Dial | None:
    """The call that the keys dial. None if they are a code, which is then dealt with."""
    if call := _CALL.fullmatch(keys):
        restrict = call[1] == "#" if call[1] else None
        return lines_pb2.Dial(number=call[3], restrict=restrict, cug_index=int(call[2]) if call[2] else None)
    if keys == _IDENTIFY:
        identification.identify(board, requests.latest_incoming(board, subscriber))
        caller.conclude(board)
    elif code := _FORWARDING.fullmatch(keys):
        condition, asking = _CONDITIONS[code[2]], code[1] == "*#"
        forward = lines_pb2.Forward(condition=condition, active=None if asking else code[1] == "*", to=code[3])
        ticket = caller._replace(query=condition * asking).ticket()
        board.to_lines.append(Errand(ticket, subscriber, forward.SerializeToString()))
    else:
        raise Refused(lines_pb2.REFUSAL_INVALID, "that is neither a number nor a code")
    return None


def advised(board: Switchboard, advice: Advice) -> None:
    """The API has run an errand."""
    caller = Caller.of(advice.ticket)
    try:
        outcome = lines_pb2.Outcome.FromString(advice.response or b"")
    except DecodeError:
        return
    if caller.query and not outcome.refusal:
        name = forwarding_pb2.Condition.Name(forwarding_pb2.Condition.ValueType(caller.query))
        if not getattr(outcome.forwarding, name.removeprefix("CONDITION_").lower()).active:
            outcome.refusal, outcome.reason = lines_pb2.REFUSAL_NOT_ALLOWED, "that forwarding is off"
    caller.conclude(board, outcome.refusal, outcome.reason)
