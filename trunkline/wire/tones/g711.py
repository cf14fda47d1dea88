"""G.711 by look-up. Linear samples are on the 16-bit scale."""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.int16]

# The peak of a sine at 0 dBm0. Full scale is +3.14 dBm0 in A-law, and 0.07 dB from that in µ-law (G.711 §4).
ZERO_DBM0 = 32768 * 10 ** (-3.14 / 20)


class Law(IntEnum):
    """Numbered as RTP's payload types (RFC 3551 §6)."""

    MU = 0
    A = 8

    @property
    def silence(self) -> bytes:
        return b"\xd5" if self is Law.A else b"\xff"


def decode(law: Law, octets: bytes | bytearray | memoryview | NDArray[np.uint8]) -> Samples:
    """An array keeps its shape."""
    return _values(law).take(octets if isinstance(octets, np.ndarray) else np.frombuffer(octets, np.uint8))


def encode(law: Law, samples: Samples) -> bytes:
    return _octets(law).take(samples.view(np.uint16)).tobytes()


@cache
def transcoding(source: Law, target: Law) -> bytes:
    """A table for `bytes.translate`."""
    return bytes(range(256)) if source is target else encode(target, _values(source))


@cache
def _values(law: Law) -> Samples:
    octets = np.arange(256)
    bits = octets ^ (0x55 if law is Law.A else 0xFF)
    segment, step = bits >> 4 & 7, bits & 15
    if law is Law.A:
        size = np.where(segment, (2 * step + 33) << segment + 2, (2 * step + 1) << 3)
    else:
        size = ((2 * step + 33) << segment + 2) - 132
    values: Samples = np.where(octets & 0x80, size, -size).astype(np.int16)
    return values


@cache
def _octets(law: Law) -> NDArray[np.uint8]:
    linear = np.arange(1 << 16, dtype=np.uint16).view(np.int16).astype(np.int32)
    # µ-law's bias of 33 steps puts the ends of its segments at powers of two, as A-law's are.
    size = np.minimum(abs(linear) + (0 if law is Law.A else 132), 32767)
    segment = np.searchsorted(256 << np.arange(7), size, side="right")
    step = size >> np.maximum(segment, 1 if law is Law.A else 0) + 3 & 15
    octets: NDArray[np.uint8] = ((segment << 4 | step) ^ (0x55 if law is Law.A else 0x7F)).astype(np.uint8)
    octets[linear >= 0] |= 0x80
    return octets
