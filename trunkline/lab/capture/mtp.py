"""MTP2 signal units (Q.703 §2) and MTP3 messages with the ITU label (Q.704 §2.2)."""

from binascii import crc_hqx

from trunkline.lab.capture.findings import Label, Message, Origin
from trunkline.wire import Malformed
from trunkline.wire.explain import Explanation
from trunkline.wire.mtp3 import UserPart, split_cic

_PARTS: dict[int, str] = {UserPart.ISUP: "isup", UserPart.TUP: "tup"}
#: Q.704 §14.2.1.
OTHER_PARTS = {0: "network management", 1: "link test", 2: "special link test", 3: "SCCP", 13: "BICC"}
#: By service indicator and heading: Q.704 table 1, and Q.707 §5.
_HEADINGS = {
    0: {0x11: "COO", 0x21: "COA", 0x51: "CBD", 0x61: "CBA", 0x12: "ECO", 0x22: "ECA", 0x13: "RCT", 0x23: "TFC"}
    | {0x14: "TFP", 0x34: "TFR", 0x54: "TFA", 0x15: "RST", 0x25: "RSR", 0x17: "TRA", 0x1A: "UPU"},
    1: {0x11: "SLTM", 0x21: "SLTA"},
}
#: Q.703 §11.1.3.
_STATUSES = (
    ("SIO", "out of alignment"),
    ("SIN", "normal alignment"),
    ("SIE", "emergency alignment"),
    ("SIOS", "out of service"),
    ("SIPO", "processor outage"),
    ("SIB", "busy"),
)
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_GOOD_REMAINDER = 0x1D0F


def user_data(origin: Origin, label: Label, part: int, data: bytes) -> Message:
    if part in _PARTS:
        cic, octets = split_cic(part, label.sls, data)
        return Message(origin, _PARTS[part], octets, label, cic)
    user = OTHER_PARTS.get(part, f"user part {part}")
    heading = _HEADINGS.get(part, {}).get(data[0]) if data else None
    words = Explanation(heading or user, user if heading else f"{len(data)} octets", [("contents", data.hex(" "))])
    return Message(origin, "mtp3", data, label, words=words)


def level_3(origin: Origin, octets: bytes) -> Message:
    if len(octets) < 5:
        raise Malformed("the MTP3 routing label is cut short")
    word = int.from_bytes(octets[1:5], "little")
    label = Label(word >> 14 & 0x3FFF, word & 0x3FFF, octets[0] >> 6, word >> 28)
    return user_data(origin.inside("MTP3"), label, octets[0] & 15, octets[5:])


def level_2(origin: Origin, unit: bytes, *, extended: bool = False) -> Message | None:
    """None for a fill-in. `extended` is the format of annex A. Check bits may follow or not."""
    start, longest = (6, 511) if extended else (3, 63)
    if len(unit) < start:
        raise Malformed("the MTP2 header is cut short")
    length = (int.from_bytes(unit[4:6], "little") if extended else unit[2]) & longest
    if len(unit) - start < length or (length < longest and len(unit) - start > length + 2):
        raise Malformed(f"the MTP2 length indicator says {length} octets, and there are {len(unit) - start}")
    if length == longest:  # that many or more, so only their value shows whether the last two are check bits
        length = len(unit) - start - 2 * (crc_hqx(unit.translate(_MIRRORED), 0xFFFF) == _GOOD_REMAINDER)
    if length > 2:
        return level_3(origin.inside("MTP2"), unit[start : start + length])
    if not length:
        return None
    status = unit[start] & 7
    name, meaning = _STATUSES[status] if status < len(_STATUSES) else ("LSSU", f"status {status}")
    return Message(origin, "mtp2", unit, words=Explanation(name, meaning))


def with_pseudo_header(origin: Origin, frame: bytes) -> Message | None:
    """Link type 139: whether it was sent, whether annex A is used, and the link's number."""
    if len(frame) < 4:
        raise Malformed("the MTP2 pseudo-header is cut short")
    ends = "here", f"link {int.from_bytes(frame[2:4])}"
    return level_2(origin.between(*ends[:: 1 if frame[0] else -1]), frame[4:], extended=frame[1] == 1)
