"""Which frequencies are on each circuit, every 2 ms: the direct-current outputs of the standard's signal receivers.

The last 16 ms are weighted by a Hann window and correlated with each frequency. A frequency is present if it is above
its floor and not far below the strongest. Then comes the guard circuit (Q.123 §3.2.3, Q.144 §2.4.3): together, those
present must hold most of the power on the line, or none counts. That one test rejects speech, and tones that are off
frequency. It also fixes the edges: a tone that fills part of the window is as impure at one level as at another, so it
is always seen about 3 ms late and lost 3 ms early.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from trunkline.wire.tones.g711 import ZERO_DBM0
from trunkline.wire.tones.signals import F1, F2, GUARD, RATE, SIX, System, Tone, X, Y

Block = NDArray[np.int16] | NDArray[np.float32]

HOP, _WINDOW = 16, 128
_PURITY = 0.75
_SPREAD = 10 ** (-15 / 10)  # above the intermodulation of two tones at 0 dBm0, which G.711 clips

# In dBm0, between the level at which a receiver must operate and that at which it must not.
_FLOORS: dict[System, dict[Tone, float]] = {
    System.NO4: {X | Y: -27},  # -18 and -35: Q.123 §3.2.1, §3.2.2
    System.NO5: {F1 | F2: -21.5, SIX: -19.5},  # -16 and -26: Q.144 §2.4.1, §2.4.2; -14 and -24: Q.154 §3.4.1, §3.4.2
    System.NO5BIS: {F1 | F2: -21.5, SIX: -19.5, GUARD: -27.5},  # -22 and -32: Q.214 §3.4.5
}
# The share of the window's first bins, 62.5 Hz apart, that the guard ignores: it is to be 10 dB deafer at 200 Hz.
_HUM = np.array([1 / 2, 1, 0.93, 0.93, 0.93, 0.3])  # the bin at 0 Hz has no mirror image

# BLAS starts threads for a larger product, and they spin on the cores that the calls need.
_MOST_FRAMES = 50


class Detector:
    def __init__(self, system: System, circuits: int) -> None:
        floors = {tone: floor for tones, floor in _FLOORS[system].items() for tone in tones}
        self._bits = np.array(list(floors), np.uint16)
        self._floors = (10 ** (np.array(list(floors.values())) / 10)).astype(np.float32)
        window = np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW) ** 2
        hertz = [tone.hertz[0] for tone in floors] + [each * RATE / _WINDOW for each in range(len(_HUM))]
        angles = 2 * np.pi / RATE * np.outer(np.arange(_WINDOW), hertz)
        # Scaled so that a sine at 0 dBm0 has a power of 1, both in its bin and in the whole window.
        basis = np.hstack([np.cos(angles), np.sin(angles)]) * (2 * window / window.sum() / ZERO_DBM0)[:, None]
        self._basis = basis.astype(np.float32)
        self._weights = (2 * window**2 / (window**2).sum() / ZERO_DBM0**2).astype(np.float32)
        self._hum = (_HUM * window.sum() ** 2 / _WINDOW / (window**2).sum()).astype(np.float32)
        self._tail = np.zeros((circuits, _WINDOW - HOP), np.float32)

    def reset(self, circuit: int) -> None:
        self._tail[circuit] = 0

    def feed(self, block: Block, circuits: list[int]) -> NDArray[np.uint16]:
        """From those circuits by samples to those circuits by ticks. Each value is a Tone."""
        ticks, odd = divmod(block.shape[1], HOP)
        if odd or not ticks:
            raise ValueError(f"a block must be a whole number of ticks of {HOP} samples, not {block.shape[1]} samples")
        samples = np.concatenate([self._tail[circuits], block], axis=1, dtype=np.float32)
        self._tail[circuits] = samples[:, ticks * HOP :]
        frames = sliding_window_view(samples, _WINDOW, axis=1)[:, ::HOP]
        parts = (frames[:, first : first + _MOST_FRAMES] for first in range(0, ticks, _MOST_FRAMES))
        return np.hstack([self._tones(np.ascontiguousarray(part)) for part in parts])

    def _tones(self, frames: NDArray[np.float32]) -> NDArray[np.uint16]:
        squares = np.square(frames @ self._basis)
        bins, count = squares.shape[2] // 2, len(self._bits)
        spectrum = squares[..., :bins] + squares[..., bins:]
        power = spectrum[..., :count]
        whole = np.square(frames) @ self._weights - spectrum[..., count:] @ self._hum
        present = power > np.maximum(self._floors, _SPREAD * power.max(axis=2, keepdims=True))
        pure = (power * present).sum(axis=2) > _PURITY * whole
        tones: NDArray[np.uint16] = (present @ self._bits) * pure
        return tones
