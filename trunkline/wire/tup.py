"""TUP messages (Q.723), from the heading code onward.

Fields are packed from the low bit of each octet. Optional fields carry no tag and no length: an
indicator octet announces them, so nothing can be read past one whose size is a national matter.

The layouts follow published implementations, not the text of Q.723. docs/conformance-tup.md rates each.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, Self

from msgspec import Struct

from trunkline.wire import Malformed
from trunkline.wire.numbers import Nature, Number, Presentation, pack_digits, unpack_digits
from trunkline.wire.ranges import Range

#: A count of 0 means 16 signals to some exchanges and is a fault to others (Q.724 §1.2), so we never send 16.
MOST_SIGNALS = 15


class Type(IntEnum):
    """The heading octet: H1 in the high nibble, the message group H0 in the low one."""

    IAM, IAI, SAM, SAO = 0x11, 0x21, 0x31, 0x41
    GSM, COT, CCF = 0x12, 0x32, 0x42
    GRQ = 0x13
    ACM, CHG = 0x14, 0x24
    SEC, CGC, NNC, ADI, CFL, SSB, UNN = 0x15, 0x25, 0x35, 0x45, 0x55, 0x65, 0x75
    LOS, SST, ACB, DPN, MPR, EUM = 0x85, 0x95, 0xA5, 0xB5, 0xC5, 0xF5
    ANU, ANC, ANN, CBK, CLF, RAN, FOT, CCL = 0x06, 0x16, 0x26, 0x36, 0x46, 0x56, 0x66, 0x76
    RLG, BLO, BLA, UBL, UBA, CCR, RSC = 0x17, 0x27, 0x37, 0x47, 0x57, 0x67, 0x77
    MGB, MBA, MGU, MUA, HGB, HBA, HGU = 0x18, 0x28, 0x38, 0x48, 0x58, 0x68, 0x78
    HUA, GRS, GRA, SGB, SBA, SGU, SUA = 0x88, 0x98, 0xA8, 0xB8, 0xC8, 0xD8, 0xE8
    ACC = 0x1A


TYPES = {int(heading): heading for heading in Type}
GROUP_MESSAGES = frozenset(heading for heading in Type if heading & 15 == 8)


class Message(Struct, frozen=True, gc=False):
    """A signal that is only its heading, and the base of those that have fields."""

    type: int

    @property
    def name(self) -> str:
        if isinstance(self.type, IntEnum):  # it may be SSUTR2's
            return self.type.name
        return TYPES[self.type].name if self.type in TYPES else f"0x{self.type:02X}"


class Opaque(Message, frozen=True):
    """CHG, whose format is national, or a heading that we do not know."""

    octets: bytes = b""


class UserGroup(Struct, frozen=True, array_like=True, gc=False):
    #: 0 ordinary call, 1 check succeeded, 2 outgoing access allowed, 3 outgoing access barred.
    indicator: int
    interlock: bytes


class Address(Message, frozen=True):
    """IAM, or IAI with the fields from `facility` on."""

    called: Number
    category: int = 10
    satellite: int = 0
    #: 0 no check, 1 on this circuit, 2 on a previous circuit.
    continuity: int = 0
    echo_suppressor: bool = False
    international: bool = False
    redirected: bool = False
    digital: bool = False
    all_ss7: bool = True
    facility: int | None = None
    user_group: UserGroup | None = None
    calling: Number | None = None
    original_called: Number | None = None
    #: The indicator bits of fields with no known size, and the octets from the first of them on.
    unread: tuple[int, bytes] = (0, b"")


class Subsequent(Message, frozen=True):
    """SAM or SAO."""

    signals: str


class Request(Message, frozen=True):
    """GRQ. The fields are in the order of their bits."""

    category: bool = False
    calling: bool = False
    original_called: bool = False
    malicious: bool = False
    hold: bool = False
    echo_suppressor: bool = False


class TrunkIdentity(Struct, frozen=True, array_like=True, gc=False):
    #: A point code, or the known part of the calling number.
    exchange: int | str
    trunk: bytes = b""

    @classmethod
    def of_circuit(cls, exchange: int, far_exchange: int, cic: int) -> Self:
        """The trunk's octets are a national matter. Ours are the far point code and the CIC, low octets first."""
        return cls(exchange, far_exchange.to_bytes(2, "little") + cic.to_bytes(2, "little"))

    def __str__(self) -> str:
        where = f"exchange {self.exchange}" if isinstance(self.exchange, int) else f"number {self.exchange}..."
        far, cic = int.from_bytes(self.trunk[:2], "little"), int.from_bytes(self.trunk[2:], "little")
        if len(self.trunk) == 4 and far < 1 << 14 and cic < 1 << 12:
            return f"{where}, CIC {cic} from point code {far}"
        return f"{where}, trunk {self.trunk.hex()}" if self.trunk else where


