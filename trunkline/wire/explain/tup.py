"""A TUP message in words."""

from trunkline.wire import tup
from trunkline.wire.explain import words
from trunkline.wire.explain.words import Explanation, listed, named
from trunkline.wire.numbers import Number

_GROUP_KINDS = {"M": "maintenance", "H": "hardware failure", "S": "software"}
_GROUP_ACTS = {"GB": "blocking", "BA": "blocking acknowledgement", "GU": "unblocking"}
_GROUP_ACTS |= {"UA": "unblocking acknowledgement"}
_TITLES = {
    "IAM": "initial address",
    "IAI": "initial address with additional information",
    "SAM": "subsequent address",
    "SAO": "subsequent address with one signal",
    "GSM": "general forward set-up information",
    "COT": "continuity",
    "CCF": "continuity failure",
    "GRQ": "general request",
    "ACM": "address complete",
    "CHG": "charging",
    "SEC": "switching equipment congestion",
    "CGC": "circuit group congestion",
    "NNC": "national network congestion",
    "ADI": "address incomplete",
    "CFL": "call failure",
    "SSB": "subscriber busy",
    "UNN": "unallocated number",
    "LOS": "line out of service",
    "SST": "send special information tone",
    "ACB": "access barred",
    "DPN": "digital path not provided",
    "MPR": "misdialled trunk prefix",
    "EUM": "extended unsuccessful backward set-up information",
    "ANU": "answer, unqualified",
    "ANC": "answer, charge",
    "ANN": "answer, no charge",
    "CBK": "clear-back",
    "CLF": "clear-forward",
    "RAN": "re-answer",
    "FOT": "forward transfer",
    "CCL": "calling party clear",
    "RLG": "release guard",
    "BLO": "blocking",
    "BLA": "blocking acknowledgement",
    "UBL": "unblocking",
    "UBA": "unblocking acknowledgement",
    "CCR": "continuity check request",
    "RSC": "reset circuit",
    "GRS": "circuit group reset",
    "GRA": "circuit group reset acknowledgement",
    "ACC": "automatic congestion control",
    **{a + b: f"{kind} group {act}" for a, kind in _GROUP_KINDS.items() for b, act in _GROUP_ACTS.items()},
}
_USER_GROUPS = ("ordinary call", "check succeeded", "outgoing access allowed", "outgoing access barred")
_FAILURES = 5  # the message group of unsuccessful backward signals

#: A field that is absent has no text.
_Fields = dict[str, str | None]


def _identity(number: Number | None, *, presented: bool) -> str | None:
    if number is None:
        return None
    return listed(words.number_in_words(number, presented=presented), number.flag and "incomplete")


def _identities(m: tup.Address | tup.Reply) -> _Fields:
    return {
        "calling line identity": _identity(m.calling, presented=True),
        "original called address": _identity(m.original_called, presented=False),
    }


def _address(m: tup.Address) -> _Fields:
    group = m.user_group
    return {
        "calling party's category": named(words.CATEGORIES, m.category),
        "message indicators": listed(
            named(words.SATELLITES, m.satellite),
            named(words.CONTINUITY, m.continuity),
            m.echo_suppressor and "echo suppressor included",
            m.international and "incoming international call",
            m.redirected and "redirected call",
            m.digital and "all-digital path required",
            "SS7 all the way" if m.all_ss7 else "not SS7 all the way",
        ),
        "called address": _identity(m.called, presented=False),
        "facility": None if m.facility is None else f"0x{m.facility:02X}",
        "closed user group": f"{_USER_GROUPS[group.indicator]}, interlock {group.interlock.hex()}" if group else None,
        **_identities(m),
        "national fields": f"indicators 0x{m.unread[0]:02X}: {m.unread[1].hex(' ')}" if m.unread[0] else None,
    }


def _fields(m: tup.Message) -> _Fields:
    match m:
        case tup.Address():
            return _address(m)
        case tup.Subsequent():
            return {"address signals": words.signals_in_words(m.signals)}
        case tup.Request():
            wanted = listed(
                m.category and "category",
                m.calling and "calling line identity",
                m.original_called and "original called address",
                m.malicious and "malicious call identification",
                m.hold and "hold",
                m.echo_suppressor and "echo suppressor",
            )
            return {"request": f"asks for {wanted or 'nothing'}"}
        case tup.Reply():
            return {
                "calling party's category": None if m.category is None else named(words.CATEGORIES, m.category),
                **_identities(m),
                "incoming trunk": str(m.trunk) if m.trunk else None,
                "provided": listed(
                    m.echo_suppressor and "echo suppressor",
                    m.malicious and "malicious call identification",
                    m.hold and "hold",
                ),
            }
        case tup.AddressComplete():
            indicators = listed(
                ("", "charge", "no charge", "payphone")[m.kind],
                m.free and "subscriber free",
                m.echo_suppressor and "echo suppressor included",
                m.forwarded and "call forwarded",
                "SS7 all the way" if m.all_ss7 else "not SS7 all the way",
            )
            return {"message indicators": indicators}
        case tup.Unsuccessful():
            return {"reason": f"{named({1: 'subscriber busy'}, m.reason, 'reason')}, at point code {m.point_code}"}
        case tup.Congestion():
            return {"congestion": f"level {m.level}"}
        case tup.Group():
            return {"range and status": words.range_in_words(m.range) if m.range.span else "a prearranged group"}
        case tup.Opaque():
            return {"contents": m.octets.hex(" ")}
    return {}


def explain(octets: bytes) -> Explanation:
    m = tup.decode_body(octets)
    title = _TITLES.get(m.name, "unknown")
    found = described(m, title)
    return Explanation(m.name, found.summary, [("heading", title), *found.fields], found.numbers)


def described(m: tup.Message, title: str) -> Explanation:
    """All but its name and its heading."""
    said = [(label, text) for label, text in _fields(m).items() if text]
    summary = said[0][1] if said else title if m.type & 15 == _FAILURES else ""
    signals = []
    if isinstance(m, tup.Address | tup.Reply):
        called = m.called if isinstance(m, tup.Address) else None
        summary = words.parties(called, m.calling)
        signals = [each.digits for each in (called, m.calling, m.original_called) if each]
        if isinstance(m, tup.Reply) and m.trunk and isinstance(m.trunk.exchange, str):
            signals.append(m.trunk.exchange)
    elif isinstance(m, tup.Subsequent):
        signals = [m.signals]
    elif isinstance(m, tup.AddressComplete):
        summary = "subscriber free" * m.free
    elif isinstance(m, tup.Opaque):
        summary = f"{title} message"
    return Explanation("", summary, said, [words.digits(each) for each in signals])
