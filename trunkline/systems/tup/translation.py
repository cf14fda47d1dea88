"""TUP's call messages to call events, and back."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Bearer,
    Call,
    CallerCleared,
    Category,
    Charge,
    Continuity,
    Digits,
    Event,
    ForwardTransfer,
    Indicators,
    InformationReply,
    InformationRequest,
    Release,
    Resume,
    Suspend,
)
from trunkline.calls.records import Party
from trunkline.wire import tup
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.isup import supplements
from trunkline.wire.numbers import END_OF_PULSING, Number, split_end
from trunkline.wire.tup import MOST_SIGNALS, Message, Type

#: Each unsuccessful signal: the cause that it becomes, then the causes that it is sent for. CFL takes the rest.
UNSUCCESSFUL: dict[int, tuple[Q850, tuple[int, ...]]] = {
    Type.UNN: (Q850.UNALLOCATED_NUMBER, (1,)),
    Type.SST: (Q850.SEND_SPECIAL_INFORMATION_TONE, (4,)),
    Type.MPR: (Q850.MISDIALLED_TRUNK_PREFIX, (5,)),
    Type.SSB: (Q850.USER_BUSY, (17,)),
    Type.EUM: (Q850.USER_BUSY, ()),
    Type.LOS: (Q850.DESTINATION_OUT_OF_ORDER, (27,)),
    Type.ADI: (Q850.ADDRESS_INCOMPLETE, (28,)),
    Type.CFL: (Q850.NORMAL_UNSPECIFIED, ()),
    Type.CGC: (Q850.NO_CIRCUIT_AVAILABLE, (34,)),
    Type.NNC: (Q850.NO_CIRCUIT_AVAILABLE, ()),
    Type.SEC: (Q850.SWITCHING_EQUIPMENT_CONGESTION, (42,)),
    Type.DPN: (Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, (65,)),
    Type.ACB: (Q850.INCOMPATIBLE_DESTINATION, (53, 55, 62, 87, 88, 90)),
}
_SIGNAL_FOR_CAUSE = {cause: signal for signal, (_, causes) in UNSUCCESSFUL.items() for cause in causes}
_NATIONAL = frozenset((Type.MPR, Type.EUM))

_CHECK_HERE, _CHECK_EARLIER = 1, 2
_OUTGOING_ACCESS, _NO_OUTGOING_ACCESS = 2, 3
_SUBSCRIBER_BUSY = 1
#: The charge that each kind of ACM announces: plain, charge, no charge, payphone.
_ACM_CHARGES = (Charge.NO_INDICATION, Charge.CHARGE, Charge.NO_CHARGE, Charge.CHARGE)
_PAYPHONE = 3
_ACM_KINDS: dict[int, int] = {Charge.CHARGE: 1, Charge.NO_CHARGE: 2}
_ANSWERS: dict[int, int] = {Charge.CHARGE: Type.ANC, Charge.NO_CHARGE: Type.ANN}


def read_failure(message: Message) -> Release:
    unknown = isinstance(message, tup.Unsuccessful) and message.reason != _SUBSCRIBER_BUSY
    cause = Q850.NORMAL_UNSPECIFIED if unknown else UNSUCCESSFUL[message.type][0]
    return Release(Cause(cause, Location.BEYOND_INTERWORKING), Party.CALLEE, tup_signal=tup.encode_body(message))


def write_failure(release: Release, *, international: bool) -> Message:
    """The signal that came, if one did: NNC and CGC share a cause, and EUM names an exchange."""
    by_cause = Message(_SIGNAL_FOR_CAUSE.get(release.cause.value, Type.CFL))
    choices = [tup.decode_body(release.tup_signal), by_cause] if release.tup_signal else [by_cause]
    return next((each for each in choices if not (international and each.type in _NATIONAL)), Message(Type.CFL))


def _read_calling(number: Number | None) -> Number | None:
    """End of pulsing is no part of a number."""
    return number and replace(number, digits=split_end(number.digits)[0])


def read_call(m: tup.Address) -> Call:
    digits, complete = split_end(m.called.digits)
    member = m.user_group if m.user_group and m.user_group.indicator else None
    return Call(
        replace(m.called, digits=digits),
        complete,
        _read_calling(m.calling),
        m.category,
        Bearer.UNRESTRICTED_64K if m.digital else Bearer.AUDIO,
        min(m.satellite, 1),
        m.echo_suppressor,
        m.continuity in (_CHECK_HERE, _CHECK_EARLIER),
        m.international,
        not m.all_ss7,
        original_called=m.original_called,
        redirected=m.redirected,
        user_group=(member.indicator == _OUTGOING_ACCESS, member.interlock) if member else None,
        forwards_once=True,
    )


def wants_loop(m: tup.Address) -> bool:
    return m.continuity == _CHECK_HERE


def _fitting(number: Number | None) -> Number | None:
    """A number with more digits than TUP can count goes as far as it fits, marked incomplete."""
    if number and len(number.digits) > MOST_SIGNALS:
        return replace(number, digits=number.digits[:MOST_SIGNALS], flag=True)
    return number


def _original(number: Number | None) -> Number | None:
    """TUP cannot mark an original called address as restricted or incomplete, so such a one stays behind."""
    return None if number is None or number.restricted or len(number.digits) > MOST_SIGNALS else number


def _category(category: int) -> int:
    return category if category < 64 else Category.ORDINARY


def write_call(call: Call, *, testing: bool) -> list[Message]:
    signals = call.called.digits + END_OF_PULSING * call.complete
    calling = _fitting(call.calling) if call.calling and call.calling.digits else None
    original, member = _original(call.original_called), None
    if original and (redirection := supplements.redirection(call.carried)) and redirection.restricted:
        original = None
    if call.user_group:
        outgoing_access, interlock = call.user_group
        member = tup.UserGroup(_OUTGOING_ACCESS if outgoing_access else _NO_OUTGOING_ACCESS, interlock)
    address = tup.Address(
        Type.IAI if calling or member or original else Type.IAM,
        replace(call.called, digits=signals[:MOST_SIGNALS]),
        _category(call.category),
        min(call.satellites, 1),
        _CHECK_HERE if testing else _CHECK_EARLIER if call.checking else 0,
        call.echo_suppressed,
        call.international,
        call.redirected,
        call.bearer == Bearer.UNRESTRICTED_64K,
        not call.interworked,
        user_group=member,
        calling=calling,
        original_called=original,
    )
    return [address, *_subsequent(signals[MOST_SIGNALS:])]


def _subsequent(signals: str) -> list[Message]:
    parts = (signals[at : at + MOST_SIGNALS] for at in range(0, len(signals), MOST_SIGNALS))
    return [tup.Subsequent(Type.SAO if len(part) == 1 else Type.SAM, part) for part in parts]


def _read_acm(m: tup.AddressComplete) -> Event:
    indicators = Indicators(_ACM_CHARGES[m.kind], m.free, m.kind == _PAYPHONE, m.echo_suppressor, not m.all_ss7)
    return AddressComplete(indicators, m.forwarded)


def _write_acm(event: AddressComplete) -> list[Message]:
    said = event.indicators
    kind = _PAYPHONE if said.payphone and said.charge != Charge.NO_CHARGE else _ACM_KINDS.get(said.charge, 0)
    return [tup.AddressComplete(Type.ACM, kind, said.free, said.echo_suppressed, event.forwarded, not said.interworked)]


def write_answer(answer: Answer, charged: bool | None) -> Message:
    """An answer with no indicators of its own keeps what address complete said."""
    earlier = Charge.NO_INDICATION if charged is None else Charge.CHARGE if charged else Charge.NO_CHARGE
    return Message(_ANSWERS.get(answer.indicators.charge if answer.indicators else earlier, Type.ANU))


def write_request(r: InformationRequest) -> Message:
    return tup.Request(Type.GRQ, r.category, r.calling, r.original_called, r.malicious, r.hold, r.echo_suppressor)


def write_reply(r: InformationReply) -> Message:
    category = None if r.category is None else _category(r.category)
    calling, original = _fitting(r.calling), _original(r.original_called)
    return tup.Reply(Type.GSM, category, calling, r.trunk, original, r.echo_suppressor, r.malicious, r.hold)


READERS: dict[int, Callable[[Any], Event]] = {
    Type.SAM: lambda m: Digits(*split_end(m.signals)),
    Type.SAO: lambda m: Digits(*split_end(m.signals)),
    Type.COT: lambda m: Continuity(True),
    Type.CCF: lambda m: Continuity(False),
    Type.GRQ: lambda m: InformationRequest(
        m.calling, m.category, m.original_called, m.malicious, m.hold, m.echo_suppressor
    ),
    Type.GSM: lambda m: InformationReply(
        _read_calling(m.calling), m.category, m.original_called, m.malicious, m.hold, m.echo_suppressor, m.trunk
    ),
    Type.ACM: _read_acm,
    Type.ANU: lambda m: Answer(Indicators()),
    Type.ANC: lambda m: Answer(Indicators(Charge.CHARGE)),
    Type.ANN: lambda m: Answer(Indicators(Charge.NO_CHARGE)),
    Type.CBK: lambda m: Suspend(by_network=True),
    Type.RAN: lambda m: Resume(by_network=True),
    Type.FOT: lambda m: ForwardTransfer(),
    Type.CCL: lambda m: CallerCleared(),
}

WRITERS: dict[type[Event], Callable[[Any], list[Message]]] = {
    Digits: lambda e: _subsequent(e.digits + END_OF_PULSING * e.complete),
    Continuity: lambda e: [Message(Type.COT if e.passed else Type.CCF)],
    AddressComplete: _write_acm,
    ForwardTransfer: lambda e: [Message(Type.FOT)],
    CallerCleared: lambda e: [Message(Type.CCL)],
}
