"""An SSUTR2 message in words. The fields that it shares with TUP have TUP's words."""

from trunkline.wire import ssutr2, tup
from trunkline.wire.explain import tup as as_tup
from trunkline.wire.explain.words import Explanation, listed
from trunkline.wire.ssutr2 import Headings, Type

#: In French where GTX7 §1.4.2 spells a name out, and then in English.
_TITLES = {
    Type.MIF: ("prise d'un circuit", "initial address"),
    Type.MSA: ("message subséquent d'adresse", "subsequent address"),
    Type.MSS: ("message subséquent d'adresse", "subsequent address with one signal"),
    Type.DEG: ("demande générale", "general request"),
    Type.IFG: ("réponse à DEG", "general forward set-up information"),
    Type.CCD: ("demande de contrôle de continuité", "continuity check request"),
    Type.CCP: ("contrôle positif", "continuity"),
    Type.CCN: ("contrôle négatif", "continuity failure"),
    Type.ACF: ("acheminement fin", "address complete"),
    Type.EEC: ("encombrement équipement commutation", "switching equipment congestion"),
    Type.EFC: ("encombrement faisceau de circuits", "circuit group congestion"),
    Type.ERN: ("encombrement réseau national", "national network congestion"),
    Type.ECH: ("échec à l'établissement", "call failure"),
    Type.OCC: ("abonné occupé", "subscriber busy"),
    Type.NNU: ("numéro non utilisé", "unallocated number"),
    Type.LHS: ("ligne hors service", "line out of service"),
    Type.TSI: ("tonalité spéciale d'information", "send special information tone"),
    Type.ACI: ("accès interdit", "access barred"),
    Type.SND: ("service non disponible", "service not available"),
    Type.INU: ("indicatif non utilisé", "code not in use"),
    Type.EAR: ("échec appel RNIS", "ISDN call failure"),
    Type.RIU: ("réponse du demandé", "answer"),
    Type.RAU: ("raccrochage du demandé", "clear-back"),
    Type.NRP: ("nouvelle réponse du demandé", "re-answer"),
    Type.FIU: ("fin de communication", "clear-forward"),
    Type.LIG: ("libération de garde", "release guard"),
    Type.BLO: ("blocage", "blocking"),
    Type.BLA: ("accusé de réception de blocage", "blocking acknowledgement"),
    Type.DBO: ("déblocage", "unblocking"),
    Type.DBA: ("accusé de réception de déblocage", "unblocking acknowledgement"),
    Type.RZC: ("remise à zéro d'un circuit", "reset circuit"),
    Type.RZG: ("remise à zéro d'un groupe de circuits", "circuit group reset"),
    Type.RZA: ("accusé de réception de RZG", "circuit group reset acknowledgement"),
    Type.TAX: ("taxe", "charging information"),
    Type.ITX: ("envoi de taxe", "charge units"),
    Type.CHT: ("message de taxation", "change of tariff"),
    Type.TXA: ("acquit de taxe", "charging acknowledgement"),
    Type.MUP: ("information entre usagers et PCS", "between a user and a service"),
    Type.MUU: ("information usager à usager", "user to user"),
    Type.MCE: ("information entre commutateurs d'extrémité", "between the end exchanges"),
}


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _own(m: tup.Message, title: str) -> Explanation:
    match m:
        case ssutr2.Charging():
            summary = f"{_counted(m.units, 'unit')}, number {m.number}"
            return Explanation("", summary, [("message number", str(m.number)), ("charge units", str(m.units))])
        case ssutr2.TariffChange():
            fields = [("message number", str(m.number)), ("contents", m.octets.hex(" ") or "none")]
            return Explanation("", f"{title}, number {m.number}", fields)
        case ssutr2.Receipt() if m.number is not None:
            return Explanation("", f"number {m.number}", [("message number", str(m.number))])
        case tup.Opaque() if m.octets:
            return Explanation("", listed(title, _counted(len(m.octets), "octet")), [("contents", m.octets.hex(" "))])
        case ssutr2.Receipt() | tup.Opaque():
            return Explanation("", title)
    return as_tup.described(m, title)


def explain(octets: bytes, headings: Headings) -> Explanation:
    if octets and octets[0] not in headings.types:
        return unknown(octets)
    m = headings.decode(octets)
    kind = Type(m.type)
    french, english = _TITLES[kind]
    found = _own(m, english)
    access = [("called party's access", "ISDN")] * (isinstance(m, ssutr2.AddressComplete) and m.isdn)
    fields = [("heading", f"{french} ({english})"), *found.fields, *access]
    return Explanation(kind.name, found.summary, fields, found.numbers)


def unknown(octets: bytes) -> Explanation:
    fields = [("heading", "unknown"), ("contents", octets[1:].hex(" ") or "none")]
    return Explanation(f"0x{octets[0]:02X}", "unknown message", fields)
