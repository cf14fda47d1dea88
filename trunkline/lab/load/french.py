"""SSUTR2 as a far end speaks it: TUP's procedures under a network's own headings, with charging and no group reset."""

from dataclasses import replace
from functools import lru_cache

from trunkline.config import ssutr2 as settings
from trunkline.lab.load.dialects import DIALECTS, TUP, Charging, Dialect, Heard, Kind, reader
from trunkline.wire import ssutr2, tup
from trunkline.wire.causes import Q850
from trunkline.wire.ssutr2 import Headings, Type

_OTHERWISE = {
    **dict.fromkeys((Type.RZG, Type.RZA), Heard(Kind.REMARK)),  # GTX7 §2.2.10
    **dict.fromkeys((Type.TAX, Type.MUP, Type.MUU, Type.MCE), Heard(Kind.OTHER)),
    Type.EAR: Heard(Kind.CLEAR_BACK, int(Q850.NORMAL_UNSPECIFIED)),
}


def dialect_of(protocol: str, codes: settings.Codes = ()) -> Dialect:
    return _dialect(settings.table(codes)) if protocol == "ssutr2" else DIALECTS[protocol]


@lru_cache(64)
def _dialect(headings: Headings) -> Dialect:
    def french(octets: bytes) -> bytes:
        return headings.encode(tup.decode_body(octets))

    def interpret(octets: bytes) -> Heard:
        match message := headings.decode(octets):
            case ssutr2.Charging():
                return Heard(Kind.CHARGE, message.units, number=message.number)
            case ssutr2.TariffChange():
                return Heard(Kind.CHARGE, number=message.number)
            case ssutr2.Receipt():
                return Heard(Kind.RECEIPT, number=message.number or 0)
        return _OTHERWISE.get(Type(message.type)) or TUP.read(bytes((message.type,)) + octets[1:])

    constants = "alert", "answer", "busy", "release", "clear_back", "clear_back_again", "released", "reset"
    supervision = TUP.supervision
    return replace(
        TUP,
        read=reader({code for code, kind in headings.types.items() if kind is Type.MIF}, interpret),
        initial=lambda called, calling, nature: french(TUP.initial(called, calling, nature)),
        subsequent=lru_cache(64)(lambda signals: french(TUP.subsequent(signals))),
        identity=lambda calling: french(TUP.identity(calling)),
        supervision=supervision._replace(encode=lambda signal: french(supervision.encode(signal)), twice={}),
        resets_groups=False,
        headings=headings,
        charging=Charging(
            lambda number, units: headings.encode(ssutr2.Charging(Type.ITX, number, units)),
            lambda number: headings.encode(ssutr2.Receipt(Type.TXA, number)),
        ),
        **{name: french(getattr(TUP, name)) for name in constants},  # type: ignore[arg-type]
    )
