"""An ISUP message in words."""

from contextlib import suppress

from trunkline.wire import Malformed
from trunkline.wire.explain import isup_parameters as parameters
from trunkline.wire.explain.words import Explanation, cause_in_words, digits, listed, parties
from trunkline.wire.isup import Parameter as P
from trunkline.wire.isup import Type, decode_body, fields
from trunkline.wire.isup.tables import CRG, PAM, TYPES

#: Table 4/Q.763.
_TITLES: dict[int, str] = {
    Type.IAM: "initial address",
    Type.SAM: "subsequent address",
    Type.INR: "information request",
    Type.INF: "information",
    Type.COT: "continuity",
    Type.ACM: "address complete",
    Type.CON: "connect",
    Type.FOT: "forward transfer",
    Type.ANM: "answer",
    Type.REL: "release",
    Type.SUS: "suspend",
    Type.RES: "resume",
    Type.RLC: "release complete",
    Type.CCR: "continuity check request",
    Type.RSC: "reset circuit",
    Type.BLO: "blocking",
    Type.UBL: "unblocking",
    Type.BLA: "blocking acknowledgement",
    Type.UBA: "unblocking acknowledgement",
    Type.GRS: "circuit group reset",
    Type.CGB: "circuit group blocking",
    Type.CGU: "circuit group unblocking",
    Type.CGBA: "circuit group blocking acknowledgement",
    Type.CGUA: "circuit group unblocking acknowledgement",
    Type.FAR: "facility request",
    Type.FAA: "facility accepted",
    Type.FRJ: "facility reject",
    Type.LPA: "loop back acknowledgement",
    Type.GRA: "circuit group reset acknowledgement",
    Type.CQM: "circuit group query",
    Type.CQR: "circuit group query response",
    Type.CPG: "call progress",
    Type.USR: "user-to-user information",
    Type.UCIC: "unequipped CIC",
    Type.CFN: "confusion",
    Type.OLM: "overload",
    Type.NRM: "network resource management",
    Type.FAC: "facility",
    Type.UPT: "user part test",
    Type.UPA: "user part available",
    Type.IDR: "identification request",
    Type.IRS: "identification response",
    Type.SGM: "segmentation",
    Type.LOP: "loop prevention",
    Type.APM: "application transport",
    Type.PRI: "pre-release information",
    Type.SDM: "subsequent directory number",
    PAM: "pass-along",
    CRG: "charge information",
}
#: Those whose whole text is worth a place in the summary.
_TELLING = {
    P.SUBSEQUENT_NUMBER,
    P.CONTINUITY_INDICATORS,
    P.CIRCUIT_GROUP_SUPERVISION_MESSAGE_TYPE,
    P.RANGE_AND_STATUS,
    P.SUSPEND_RESUME_INDICATORS,
    P.EVENT_INFORMATION,
    P.GENERIC_NOTIFICATION_INDICATOR,
    P.INFORMATION_REQUEST_INDICATORS,
}


def explain(octets: bytes) -> Explanation:
    message = decode_body(octets)
    said = [("message type", _TITLES.get(message.type, "unknown"))]
    if (row := TYPES.get(message.type)) is None:
        name = {PAM: "PAM", CRG: "CRG"}.get(message.type, message.name)
        return Explanation(name, f"{said[0][1]} message", [*said, ("contents", octets[1:].hex(" ") or "empty")])
    numbers, remarks, cause = [], [], None
    for code, contents in (*zip(row.fixed + row.variable, message.mandatory, strict=True), *message.options):
        said.append((parameters.label(code), text := parameters.text(code, contents)))
        if number := parameters.number(code, contents):
            numbers.append((code, number))
        if code in _TELLING:
            remarks.append(text)
        elif code == P.BACKWARD_CALL_INDICATORS and "subscriber free" in text:
            remarks.append("subscriber free")
        elif code == P.CAUSE_INDICATORS and cause is None:
            with suppress(Malformed):
                found = fields.decode_cause(contents)
                cause, text = found.value, text if found.coding_standard else cause_in_words(found.value)
            remarks.append(text)
    first = dict(reversed(numbers))
    summary = listed(parties(first.get(P.CALLED_PARTY_NUMBER), first.get(P.CALLING_PARTY_NUMBER)), *remarks)
    return Explanation(row.name, summary, said, [digits(number.digits) for _, number in numbers], cause)
