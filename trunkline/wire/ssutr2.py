"""SSUTR2 messages, from the heading code onward.

No octet here is confirmed: GTX7 names the messages and gives no format. A message borrows the heading and the
fields of the TUP message with its function, and the others have placeholders. `Headings` puts a network's own
codes in their place, so inside the exchange a message's `type` is always its `Type`. See docs/ssutr2.md.
"""

from collections.abc import Mapping
from enum import IntEnum, StrEnum

from msgspec.structs import replace

from trunkline.wire import Malformed, tup
from trunkline.wire.tup import Message, Opaque

MOST_UNITS, HIGHEST_NUMBER = 0xFFFF, 0xFF
#: After the heading. With the label they fit a 64 kbit/s link's 272 octets.
MOST_OCTETS = 255


class Type(IntEnum):
    """The values are the default headings. All but the last two rows are TUP's."""

    MIF, MSA, MSS = 0x11, 0x31, 0x41
    IFG, CCP, CCN = 0x12, 0x32, 0x42
    DEG = 0x13
    ACF, TAX = 0x14, 0x24
    EEC, EFC, ERN, ECH, OCC, NNU = 0x15, 0x25, 0x35, 0x55, 0x65, 0x75
    LHS, TSI, ACI, SND, INU, EAR = 0x85, 0x95, 0xA5, 0xB5, 0xC5, 0xF5
    RIU, RAU, FIU, NRP = 0x16, 0x36, 0x46, 0x56
    LIG, BLO, BLA, DBO, DBA, CCD, RZC = 0x17, 0x27, 0x37, 0x47, 0x57, 0x67, 0x77
    RZG, RZA = 0x98, 0xA8
    ITX, TXA, CHT = 0x2C, 0x3C, 0x4C
    MUU, MCE, MUP = 0x1F, 0x2F, 0x3F


#: TUP's other headings for the same function.
SYNONYMS: dict[int, Type] = {tup.Type.IAI: Type.MIF, tup.Type.ANU: Type.RIU, tup.Type.ANN: Type.RIU}
#: Their contents are carried, or ignored, without being read.
OPAQUE = frozenset((Type.TAX, Type.EAR, Type.RZG, Type.RZA, Type.MUU, Type.MCE, Type.MUP))


class Why(StrEnum):
    """What makes a message irrational (§2.2.11, Annex A.2)."""

    UNKNOWN_HEADING = "unknown_heading"
    OUT_OF_PHASE = "out_of_phase"
    BAD_FIELD = "bad_field"
    BAD_LENGTH = "bad_length"
    UNKNOWN_CIRCUIT = "unknown_circuit"


class Irrational(Malformed):
    def __init__(self, why: Why, text: str) -> None:
        super().__init__(text)
        self.why = why


class AddressComplete(tup.AddressComplete, frozen=True):
    """ACF."""

    #: The called party has an ISDN access.
    isdn: bool = False


class Charging(Message, frozen=True):
    """ITX."""

    number: int
    units: int


class TariffChange(Message, frozen=True):
    """CHT."""

    number: int
    octets: bytes = b""


class Receipt(Message, frozen=True):
    """TXA, with the number of the ITX or CHT that it acknowledges, if it has one."""

    number: int | None = None


_ISDN = 0x40
#: Continuity is not checked, or was on a previous circuit (§2.4.3).
_CONTINUITY = 0, 2
_TUP_FIELDS = frozenset((Type.MIF, Type.MSA, Type.MSS, Type.IFG, Type.DEG))
#: The least and the most octets after the heading. Any other message without TUP's fields has none.
_LENGTHS = {
    **dict.fromkeys(OPAQUE, (0, MOST_OCTETS)),
    Type.ACF: (1, 3),
    Type.ITX: (3, 3),
    Type.CHT: (1, MOST_OCTETS),
    Type.TXA: (0, 1),
}


