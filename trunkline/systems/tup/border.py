"""What a border does to each TUP message that crosses it. `calls.borders` says which groups have one."""

from msgspec.structs import replace

from trunkline.calls.borders import Border
from trunkline.calls.legs import Leg
from trunkline.wire.tup import Address, Message, Reply, Request, Type


def arrive(border: Border, message: Message) -> Message:
    if isinstance(message, Request) and not border.may_hold:
        return replace(message, hold=False)
    return _with_interlock(message, border.ours)


def depart(border: Border, message: Message, leg: Leg | None) -> Message:
    # The record has the restriction even when the message has no number to show it.
    if not border.trusted and leg and leg.record.restricted:
        if isinstance(message, Address):
            kind = Type.IAI if message.user_group or message.original_called else Type.IAM
            message = replace(message, type=kind, calling=None)
        elif isinstance(message, Reply):
            message = replace(message, calling=None, trunk=None, malicious=False)
    return _with_interlock(message, border.theirs)


def _with_interlock(message: Message, codes: dict[bytes, bytes]) -> Message:
    if isinstance(message, Address) and (member := message.user_group) and member.interlock in codes:
        return replace(message, user_group=replace(member, interlock=codes[member.interlock]))
    return message
