"""ISUP messages for a far end to send. `options` are (code, contents) pairs."""

from collections.abc import Iterable

from trunkline.lab.signals import Signal
from trunkline.wire.causes import Cause, Location
from trunkline.wire.isup import Message, Parameter, Type, encode_body, fields
from trunkline.wire.mtp3 import UserPart
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.ranges import Range

Options = Iterable[tuple[int, bytes]]


def raw(cic: int, octets: bytes) -> Signal:
    """Any octets at all, from the message type onward."""
    return Signal(UserPart.ISUP, cic, octets)


def signal(name: str, cic: int, *mandatory: bytes, options: Options = ()) -> Signal:
    """Any message by its name, with its mandatory parameters in the order of Q.763."""
    return raw(cic, encode_body(Message(Type[name], mandatory, tuple(options))))


def iam(
    cic: int,
    called: str,
    calling: str | None = "155501000",
    *,
    nature: int = Nature.NATIONAL,
    restricted: bool = False,
    category: int = 10,
    bearer: int = 0,
    connection: int = 0,
    forward: int = 0x0120,
    options: Options = (),
) -> Signal:
    """`called` ends in F for end of pulsing. `connection` and `forward` are the indicators, bit A lowest."""
    identity = Number(calling or "", presentation=int(restricted), screening=3)
    first = [(Parameter.CALLING_PARTY_NUMBER, fields.encode_number(identity))] if calling else []
    fixed = connection.to_bytes(), forward.to_bytes(2, "little"), category.to_bytes(), bearer.to_bytes()
    return signal("IAM", cic, *fixed, fields.encode_number(Number(called, nature)), options=[*first, *options])


def sam(cic: int, signals: str) -> Signal:
    return signal("SAM", cic, fields.encode_subsequent(signals))


def acm(cic: int, indicators: int = 0x1416, options: Options = ()) -> Signal:
    """By default: charge, subscriber free, ISUP all the way."""
    return signal("ACM", cic, indicators.to_bytes(2, "little"), options=options)


def rel(cic: int, cause: int = 16, options: Options = ()) -> Signal:
    return signal("REL", cic, fields.encode_cause(Cause(cause, Location.USER)), options=options)


def idr(cic: int, *, hold: bool = False) -> Signal:
    """A request to identify a malicious call."""
    return signal("IDR", cic, options=[(Parameter.MCID_REQUEST_INDICATORS, bytes((1 | hold << 1,)))])


def irs(cic: int, calling: Number | None = None, *, hold: bool = False, options: Options = ()) -> Signal:
    indicators = (Parameter.MCID_RESPONSE_INDICATORS, bytes((bool(calling) | hold << 1,)))
    identity = [(Parameter.CALLING_PARTY_NUMBER, fields.encode_number(calling))] if calling else []
    return signal("IRS", cic, options=[indicators, *identity, *options])


def lop(cic: int, reference: int, response: int | None = None) -> Signal:
    """A request, or a response: 0 insufficient information, 1 no loop, 2 simultaneous transfer."""
    indicators = (Parameter.LOOP_PREVENTION_INDICATORS, bytes((0 if response is None else response << 1 | 1,)))
    return signal("LOP", cic, options=[indicators, (Parameter.CALL_TRANSFER_REFERENCE, bytes((reference,)))])


def group(name: str, cic: int, span: int, status: int | None = None, *, hardware: bool = False) -> Signal:
    """A range message for `cic` and the `span` circuits after it. The status defaults to all, or for GRA to none."""
    if status is None and name not in ("GRS", "CQM"):
        status = 0 if name == "GRA" else (2 << span) - 1
    reason = [bytes((hardware,))] if Type[name].fixed else []
    return signal(name, cic, *reason, Range(span, status).encode())
