"""What happens to a call as it enters or leaves the country (Q.724 §1.1), or another operator's network.

In No. 7 the language or discriminating digit travels as the calling party's category, and codes 11
and 12 as the address signals B and C, so those cross a border as they are.

The functions here change call events. Each system's `border` module applies a `Border` to its messages.
"""

from dataclasses import dataclass
from typing import Self

from msgspec.structs import replace

from trunkline.calls.events import Call, Category, InformationReply
from trunkline.config.model import TrunkGroup
from trunkline.wire.isup.supplements import interlock_octets
from trunkline.wire.numbers import Nature, Number


@dataclass(frozen=True, slots=True)
class Border:
    #: Restricted numbers may cross.
    trusted: bool
    #: The far end may have our callers held, which is for national use (Q.724 §10.5.2).
    may_hold: bool
    #: Our country code, if the far end is abroad.
    home: str
    #: The far network's interlock code for each of ours, and the reverse (Q.724 §10.2.2.2).
    theirs: dict[bytes, bytes]
    ours: dict[bytes, bytes]

    @classmethod
    def of(cls, group: TrunkGroup, country_code: str) -> Self | None:
        """None for a group within our own network, whose messages need no second look."""
        may_hold = group.trusted and not group.international
        if may_hold and not group.interlocks:
            return None
        theirs = {interlock_octets(ours): interlock_octets(far) for ours, far in group.interlocks.items()}
        home = country_code if group.international else ""
        return cls(group.trusted, may_hold, home, theirs, {far: ours for ours, far in theirs.items()})


def national(number: Number, country_code: str) -> Number:
    if country_code and number.nature == Nature.INTERNATIONAL and number.digits.startswith(country_code):
        return replace(number, digits=number.digits[len(country_code) :], nature=Nature.NATIONAL)
    return number


def international(number: Number, country_code: str) -> Number:
    if number.digits and number.nature == Nature.NATIONAL:
        return replace(number, digits=country_code + number.digits, nature=Nature.INTERNATIONAL)
    return number


def reply_abroad(reply: InformationReply, home: str) -> InformationReply:
    return replace(
        reply,
        calling=reply.calling and international(reply.calling, home),
        original_called=reply.original_called and international(reply.original_called, home),
    )


def arrive(call: Call, home: str) -> Call:
    """A call from abroad. If it is for this country, its number becomes a national one."""
    return replace(call, called=national(call.called, home), international=True)


def depart(call: Call, home: str, far_country: str) -> Call:
    """A call going abroad. The exchange of the country where it ends gets no country code."""
    called = national(call.called, far_country)
    return replace(
        call,
        called=called if called.digits else call.called,
        calling=call.calling and international(call.calling, home),
        original_called=call.original_called and international(call.original_called, home),
        category=Category.ORDINARY if call.category == Category.NATIONAL_OPERATOR else call.category,
    )
