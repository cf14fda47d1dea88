"""How SIP and MGCP are told from other traffic: by their first line, on any port."""

import re

from trunkline.wire import mgcp

_LINE = rb"(?:[A-Z]{3,16} [A-Za-z]{3,8}:[!-~]{1,1024}+ SIP/2\.0\r?\n|SIP/2\.0 [0-9]{3}[ \r\n])"
SIP_START = re.compile(rb"[\r\n]*+" + _LINE)
SIP_LINE = re.compile(rb"(?<![A-Z])" + _LINE)
_MGCP_COMMAND = re.compile(rb"\s*+[A-Z][A-Z0-9]{3}[ \t]++[0-9]{1,9}[ \t]++[!-~]++[ \t]++MGCP[ \t]", re.IGNORECASE)
_MGCP_RESPONSE = re.compile(rb"[0-9]{3}[ \t]++[0-9]{1,9}(?:[ \t][ -~]*+)?(?:\r?\n|\Z)")
_PORTS = {5060: "sip", 2427: "mgcp", 2727: "mgcp"}
_WORDS = re.compile(rb"\s*+[ -~]{8}")


def protocol_of(octets: bytes, ports: tuple[int, ...] = ()) -> str | None:
    """On a protocol's own port, any text is taken for it, so that a broken message is named and a keep-alive is not."""
    if SIP_START.match(octets):
        return "sip"
    if _MGCP_COMMAND.match(octets) or _MGCP_RESPONSE.match(octets):
        return "mgcp"
    known = next((_PORTS[port] for port in ports if port in _PORTS), None)
    return known if known and _WORDS.match(octets) else None


def messages(protocol: str, datagram: bytes) -> list[bytes]:
    return (mgcp.split(datagram) if protocol == "mgcp" else []) or [datagram]