class Reply(Message, frozen=True):
    """GSM. The fields are in the order of their bits."""

    category: int | None = None
    calling: Number | None = None
    trunk: TrunkIdentity | None = None
    original_called: Number | None = None
    echo_suppressor: bool = False
    malicious: bool = False
    hold: bool = False


class AddressComplete(Message, frozen=True):
    #: 0 plain, 1 charge, 2 no charge, 3 payphone.
    kind: int = 0
    free: bool = False
    echo_suppressor: bool = False
    forwarded: bool = False
    all_ss7: bool = True


class Unsuccessful(Message, frozen=True):
    """EUM. Reason 1 is subscriber busy."""

    reason: int
    point_code: int


class Congestion(Message, frozen=True):
    """ACC."""

    level: int


class Group(Message, frozen=True):
    """A group supervision message. A span of 0 means a prearranged group and has no status (Q.724 §5.2)."""

    range: Range


_NATURES = Nature.SUBSCRIBER, Nature.UNKNOWN, Nature.NATIONAL, Nature.INTERNATIONAL
_NATURE_CODES: dict[int, int] = {nature: code for code, nature in enumerate(_NATURES)}
_NETWORK_PROVIDED = 3
#: "Restricted" and "incomplete". In an original called address these bits are spare.
_CALLING_ONLY = 0x0C


def _bits(*flags: object) -> int:
    return sum(bool(flag) << at for at, flag in enumerate(flags))


def _flags(octet: int, count: int) -> list[bool]:
    return [bool(octet >> at & 1) for at in range(count)]


