"""The senders of Q.122, Q.143, Q.153 and Q.213.

Every frequency is a multiple of 10 Hz, so every sound repeats after 100 ms. That much is computed once, and sending
is slicing.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law, Samples
from trunkline.wire.tones.signals import RATE, Burst, Tone

_PERIOD = RATE // 10


def octets(law: Law, tones: Tone, level: float, start: int, count: int) -> bytes:
    """`count` samples of a steady sound from its sample `start`, so that the next call can go on in phase."""
    start %= _PERIOD
    return (_encoded(law, tones, level) * ((start + count) // _PERIOD + 1))[start : start + count]


def render(law: Law, bursts: Iterable[Burst]) -> bytes:
    """One after another. A frequency that goes on from one to the next, as from P to X, keeps its phase."""
    sound = bytearray()
    for tones, ms, level in bursts:
        sound += octets(law, tones, level, len(sound), ms * RATE // 1000)
    return bytes(sound)


@lru_cache(256)
def _encoded(law: Law, tones: Tone, level: float) -> bytes:
    return g711.encode(law, _period(tones, level))


def _period(tones: Tone, level: float) -> Samples:
    angles = 2 * np.pi / RATE * np.outer(tones.hertz, np.arange(_PERIOD))
    wave = g711.ZERO_DBM0 * 10 ** (level / 20) * np.sin(angles).sum(axis=0)
    samples: Samples = np.clip(np.rint(wave), -32768, 32767).astype(np.int16)
    return samples
