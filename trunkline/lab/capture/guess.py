"""Which layer some octets start at, when nothing says."""

from contextlib import suppress

from trunkline.lab.capture import exported, ip, mtp, sctp, sigtran, texts
from trunkline.lab.capture.findings import Message, Origin
from trunkline.lab.capture.links import ip_inside
from trunkline.lab.capture.national import National
from trunkline.lab.capture.reader import LINK_TYPES, Layer, Reader
from trunkline.wire import Malformed, isup, m3ua, tup
from trunkline.wire.explain import MALFORMED
from trunkline.wire.isup.tables import TYPES

_OVER_IP = Layer.ETHERNET, Layer.SLL, Layer.SLL2, Layer.LOOPBACK, Layer.IP
#: These have no mark of their own. The likeliest is first.
_BARE = Layer.MTP3, Layer.MTP2, Layer.ISUP, Layer.ISUP_BODY, Layer.TUP
_BARE_SSUTR2 = Layer.MTP3, Layer.MTP2, Layer.SSUTR2, Layer.ISUP, Layer.ISUP_BODY
_SHORTEST_ETHERNET, _CHECK_OCTETS = 60, 4


def exact(octets: bytes, national: National | None = None) -> list[Layer]:
    """The layers as which every octet is accounted for, the likeliest first."""
    if marked := _marked(octets, whole=True):
        return [marked]
    return _bare(octets, national, exactly=True)


def likely(octets: bytes, national: National | None = None) -> list[Layer]:
    """Failing an exact fit: with too few octets or too many, or for a user part that we do not read."""
    if layers := exact(octets, national):
        return layers
    if marked := _marked(octets, whole=False):
        return [marked]
    return _bare(octets, national, exactly=False)


def _bare(octets: bytes, national: National | None, *, exactly: bool) -> list[Layer]:
    layers = _BARE_SSUTR2 if national and national.unlabelled else _BARE
    found = ((layer, _message(layer, octets, national)) for layer in layers)
    fitting = {layer: message for layer, message in found if message and _fits(message, layer, exactly=exactly)}
    return sorted(fitting, key=lambda layer: _unusual(fitting[layer], layer, octets))


def _unusual(message: Message, layer: Layer, octets: bytes) -> bool:
    """Spare bits are set, or the SLS is not the CIC's. An IAM from its CIC can pass for MTP3 but for that."""
    if layer is Layer.MTP3 and octets[0] & 0x30:
        return True
    if message.protocol != "isup" or message.cic is None:
        return False
    spare = octets[max(octets.rfind(message.octets) - 1, 0)] >> 4
    return bool(spare or (message.label and message.label.sls != message.cic & 15))


def _marked(octets: bytes, *, whole: bool) -> Layer | None:
    for layer in _OVER_IP:
        with suppress(Malformed):
            if (inside := ip_inside(LINK_TYPES[layer], octets)) and _is_ip(inside[1], len(octets), whole=whole):
                return layer
    several, rest, impossible = m3ua.split(octets)
    if several and not rest and impossible is None and (protocol := sigtran.protocol_of(Origin(0), several[0])):
        return Layer(protocol)
    if not whole and len(octets) >= 8 and octets[4:6] == b"\0\0":
        mended = octets[:4] + len(octets).to_bytes(4) + octets[8:]
        if protocol := sigtran.protocol_of(Origin(0), mended):
            return Layer(protocol)
    if protocol := texts.protocol_of(octets):
        return Layer(protocol)
    with suppress(Malformed):
        if octets[:3] == b"\0\x0c\0" and exported.split(octets)[0][exported.Tag.DISSECTOR][:1].isalpha():
            return Layer.EXPORTED
    return Layer.SCTP if sctp.has_data(octets) else None


def _is_ip(octets: bytes, frame_length: int, *, whole: bool) -> bool:
    packet = ip.decode(octets)
    length = int.from_bytes(octets[2:4]) if packet.version == "IPv4" else 40 + int.from_bytes(octets[4:6])
    padded = len(octets) - length in (0, _CHECK_OCTETS) or frame_length <= _SHORTEST_ETHERNET + 2 * _CHECK_OCTETS
    return packet.protocol in ip.TRANSPORTS and (not whole or (padded and not packet.missing))


def _message(layer: Layer, octets: bytes, national: National | None) -> Message | None:
    found = Reader(national).piece(0, layer, octets)
    return found[0] if found and isinstance(found[0], Message) else None


def _fits(message: Message, layer: Layer, *, exactly: bool) -> bool:
    octets = message.octets
    try:
        if message.protocol == "isup":
            body = isup.decode_body(octets)
            return body.type in TYPES and (not exactly or isup.encode_body(body) == octets)
        if message.protocol == "tup":
            signal = tup.decode_body(octets)
            if isinstance(signal, tup.Opaque) or (layer is Layer.TUP and not exactly):  # a heading alone says little
                return False
            return not exactly or len(tup.encode_body(signal)) == len(octets)
    except Malformed:
        return False
    words = message.explained()
    if message.protocol == "ssutr2":  # its reader already insists on the length
        return words.name != MALFORMED and words.name.isalpha()
    return not exactly and (
        message.protocol == "mtp2" or bool({words.name, words.summary} & {*mtp.OTHER_PARTS.values()})
    )
