"""A message on a circuit, in any user part, as the lab shows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from trunkline.wire import Malformed, isup, m3ua, tup
from trunkline.wire.isup import Parameter, fields
from trunkline.wire.m3ua import ProtocolData
from trunkline.wire.mtp3 import UserPart, split_cic
from trunkline.wire.ranges import Range
from trunkline.wire.ssutr2 import Charging, Headings


@dataclass(frozen=True, slots=True)
class Signal:
    user_part: UserPart
    cic: int
    #: From the message type or heading onward.
    octets: bytes
    #: Only for SSUTR2, which has TUP's service indicator.
    headings: Headings | None = field(default=None, compare=False, repr=False)

    @classmethod
    def inside(cls, message: m3ua.Message, tables: Mapping[int, Headings] = {}) -> Self | None:
        """The signal that an M3UA message carries, if it is DATA for ISUP or TUP. `tables` has SSUTR2's CICs."""
        octets = message.get(m3ua.Tag.PROTOCOL_DATA)
        data = ProtocolData.decode(octets) if octets and message.kind == m3ua.Kind.DATA else None
        if data is None or data.user_part not in set(UserPart):
            return None
        cic, octets = split_cic(data.user_part, data.sls, data.data)
        return cls(UserPart(data.user_part), cic, octets, tables.get(cic) if data.user_part == UserPart.TUP else None)

    @property
    def message(self) -> isup.Message | tup.Message:
        if self.headings:
            return self.headings.decode(self.octets)
        return isup.decode_body(self.octets) if self.user_part is UserPart.ISUP else tup.decode_body(self.octets)

    @property
    def name(self) -> str:
        if self.headings:
            return self.headings.name(self.octets[0])
        return (isup.Message if self.user_part is UserPart.ISUP else tup.Message)(self.octets[0]).name

    def parameter(self, code: int) -> bytes | None:
        """The contents of an ISUP parameter."""
        message = self.message
        return message.get(code) if isinstance(message, isup.Message) else None

    @property
    def called(self) -> str | None:
        """The address signals of an address message. F is end of pulsing."""
        message = self.message
        if isinstance(message, tup.Address | tup.Subsequent):
            return message.called.digits if isinstance(message, tup.Address) else message.signals
        if octets := self.parameter(Parameter.SUBSEQUENT_NUMBER):
            return fields.decode_subsequent(octets)
        octets = self.parameter(Parameter.CALLED_PARTY_NUMBER)
        return fields.decode_number(octets).digits if octets else None

    @property
    def calling(self) -> str | None:
        message = self.message
        if isinstance(message, tup.Address | tup.Reply):
            return message.calling.digits if message.calling else None
        octets = self.parameter(Parameter.CALLING_PARTY_NUMBER)
        return fields.decode_number(octets).digits if octets else None

    @property
    def cause(self) -> int | None:
        octets = self.parameter(Parameter.CAUSE_INDICATORS)
        return fields.decode_cause(octets).value if octets else None

    @property
    def range(self) -> Range | None:
        message = self.message
        if isinstance(message, tup.Group):
            return message.range
        octets = self.parameter(Parameter.RANGE_AND_STATUS)
        return Range.decode(octets, with_status=len(octets) > 1) if octets else None

    def __str__(self) -> str:
        try:
            last = f"-{self.cic + self.range.span}" if self.range else ""
            detail = self.called or (f"cause {self.cause}" if self.cause is not None else "")
            if isinstance(message := self.message, Charging):
                detail = f"no. {message.number}, units {message.units}"
        except Malformed:
            last, detail = "", "malformed"
        return f"{self.name} cic {self.cic}{last} {detail}".rstrip()


class ToneSignal(NamedTuple):
    """A signal of No. 4, No. 5 or No. 5 bis, by its name."""

    name: str
    cic: int
    detail: str = ""
    #: The link's name for the call, on a signal that the exchange sends.
    call: str = ""

    def __str__(self) -> str:
        return f"{self.name} cic {self.cic} {self.detail}".rstrip()


class Crossing(NamedTuple):
    """A signal on its way from one exchange to another, which are given by name."""

    time: float
    sender: str
    receiver: str
    signal: Signal | ToneSignal
