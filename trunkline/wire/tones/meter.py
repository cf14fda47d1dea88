"""The level meter of a test call, which measures a steady 800 Hz to within 1 dB (Q.137 §5.5.1 (2))."""

import math
from collections import deque

import numpy as np

from trunkline.wire.tones.g711 import ZERO_DBM0, Samples
from trunkline.wire.tones.signals import RATE

#: The tone may be 3 % off, and the window spreads it.
_BAND = 700, 900
_PURITY, _FLOOR = 0.9, -40
#: Frames of 20 ms: the tone has 100 to 150 ms to settle.
_STEADY = 6


class Meter:
    def __init__(self, deaf_ms: int = 0) -> None:
        """It is deaf while our own tone is going out, which an echo would bring back (Q.137 §5.5.2 (3))."""
        self._deaf = deaf_ms * RATE // 1000
        self._levels: deque[float] = deque(maxlen=_STEADY)
        self._reported = math.inf

    def hear(self, frame: Samples) -> int | None:
        """The level in dBm0, once the tone is steady, and again whenever it has changed."""
        self._deaf -= len(frame)
        if self._deaf >= 0 or (level := _level(frame)) is None:
            self._levels.clear()
            return None
        self._levels.append(level)
        if len(self._levels) < _STEADY or max(self._levels) - min(self._levels) > 1:
            return None
        mean = sum(self._levels) / _STEADY
        if abs(mean - self._reported) < 1:
            return None
        self._reported = mean
        return round(mean)


def _level(frame: Samples) -> float | None:
    """None for anything but the tone."""
    samples = frame / ZERO_DBM0
    power = 2 * float(np.mean(np.square(samples)))
    spectrum = np.square(np.abs(np.fft.rfft(samples * np.hanning(len(samples)))))
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    pure = spectrum[(_BAND[0] <= hertz) & (hertz <= _BAND[1])].sum() > _PURITY * spectrum.sum()
    return 10 * math.log10(power) if pure and power > 10 ** (_FLOOR / 10) else None
