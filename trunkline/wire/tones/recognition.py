"""From the detector's outputs to signals: recognition times, interruptions, and the codes. One circuit, tick by tick.

Everything is built from one part, a bank of relays. Each set of frequencies has its own, which operates when the set
has been there long enough, and releases when it has been away long enough. So the few milliseconds of muddle between
two sounds operate nothing. All times are those of the sound on the line: the detector's bias is taken out here.

Lost audio is neither sound nor silence: it does not count towards a recognition time, and it does not end a sound.
Where it could have changed one signal into another, LOST is reported.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from trunkline.wire.tones import signals
from trunkline.wire.tones.signals import Code, Heard, Kind, Listen, Pulse, System

TICK_MS = 2
LAG_MS = 8  # a tick speaks of the middle of the detector's window
_EDGE_MS = 2  # how far a sound reaches beyond the first and the last tick that saw it, apart from half a tick

# Plain integers, because arithmetic on flags is twenty times slower.
_X, _Y, _P = int(signals.X), int(signals.Y), int(signals.X | signals.Y)
_BOTH, _SIX, _GUARD = int(signals.F1 | signals.F2), int(signals.SIX), int(signals.GUARD)
_DIGITS, _ELEMENTS, _SEIZING = int(Listen.DIGITS), int(Listen.ELEMENTS), int(Listen.SEIZING)
_GAPS, _BOTH_WAYS = int(Listen.GAPS), int(Listen.BOTH_WAYS)
_PAIRS = {int(tones): code for code, tones in signals.TWO_OF_SIX.items()}


@dataclass(slots=True)
class _Sound:
    tones: int
    began: int
    ended: int  # so far
    heard: int = 2 * _EDGE_MS  # without its interruptions
    operated: bool = False

    @property
    def lasted(self) -> int:
        return self.ended - self.began


class _Relays:
    """A break of `release` ends a sound. Before it has operated, one of `restart` does."""

    def __init__(
        self, operated: Callable[[_Sound], None], released: Callable[[_Sound], None], release: int, restart: int
    ) -> None:
        self.sounds: dict[int, _Sound] = {}
        self._operated, self._released, self._release, self._restart = operated, released, release, restart

    def tick(self, now: int, tones: int, operate: int) -> None:
        began, ended = now - LAG_MS - _EDGE_MS - TICK_MS // 2, now - LAG_MS + _EDGE_MS + TICK_MS // 2
        for each in [*self.sounds.values()]:
            if each.tones != tones and began - each.ended >= (self._release if each.operated else self._restart):
                del self.sounds[each.tones]
                if each.operated:
                    self._released(each)
        if tones:
            sound = self.sounds.get(tones) or self.sounds.setdefault(tones, _Sound(tones, began, ended))
            sound.ended = ended
            sound.heard += TICK_MS
            if not sound.operated and sound.heard >= operate:
                sound.operated = True
                self._operated(sound)

    def hold(self) -> None:
        for sound in self.sounds.values():
            sound.ended += TICK_MS


class Recogniser(ABC):
    """What the two line codes share. While it is not `busy`, ticks of silence may be left out."""

    def __init__(self, circuit: int, report: Callable[[Heard], None]) -> None:
        self._circuit, self._report = circuit, report
        self._listen = self._now = 0

    @property
    @abstractmethod
    def busy(self) -> bool: ...

    @abstractmethod
    def tick(self, now: int, tones: int) -> None: ...

    @abstractmethod
    def lose(self, now: int) -> None:
        """Instead of a tick whose audio never came."""

    def listen(self, listen: Listen) -> None:
        self._listen = int(listen)

    def _tell(self, kind: Kind, value: int, began: int, ended: int) -> None:
        self._report(Heard(self._circuit, kind, value, max(began, 0), ended - max(began, 0), self._now))

    def _on(self, sound: _Sound) -> None:
        self._tell(Kind.TONE_ON, sound.tones, sound.began, sound.ended)

    def _off(self, sound: _Sound) -> None:
        self._tell(Kind.TONE_OFF, sound.tones, sound.began, sound.ended)


class No4(Recogniser):
    ELEMENT = 10  # and the silence between two: 10 ± 5, Q.121 §2.4.3
    PREFIX, SHORT, LONG = 80, 40, 200  # ± 20, ± 10 and ± 40, §2.3.3
    # A break within a line signal. §2.3.3 asks for 15 after the prefix, and the silence within a digit is at least 28.
    BREAK = 22
    SPLIT = 36  # so that under 55 passes, Q.124 §4.1.4
    DIGIT_BREAK = 90  # twice the longest silence within a digit, and less than that before a line signal, §2.3.2
    STUCK = 600  # the longest element is 420
    # The most that may be lost if P is to be known to have had no suffix, and a short suffix not to have been long.
    LOSS = {Pulse.P: 20, Pulse.PX: 100, Pulse.PY: 100}

    def __init__(self, circuit: int, report: Callable[[Heard], None]) -> None:
        super().__init__(circuit, report)
        self._line = _Relays(self._line_operated, self._line_released, self.BREAK, self.BREAK)
        self._short = _Relays(self._element_operated, self._element_released, self.ELEMENT, TICK_MS)
        self._prefix: _Sound | None = None  # recognised, and its signal not yet reported
        self._suffix: _Sound | None = None
        self._signal_end = -self.STUCK  # of the last line signal, whose parts are no elements
        self._stuck: set[int] = set()
        self._split: int | None = None
        self._elements: list[_Sound] = []
        self._lost = 0  # during this line signal

    @property
    def busy(self) -> bool:
        return bool(self._line.sounds or self._short.sounds or self._elements)

    def listen(self, listen: Listen) -> None:
        super().listen(listen)
        if not listen & Listen.DIGITS:
            self._elements.clear()

    def tick(self, now: int, tones: int) -> None:
        self._now = now
        self._line.tick(now, tones, self.PREFIX if tones == _P else self.SHORT)
        if sound := self._line.sounds.get(tones):
            self._goes_on(sound)
        if not self._line.sounds:
            self._line_quiet()
        self._short.tick(now, tones, self.ELEMENT)
        if self._elements and not self._short.sounds and now - LAG_MS - self._elements[-1].ended > self.DIGIT_BREAK:
            self._broken_digit()

    def lose(self, now: int) -> None:
        # A digit can lose an element, and so be broken, but cannot gain one.
        self._line.hold()
        self._short.hold()
        self._lost += TICK_MS * bool(self._line.sounds)

    def _line_operated(self, sound: _Sound) -> None:
        if sound.tones == _P:
            self._prefix, self._suffix = sound, None
            if self._elements:
                self._broken_digit()
        elif self._prefix and not self._suffix:
            self._suffix = sound

    def _goes_on(self, sound: _Sound) -> None:
        if sound.tones == _P and self._split is None and sound.heard >= self.SPLIT:
            self._split = sound.began
            self._tell(Kind.SPLIT, 1, sound.began, sound.ended)
        if self._prefix or sound is self._suffix:
            self._signal_end = sound.ended
        if sound is self._suffix and sound.lasted >= self.LONG:
            self._line_signal(Pulse.PXX if sound.tones == _X else Pulse.PYY, sound)
        if sound.lasted >= self.STUCK and sound.tones not in self._stuck:
            self._stuck.add(sound.tones)
            self._prefix = None
            self._on(sound)

    def _line_released(self, sound: _Sound) -> None:
        if sound.tones in self._stuck:
            self._stuck.remove(sound.tones)
            self._off(sound)
        elif sound is self._suffix:
            self._line_signal(Pulse.PX if sound.tones == _X else Pulse.PY, sound)

    def _line_quiet(self) -> None:
        if self._prefix:
            self._line_signal(Pulse.P, self._prefix)
        if self._split is not None:
            self._tell(Kind.SPLIT, 0, self._split, self._now - LAG_MS - self.BREAK)
            self._split = None
        self._lost = 0

    def _line_signal(self, pulse: Pulse, last: _Sound) -> None:
        if self._prefix:
            kind, value = (Kind.PULSE, pulse) if self._lost <= self.LOSS.get(pulse, self._lost) else (Kind.LOST, 0)
            self._tell(kind, value, self._prefix.began, last.ended)
            self._prefix = None

    def _element_operated(self, sound: _Sound) -> None:
        """Nothing yet: only at its end is an element known not to be the start of something longer."""

    def _element_released(self, sound: _Sound) -> None:
        if sound.began < self._signal_end or sound.lasted >= self.STUCK or _P in self._short.sounds:
            return
        if self._listen & _DIGITS:
            self._elements.append(sound)
            if len(self._elements) == 4:
                self._digit()
        elif self._listen & _ELEMENTS and sound.tones != _P:
            self._tell(Kind.PULSE, Pulse.X if sound.tones == _X else Pulse.Y, sound.began, sound.ended)

    def _digit(self) -> None:
        if code := signals.binary_code(each.tones for each in self._elements):
            self._tell(Kind.DIGIT, code, self._elements[0].began, self._elements[-1].ended)
            self._elements.clear()
        else:
            self._broken_digit()

    def _broken_digit(self) -> None:
        tones = 0
        for each in self._elements:
            tones |= each.tones
        self._tell(Kind.FAULT, tones, self._elements[0].began, self._elements[-1].ended)
        self._elements.clear()


class No5(Recogniser):
    """And No. 5 bis, whose detector adds the guard tone."""

    SEIZING, LINE = 40, 125  # ± 10 and ± 25, Q.141 table 1
    BREAK = 28  # over 15 and under 40, §2.1.4
    SPLIT, UNSPLIT = 20, 16  # so that under 35 passes, and the path closes within 25: Q.145 §2.5.5, §2.5.6
    DIGIT, DIGIT_BREAK = 18, 24  # both over 10 and under 30: Q.154 §3.4.1 d), §3.4.2 c)
    GUARD, GUARD_BREAK = 20, 15  # 15 to 25, and 10 to 20: Q.214 §3.4.5 c), §3.4.6
    GAP = 25  # 20 to 30, §3.4.8
    LOSS, LOSS_SPAN = 20, 60  # any signal, and any silence between two, survives that much loss within its length

    def __init__(self, circuit: int, report: Callable[[Heard], None]) -> None:
        super().__init__(circuit, report)
        self._line = _Relays(self._on, self._off, self.BREAK, 6)
        self._split = _Relays(self._opened, self._closed, self.UNSPLIT, TICK_MS)
        self._register = _Relays(self._digit, self._digit_off, self.DIGIT_BREAK, self.DIGIT_BREAK)
        self._guard = _Relays(self._on, self._off, self.GUARD_BREAK, TICK_MS)
        self._valid: int | None = None  # while gaps are faults, when a signal or the guard tone was last there
        self._losses: deque[int] = deque(maxlen=self.LOSS // TICK_MS + 1)
        self._doubted = -self.LOSS_SPAN

    @property
    def busy(self) -> bool:
        sounds = self._line.sounds or self._split.sounds or self._register.sounds or self._guard.sounds
        return bool(sounds) or self._valid is not None

    def listen(self, listen: Listen) -> None:
        super().listen(listen)
        if not listen & Listen.GAPS:
            self._valid = None

    def tick(self, now: int, tones: int) -> None:
        self._now = now
        line = 0 if tones & ~_BOTH else tones
        if line or self._line.sounds or self._split.sounds:
            self._line.tick(now, line, self._recognition_time(line))
            self._split.tick(now, line and _BOTH, self.SPLIT)
        register = tones if self._listen & _DIGITS and not tones & _BOTH else 0
        if register & _SIX or self._register.sounds:
            # With the guard tone, a pair is a fault: Q.214 §3.4.2 d).
            signal = register & _SIX if self._listen & _BOTH_WAYS or register == _GUARD else register
            self._register.tick(now, signal, self.DIGIT)
        if register == _GUARD or self._guard.sounds:
            self._guard.tick(now, register if register == _GUARD else 0, self.GUARD)
        if self._valid is not None:
            self._watch(self._valid, register)

    def lose(self, now: int) -> None:
        self._now = now
        for relays in (self._line, self._split, self._register, self._guard):
            relays.hold()
        if self._valid is not None:
            self._valid += TICK_MS
        if self._listen & _DIGITS:
            self._losses.append(now)
            if len(self._losses) == self._losses.maxlen and now - self._losses[0] < self.LOSS_SPAN:
                if now - self._doubted >= self.LOSS_SPAN:
                    self._tell(Kind.LOST, 0, self._losses[0] - LAG_MS, now - LAG_MS)
                self._doubted = now

    def _recognition_time(self, line: int) -> int:
        if self._listen & _BOTH_WAYS:
            return self.SPLIT
        return self.SEIZING if self._listen & _SEIZING and line != _BOTH else self.LINE

    def _watch(self, valid: int, register: int) -> None:
        if register == _GUARD or register in _PAIRS:
            self._valid = self._now
        elif self._now - valid - 2 * _EDGE_MS - TICK_MS >= self.GAP:
            self._valid = None
            self._tell(Kind.FAULT, 0, valid - LAG_MS + _EDGE_MS, self._now - LAG_MS - _EDGE_MS)

    def _opened(self, sound: _Sound) -> None:
        self._tell(Kind.SPLIT, 1, sound.began, sound.ended)

    def _closed(self, sound: _Sound) -> None:
        self._tell(Kind.SPLIT, 0, sound.began, sound.ended)

    def _digit(self, sound: _Sound) -> None:
        code = _PAIRS.get(sound.tones)
        self._valid = self._now if self._listen & _GAPS and code not in (None, Code.ST) else None
        self._tell(Kind.DIGIT if code else Kind.FAULT, code or sound.tones, sound.began, sound.ended)

    def _digit_off(self, sound: _Sound) -> None:
        if code := _PAIRS.get(sound.tones):
            self._tell(Kind.DIGIT_OFF, code, sound.began, sound.ended)


RECOGNISERS: dict[System, type[Recogniser]] = {System.NO4: No4, System.NO5: No5, System.NO5BIS: No5}
