"""An application as one or many of an exchange's subscribers. docs/lines.md is the manual."""

from trunkline.client.call import Call
from trunkline.client.errors import Refused, Unattached
from trunkline.client.lines import Lines
from trunkline.client.terms import Condition, LoopVerdict, MessageKind, Refusal, State, TransferState
from trunkline.v1.forwarding_pb2 import ForwardingProfile
from trunkline.v1.number_pb2 import Identity

__all__ = [
    "Call",
    "Condition",
    "ForwardingProfile",
    "Identity",
    "Lines",
    "LoopVerdict",
    "MessageKind",
    "Refusal",
    "Refused",
    "State",
    "TransferState",
    "Unattached",
]
