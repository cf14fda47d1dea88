"""The inside of the optional parameters that supplementary services use (Q.763 §3).

Each reader takes a message's options, and treats a parameter that is too short to read as absent.
"""

from collections.abc import Container, Iterator
from enum import IntEnum
from typing import NamedTuple

from trunkline.wire.isup import Options, Parameter
from trunkline.wire.isup.fields import decode_number, encode_number
from trunkline.wire.numbers import Number

Option = tuple[int, bytes]


class Qualifier(IntEnum):
    """What a generic number is (§3.26)."""

    ADDITIONAL_CONNECTED = 5
    ADDITIONAL_CALLING = 6


class Reason(IntEnum):
    """Why a call was forwarded (§3.45)."""

    UNKNOWN = 0
    BUSY = 1
    NO_REPLY = 2
    UNCONDITIONAL = 3
    UNREACHABLE = 6


class Notify(IntEnum):
    """What the caller may be told of a forwarding (§3.6)."""

    UNKNOWN = 0
    NOTHING = 1
    WITH_NUMBER = 2
    WITHOUT_NUMBER = 3


class Subaddress(IntEnum):
    """The Q.931 information elements that access transport brings one in."""

    CONNECTED = 0x4D
    CALLING = 0x6D


class Redirection(NamedTuple):
    """Redirection information (§3.45)."""

    forwards: int
    reason: int
    original_reason: int
    #: All redirection information is restricted.
    restricted: bool = False


_DIVERTED, _DIVERTED_RESTRICTED, _REROUTED_RESTRICTED = 3, 4, 2
#: In the optional forward call indicators (§3.38).
CONNECTED_NUMBER_WANTED = 0x80


def find(options: Options, code: int) -> bytes:
    return next((octets for name, octets in options if name == code), b"")


def without(options: Options, codes: Container[int]) -> Options:
    return tuple(option for option in options if option[0] not in codes)


def number(options: Options, code: int) -> Number | None:
    octets = find(options, code)
    return decode_number(octets) if len(octets) >= 2 else None


def number_option(code: int, value: Number) -> Option:
    return code, encode_number(value)


def generic_number(options: Options, qualifier: Qualifier) -> Number | None:
    found = (octets for code, octets in options if code == Parameter.GENERIC_NUMBER and len(octets) >= 3)
    return next((decode_number(octets[1:]) for octets in found if octets[0] == qualifier), None)


def generic_number_option(qualifier: Qualifier, value: Number) -> Option:
    return Parameter.GENERIC_NUMBER, bytes((qualifier,)) + encode_number(value)


def notifications(options: Options) -> list[int]:
    found = (octets for code, octets in options if code == Parameter.GENERIC_NOTIFICATION_INDICATOR)
    return [octet & 127 for octets in found for octet in octets]


def notification_option(news: int) -> Option:
    return Parameter.GENERIC_NOTIFICATION_INDICATOR, bytes((128 | news,))


def redirection(options: Options) -> Redirection | None:
    if not (octets := find(options, Parameter.REDIRECTION_INFORMATION)):
        return None
    first, second = octets[0], (octets[1:] or b"\1")[0]  # the second octet is left out after one redirection
    restricted = first & 7 in (_DIVERTED_RESTRICTED, _REROUTED_RESTRICTED)
    return Redirection(max(second & 7, 1), second >> 4, first >> 4, restricted)


def redirection_option(value: Redirection) -> Option:
    first = value.original_reason << 4 | (_DIVERTED_RESTRICTED if value.restricted else _DIVERTED)
    return Parameter.REDIRECTION_INFORMATION, bytes((first, value.reason << 4 | value.forwards))


def diversion(options: Options) -> tuple[int, int] | None:
    """Call diversion information (§3.6), as `Notify` and `Reason`."""
    octets = find(options, Parameter.CALL_DIVERSION_INFORMATION)
    return (octets[0] & 7, octets[0] >> 3 & 15) if octets else None


def diversion_option(notify: int, reason: int) -> Option:
    return Parameter.CALL_DIVERSION_INFORMATION, bytes((reason << 3 | notify,))


def elements(access_transport: bytes) -> Iterator[bytes]:
    """Its whole Q.931 information elements. One with its top bit set is a single octet."""
    at = 0
    while at < len(access_transport):
        size = 1 if access_transport[at] & 128 else 2 + (access_transport[at + 1 : at + 2] or b"\0")[0]
        if at + size <= len(access_transport):
            yield access_transport[at : at + size]
        at += size


def subaddress(options: Options, *kinds: int) -> bytes:
    return next((each[2:] for each in elements(find(options, Parameter.ACCESS_TRANSPORT)) if each[0] in kinds), b"")


def subaddress_options(kind: Subaddress, contents: bytes) -> Options:
    return ((Parameter.ACCESS_TRANSPORT, bytes((kind, len(contents))) + contents),) if contents else ()


def interlock_octets(code: str) -> bytes:
    """§3.15: four digits of network identity, the first in the high nibble, and a binary code."""
    return bytes.fromhex(code[:4]) + int(code[5:]).to_bytes(2)


def interlock_text(octets: bytes) -> str:
    return f"{octets[:2].hex()}-{int.from_bytes(octets[2:]):04}"
