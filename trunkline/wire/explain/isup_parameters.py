"""The inside of each ISUP parameter in words (Q.763 §3). One with no row here is shown as octets."""

from collections.abc import Callable

from trunkline.wire import Malformed
from trunkline.wire.explain import words
from trunkline.wire.explain.words import listed, named
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup import fields, supplements
from trunkline.wire.isup.tables import PARAMETERS
from trunkline.wire.numbers import Number, unpack_digits
from trunkline.wire.ranges import Range

Reader = Callable[[bytes], str]
_SPELLINGS = {"partys": "party's", "in": "IN", "id": "ID"} | {
    each.lower(): each for each in ("ISC", "MLPP", "MCID", "CCSS", "GVNS", "SCF", "UID")
}
_LABELS = {
    code: " ".join(_SPELLINGS.get(word, word) for word in row.name.lower().split("_"))
    for code, row in PARAMETERS.items()
}


def label(code: int) -> str:
    return _LABELS.get(code) or f"parameter 0x{code:02X}"


def _bits(*rows: tuple[int, int, dict[int, str] | str]) -> Reader:
    """Each row is a field's lowest bit (A is 0), its width, and its words. A flag has words only for when it is set."""

    def read(octets: bytes) -> str:
        whole, said = int.from_bytes(octets[:4], "little"), []
        for low, width, names in rows:
            value = whole >> low & (1 << width) - 1
            if isinstance(names, str):
                said.append(names if value else "")
            elif value or value in names:
                said.append(named(names, value))
        return listed(*said) or "no indication"

    return read


_LOCATIONS = {
    0: "the user",
    1: "the local private network",
    2: "the local public network",
    3: "a transit network",
    4: "the remote public network",
    5: "the remote private network",
    7: "the international network",
    10: "beyond an interworking point",
}
_MEDIA = {0: "speech", 2: "64 kbit/s unrestricted", 3: "3.1 kHz audio", 6: "64 kbit/s preferred", 7: "2 x 64 kbit/s"}
_MEDIA |= {8: "384 kbit/s", 9: "1536 kbit/s", 10: "1920 kbit/s"}
_REASONS = {0: "unknown reason", 1: "busy", 2: "no reply", 3: "unconditional", 4: "deflection during alerting"}
_REASONS |= {5: "immediate deflection", 6: "not reachable"}
_NEWS = {0: "user suspended", 1: "user resumed", 2: "bearer service change", 4: "call completion delay"}
_NEWS |= {66: "conference established", 67: "conference disconnected", 68: "other party added", 69: "isolated"}
_NEWS |= {70: "reattached", 71: "other party isolated", 72: "other party reattached", 73: "other party split"}
_NEWS |= {74: "other party disconnected", 75: "conference floating", 96: "call is waiting", 104: "diversion activated"}
_NEWS |= {105: "call transfer, alerting", 106: "call transfer, active", 121: "remote hold", 122: "remote retrieval"}
_NEWS |= {123: "call is diverting"}
_EVENTS = {1: "alerting", 2: "progress", 3: "in-band information", 4: "forwarded on busy", 5: "forwarded on no reply"}
_EVENTS |= {6: "forwarded unconditionally"}
_QUALIFIERS = {1: "additional called", 5: "additional connected", 6: "additional calling"}
_QUALIFIERS |= {7: "additional original called", 8: "additional redirecting", 9: "additional redirection"}
_SCREENING = ("user provided, not verified", "user provided, verified", "user provided, failed", "network provided")
_METHODS = {1: "pass-along method", 2: "SCCP method", 3: "pass-along and SCCP methods"}
_SCCP = {1: "connectionless SCCP", 2: "connection-oriented SCCP", 3: "both kinds of SCCP"}
_ISUP_USED = {0: "ISUP not used all the way", 1: "ISUP all the way"}
_ACCESS = {0: "non-ISDN access", 1: "ISDN access"}
_CAPABILITIES = {0: "speech", 8: "unrestricted digital", 9: "restricted digital", 16: "3.1 kHz audio"}
_CAPABILITIES |= {17: "unrestricted digital with tones", 24: "video"}
_RATES = {0: "packet mode", 16: "64 kbit/s", 17: "2 x 64 kbit/s", 19: "384 kbit/s", 21: "1536 kbit/s"}
_RATES |= {23: "1920 kbit/s", 24: "multirate"}
_LAYER_1 = {1: "V.110", 2: "G.711 mu-law", 3: "G.711 A-law", 4: "G.721", 5: "H.221", 8: "V.120", 9: "X.31"}
_ELEMENTS = {0x1E: "progress", 0x4D: "connected subaddress", 0x6D: "calling subaddress", 0x71: "called subaddress"}
_ELEMENTS |= {0x7C: "low layer compatibility", 0x7D: "high layer compatibility"}
_TELESERVICES = {1: "telephony", 4: "group 2 or 3 fax", 33: "group 4 fax", 96: "videotelephony"}

