"""Simple segmentation (Q.764 §2.1.12): a message too long for MTP sheds some parameters into an SGM."""

from trunkline.systems.isup.compatibility import HARMLESS_MESSAGE
from trunkline.wire.isup import Message, Options, Parameter, Type, encode_body

#: MTP's signalling information field of 272 octets, less the routing label and the CIC.
MOST_OCTETS = 266

_MORE_FOLLOWS = 0x04
#: The messages that can be segmented, and the parameter that says so.
_FLAGS: dict[int, int] = {
    Type.IAM: Parameter.OPTIONAL_FORWARD_CALL_INDICATORS,
    **dict.fromkeys((Type.ACM, Type.CON, Type.CPG, Type.ANM), Parameter.OPTIONAL_BACKWARD_CALL_INDICATORS),
}
_MOVABLE = frozenset(
    (
        Parameter.ACCESS_TRANSPORT,
        Parameter.USER_TO_USER_INFORMATION,
        Parameter.GENERIC_DIGITS,
        Parameter.GENERIC_NOTIFICATION_INDICATOR,
        Parameter.GENERIC_NUMBER,
    )
)
#: What this exchange adds to a message that may have been full already.
_DISPENSABLE = frozenset(
    (Parameter.HOP_COUNTER, Parameter.PROPAGATION_DELAY_COUNTER, Parameter.AUTOMATIC_CONGESTION_LEVEL)
)


def announces_segment(message: Message) -> bool:
    flag = _FLAGS.get(message.type)
    return any(code == flag and octets and octets[0] & _MORE_FOLLOWS for code, octets in message.options)


def _flagged(message: Message, options: Options, more: int) -> Message:
    flag = _FLAGS[message.type]
    found = dict(options).get(flag)
    old = found or b"\0"
    new = (flag, bytes((old[0] & ~_MORE_FOLLOWS | more,)) + old[1:])
    options = (*options, new) if found is None else tuple(new if each[0] == flag else each for each in options)
    return Message(message.type, message.mandatory, options)


def join(first: Message, segment: Options) -> Message:
    foreign = (Parameter.MESSAGE_COMPATIBILITY_INFORMATION, _FLAGS[first.type])
    return _flagged(first, first.options + tuple(option for option in segment if option[0] not in foreign), 0)


def fit(message: Message) -> list[bytes]:
    """The octets of an over-long message: in two segments, or else without what we can do without.

    One that is too long even so goes on whole: M3UA allows it, and to cut it would lose what the caller sent.
    """
    lean = tuple(option for option in message.options if option[0] not in _DISPENSABLE)
    for attempt in (message, Message(message.type, message.mandatory, lean)):
        for segments in ([encode_body(attempt)], _split(attempt)):
            if segments and all(len(segment) <= MOST_OCTETS for segment in segments):
                return segments
    return [encode_body(message)]


def _split(message: Message) -> list[bytes]:
    kept: list[tuple[int, bytes]] = []
    moved: list[tuple[int, bytes]] = []
    room = MOST_OCTETS - 3  # the SGM's type, pointer and end of parameters
    for option in reversed(message.options):  # from the end, so that what came in an SGM fits one again
        if option[0] in _MOVABLE and len(option[1]) + 2 <= room:
            moved.insert(0, option)
            room -= len(option[1]) + 2
        else:
            kept.insert(0, option)
    if message.type not in _FLAGS or not moved:
        return []
    if room >= 3:
        moved.append(HARMLESS_MESSAGE)
    return [
        encode_body(_flagged(message, tuple(kept), _MORE_FOLLOWS)),
        encode_body(Message(Type.SGM, (), tuple(moved))),
    ]
