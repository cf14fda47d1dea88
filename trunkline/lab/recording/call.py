"""The signalling of one call as a recording would hold it: both ends, with nominal timing and no delay on the line."""

import io
from enum import StrEnum

import numpy as np
import soundfile
import soxr

from trunkline.wire.countries import country_code
from trunkline.wire.tones import generator, signals
from trunkline.wire.tones.signals import (
    GUARD,
    SILENCE,
    Backward4,
    Backward5,
    Backward5bis,
    Burst,
    Code,
    Forward4,
    Forward5,
    Pulse,
    System,
    Tone,
    code_of,
)

_MARGIN_MS = 200  # of silence at either end
_SWITCHING_MS, _RINGING_MS, _TALKING_MS = 500, 2000, 2000
_SEIZING_MS, _LINE_MS, _RELEASE_MS = 40, 125, 40  # to recognise a tone, and its end: Q.141 table 1, §2.1.4


class Outcome(StrEnum):
    ANSWERED = "answered"
    UNANSWERED = "unanswered"
    BUSY = "busy"


class Call:
    """`number` is national, or has a plus sign and a country code. `category` is the language or discriminating digit.

    Raises `ValueError` for a number that the system cannot carry.
    """

    def __init__(self, system: System, number: str, category: int, outcome: Outcome) -> None:
        self.forward: list[Burst] = []
        self.backward: list[Burst] = []
        self._system, self._outcome, self._now = system, outcome, _MARGIN_MS
        digits = number.removeprefix("+")
        country = "" if digits == number else country_code(digits)
        if country is None or country == digits or (country and (not country.isdigit() or country[0] == "0")):
            raise ValueError("it needs a national number, or a plus sign, a country code and then a number")
        if system is System.NO5BIS and not country:
            raise ValueError("No. 5 bis always sends the country code: start the number with a plus sign and that code")
        self._country = [*map(code_of, country)]
        self._rest = [category, *map(code_of, digits[len(country) :]), Code.ST]
        (self._no4 if system is System.NO4 else self._no5)()
        for side in (self.forward, self.backward):
            _place(side, self._now + _MARGIN_MS)

    def _no4(self) -> None:
        """A transit exchange takes the country code, and the one after it asks for the rest (Q.121 §2.4.4)."""
        self._pulse(self.forward, Forward4.TRANSIT_SEIZING if self._country else Forward4.TERMINAL_SEIZING)
        if self._country:
            self._pulse(self.backward, Backward4.TRANSIT_PROCEED_TO_SEND)
            for code in self._country[:-1]:
                self._binary(code, Backward4.ACKNOWLEDGE_Y)
            self._binary(self._country[-1], Backward4.ACKNOWLEDGE_X)
            self._now += _SWITCHING_MS
        self._pulse(self.backward, Backward4.TERMINAL_PROCEED_TO_SEND)
        for code in self._rest:
            self._binary(code, Backward4.ACKNOWLEDGE_X)
        self._pulse(self.backward, Backward4.NUMBER_RECEIVED)
        self._now += _SWITCHING_MS if self._outcome is Outcome.BUSY else _RINGING_MS
        if self._outcome is Outcome.BUSY:
            self._pulse(self.backward, Backward4.BUSY_FLASH)
        elif self._outcome is Outcome.ANSWERED:
            self._pulse(self.backward, Backward4.ANSWER)
            self._now += _TALKING_MS
            self._pulse(self.backward, Backward4.CLEAR_BACK)
        self._pulse(self.forward, Forward4.CLEAR_FORWARD)
        self._pulse(self.backward, Backward4.RELEASE_GUARD)

    def _pulse(self, side: list[Burst], pulse: Pulse) -> None:
        self._now = _place(side, self._now + signals.SIGNAL_GAP_MS, *signals.PULSES[pulse])

    def _binary(self, code: int, acknowledgement: Pulse) -> None:
        end = _place(self.forward, self._now + signals.ELEMENT_MS, *signals.binary_digit(code))
        self._now = _place(self.backward, end + signals.ELEMENT_MS, *signals.PULSES[acknowledgement])

    def _no5(self) -> None:
        seized = self._compelled(self.forward, Forward5.SEIZING, Backward5.PROCEED_TO_SEND, _SEIZING_MS)
        if self._system is System.NO5:
            codes = [Code.KP2 if self._country else Code.KP1, *self._country, *self._rest]
            self._now = self._register(seized, codes, Burst(SILENCE, signals.DIGIT_GAP_MS))
        else:
            self._both_registers(seized)
        self._now += _SWITCHING_MS if self._outcome is Outcome.BUSY else _RINGING_MS
        if self._outcome is Outcome.BUSY and self._system is System.NO5:
            self._compelled(self.backward, Backward5.BUSY_FLASH, Forward5.ACKNOWLEDGEMENT)
        elif self._outcome is Outcome.ANSWERED:
            self._compelled(self.backward, Backward5.ANSWER, Forward5.ACKNOWLEDGEMENT)
            self._now += _TALKING_MS
            self._compelled(self.backward, Backward5.CLEAR_BACK, Forward5.ACKNOWLEDGEMENT)
        self._now += _SWITCHING_MS
        self._compelled(self.forward, Forward5.CLEAR_FORWARD, Backward5.RELEASE_GUARD)

    def _compelled(self, side: list[Burst], signal: Tone, reply: Tone, recognition: int = _LINE_MS) -> int:
        """Each goes on until the other end has reacted (Q.141 §2.1.6). Gives the end of the signal."""
        other = self.backward if side is self.forward else self.forward
        end = _place(side, self._now, Burst(signal, 2 * recognition))
        self._now = _place(other, self._now + recognition, Burst(reply, recognition + _RELEASE_MS))
        return end

    def _register(self, seized: int, codes: list[int], between: Burst) -> int:
        bursts = [each for code in codes for each in (between, signals.register_signal(self._system, code))]
        return _place(self.forward, seized + signals.REGISTER_DELAY_MS, *bursts[1:])

    def _both_registers(self, seized: int) -> None:
        """No. 5 bis: each end sends the guard tone until the backward signal has released the registers (Q.213)."""
        high, low = signals.REGISTER_LEVEL, signals.GUARD_LOW_LEVEL
        codes = [signals.SignalX.NO_SUPPRESSOR, *self._country, *self._rest]
        sent = self._register(seized, codes, Burst(GUARD, signals.DIGIT_GAP_MS, high))
        state = Backward5bis.SUBSCRIBER_BUSY if self._outcome is Outcome.BUSY else Backward5bis.ADDRESS_COMPLETE_CHARGE
        start = self._now + signals.REGISTER_DELAY_MS
        waiting = Burst(GUARD, sent + _SWITCHING_MS - start, low)
        self._now = _place(self.backward, start, waiting, signals.register_signal(self._system, state))
        first = Burst(GUARD, signals.GUARD_HIGH_MS, high)
        _place(self.forward, sent, first, Burst(GUARD, self._now - sent - first.ms, low))


def _place(side: list[Burst], start: int, *bursts: Burst) -> int:
    """Gives their end."""
    side += Burst(SILENCE, start - sum(each.ms for each in side)), *bursts
    return start + sum(each.ms for each in bursts)


def wav(channels: list[list[list[Burst]]], rate: int, subtype: str) -> bytes:
    """Each channel is the sum of some sides of a call. `subtype` is libsndfile's name for an encoding."""
    frames = np.transpose([sum(map(generator.linear, sides)) for sides in channels]) / 32768
    if rate != signals.RATE:
        frames = soxr.resample(frames, signals.RATE, rate)
    soundfile.write(written := io.BytesIO(), frames.clip(-1, 1), rate, subtype, format="WAV")
    return written.getvalue()
