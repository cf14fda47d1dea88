"""The senders of Q.122, Q.143, Q.153 and Q.213.

Frequencies are whole numbers of hertz, so every sound repeats, a signal within 100 ms. One period is computed once, and
sending is slicing.
"""

from collections.abc import Iterable
from functools import lru_cache
from math import gcd

import numpy as np
from numpy.typing import NDArray

from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import RATE, Burst, Tone


def octets(law: Law, tones: Tone, level: float, start: int, count: int) -> bytes:
    """`count` samples of a steady sound from its sample `start`, so that the next call can go on in phase."""
    return _slice(_period(law, _hertz(tones), level), start, count)


def sine(law: Law, hertz: int, level: float, start: int, count: int) -> bytes:
    """Likewise, for a tone that is meant to be heard."""
    return _slice(_period(law, (hertz,), level), start, count)


def render(law: Law, bursts: Iterable[Burst]) -> bytes:
    """One after another. A frequency that goes on from one to the next, as from P to X, keeps its phase."""
    sound = bytearray()
    for tones, ms, level in bursts:
        sound += octets(law, tones, level, len(sound), ms * RATE // 1000)
    return bytes(sound)


def linear(bursts: Iterable[Burst]) -> NDArray[np.float64]:
    """Likewise, but free of G.711's distortion. On the 16-bit scale."""
    parts, start = [], 0
    for tones, ms, level in bursts:
        parts.append(_wave(tones.hertz, level, start, ms * RATE // 1000))
        start += len(parts[-1])
    return np.concatenate(parts)


def _wave(hertz: tuple[int, ...], level: float, start: int, count: int) -> NDArray[np.float64]:
    angles = 2 * np.pi / RATE * np.outer(hertz, np.arange(start, start + count))
    wave: NDArray[np.float64] = g711.ZERO_DBM0 * 10 ** (level / 20) * np.sin(angles).sum(axis=0)
    return wave


def _slice(period: bytes, start: int, count: int) -> bytes:
    start %= len(period)
    return (period * ((start + count) // len(period) + 1))[start : start + count]


@lru_cache(256)
def _hertz(tones: Tone) -> tuple[int, ...]:
    return tones.hertz


@lru_cache(256)
def _period(law: Law, hertz: tuple[int, ...], level: float) -> bytes:
    wave = _wave(hertz, level, 0, RATE // gcd(RATE, *hertz))
    return g711.encode(law, np.clip(np.rint(wave), -32768, 32767).astype(np.int16))