class _Reader:
    def __init__(self, octets: bytes) -> None:
        self.octets, self.at = octets, 1

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self.octets):
            raise Malformed(f"{TYPES[self.octets[0]].name} is cut short")
        return self.octets[self.at - count : self.at]

    def octet(self) -> int:
        return self.take(1)[0]

    def rest(self) -> bytes:
        return self.take(len(self.octets) - self.at)

    def signals(self, count: int) -> str:
        return unpack_digits(self.take((count + 1) // 2), count)

    def point_code(self) -> int:
        return int.from_bytes(self.take(2), "little") & 0x3FFF

    def identity(self, *, calling: bool) -> Number:
        head = self.octet() & (0xFF if calling else ~_CALLING_ONLY)
        digits = self.signals(head >> 4)
        presentation = head >> 2 & 1 or (Presentation.ALLOWED if digits else Presentation.NOT_AVAILABLE)
        return Number(digits, _NATURES[head & 3], 1, presentation, _NETWORK_PROVIDED * calling, bool(head & 8))


def _count(signals: str, least: int = 0) -> int:
    if not least <= len(signals) <= MOST_SIGNALS:
        raise Malformed(f"a TUP field holds {least} to {MOST_SIGNALS} address signals, not {len(signals)}")
    return len(signals) << 4


def _identity(number: Number | None, *, calling: bool) -> bytes:
    if number is None:
        return b""
    head = _count(number.digits) | number.flag << 3 | number.restricted << 2 | _NATURE_CODES.get(number.nature, 1)
    return bytes((head if calling else head & ~_CALLING_ONLY,)) + pack_digits(number.digits)


def _read_address(heading: Type, reader: _Reader) -> Message:
    category, low, high = reader.take(3)
    called = Number(reader.signals(high >> 4 or 16), _NATURES[low & 3])
    present = reader.octet() if heading is Type.IAI else 0
    facility = reader.octet() if present & 1 else None
    user_group = UserGroup(reader.octet() & 3, reader.take(4)) if present & 2 else None
    unread = present & (0xFC if present & 0x0C else 0xC0)
    present &= ~unread
    return Address(
        heading,
        called,
        category & 63,
        low >> 2 & 3,
        low >> 4 & 3,
        bool(low & 64),
        bool(low & 128),
        bool(high & 1),
        bool(high & 2),
        bool(high & 4),
        facility,
        user_group,
        reader.identity(calling=True) if present & 16 else None,
        reader.identity(calling=False) if present & 32 else None,
        (unread, reader.rest() if unread else b""),
    )


def _write_address(m: Address) -> bytes:
    low = _NATURE_CODES.get(m.called.nature, 1) | m.satellite << 2 | m.continuity << 4
    low |= m.echo_suppressor << 6 | m.international << 7
    high = m.redirected | m.digital << 1 | m.all_ss7 << 2 | _count(m.called.digits, 1)
    octets = bytes((m.category, low, high)) + pack_digits(m.called.digits)
    if m.type != Type.IAI:
        return octets
    octets += bytes((_bits(m.facility is not None, m.user_group, 0, 0, m.calling, m.original_called) | m.unread[0],))
    if m.facility is not None:
        octets += bytes((m.facility,))
    if m.user_group:
        octets += bytes((m.user_group.indicator,)) + m.user_group.interlock
    return octets + _identity(m.calling, calling=True) + _identity(m.original_called, calling=False) + m.unread[1]


def _read_trunk(reader: _Reader) -> TrunkIdentity:
    head = reader.octet()
    exchange = reader.point_code() if head & 3 == 1 else reader.signals(head >> 4)
    return TrunkIdentity(exchange, reader.take(reader.octet() >> 4))


def _write_trunk(identity: TrunkIdentity | None) -> bytes:
    if identity is None:
        return b""
    if isinstance(identity.exchange, int):
        exchange = b"\1" + identity.exchange.to_bytes(2, "little")
    else:
        exchange = bytes((_count(identity.exchange) | 2,)) + pack_digits(identity.exchange)
    return exchange + bytes((len(identity.trunk) << 4,)) + identity.trunk


def _read_reply(heading: Type, reader: _Reader) -> Message:
    category, calling, trunk, original, *flags = _flags(reader.octet(), 7)
    return Reply(
        heading,
        reader.octet() & 63 if category else None,
        reader.identity(calling=True) if calling else None,
        _read_trunk(reader) if trunk else None,
        reader.identity(calling=False) if original else None,
        *flags,
    )


def _write_reply(m: Reply) -> bytes:
    category = b"" if m.category is None else bytes((m.category,))
    present = _bits(category, m.calling, m.trunk, m.original_called, m.echo_suppressor, m.malicious, m.hold)
    calling, original = _identity(m.calling, calling=True), _identity(m.original_called, calling=False)
    return bytes((present,)) + category + calling + _write_trunk(m.trunk) + original


def _read_address_complete(heading: Type, reader: _Reader) -> Message:
    octet = reader.octet()
    return AddressComplete(heading, octet & 3, *_flags(octet >> 2, 4))


def _read_group(heading: Type, reader: _Reader) -> Message:
    octets = reader.rest()
    return Group(heading, Range.decode(octets, with_status=heading is not Type.GRS and octets[:1] != b"\0"))


_READERS: dict[int, Callable[[Type, _Reader], Message]] = {
    Type.IAM: _read_address,
    Type.IAI: _read_address,
    Type.SAM: lambda heading, reader: Subsequent(heading, reader.signals(reader.octet() >> 4 or 16)),
    Type.SAO: lambda heading, reader: Subsequent(heading, reader.signals(1)),
    Type.GRQ: lambda heading, reader: Request(heading, *_flags(reader.octet(), 6)),
    Type.GSM: _read_reply,
    Type.ACM: _read_address_complete,
    Type.CHG: lambda heading, reader: Opaque(heading, reader.rest()),
    Type.EUM: lambda heading, reader: Unsuccessful(heading, reader.octet() & 15, reader.point_code()),
    Type.ACC: lambda heading, reader: Congestion(heading, reader.octet() & 3),
    **dict.fromkeys(GROUP_MESSAGES, _read_group),
}

_WRITERS: dict[type[Message], Callable[[Any], bytes]] = {
    Message: lambda m: b"",
    Opaque: lambda m: m.octets,
    Address: _write_address,
    Subsequent: lambda m: (bytes((_count(m.signals, 1),)) if m.type == Type.SAM else b"") + pack_digits(m.signals),
    Request: lambda m: bytes(
        (_bits(m.category, m.calling, m.original_called, m.malicious, m.hold, m.echo_suppressor),)
    ),
    Reply: _write_reply,
    AddressComplete: lambda m: bytes((m.kind | _bits(m.free, m.echo_suppressor, m.forwarded, m.all_ss7) << 2,)),
    Unsuccessful: lambda m: bytes((m.reason,)) + m.point_code.to_bytes(2, "little"),
    Congestion: lambda m: bytes((m.level,)),
    Group: lambda m: m.range.encode(),
}


def decode_body(octets: bytes) -> Message:
    if not octets:
        raise Malformed("the heading is missing")
    heading = TYPES.get(octets[0])
    if heading is None:
        return Opaque(octets[0], octets[1:])
    read = _READERS.get(heading)
    return read(heading, _Reader(octets)) if read else Message(heading)


def decode_whole(octets: bytes) -> tuple[Message, int]:
    """A message that has fields, and how many octets are left over."""
    heading, reader = TYPES[octets[0]], _Reader(octets)
    return _READERS[heading](heading, reader), len(octets) - reader.at


def encode_body(message: Message) -> bytes:
    return bytes((message.type,)) + _WRITERS[type(message)](message)