_CALLED = {P.CALLED_PARTY_NUMBER, P.REDIRECTION_NUMBER}
_SCREENED = {P.CALLING_PARTY_NUMBER, P.CONNECTED_NUMBER, P.LOCATION_NUMBER, P.CALL_TRANSFER_NUMBER, P.GENERIC_NUMBER}
_NUMBERS = _CALLED | _SCREENED | {P.REDIRECTING_NUMBER, P.ORIGINAL_CALLED_NUMBER, P.CALLED_IN_NUMBER}


def number(code: int, octets: bytes) -> Number | None:
    """If the parameter is a number, and can be read."""
    if (code not in _NUMBERS and code != P.SUBSEQUENT_NUMBER) or len(octets) < PARAMETERS[code].size:
        return None
    if code == P.SUBSEQUENT_NUMBER:
        return Number(fields.decode_subsequent(octets))
    return fields.decode_number(octets[code == P.GENERIC_NUMBER :])


def _number(code: int, octets: bytes, found: Number) -> str:
    if code == P.SUBSEQUENT_NUMBER:
        return words.signals_in_words(found.digits)
    internal = code in _CALLED or code == P.LOCATION_NUMBER
    return listed(
        code == P.GENERIC_NUMBER and named(_QUALIFIERS, octets[0], "qualifier"),
        words.number_in_words(found, presented=code not in _CALLED),
        code in _SCREENED and _SCREENING[found.screening],
        found.flag and ("no routing to an internal number" if internal else "incomplete"),
    )


def _cause(octets: bytes) -> str:
    cause = fields.decode_cause(octets)
    return listed(
        f"cause {cause.value} of coding standard {cause.coding_standard}"
        if cause.coding_standard
        else words.cause_in_words(cause.value),
        f"from {named(_LOCATIONS, cause.location, 'location')}",
        cause.diagnostics and f"diagnostics {cause.diagnostics.hex(' ')}",
    )


def _bearer(octets: bytes) -> str:
    """Q.931 §4.5.5."""
    rest = octets[3 if octets[1] & 31 == 24 else 2 :]
    coding = named(_LAYER_1, rest[0] & 31, "layer 1 protocol") if rest and rest[0] >> 5 & 3 == 1 else ""
    rest = rest[bool(coding) :]
    capability, rate = named(_CAPABILITIES, octets[0] & 31, "capability"), named(_RATES, octets[1] & 31, "rate")
    return listed(capability, rate, coding, rest and f"then {rest.hex(' ')}")


def _access_transport(octets: bytes) -> str:
    found = list(supplements.elements(octets))
    if sum(map(len, found)) != len(octets):
        raise Malformed("an information element is cut short")
    return listed(*(f"{_ELEMENTS.get(e[0], f'element 0x{e[0]:02X}')} {e[2:].hex(' ')}".strip() for e in found))


_SHARED_INSTRUCTIONS = (
    (0, 1, {0: "transit interpretation", 1: "end node interpretation"}),
    (1, 1, "release the call"),
    (2, 1, "notify"),
    (3, 1, "discard the message"),
)
_FAILING = "if it cannot be passed on"
_ELSE = {0: f"release {_FAILING}", 1: f"discard the message {_FAILING}"}
_parameter_instructions = _bits(
    *_SHARED_INSTRUCTIONS, (4, 1, "discard it"), (5, 2, _ELSE | {2: f"discard it {_FAILING}"})
)


def _compatibility(octets: bytes) -> str:
    said, at = [], 0
    while at + 1 < len(octets):
        said.append(f"{label(octets[at])}: {_parameter_instructions(octets[at + 1 : at + 2])}")
        at += 1
        while at < len(octets) and not octets[at] & 128:
            at += 1
        at += 1
    return "; ".join(said)


def _circuit_state(octet: int) -> str:
    """§3.14."""
    maintenance, call, hardware = octet & 3, octet >> 2 & 3, octet >> 4 & 3
    if not call:
        return "unequipped" if maintenance == 3 else "transient"
    ends = ("", "locally", "remotely", "at both ends")
    return listed(
        ("", "incoming busy", "outgoing busy", "idle")[call],
        maintenance and f"blocked {ends[maintenance]}",
        hardware and f"hardware blocked {ends[hardware]}",
    )


def _redirection(octets: bytes) -> str:
    found = supplements.redirection(((P.REDIRECTION_INFORMATION, octets),))
    assert found
    return listed(
        f"forwarded {found.forwards} time{'s' * (found.forwards > 1)}",
        named(_REASONS, found.reason, "reason"),
        f"at first {named(_REASONS, found.original_reason, 'reason')}",
        found.restricted and "restricted",
    )


