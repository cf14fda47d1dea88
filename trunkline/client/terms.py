"""The contract's enums, as Python's. A value that a later exchange adds reads as the member for 0."""

from enum import IntEnum
from typing import Self

from trunkline.v1 import ect_pb2, forwarding_pb2, lines_pb2


class _Term(IntEnum):
    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        return cls(0) if isinstance(value, int) and value else None


class State(_Term):
    UNKNOWN = lines_pb2.CALL_STATE_UNSPECIFIED
    DIALLING = lines_pb2.CALL_STATE_DIALLING
    OFFERED = lines_pb2.CALL_STATE_OFFERED
    RINGING = lines_pb2.CALL_STATE_RINGING
    ANSWERED = lines_pb2.CALL_STATE_ANSWERED
    ENDED = lines_pb2.CALL_STATE_ENDED


class Refusal(_Term):
    UNKNOWN = lines_pb2.REFUSAL_UNSPECIFIED
    INVALID = lines_pb2.REFUSAL_INVALID
    NOT_FOUND = lines_pb2.REFUSAL_NOT_FOUND
    NOT_SUBSCRIBED = lines_pb2.REFUSAL_NOT_SUBSCRIBED
    NOT_ALLOWED = lines_pb2.REFUSAL_NOT_ALLOWED
    UNAVAILABLE = lines_pb2.REFUSAL_UNAVAILABLE
    LOOP = lines_pb2.REFUSAL_LOOP


class Condition(_Term):
    NONE = forwarding_pb2.CONDITION_UNSPECIFIED
    ALWAYS = forwarding_pb2.CONDITION_ALWAYS
    BUSY = forwarding_pb2.CONDITION_BUSY
    NO_REPLY = forwarding_pb2.CONDITION_NO_REPLY
    UNREACHABLE = forwarding_pb2.CONDITION_UNREACHABLE


class TransferState(_Term):
    NONE = ect_pb2.TRANSFER_STATE_UNSPECIFIED
    ALERTING = ect_pb2.TRANSFER_STATE_ALERTING
    ACTIVE = ect_pb2.TRANSFER_STATE_ACTIVE


class LoopVerdict(_Term):
    #: Not a verdict, but a request for one.
    REQUEST = lines_pb2.LOOP_VERDICT_UNSPECIFIED
    INSUFFICIENT_INFORMATION = lines_pb2.LOOP_VERDICT_INSUFFICIENT_INFORMATION
    NO_LOOP = lines_pb2.LOOP_VERDICT_NO_LOOP
    SIMULTANEOUS_TRANSFER = lines_pb2.LOOP_VERDICT_SIMULTANEOUS_TRANSFER


class MessageKind(_Term):
    #: SSUTR2's MUP, MUU and MCE.
    USER_AND_SERVICE = lines_pb2.MESSAGE_KIND_UNSPECIFIED
    USER_TO_USER = lines_pb2.MESSAGE_KIND_USER_TO_USER
    END_TO_END = lines_pb2.MESSAGE_KIND_END_TO_END
