"""TUP messages for a far end to send."""

from typing import Any

from trunkline.lab.signals import Signal
from trunkline.wire import tup
from trunkline.wire.mtp3 import UserPart
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.ranges import Range
from trunkline.wire.tup import Type


def raw(cic: int, octets: bytes) -> Signal:
    """Any octets at all, from the heading onward."""
    return Signal(UserPart.TUP, cic, octets)


def message(cic: int, content: tup.Message) -> Signal:
    return raw(cic, tup.encode_body(content))


def signal(name: str, cic: int) -> Signal:
    """A signal that is only its heading, such as CLF."""
    return message(cic, tup.Message(Type[name]))


def iam(
    cic: int,
    called: str,
    calling: str | None = None,
    *,
    nature: int = Nature.NATIONAL,
    restricted: bool = False,
    **fields: Any,
) -> Signal:
    """IAM, or IAI if it needs to be. `called` ends in F for end of pulsing. `fields` are those of `Address`."""
    identity = Number(calling, presentation=int(restricted)) if calling else None
    additional = identity or fields.keys() & {"facility", "user_group", "original_called"}
    kind = Type.IAI if additional else Type.IAM
    return message(cic, tup.Address(kind, Number(called, nature), calling=identity, **fields))


def sam(cic: int, signals: str) -> Signal:
    """SAM, or SAO for one signal."""
    return message(cic, tup.Subsequent(Type.SAO if len(signals) == 1 else Type.SAM, signals))


def acm(cic: int, kind: int = 1, *, free: bool = True, **fields: bool) -> Signal:
    """By default: charge, subscriber free."""
    return message(cic, tup.AddressComplete(Type.ACM, kind, free, **fields))


def grq(cic: int, **asked: bool) -> Signal:
    """`asked` are the fields of `Request`."""
    return message(cic, tup.Request(Type.GRQ, **asked))


def gsm(cic: int, **given: Any) -> Signal:
    """`given` are the fields of `Reply`."""
    return message(cic, tup.Reply(Type.GSM, **given))


def group(name: str, cic: int, span: int, status: int | None = None) -> Signal:
    """One copy of a group message. The status defaults to all the circuits, or for GRA to none."""
    if status is None and span and name != "GRS":
        status = 0 if name == "GRA" else (2 << span) - 1
    return message(cic, tup.Group(Type[name], Range(span, status)))