def _user_to_user(octets: bytes) -> str:
    answer = octets[0] & 1
    states = ("", "not provided", "provided", "3") if answer else ("", "1", "wanted", "essential")
    services = (f"service {at + 1} {state}" for at in range(3) if (state := states[octets[0] >> 2 * at + 1 & 3]))
    return listed(
        "response" if answer else "request", *services, answer and octets[0] & 128 and "information discarded"
    )


def _generic_digits(octets: bytes) -> str:
    scheme, rest = octets[0] >> 5, octets[1:]
    return f"type {octets[0] & 31}, {unpack_digits(rest, 2 * len(rest) - scheme) if scheme < 2 else rest.hex(' ')}"


def _point_code(octets: bytes) -> str:
    return str(int.from_bytes(octets[:2], "little") & 0x3FFF)


def _milliseconds(octets: bytes) -> str:
    return f"{int.from_bytes(octets[:2])} ms"


_medium = _bits((0, 8, _MEDIA))
_READERS: dict[int, Reader] = {
    P.CALL_REFERENCE: lambda o: f"call {int.from_bytes(o[:3])} at point code {_point_code(o[3:])}",
    P.TRANSMISSION_MEDIUM_REQUIREMENT: _medium,
    P.TRANSMISSION_MEDIUM_REQUIREMENT_PRIME: _medium,
    P.TRANSMISSION_MEDIUM_USED: _medium,
    P.ACCESS_TRANSPORT: _access_transport,
    P.NATURE_OF_CONNECTION_INDICATORS: _bits(
        (0, 2, words.SATELLITES), (2, 2, words.CONTINUITY), (4, 1, "echo control included")
    ),
    P.FORWARD_CALL_INDICATORS: _bits(
        (0, 1, {0: "national call", 1: "international call"}),
        (1, 2, _METHODS),
        (3, 1, "interworking met"),
        (4, 1, "end-to-end information available"),
        (5, 1, _ISUP_USED),
        (6, 2, {0: "ISUP preferred", 1: "ISUP not required", 2: "ISUP required"}),
        (8, 1, _ACCESS),
        (9, 2, _SCCP),
    ),
    P.OPTIONAL_FORWARD_CALL_INDICATORS: _bits(
        (0, 2, {0: "not a CUG call", 2: "CUG call with outgoing access", 3: "CUG call without outgoing access"}),
        (2, 1, "a segment follows"),
        (7, 1, "connected number wanted"),
    ),
    P.CALLING_PARTYS_CATEGORY: _bits((0, 8, words.CATEGORIES)),
    P.INFORMATION_REQUEST_INDICATORS: _bits(
        (0, 1, "calling number wanted"),
        (1, 1, "holding wanted"),
        (3, 1, "category wanted"),
        (4, 1, "charge information wanted"),
        (7, 1, "malicious call identification wanted"),
    ),
    P.INFORMATION_INDICATORS: _bits(
        (0, 2, {1: "calling number not available", 3: "calling number included"}),
        (2, 1, "hold provided"),
        (5, 1, "category included"),
        (6, 1, "charge information included"),
        (7, 1, {0: "solicited", 1: "unsolicited"}),
    ),
    P.CONTINUITY_INDICATORS: _bits((0, 1, {0: "check failed", 1: "check succeeded"})),
    P.BACKWARD_CALL_INDICATORS: _bits(
        (0, 2, {1: "no charge", 2: "charge"}),
        (2, 2, {1: "subscriber free", 2: "connect when free"}),
        (4, 2, {1: "ordinary subscriber", 2: "payphone"}),
        (6, 2, _METHODS),
        (8, 1, "interworking met"),
        (9, 1, "end-to-end information available"),
        (10, 1, _ISUP_USED),
        (11, 1, "holding wanted"),
        (12, 1, _ACCESS),
        (13, 1, "echo control included"),
        (14, 2, _SCCP),
    ),
    P.CAUSE_INDICATORS: _cause,
    P.REDIRECTION_INFORMATION: _redirection,
    P.CIRCUIT_GROUP_SUPERVISION_MESSAGE_TYPE: _bits((0, 2, {0: "maintenance", 1: "hardware failure"})),
    P.RANGE_AND_STATUS: lambda o: words.range_in_words(Range.decode(o, with_status=len(o) > 1)),
    P.FACILITY_INDICATOR: _bits((0, 8, {2: "user-to-user service"})),
    P.CLOSED_USER_GROUP_INTERLOCK_CODE: lambda o: supplements.interlock_text(o[:4]),
    P.USER_SERVICE_INFORMATION: _bearer,
    P.USER_SERVICE_INFORMATION_PRIME: _bearer,
    P.USER_TELESERVICE_INFORMATION: _bits((8, 7, _TELESERVICES)),
    P.SIGNALLING_POINT_CODE: _point_code,
    P.ORIGINATION_ISC_POINT_CODE: _point_code,
    P.SUSPEND_RESUME_INDICATORS: _bits((0, 1, {0: "by the subscriber", 1: "by the network"})),
    P.EVENT_INFORMATION: _bits((0, 7, _EVENTS), (7, 1, "presentation restricted")),
    P.CIRCUIT_STATE_INDICATOR: lambda o: "; ".join(f"+{at} {_circuit_state(each)}" for at, each in enumerate(o)),
    P.AUTOMATIC_CONGESTION_LEVEL: lambda o: f"level {o[0]}",
    P.OPTIONAL_BACKWARD_CALL_INDICATORS: _bits(
        (0, 1, "in-band information"), (1, 1, "diversion may occur"), (2, 1, "a segment follows"), (3, 1, "MLPP user")
    ),
    P.USER_TO_USER_INDICATORS: _user_to_user,
    P.GENERIC_NOTIFICATION_INDICATOR: lambda o: listed(*(named(_NEWS, each & 127) for each in o)),
    P.CALL_HISTORY_INFORMATION: _milliseconds,
    P.PROPAGATION_DELAY_COUNTER: _milliseconds,
    P.ACCESS_DELIVERY_INFORMATION: _bits((0, 1, {0: "set-up message generated", 1: "no set-up message generated"})),
    P.CALL_DIVERSION_INFORMATION: _bits(
        (3, 4, _REASONS),
        (0, 3, {1: "tell the caller nothing", 2: "tell with the number", 3: "tell without the number"}),
    ),
    P.ECHO_CONTROL_INFORMATION: _bits(
        (0, 2, {1: "no outgoing device", 2: "outgoing device included", 3: "outgoing device available"}),
        (2, 2, {1: "no incoming device", 2: "incoming device included", 3: "incoming device available"}),
        (4, 2, {1: "activate outgoing", 2: "deactivate outgoing"}),
        (6, 2, {1: "activate incoming", 2: "deactivate incoming"}),
    ),
    P.MESSAGE_COMPATIBILITY_INFORMATION: _bits(*_SHARED_INSTRUCTIONS, (4, 1, _ELSE)),
    P.PARAMETER_COMPATIBILITY_INFORMATION: _compatibility,
    P.MLPP_PRECEDENCE: lambda o: f"level {o[0] & 15}, network {o[1:3].hex()}, domain {int.from_bytes(o[3:6])}",
    P.MCID_REQUEST_INDICATORS: _bits((0, 1, "identification wanted"), (1, 1, "holding wanted")),
    P.MCID_RESPONSE_INDICATORS: _bits((0, 1, {0: "not included", 1: "included"}), (1, 1, "holding provided")),
    P.HOP_COUNTER: lambda o: str(o[0] & 31),
    P.REDIRECT_COUNTER: lambda o: str(o[0] & 31),
    P.REDIRECTION_NUMBER_RESTRICTION: _bits((0, 2, {0: "presentation allowed", 1: "presentation restricted"})),
    P.CALL_TRANSFER_REFERENCE: lambda o: str(o[0]),
    P.LOOP_PREVENTION_INDICATORS: lambda o: (
        named(
            {1: "response: too little information", 3: "response: no loop", 5: "response: simultaneous transfer"},
            o[0] & 7,
        )
        if o[0] & 1
        else "request"
    ),
    P.CCSS: _bits((0, 1, "call completion call")),
    P.NETWORK_MANAGEMENT_CONTROLS: _bits((0, 1, "temporary alternative routing")),
    P.CALL_DIVERSION_TREATMENT_INDICATORS: _bits((0, 2, {1: "diversion allowed", 2: "diversion not allowed"})),
    P.CALL_OFFERING_TREATMENT_INDICATORS: _bits((0, 2, {1: "offering not allowed", 2: "offering allowed"})),
    P.CONFERENCE_TREATMENT_INDICATORS: _bits((0, 2, {1: "accept a conference", 2: "reject a conference"})),
    P.UID_ACTION_INDICATORS: _bits((0, 1, "through-connect both ways"), (1, 1, "stop or do not start T9")),
    P.UID_CAPABILITY_INDICATORS: _bits((0, 1, "can through-connect"), (1, 1, "can stop T9")),
    P.COLLECT_CALL_REQUEST: _bits((0, 1, "collect call wanted")),
    P.GENERIC_DIGITS: _generic_digits,
}


def text(code: int, octets: bytes) -> str:
    if found := number(code, octets):
        return _number(code, octets, found)
    try:
        if code in PARAMETERS and len(octets) < PARAMETERS[code].size:
            raise Malformed("it is cut short")
        return (_READERS[code](octets) if code in _READERS else octets.hex(" ")) or "empty"
    except Malformed as error:
        return f"malformed, {error}: {octets.hex(' ') or 'empty'}"
