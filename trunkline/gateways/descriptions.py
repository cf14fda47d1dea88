"""The other leg's session description, cut down to what a gateway needs.

It is written afresh from checked parts, so that nothing a caller sends can add a line to a command.
"""

import ipaddress
import re

from trunkline.circuits.endpoint import FarParty
from trunkline.wire import sdp

#: RFC 3551 §6.
_STATIC = {"0": "PCMU", "3": "GSM", "4": "G723", "8": "PCMA", "9": "G722", "15": "G728", "18": "G729"}
_EVENTS = "TELEPHONE-EVENT"
_AUDIO = re.compile(r"m=audio [1-9][0-9]{0,4}(?:/[0-9]+)? (\S+) ([^\r\n]*)")
_RTPMAP = re.compile(r"^a=rtpmap:([0-9]{1,3}) ([-\w.]{1,32})((?:/[0-9]{1,6}){0,2})\s*$", re.MULTILINE | re.ASCII)
_FMTP = re.compile(r"^a=fmtp:([0-9]{1,3}) ([ -~]{1,200})\r?$", re.MULTILINE)
_PTIME = re.compile(r"^a=ptime:[0-9]{1,3}\b", re.MULTILINE)


def read(description: bytes, ours: tuple[str, ...], *, one_codec: bool) -> FarParty | None:
    """None if the gateway could exchange no speech with it."""
    streams = (each.decode("latin-1") for each in sdp.sections(description)[1:])
    line = next(filter(None, map(_AUDIO.match, streams)), None)
    if line is None or line[1] != "RTP/AVP":
        return None
    stream = line.string
    maps = {found[1]: found for found in _RTPMAP.finditer(stream)}
    numbers: dict[str, str] = {}
    for number in line[2].split():
        name = maps[number][2].upper() if number in maps else _STATIC.get(number, "")
        if name and int(number) < 128 and (name != _EVENTS or maps[number][3] == "/8000"):
            numbers.setdefault(name, number)
    codecs = tuple(name for name in ours if name in numbers)[: 1 if one_codec else None]
    if not codecs:
        return None
    if (target := sdp.target(description)) is None:
        return FarParty(codecs, b"", sdp.Direction.INACTIVE)
    try:
        host, port = ipaddress.ip_address(target[0].decode("ascii").partition("%")[0]), target[1]
    except ValueError:
        return None
    if port > 0xFFFF:
        return None
    kept = [numbers[name] for name in (*codecs, _EVENTS) if name in numbers]
    formats = {found[1]: found[0].rstrip() for found in _FMTP.finditer(stream)}
    address = f"IN IP{host.version} {host}"
    lines = ["v=0", f"o=- 1 1 {address}", "s=-", f"c={address}", "t=0 0", f"m=audio {port} RTP/AVP {' '.join(kept)}"]
    lines += (maps[number][0].rstrip() for number in kept if number in maps)
    lines += (formats[number] for number in kept if number in formats)
    lines += _PTIME.findall(stream)[:1]
    return FarParty(codecs, "".join(f"{each}\r\n" for each in lines).encode(), sdp.direction(description))
