"""Signalling as a classic pcap of exported PDUs, which needs no made-up IP, SCTP or M3UA around a message."""

import struct
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import IO

from trunkline.lab.capture import national
from trunkline.lab.capture.exported import UDP_PORTS, Tag, tagged
from trunkline.lab.capture.links import LinkType
from trunkline.wire.mtp3 import MAX_CIC, MAX_POINT_CODE, join_cic
from trunkline.wire.ssutr2 import Headings

#: Wireshark refuses a file with a longer frame.
_LONGEST_FRAME = 262_144
_MTP3, _END = tagged(Tag.DISSECTOR, b"mtp3"), tagged(Tag.END)


class Writer:
    """Each message is one `write` to the file, which the caller flushes and closes. Times are Unix times."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST_FRAME, LinkType.EXPORTED))

    def ss7(
        self,
        when: float,
        opc: int,
        dpc: int,
        network: int,
        user_part: int,
        cic: int,
        octets: bytes,
        headings: Headings | None = None,
    ) -> None:
        """`octets` go from the message type or heading onward. `headings` mark the message as SSUTR2's."""
        if not (0 <= opc <= MAX_POINT_CODE and 0 <= dpc <= MAX_POINT_CODE and 0 <= cic <= MAX_CIC):
            raise ValueError(f"OPC {opc}, DPC {dpc} and CIC {cic} do not fit an ITU label")
        label = struct.pack("<BI", network << 6 | user_part, dpc | opc << 14 | (cic & 15) << 28)
        mark = tagged(Tag.PROTOCOL_TEXT, national.mark(octets, headings)) if headings and octets else b""
        self._frame(when, _MTP3 + mark + _END + label + join_cic(user_part, cic, octets))

    def packet(
        self, when: float, protocol: str, source: tuple[str, int], destination: tuple[str, int], octets: bytes
    ) -> None:
        """The format has no place for a host's name, so a name is written as the address of zeros."""
        if protocol not in ("sip", "mgcp"):
            raise ValueError(f"{protocol!r} is neither 'sip' nor 'mgcp'")
        self._frame(when, _tags(protocol, *source[:2], *destination[:2]) + octets)

    def _frame(self, when: float, frame: bytes) -> None:
        seconds, microseconds = divmod(round(when * 1e6), 1_000_000)
        kept = frame[:_LONGEST_FRAME]
        self._file.write(struct.pack("<IIII", seconds, microseconds, len(kept), len(frame)) + kept)


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host.strip("[]"))
    except ValueError:
        return None


@lru_cache(256)
def _tags(protocol: str, source: str, source_port: int, destination: str, destination_port: int) -> bytes:
    ends = _address(source), _address(destination)
    zeros = bytes(16 if any(isinstance(end, IPv6Address) for end in ends) else 4)
    sender, receiver = (zeros if end is None else end.packed for end in ends)
    return b"".join(
        (
            tagged(Tag.DISSECTOR, protocol.encode()),
            tagged(Tag.IPV4_SOURCE if len(sender) == 4 else Tag.IPV6_SOURCE, sender),
            tagged(Tag.IPV4_DESTINATION if len(receiver) == 4 else Tag.IPV6_DESTINATION, receiver),
            tagged(Tag.PORT_TYPE, UDP_PORTS.to_bytes(4)),
            tagged(Tag.SOURCE_PORT, source_port.to_bytes(4)),
            tagged(Tag.DESTINATION_PORT, destination_port.to_bytes(4)),
            tagged(Tag.END),
        )
    )
