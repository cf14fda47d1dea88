"""ISUP's call messages to call events, and back. What we do not interpret rides along in `carried`."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    CallerCleared,
    Continuity,
    Digits,
    Event,
    ForwardTransfer,
    Indicators,
    News,
    Progress,
    Resume,
    Suspend,
)
from trunkline.wire import Malformed
from trunkline.wire.causes import Q850, Cause
from trunkline.wire.isup import Message, Options, Parameter, Type, supplements
from trunkline.wire.isup.fields import decode_cause, decode_number, decode_subsequent, encode_number, encode_subsequent
from trunkline.wire.numbers import END_OF_PULSING, Number, split_end

# Nature of connection indicators (Q.763 §3.35)
_SATELLITES, _CONTINUITY, _OUTGOING_ECHO = 0x03, 0x0C, 0x10
_CHECK_HERE, _CHECK_EARLIER = 0x04, 0x08
# Forward call indicators (§3.23)
_INTERNATIONAL, _INTERWORKED, _PREFERENCE = 0x01, 0x08, 0xC0
_ISUP_NOT_REQUIRED, _ISUP_REQUIRED = 0x40, 0x80
# Backward call indicators (§3.5)
_CHARGE, _STATUS, _CATEGORY, _BACKWARD_INTERWORKED, _INCOMING_ECHO = 0x03, 0x0C, 0x30, 0x100, 0x2000
_FREE, _PAYPHONE = 0x04, 0x20
# Optional forward call indicators (§3.38)
_USER_GROUP_CALL, _OUTGOING_ACCESS_BARRED = 0x02, 0x01

_CALLING, _ORIGINAL = int(Parameter.CALLING_PARTY_NUMBER), int(Parameter.ORIGINAL_CALLED_NUMBER)
_HOPS, _DELAY = int(Parameter.HOP_COUNTER), int(Parameter.PROPAGATION_DELAY_COUNTER)
_INDICATORS, _REDIRECTION = int(Parameter.BACKWARD_CALL_INDICATORS), int(Parameter.REDIRECTION_INFORMATION)
_OPTIONAL_FORWARD = int(Parameter.OPTIONAL_FORWARD_CALL_INDICATORS)
_INTERLOCK = int(Parameter.CLOSED_USER_GROUP_INTERLOCK_CODE)
_INTERPRETED = frozenset((_CALLING, _ORIGINAL, _HOPS, _DELAY))
_CALL_IS_DIVERTING = supplements.notification_option(News.DIVERTING)
_DIVERTED_ONCE = (_REDIRECTION, b"\x03\x01")


def _number(octets: bytes | None) -> Number | None:
    """An optional number that is too short to read counts as absent."""
    return decode_number(octets) if octets and len(octets) >= 2 else None


def read_call(iam: Message) -> Call:
    connection, forward, category, bearer, called = iam.mandatory
    nature, indicators, found = connection[0], int.from_bytes(forward, "little"), dict(iam.options)
    number = decode_number(called)
    digits, complete = split_end(number.digits)
    hops, delay = found.get(_HOPS), found.get(_DELAY)
    return Call(
        Number(digits, number.nature, number.plan, number.presentation, number.screening, number.flag),
        complete,
        _number(found.get(_CALLING)),
        category[0],
        bearer[0],
        nature & _SATELLITES,
        nature & _OUTGOING_ECHO != 0,
        nature & _CONTINUITY in (_CHECK_HERE, _CHECK_EARLIER),
        indicators & _INTERNATIONAL != 0,
        indicators & _INTERWORKED != 0,
        hops[0] & 31 if hops else None,
        int.from_bytes(delay[:2]) if delay else None,
        _number(found.get(_ORIGINAL)),
        _REDIRECTION in found,
        _user_group(found) if _INTERLOCK in found else None,
        indicators,
        tuple([option for option in iam.options if option[0] not in _INTERPRETED]),
        Cause(Q850.SERVICE_NOT_IMPLEMENTED) if indicators & _PREFERENCE == _ISUP_REQUIRED else None,
        isup_order=bytes(found) if len(found) == len(iam.options) else bytes([code for code, _ in iam.options]),
        isup_unended=None if complete else len(digits),
    )


def _user_group(found: dict[int, bytes]) -> tuple[bool, bytes] | None:
    indicator = (found.get(_OPTIONAL_FORWARD) or b"\0")[0]
    if indicator & _USER_GROUP_CALL and len(found[_INTERLOCK]) == 4:
        return not indicator & _OUTGOING_ACCESS_BARRED, found[_INTERLOCK]
    return None


def wants_loop(iam: Message) -> bool:
    return iam.mandatory[0][0] & _CONTINUITY == _CHECK_HERE


def write_call(call: Call, *, testing: bool, hop_counter: int, delay_ms: int) -> Message:
    check = _CHECK_HERE if testing else _CHECK_EARLIER if call.checking else 0
    connection = min(call.satellites, 2) | check | call.echo_suppressed * _OUTGOING_ECHO
    options = [(_CALLING, encode_number(call.calling))] if call.calling else []
    if call.original_called:
        options.append((_ORIGINAL, encode_number(call.original_called)))
    forward = call.isup_indicators
    options += _interworked_options(call) if forward is None else call.carried
    if forward is None:
        forward = _ISUP_NOT_REQUIRED | call.interworked * _INTERWORKED
    if call.delay_ms is not None or delay_ms:
        options.append((_DELAY, min((call.delay_ms or 0) + delay_ms, 0xFFFF).to_bytes(2)))
    if hop_counter:
        options.append((_HOPS, (call.hops or hop_counter).to_bytes()))
    if len(call.isup_order) > 1:
        options = _as_they_came(options, call.isup_order)
    mandatory = (
        connection.to_bytes(),
        (forward | call.international).to_bytes(2, "little"),
        call.category.to_bytes(),
        call.bearer.to_bytes(),
        encode_number(call.called, END_OF_PULSING if call.complete else ""),
    )
    return Message(Type.IAM, mandatory, tuple(options))


def _as_they_came(options: list[tuple[int, bytes]], order: bytes) -> list[tuple[int, bytes]]:
    """Those that are new go last."""
    codes, ordered = [code for code, _ in options], []
    for code in order:
        if code in codes:
            at = codes.index(code)
            del codes[at]
            ordered.append(options.pop(at))
    return ordered + options


def _interworked_options(call: Call) -> Options:
    """`carried`, with what an ISUP call would have had there. A call that was forwarded here has some already."""
    options = call.carried
    if call.redirected and not supplements.find(options, _REDIRECTION):
        options += (_DIVERTED_ONCE,)
    if call.user_group:
        outgoing_access, interlock = call.user_group
        others = (supplements.find(options, _OPTIONAL_FORWARD) or b"\0")[0] & ~_OUTGOING_ACCESS_BARRED
        indicator = others | _USER_GROUP_CALL | (not outgoing_access) * _OUTGOING_ACCESS_BARRED
        options = supplements.without(options, (_OPTIONAL_FORWARD, _INTERLOCK))
        options += (_OPTIONAL_FORWARD, indicator.to_bytes()), (_INTERLOCK, interlock)
    return options


@lru_cache(256)
def _read_indicators(octets: bytes) -> Indicators:
    bits = int.from_bytes(octets[:2], "little")
    return Indicators(
        bits & _CHARGE,
        bits & _STATUS == _FREE,
        bits & _CATEGORY == _PAYPHONE,
        bits & _INCOMING_ECHO != 0,
        bits & _BACKWARD_INTERWORKED != 0,
        bits & ~(_CHARGE | _INCOMING_ECHO | _BACKWARD_INTERWORKED),
    )


@lru_cache(256)
def _write_indicators(indicators: Indicators) -> bytes:
    bits = indicators.isup_bits | indicators.charge | indicators.free * _FREE | indicators.payphone * _PAYPHONE
    bits |= indicators.echo_suppressed * _INCOMING_ECHO | indicators.interworked * _BACKWARD_INTERWORKED
    return bits.to_bytes(2, "little")


def _tells_of_forwarding(options: Options) -> bool | None:
    """Whether the caller may be told that the call is forwarded. None if nothing says that it is."""
    if diversion := supplements.diversion(options):
        return diversion[0] != supplements.Notify.NOTHING
    return News.DIVERTING in supplements.notifications(options) or None


def _read_acm(m: Message) -> Event:
    # TUP's ACM has no bit for "do not tell the caller", so such a forwarding is not reported at all.
    forwarded = bool(m.options and _tells_of_forwarding(m.options))
    return AddressComplete(_read_indicators(m.mandatory[0]), forwarded, m.options)


def _write_acm(event: AddressComplete) -> Message:
    options = event.carried
    if event.forwarded and _tells_of_forwarding(options) is None:
        options += (_CALL_IS_DIVERTING,)
    return Message(Type.ACM, (_write_indicators(event.indicators),), options)


def _read_anm(m: Message) -> Event:
    octets = m.get(_INDICATORS) if m.options else None
    if not octets:
        return Answer(None, m.options)
    # Unless they come first, the indicators stay in `carried` too, to keep their place.
    return Answer(_read_indicators(octets), m.options[1:] if m.options[0][0] == _INDICATORS else m.options)


def _write_anm(event: Answer) -> Message:
    if not event.indicators:
        return Message(Type.ANM, (), event.carried)
    ours, options = (_INDICATORS, _write_indicators(event.indicators)), event.carried
    if options and supplements.find(options, _INDICATORS):
        return Message(Type.ANM, (), tuple(ours if option[0] == _INDICATORS else option for option in options))
    return Message(Type.ANM, (), (ours, *options))


def write_connect(event: Answer) -> Message:
    options = supplements.without(event.carried, (_INDICATORS,))
    return Message(Type.CON, (_write_indicators(event.indicators or Indicators()),), options)


def read_cause(rel: Message) -> Cause:
    """A REL whose cause cannot be read still releases: to drop it would leave the other party on a dead line."""
    try:
        return decode_cause(rel.mandatory[0])
    except Malformed:
        return Cause(Q850.NORMAL_UNSPECIFIED)


READERS: dict[int, Callable[[Message], Event]] = {
    Type.SAM: lambda m: Digits(*split_end(decode_subsequent(m.mandatory[0])), m.options),
    Type.COT: lambda m: Continuity(m.mandatory[0][0] & 1 == 1),
    Type.ACM: _read_acm,
    Type.CPG: lambda m: Progress(m.mandatory[0][0], m.options),
    Type.CON: lambda m: Answer(_read_indicators(m.mandatory[0]), m.options),
    Type.ANM: _read_anm,
    Type.SUS: lambda m: Suspend(m.mandatory[0][0] & 1 == 1, m.options),
    Type.RES: lambda m: Resume(m.mandatory[0][0] & 1 == 1, m.options),
    Type.FOT: lambda m: ForwardTransfer(m.options),
}

WRITERS: dict[type[Event], Callable[[Any], Message]] = {
    Digits: lambda e: Message(Type.SAM, (encode_subsequent(e.digits + END_OF_PULSING * e.complete),), e.carried),
    Continuity: lambda e: Message(Type.COT, (bytes((e.passed,)),)),
    AddressComplete: _write_acm,
    Progress: lambda e: Message(Type.CPG, (bytes((e.event,)),), e.carried),
    Answer: _write_anm,
    Suspend: lambda e: Message(Type.SUS, (bytes((e.by_network,)),), e.carried),
    Resume: lambda e: Message(Type.RES, (bytes((e.by_network,)),), e.carried),
    CallerCleared: lambda e: Message(Type.SUS, (b"\1",)),
    ForwardTransfer: lambda e: Message(Type.FOT, (), e.carried),
}
