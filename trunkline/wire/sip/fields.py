"""The inside of header fields: lists, parameters, addresses, URIs and Via (RFC 3261 §25)."""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from trunkline.wire import Malformed

TOKEN = r"[A-Za-z0-9.!%*_+`'~-]+"
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_HOST_AND_PORT = r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]{1,253})(?:[ \t]*:[ \t]*([0-9]{1,5}))?"
#: A quotation that is never closed takes the rest, or each later quotation mark would search it again.
_ITEM = re.compile(rf'(?:[^,"<]++|{_QUOTED}?|<[^<>]*+>|<)++')
_PARAMETER = re.compile(rf';[ \t]*+([^;= \t"]++)(?:[ \t]*+=[ \t]*+({_QUOTED}|[^; \t]*+))?')
_NAME_ADDRESS = re.compile(rf'[ \t]*+({_QUOTED}|[^"<]*+)[ \t]*+<([^<> \t]++)>(.*)')
_BARE_ADDRESS = re.compile(r'[ \t]*+()([A-Za-z]++:[^;<>" \t]++)(.*)')
_SIP_URI = re.compile(rf"(?:([^@]*+)@)?{_HOST_AND_PORT}(;[^?]*+)?(?:\?(.*))?")
_VIA = re.compile(rf"SIP[ \t]*/[ \t]*[0-9.]+[ \t]*/[ \t]*({TOKEN})[ \t]+{_HOST_AND_PORT}[ \t]*(;.*)?", re.IGNORECASE)


class Address(NamedTuple):
    """As in From, To, Contact and Route."""

    name: str
    uri: str
    parameters: dict[str, str]

    @property
    def tag(self) -> str:
        return self.parameters.get("tag", "")


class Uri(NamedTuple):
    #: In lower case. Of a `tel:` URI, only `user` and `parameters` are set.
    scheme: str
    #: Unescaped, and without the parameters that a telephone number may have.
    user: str
    host: str
    port: int | None
    parameters: dict[str, str]
    headers: dict[str, str]


class Via(NamedTuple):
    transport: str
    host: str
    port: int | None
    parameters: dict[str, str]

    @property
    def branch(self) -> str:
        return self.parameters.get("branch", "")


def split(line: str) -> list[str]:
    """At the commas that are outside quotes and angle brackets."""
    items = _ITEM.findall(line) if "," in line else [line]
    return [item for item in (item.strip(" \t") for item in items) if item]


def unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if len(text) > 1 and text[0] == text[-1] == '"' else text


def quoted(text: str) -> str:
    """Any text as one quoted string, in UTF-8."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return '"' + re.sub(r'(["\\])', r"\\\1", printable).encode().decode("latin-1") + '"'


def parameters(text: str) -> dict[str, str]:
    """Those after each semicolon, by their names in lower case."""
    return {name.lower(): unquoted(value) for name, value in _PARAMETER.findall(text)} if ";" in text else {}


def address(text: str) -> Address:
    if not (parts := _NAME_ADDRESS.fullmatch(text) or _BARE_ADDRESS.fullmatch(text)):
        raise Malformed("an address cannot be read")
    return Address(unquoted(parts[1].rstrip(" \t")), parts[2], parameters(parts[3]))


def _port(digits: str | None) -> int | None:
    if digits and not 0 < int(digits) < 65536:
        raise Malformed("a port is out of range")
    return int(digits) if digits else None


def uri(text: str) -> Uri:
    scheme, _, rest = text.partition(":")
    if (scheme := scheme.lower()) == "tel":
        return Uri(scheme, unquote(rest.partition(";")[0]), "", None, parameters(rest), {})
    if scheme not in ("sip", "sips") or not (parts := _SIP_URI.fullmatch(rest)):
        raise Malformed("a URI is not a sip:, sips: or tel: one that can be read")
    user = (parts[1] or "").partition(":")[0]
    pairs = (header.partition("=") for header in (parts[5] or "").split("&") if header)
    headers = {unquote(name).lower(): unquote(value) for name, _, value in pairs}
    found = parameters(user) | parameters(parts[4] or "")
    return Uri(scheme, unquote(user.partition(";")[0]), parts[2].strip("[]"), _port(parts[3]), found, headers)


def escaped(user: str) -> str:
    """Any text as the user part of a URI."""
    return quote(user, safe="+*")


def host_and_port(host: str, port: int | None = None) -> str:
    return (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")


def via(text: str) -> Via:
    if not (parts := _VIA.fullmatch(text)):
        raise Malformed("the top Via is missing, or cannot be read")
    return Via(parts[1].upper(), parts[2].strip("[]"), _port(parts[3]), parameters(parts[4] or ""))
