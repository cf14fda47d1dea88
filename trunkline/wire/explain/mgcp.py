"""An MGCP message in words."""

from trunkline.wire import Malformed, mgcp
from trunkline.wire.explain.text import session, shown, without_secrets
from trunkline.wire.explain.words import Explanation, listed

#: RFC 3435 §3.2.1.1.
_VERBS = {
    "EPCF": "endpoint configuration",
    "CRCX": "create connection",
    "MDCX": "modify connection",
    "DLCX": "delete connection",
    "RQNT": "notification request",
    "NTFY": "notify",
    "AUEP": "audit endpoint",
    "AUCX": "audit connection",
    "RSIP": "restart in progress",
}
#: §3.2.2.
_PARAMETERS = {
    "A": "capabilities",
    "B": "bearer information",
    "C": "call id",
    "D": "digit map",
    "E": "reason code",
    "ES": "event states",
    "F": "requested information",
    "I": "connection id",
    "I2": "second connection id",
    "K": "response acknowledgement",
    "L": "local connection options",
    "M": "connection mode",
    "MD": "largest datagram",
    "N": "notified entity",
    "O": "observed events",
    "P": "connection parameters",
    "PL": "package list",
    "Q": "quarantine handling",
    "R": "requested events",
    "RD": "restart delay",
    "RM": "restart method",
    "S": "signal requests",
    "T": "detect events",
    "X": "request id",
    "Z": "specific endpoint",
    "Z2": "second endpoint",
}
_CODES = {int(code): code.name.lower().replace("_", " ") for code in mgcp.Code} | {200: "OK"}


def explain(octets: bytes) -> Explanation:
    try:
        message = mgcp.decode(octets)
    except Malformed as error:  # it quotes the line
        raise Malformed(without_secrets(str(error))) from None
    if isinstance(message, mgcp.Command):
        name = message.verb
        said = [("command", _VERBS.get(name, "unknown")), ("endpoint", message.endpoint), ("version", message.version)]
        summary = listed(message.endpoint, *(message.parameters.get(key) for key in ("M", "RM", "S", "O")))
    else:
        name, summary = f"{message.code:03}", message.comment or _CODES.get(message.code, "")
        said = [("response", f"{name} {summary}".strip())]
    said.insert(1, ("transaction", str(message.transaction)))
    said += [(_PARAMETERS.get(key, key), value) for key, value in message.parameters.items()]
    summary = listed(shown("", summary)[1], message.sdp and "with SDP")
    return Explanation(name, summary, [shown(*each) for each in said] + session(message.sdp))