def _read_as_tup(kind: Type, body: bytes) -> Message:
    heading: int = kind
    if kind is Type.MIF and len(body) > 2 and len(body) > 3 + ((body[2] >> 4 or 16) + 1) // 2:
        heading = tup.Type.IAI  # there is more after the called number
    try:
        message, spare = tup.decode_whole(bytes((heading,)) + body)
    except Malformed:
        raise Irrational(Why.BAD_LENGTH, f"{kind.name} is cut short") from None
    if spare:
        raise Irrational(Why.BAD_LENGTH, f"{kind.name} is longer than its fields")
    if isinstance(message, tup.Address) and message.continuity not in _CONTINUITY:
        raise Irrational(Why.BAD_FIELD, f"MIF has the continuity indicator {message.continuity:02b}")
    return replace(message, type=kind)


def _read(kind: Type, body: bytes) -> Message:
    if kind in _TUP_FIELDS:
        return _read_as_tup(kind, body)
    least, most = _LENGTHS.get(kind, (0, 0))
    if not least <= len(body) <= most:
        raise Irrational(Why.BAD_LENGTH, f"{kind.name} is {'cut short' if len(body) < least else 'too long'}")
    if kind is Type.ACF:
        flags = (bool(body[0] >> at & 1) for at in range(2, 7))
        return AddressComplete(kind, body[0] & 3, *flags)
    if kind in (Type.ITX, Type.CHT) and not body[0]:  # §2.6.1
        raise Irrational(Why.BAD_FIELD, f"{kind.name} has the number 0")
    if kind is Type.ITX:
        return Charging(kind, body[0], int.from_bytes(body[1:], "little"))
    if kind is Type.CHT:
        return TariffChange(kind, body[0], body[1:])
    if kind is Type.TXA:
        return Receipt(kind, *body)
    return Opaque(kind, body) if kind in OPAQUE else Message(kind)


def _write(message: Message) -> bytes:
    match message:
        case tup.Address():
            additional = message.calling or message.original_called or message.user_group or message.unread[0]
            heading = tup.Type.IAI if additional or message.facility is not None else tup.Type.IAM
            return tup.encode_body(replace(message, type=heading))
        case AddressComplete():
            fields = message.kind, message.free, message.echo_suppressor, message.forwarded, message.all_ss7
            body = bytes((tup.encode_body(tup.AddressComplete(message.type, *fields))[1] | _ISDN * message.isdn,))
        case Charging():
            body = bytes((message.number,)) + message.units.to_bytes(2, "little")
        case TariffChange():
            body = bytes((message.number,)) + message.octets
        case Receipt():
            body = b"" if message.number is None else bytes((message.number,))
        case _:
            return tup.encode_body(message)
    return bytes((message.type,)) + body


class Headings:
    """The heading codes of one trunk group. A message that keeps its default has TUP's synonyms too."""

    def __init__(self, given: Mapping[str, int] = {}) -> None:
        """`given` has codes by name. Two messages with one code raise `ValueError`."""
        self.codes = {kind: given.get(kind.name, kind.value) for kind in Type}
        self.types: dict[int, Type] = {}
        for kind in sorted(Type, key=lambda kind: kind.name not in given):
            if (first := self.types.setdefault(code := self.codes[kind], kind)) is not kind:
                hint = "" if kind.name in given else f", which is its default; give {kind.name} another"
                raise ValueError(f"0x{code:02X} is the code of both {first.name} and {kind.name}{hint}")
        self.types = {code: kind for code, kind in SYNONYMS.items() if kind.name not in given} | self.types

    def name(self, code: int) -> str:
        return self.types[code].name if code in self.types else f"0x{code:02X}"

    def decode(self, octets: bytes) -> Message:
        """Raises `Irrational`."""
        if not octets:
            raise Irrational(Why.BAD_LENGTH, "the heading is missing")
        if octets[0] not in self.types:
            raise Irrational(Why.UNKNOWN_HEADING, f"heading 0x{octets[0]:02X} is not known")
        return _read(self.types[octets[0]], octets[1:])

    def encode(self, message: Message) -> bytes:
        """It also takes the TUP message with the same function."""
        octets = _write(message)
        kind = SYNONYMS.get(octets[0]) or Type(octets[0])
        if kind is Type.MIF and self.types.get(tup.Type.IAI) is kind and self.codes[kind] == kind:
            return octets
        return bytes((self.codes[kind],)) + octets[1:]


DEFAULT = Headings()
