"""M3UA (RFC 4666), M2UA (RFC 3331) and M2PA (RFC 4165), which share a header."""

from enum import IntEnum

from trunkline.lab.capture import mtp
from trunkline.lab.capture.findings import Label, Message, Origin
from trunkline.wire import Malformed, m3ua
from trunkline.wire.explain import Explanation, printable
from trunkline.wire.m3ua import Kind, Tag

#: By SCTP's payload protocol identifier.
PROTOCOLS = {2: "m2ua", 3: "m3ua", 5: "m2pa"}
_BY_CLASS = {1: "m3ua", 2: "m3ua", 9: "m3ua", 6: "m2ua", 10: "m2ua", 11: "m2pa"}
_SHARED_CLASSES = (0, 3, 4)
_M2UA_PORT = ":2904"
_M2UA_DATA, _M2PA_DATA, _M2PA_STATUS = 0x0601, 0x0B01, 0x0B02
#: The second is Japan's, and starts with a priority octet.
_M2UA_PROTOCOL_DATA = {0x0300: 0, 0x0301: 1}
_M2UA_NAMES = (
    "establish request, establish confirm, release request, release confirm, release indication, state request, "
    "state confirm, state indication, retrieval request, retrieval confirm, retrieval indication, "
    "retrieval complete indication, congestion indication, data acknowledge"
)
_NAMES = {int(kind): kind.name.replace("_", " ") for kind in Kind}
_NAMES |= dict(enumerate(_M2UA_NAMES.split(", "), 0x0602))
_NAMES |= dict(enumerate(("REG REQ", "REG RSP", "DEREG REQ", "DEREG RSP"), 0x0901))
_LINK_STATES = (
    "alignment, proving normal, proving emergency, ready, processor outage, processor recovered, busy, busy ended, "
    "out of service"
)
_STATES = dict(enumerate(_LINK_STATES.split(", "), 1))


def _spelt(names: type[IntEnum]) -> dict[int, str]:
    return {int(each): each.name.lower().replace("_", " ") for each in names}


_LABELS = _spelt(Tag) | {1: "interface identifier", 3: "interface name"}
_VALUES: dict[int, dict[int, str]] = {
    Tag.ERROR_CODE: _spelt(m3ua.ErrorCode),
    Tag.TRAFFIC_MODE_TYPE: _spelt(m3ua.TrafficMode) | {3: "broadcast"},
    Tag.STATUS: _spelt(m3ua.Status) | {0x2_0001: "insufficient asp resources", 0x2_0003: "asp failure"},
}
_TEXTS = {Tag.INFO_STRING, 3}
_OPAQUE = {Tag.DIAGNOSTIC_INFORMATION, Tag.HEARTBEAT_DATA, Tag.PROTOCOL_DATA}
_TELLING = {_LABELS[tag] for tag in (Tag.ERROR_CODE, Tag.STATUS, Tag.AFFECTED_POINT_CODE)}


def protocol_of(origin: Origin, octets: bytes) -> str | None:
    """By the header alone. M2UA's management messages are the same as M3UA's, but for their port."""
    if len(octets) < 8 or octets[:2] != b"\1\0" or int.from_bytes(octets[4:8]) != len(octets):
        return None
    if octets[2] in _SHARED_CLASSES:
        return "m2ua" if origin.source.endswith(_M2UA_PORT) or origin.destination.endswith(_M2UA_PORT) else "m3ua"
    return _BY_CLASS.get(octets[2])


def read(origin: Origin, protocol: str, octets: bytes) -> Message | None:
    """None for M2PA's bare acknowledgement."""
    try:
        if octets and octets[0] != m3ua.VERSION:
            raise Malformed(f"there is no version {octets[0]}")
        if protocol == "m2pa":
            return _m2pa(origin, octets)
        if 0 < len(octets) - int.from_bytes(octets[4:8]) < 4:  # the length may leave out the last padding
            octets = octets[: int.from_bytes(octets[4:8])]
        return _adapted(origin, protocol, octets)
    except Malformed as error:
        raise Malformed(f"{protocol.upper()}: {error}") from None


def _adapted(origin: Origin, protocol: str, octets: bytes) -> Message:
    message = m3ua.decode(octets)
    if message.kind == Kind.DATA and protocol == "m3ua":
        if (contents := message.get(Tag.PROTOCOL_DATA)) is None:
            raise Malformed("DATA has no protocol data")
        data = m3ua.ProtocolData.decode(contents)
        label = Label(data.opc, data.dpc, data.network, data.sls)
        return mtp.user_data(origin.inside("M3UA"), label, data.user_part, data.data)
    if message.kind == _M2UA_DATA and protocol == "m2ua":
        for tag, value in message.parameters:
            if tag in _M2UA_PROTOCOL_DATA:
                return mtp.level_3(origin.inside("M2UA"), value[_M2UA_PROTOCOL_DATA[tag] :])
        raise Malformed("DATA has no protocol data")
    said = [(_LABELS.get(tag, f"parameter 0x{tag:04X}"), _text(tag, value)) for tag, value in message.parameters]
    name = _NAMES.get(message.kind) or f"class {message.kind >> 8} type {message.kind & 255}"
    summary = ", ".join(f"{label} {text}" for label, text in said if label in _TELLING)
    return Message(origin, protocol, octets, words=Explanation(name, summary[:160], said))


def _text(tag: int, value: bytes) -> str:
    if tag in _TEXTS:
        return printable(value.decode(errors="backslashreplace"))
    if tag in _OPAQUE or tag not in _LABELS or len(value) % 4:
        return value.hex(" ")
    return ", ".join(_word(tag, int.from_bytes(value[at : at + 4])) for at in range(0, len(value), 4))


def _word(tag: int, word: int) -> str:
    if tag == Tag.AFFECTED_POINT_CODE and word >> 24:
        return f"{word & 0xFFFFFF} with any last {word >> 24} bits"
    if tag == Tag.USER_CAUSE:
        why = {1: "unequipped", 2: "inaccessible"}.get(word >> 16, "unavailable")
        return f"user part {word & 0xFFFF} is {why}"
    return _VALUES.get(tag, {}).get(word, str(word))


def _m2pa(origin: Origin, octets: bytes) -> Message | None:
    kind, length = int.from_bytes(octets[2:4]), int.from_bytes(octets[4:8])
    if not 16 <= length <= len(octets):
        raise Malformed(f"the header says {length} octets and the message has {len(octets)}")
    if kind == _M2PA_DATA:
        return mtp.level_3(origin.inside("M2PA"), octets[17:length]) if length > 16 else None
    if kind != _M2PA_STATUS or length < 20:
        raise Malformed("it is neither user data nor a link status")
    state = int.from_bytes(octets[16:20])
    return Message(origin, "m2pa", octets, words=Explanation("link status", _STATES.get(state, f"state {state}")))
