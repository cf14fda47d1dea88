"""Numbers between signalling, the services and the subscriber.

Every number that an application sees comes through `shown`, so a restricted one has a single gate to pass.
"""

from msgspec.structs import replace

from trunkline.calls.directory import signalled, written
from trunkline.calls.events import Call, Carried
from trunkline.config.values import MOST_DIGITS
from trunkline.v1 import number_pb2
from trunkline.v1.clip_pb2 import RESTRICTION_ALWAYS, RESTRICTION_BY_DEFAULT
from trunkline.v1.cug_pb2 import CugCall
from trunkline.v1.number_pb2 import Identity
from trunkline.v1.subscribers_pb2 import Subscriber
from trunkline.wire.isup import Parameter, supplements
from trunkline.wire.isup.supplements import Qualifier
from trunkline.wire.numbers import Nature, Number, Presentation

#: Q.763 §3.10. The protos count screening from 1.
NOT_VERIFIED, NETWORK_PROVIDED = 0, 3
_NOT_AVAILABLE = Presentation.NOT_AVAILABLE
_SIGNALS = frozenset("0123456789ABCDE")


def to_message(number: Number | None) -> number_pb2.Number | None:
    if number is None:
        return None
    return number_pb2.Number(
        digits=number.digits,
        nature=number_pb2.Nature.ValueType(number.nature if number.nature <= max(Nature) else Nature.UNKNOWN),
        restricted=number.restricted,
        incomplete=number.flag,
        screening=number_pb2.Screening.ValueType(number.screening + 1),
    )


def from_message(message: number_pb2.Number) -> Number | None:
    """None for what cannot be signalled: a server of the user's own may send anything."""
    if not 0 < len(message.digits) <= MOST_DIGITS or not _SIGNALS.issuperset(message.digits):
        return None
    nature = message.nature if 0 < message.nature <= max(Nature) else Nature.NATIONAL
    return Number(message.digits, nature, 1, int(message.restricted), (message.screening - 1) & 3, message.incomplete)


def restrict(number: Number) -> Number:
    return replace(number, presentation=Presentation.RESTRICTED)


def own(profile: Subscriber, *, restricted: bool = False) -> Number:
    """The subscriber's number, in any role."""
    restricted = restricted or profile.clip.restrict in (RESTRICTION_BY_DEFAULT, RESTRICTION_ALWAYS)
    return replace(signalled(profile.number), presentation=int(restricted), screening=NETWORK_PROVIDED)


def usable(number: Number | None) -> Number | None:
    return number if number and number.digits and not number.flag and number.presentation != _NOT_AVAILABLE else None


def remote(main: Number | None, carried: Carried, qualifier: Qualifier) -> Number | None:
    """The far party's number: the additional one if it is whole (Q.732.7 §7.5.2.1.1.1)."""
    additional = supplements.generic_number(carried, qualifier)
    number = usable(additional) or usable(main)
    if any(each and each.restricted for each in (main, additional)):  # even with no digits, for the subaddress's sake
        return restrict(number or Number(""))
    return number


def guarded(party: Number | None, carried: Carried) -> Carried:
    """Without the subaddress of a restricted party who has no number to take that restriction to the other end."""
    unmarked = party and party.restricted and not usable(party)
    return supplements.without(carried, [Parameter.ACCESS_TRANSPORT]) if unmarked else carried


def presents(profile: Subscriber) -> bool:
    return profile.HasField("clip") and (profile.clip.present or not profile.clip.HasField("present"))


def shown(profile: Subscriber, number: Number | None, country_code: str, subaddress: bytes = b"") -> Identity:
    if number and number.restricted and not profile.clip.override:
        return Identity(restricted=True)
    if not (number := usable(number)):
        return Identity(subaddress=subaddress)
    return Identity(number=written(number, country_code), restricted=number.restricted, subaddress=subaddress)


def user_group(call: Call) -> CugCall | None:
    if call.user_group is None:
        return None
    return CugCall(outgoing_access=call.user_group[0], interlock=supplements.interlock_text(call.user_group[1]))
