"""What an explanation is, and the words that several protocols share."""

from collections.abc import Mapping

from msgspec import Struct

from trunkline.wire.numbers import Number, split_end
from trunkline.wire.ranges import Range

MALFORMED = "malformed"


class Explanation(Struct, frozen=True):
    #: Such as "IAM", "INVITE", "180 Ringing", "CRCX", "200" or "malformed".
    name: str
    #: One short line, without the name. It may be empty.
    summary: str = ""
    #: Each parameter as a label and a text, in the message's order.
    fields: list[tuple[str, str]] = []
    #: The telephone numbers, each once, as the text spells them and without end of pulsing.
    numbers: list[str] = []
    #: The Q.850 cause, if the message holds one. TUP's failure signals hold none.
    cause: int | None = None


def printable(text: str) -> str:
    """With an escape in place of each character that a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def named(names: Mapping[int, str], value: int, what: str = "value") -> str:
    return names.get(value) or f"{what} {value}"


def listed(*phrases: object) -> str:
    """Those that are text, and not empty."""
    return ", ".join(each for each in phrases if each and isinstance(each, str))


CAUSES = {
    1: "unallocated number",
    2: "no route to specified transit network",
    3: "no route to destination",
    4: "send special information tone",
    5: "misdialled trunk prefix",
    6: "channel unacceptable",
    7: "call awarded and being delivered in an established channel",
    8: "preemption",
    9: "preemption, circuit reserved for reuse",
    14: "ported number",
    16: "normal call clearing",
    17: "user busy",
    18: "no user responding",
    19: "no answer from user",
    20: "subscriber absent",
    21: "call rejected",
    22: "number changed",
    23: "redirection to new destination",
    24: "call rejected due to feature at the destination",
    25: "exchange routing error",
    26: "non-selected user clearing",
    27: "destination out of order",
    28: "invalid number format, address incomplete",
    29: "facility rejected",
    30: "response to status enquiry",
    31: "normal, unspecified",
    34: "no circuit available",
    38: "network out of order",
    39: "permanent frame mode connection out of service",
    40: "permanent frame mode connection operational",
    41: "temporary failure",
    42: "switching equipment congestion",
    43: "access information discarded",
    44: "requested circuit not available",
    46: "precedence call blocked",
    47: "resource unavailable",
    49: "quality of service not available",
    50: "requested facility not subscribed",
    53: "outgoing calls barred within CUG",
    55: "incoming calls barred within CUG",
    57: "bearer capability not authorized",
    58: "bearer capability not presently available",
    62: "inconsistency in outgoing access information and subscriber class",
    63: "service or option not available",
    65: "bearer capability not implemented",
    66: "channel type not implemented",
    69: "requested facility not implemented",
    70: "only restricted digital information bearer capability is available",
    79: "service or option not implemented",
    81: "invalid call reference value",
    82: "identified channel does not exist",
    83: "a suspended call exists, but this call identity does not",
    84: "call identity in use",
    85: "no call suspended",
    86: "call with the requested identity has been cleared",
    87: "user not member of CUG",
    88: "incompatible destination",
    90: "non-existent CUG",
    91: "invalid transit network selection",
    95: "invalid message",
    96: "mandatory information element is missing",
    97: "message type non-existent or not implemented",
    98: "message not compatible with call state, or not implemented",
    99: "parameter non-existent or not implemented",
    100: "invalid information element contents",
    101: "message not compatible with call state",
    102: "recovery on timer expiry",
    103: "parameter non-existent or not implemented, passed on",
    110: "message with unrecognized parameter discarded",
    111: "protocol error",
    127: "interworking, unspecified",
}
CATEGORIES = {
    0: "unknown",
    **{at: f"operator, {each}" for at, each in enumerate(("French", "English", "German", "Russian", "Spanish"), 1)},
    9: "national operator",
    10: "ordinary subscriber",
    11: "subscriber with priority",
    12: "data call",
    13: "test call",
    14: "emergency preference (IEPS)",
    15: "payphone",
}
SATELLITES = {0: "no satellite", 1: "one satellite hop", 2: "two satellite hops"}
CONTINUITY = {0: "no continuity check", 1: "continuity check on this circuit", 2: "continuity check on an earlier one"}
_NATURES = {1: "subscriber number", 2: "unknown nature", 3: "national", 4: "international", 5: "network-specific"}
_PLANS = {1: "E.164", 3: "X.121", 4: "F.69", 5: "private plan"}
_PRESENTATIONS = ("presentation allowed", "presentation restricted", "not available", "restricted by the network")


def cause_in_words(value: int) -> str:
    return f"cause {value} ({CAUSES.get(value, 'unassigned')})"


def digits(signals: str) -> str:
    return split_end(signals)[0]


def signals_in_words(signals: str) -> str:
    before, ended = split_end(signals)
    return listed(before or "no digits", ended and "end of pulsing")


def number_in_words(number: Number, *, presented: bool) -> str:
    return listed(
        signals_in_words(number.digits),
        named(_NATURES, number.nature, "nature"),
        named(_PLANS, number.plan, "plan"),
        presented and _PRESENTATIONS[number.presentation],
    )


def parties(called: Number | None, calling: Number | None) -> str:
    """The summary of a message that holds either."""
    to = f"to {digits(called.digits)}" if called and digits(called.digits) else ""
    sender = (
        f"from {digits(calling.digits)}{' (restricted)' * calling.restricted}" if calling and calling.digits else ""
    )
    return f"{to} {sender}".strip()


def range_in_words(circuits: Range) -> str:
    text = f"{circuits.span + 1} circuit{'s' * bool(circuits.span)}"
    if circuits.status is None:
        return text
    marked = [f"+{at}" for at in range(circuits.span + 1) if circuits.status >> at & 1]
    return f"{text}, status set for {'all' if len(marked) > circuits.span else ' '.join(marked) or 'none'}"
