"""SSUTR2 messages for a far end to send, with the default headings."""

from typing import Any

from trunkline.lab.signals import Signal
from trunkline.wire import ssutr2, tup
from trunkline.wire.mtp3 import UserPart
from trunkline.wire.numbers import Nature, Number
from trunkline.wire.ssutr2 import DEFAULT, Headings, Type


def raw(cic: int, octets: bytes, headings: Headings = DEFAULT) -> Signal:
    """Any octets at all, from the heading onward."""
    return Signal(UserPart.TUP, cic, octets, headings)


def message(cic: int, content: tup.Message, headings: Headings = DEFAULT) -> Signal:
    return raw(cic, headings.encode(content), headings)


def signal(name: str, cic: int, octets: bytes = b"") -> Signal:
    """A signal that is only its heading, such as FIU, or one whose contents are opaque, such as MUP."""
    return message(cic, tup.Opaque(Type[name], octets))


def mif(
    cic: int,
    called: str,
    calling: str | None = None,
    *,
    nature: int = Nature.NATIONAL,
    restricted: bool = False,
    **fields: Any,
) -> Signal:
    """`called` ends in F for end of pulsing. `fields` are those of TUP's `Address`."""
    identity = Number(calling, presentation=int(restricted)) if calling else None
    return message(cic, tup.Address(Type.MIF, Number(called, nature), calling=identity, **fields))


def msa(cic: int, signals: str) -> Signal:
    """MSA, or MSS for one signal."""
    return message(cic, tup.Subsequent(Type.MSS if len(signals) == 1 else Type.MSA, signals))


def acf(cic: int, kind: int = 1, *, free: bool = True, **fields: bool) -> Signal:
    """By default: charge, subscriber free, not ISDN."""
    return message(cic, ssutr2.AddressComplete(Type.ACF, kind, free, **fields))


def deg(cic: int, **asked: bool) -> Signal:
    """`asked` are the fields of TUP's `Request`."""
    return message(cic, tup.Request(Type.DEG, **asked))


def ifg(cic: int, **given: Any) -> Signal:
    """`given` are the fields of TUP's `Reply`."""
    return message(cic, tup.Reply(Type.IFG, **given))


def itx(cic: int, number: int, units: int) -> Signal:
    return message(cic, ssutr2.Charging(Type.ITX, number, units))


def cht(cic: int, number: int, octets: bytes = b"") -> Signal:
    return message(cic, ssutr2.TariffChange(Type.CHT, number, octets))


def txa(cic: int, number: int | None = None) -> Signal:
    return message(cic, ssutr2.Receipt(Type.TXA, number))
