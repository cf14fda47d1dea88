"""User messages between an application and the other end of its call. Their octets are never read (GTX7 §2.7)."""

from trunkline.calls.events import Between, UserMessage
from trunkline.config.model import LINES_GROUP
from trunkline.lines.line import Line
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.mail import ToLine
from trunkline.v1 import lines_pb2
from trunkline.v1.lines_pb2 import REFUSAL_INVALID, REFUSAL_NOT_ALLOWED

MOST_OCTETS = 255


def send(board: Switchboard, line: Line, request: lines_pb2.UserMessage) -> None:
    if not 0 < len(request.octets) <= MOST_OCTETS:
        raise Refused(REFUSAL_INVALID, f"a user message has from 1 to {MOST_OCTETS} octets, not {len(request.octets)}")
    if request.kind not in lines_pb2.MessageKind.values():
        raise Refused(REFUSAL_INVALID, f"{request.kind} is no kind of user message")
    if not (line.attended and line.leg):
        raise Refused(REFUSAL_NOT_ALLOWED, "the call has ended")
    if not (line.leg.record.alerted or line.answered):
        raise Refused(REFUSAL_NOT_ALLOWED, "the call is not set up yet")
    group = line.leg.partner_group
    if group != LINES_GROUP and not any(it.name == group and it.protocol == "ssutr2" for it in board.config.ss7_groups):
        raise Refused(REFUSAL_NOT_ALLOWED, "the call is on a trunk that has no user messages: only SSUTR2 has")
    board.tell(line, UserMessage(request.octets, Between(request.kind)))


def received(board: Switchboard, line: Line, event: UserMessage) -> None:
    if line.attended and not line.by_phone:
        message = lines_pb2.UserMessage(octets=event.octets, kind=lines_pb2.MessageKind.ValueType(event.between))
        far = lines_pb2.FarMessage(call=line.id, reference=line.view.reference, message=message)
        response = lines_pb2.AttachResponse(message=far).SerializeToString()
        board.to_lines.append(ToLine("", line.view.subscriber, response))
