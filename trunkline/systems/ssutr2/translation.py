"""SSUTR2's call messages to call events and back, where TUP's translation does not serve."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import astuple, replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Between,
    Continuity,
    Digits,
    Event,
    Release,
    Tariff,
    UserMessage,
)
from trunkline.calls.records import Party
from trunkline.systems.tup import translation as borrowed
from trunkline.wire import ssutr2, tup
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.ssutr2 import Type
from trunkline.wire.tup import Message, Opaque

#: Each failure signal: the cause that it becomes, then the causes that it is sent for. ECH takes the rest.
FAILURES: dict[int, tuple[Q850, tuple[int, ...]]] = {
    **{
        Type(signal): row
        for signal, row in borrowed.UNSUCCESSFUL.items()
        if signal not in (tup.Type.ADI, tup.Type.MPR, tup.Type.EUM)
    },
    Type.INU: (Q850.NO_ROUTE_TO_DESTINATION, (2, 3, 5)),
    Type.EAR: (Q850.NORMAL_UNSPECIFIED, ()),
}
CONGESTION = frozenset((Type.EEC, Type.EFC, Type.ERN))
_SIGNAL_FOR_CAUSE = {cause: signal for signal, (_, causes) in FAILURES.items() for cause in causes}
#: What a next TUP leg says for those whose default headings mean something else to it.
_IN_TUP: dict[int, int] = {Type.INU: tup.Type.UNN, Type.EAR: tup.Type.CFL}
_USER_MESSAGES = {Between.USER_AND_SERVICE: Type.MUP, Between.USERS: Type.MUU, Between.END_EXCHANGES: Type.MCE}
_BETWEEN: dict[int, Between] = {kind: between for between, kind in _USER_MESSAGES.items()}
#: In ISUP's backward call indicators: the terminating access is ISDN (Q.763 §3.5).
_ISDN_ACCESS = 0x1000


def read_failure(message: Message) -> Release:
    cause = Cause(FAILURES[message.type][0], Location.BEYOND_INTERWORKING)
    return Release(cause, Party.CALLEE, tup_signal=bytes((_IN_TUP.get(message.type, message.type),)))


def write_failure(release: Release) -> int:
    """ERN shares its cause with EFC, so it is kept by name."""
    return (
        Type.ERN if release.tup_signal == bytes((Type.ERN,)) else _SIGNAL_FOR_CAUSE.get(release.cause.value, Type.ECH)
    )


def _write_acf(event: AddressComplete) -> list[Message]:
    (acm,) = borrowed.WRITERS[AddressComplete](event)
    return [replace(ssutr2.AddressComplete(*astuple(acm)), isdn=bool(event.indicators.isup_bits & _ISDN_ACCESS))]


_AS_IN_TUP = Type.MSA, Type.MSS, Type.CCP, Type.CCN, Type.IFG, Type.ACF, Type.RAU, Type.NRP
READERS: dict[int, Callable[[Any], Event]] = {
    **{kind: borrowed.READERS[kind] for kind in _AS_IN_TUP},
    # No message could say that a held caller has cleared, so no call is held.
    Type.DEG: lambda m: borrowed.READERS[Type.DEG](replace(m, hold=False)),
    Type.RIU: lambda m: Answer(),  # only ACF speaks of charging (§1.2.3)
    Type.TAX: lambda m: Tariff(m.octets),
    **dict.fromkeys(_BETWEEN, lambda m: UserMessage(m.octets, _BETWEEN[m.type])),
}

WRITERS: dict[type[Event], Callable[[Any], list[Message]]] = {
    Digits: borrowed.WRITERS[Digits],
    Continuity: borrowed.WRITERS[Continuity],
    AddressComplete: _write_acf,
    UserMessage: lambda e: [Opaque(_USER_MESSAGES[e.between], e.octets)],
}
