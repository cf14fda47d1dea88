"""What a border does to each ISUP message that crosses it. `calls.borders` says which groups have one.

It works on whole messages, as the last step out and the first step in, so a tunnelled one cannot slip by.
"""

from collections.abc import Callable

from msgspec.structs import replace

from trunkline.calls import borders
from trunkline.calls.legs import IncomingLeg, OutgoingLeg
from trunkline.systems.isup import compatibility, information
from trunkline.wire.isup import Message, Options, Parameter, Type, decode_body, encode_body, supplements
from trunkline.wire.isup.fields import decode_number, encode_number
from trunkline.wire.isup.supplements import Notify, Option, Qualifier, Subaddress
from trunkline.wire.isup.tables import CRG, PAM, TYPES
from trunkline.wire.numbers import Number

_P = Parameter
#: The numbers of the party on our side of the border.
_PARTY = frozenset((_P.CALLING_PARTY_NUMBER, _P.CONNECTED_NUMBER, _P.CALL_TRANSFER_NUMBER))
_FORWARDERS = frozenset((_P.ORIGINAL_CALLED_NUMBER, _P.REDIRECTING_NUMBER))
#: The numbers that have a presentation indicator of their own.
_RESTRICTABLE = _PARTY | _FORWARDERS | {_P.GENERIC_NUMBER, _P.LOCATION_NUMBER, _P.CALLED_IN_NUMBER}
_DIALLABLE = _PARTY | _FORWARDERS | {_P.GENERIC_NUMBER, _P.REDIRECTION_NUMBER}
_E164 = 1
#: No number is nearly this long. A parameter that is might not hold a country code as well.
_MOST_OCTETS = 32


def arrive(border: borders.Border, message: Message) -> Message:
    if not border.may_hold:
        message = information.without_hold(message)
    options = _with_interlock(message.options, border.ours)
    if border.home:
        options = tuple(
            _renumbered(each, borders.national, border.home) if each[0] == _P.CALL_TRANSFER_NUMBER else each
            for each in options
        )
    return replace(message, options=options)


def depart(border: borders.Border, message: Message, leg: IncomingLeg | OutgoingLeg | None) -> Message:
    if not border.trusted:
        message = _withhold(message, leg)
    options = _with_interlock(message.options, border.theirs)
    if border.home:
        options = tuple(
            _renumbered(each, borders.international, border.home) if each[0] in _DIALLABLE else each for each in options
        )
    return replace(message, options=options)


def tunnel(border: borders.Border, octets: bytes, leg: IncomingLeg | OutgoingLeg | None) -> bytes | None:
    """A message that another leg heard, as it may leave. None if it may not."""
    kind = octets[0]
    if kind in (PAM, CRG):  # a PAM holds any message at all, in a national layout
        return octets if border.trusted or kind == CRG else None
    # One of unknown type is passed on only if it has FAC's layout: nothing but an optional part.
    message = decode_body(octets if kind in TYPES else bytes((Type.FAC,)) + octets[1:])
    return octets[:1] + encode_body(depart(border, message, leg))[1:]


def _with_interlock(options: Options, codes: dict[bytes, bytes]) -> Options:
    return tuple(
        (code, codes.get(octets, octets) if code == _P.CLOSED_USER_GROUP_INTERLOCK_CODE else octets)
        for code, octets in options
    )


def _split(option: Option) -> tuple[bytes, Number | None]:
    """A generic number's qualifier, and the number."""
    code, octets = option
    at = int(code == _P.GENERIC_NUMBER)
    return octets[:at], decode_number(octets[at:]) if len(octets) >= at + 2 else None


def _renumbered(option: Option, convert: Callable[[Number, str], Number], home: str) -> Option:
    qualifier, number = _split(option)
    if number is None or number.plan != _E164 or len(option[1]) > _MOST_OCTETS:
        return option
    return option[0], qualifier + encode_number(convert(number, home))


def _restricted(option: Option) -> bool:
    number = _split(option)[1] if option[0] in _RESTRICTABLE else None
    return number is not None and number.restricted


def _additional(option: Option) -> bool:
    return option[0] == _P.GENERIC_NUMBER and any(qualifier in tuple(Qualifier) for qualifier in option[1][:1])


def _anonymous(options: Options, leg: IncomingLeg | OutgoingLeg | None) -> bool:
    """Whether the party's number is restricted. The leg remembers, as a subaddress may follow in another message."""
    if numbers := [option for option in options if option[0] in _PARTY]:
        anonymous = any(map(_restricted, numbers))
        if leg:
            leg.anonymous = anonymous
        return anonymous
    if leg and leg.anonymous is not None:
        return leg.anonymous
    return isinstance(leg, OutgoingLeg) and leg.record.restricted


def _restricted_elsewhere(options: Options) -> set[int]:
    """The numbers that another parameter restricts."""
    codes: set[int] = set()
    redirection, diversion = supplements.redirection(options), supplements.diversion(options)
    if redirection and redirection.restricted:
        codes |= _FORWARDERS
    restriction = supplements.find(options, _P.REDIRECTION_NUMBER_RESTRICTION)
    if (restriction and restriction[0] & 1) or (diversion and diversion[0] in (Notify.NOTHING, Notify.WITHOUT_NUMBER)):
        codes.add(_P.REDIRECTION_NUMBER)
    return codes


def _withhold(message: Message, leg: IncomingLeg | OutgoingLeg | None) -> Message:
    options = message.options
    anonymous, barred = _anonymous(options, leg), _restricted_elsewhere(options)
    no_subaddress = anonymous or any(_additional(option) and _restricted(option) for option in options)
    kept: list[Option] = []
    for option in options:
        code, octets = option
        if code == _P.ACCESS_TRANSPORT and no_subaddress:
            if rest := b"".join(each for each in supplements.elements(octets) if each[0] not in tuple(Subaddress)):
                kept.append((code, rest))
        elif not (code in barred or _restricted(option) or (anonymous and _additional(option))):
            kept.append(option)
    gone = {code for code, _ in options} - {code for code, _ in kept}
    message = replace(message, options=compatibility.without(tuple(kept), gone))
    return information.unidentified(message) if anonymous else message
