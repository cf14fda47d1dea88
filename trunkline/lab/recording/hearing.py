"""Runs the link's own receivers on a recording, and keeps each sound with its beginning and its end."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trunkline.wire.tones.detector import Block
from trunkline.wire.tones.receiver import Receiver
from trunkline.wire.tones.signals import GUARD, Heard, Kind, Listen, System

_EVERYTHING = {
    System.NO4: Listen.ELEMENTS,
    System.NO5: Listen.DIGITS | Listen.BOTH_WAYS,
    System.NO5BIS: Listen.DIGITS | Listen.BOTH_WAYS,
}
_ENDS = {Kind.TONE_OFF: Kind.TONE_ON, Kind.DIGIT_OFF: Kind.DIGIT}
_TRAIN_PAUSE_MS, _FULL_DIGIT_MS, _LEAST_TRAIN = 1000, 45, 3


class Span(NamedTuple):
    began: int
    ended: int
    channel: int
    #: PULSE, TONE_ON, DIGIT or FAULT, with the value that `Heard` has.
    kind: Kind
    value: int
    #: Whether `ended` was measured.
    timed: bool = True

    @property
    def lasted(self) -> int | None:
        return self.ended - self.began if self.timed else None

    @property
    def is_guard(self) -> bool:
        return self.kind is Kind.TONE_ON and self.value == GUARD


class Ear:
    """One system's receivers, on some channels."""

    def __init__(self, system: System, channels: list[int]) -> None:
        self._channels = channels
        self._receiver = Receiver(system, len(channels))
        self._spans: dict[tuple[int, int, Kind], Span] = {}
        for circuit in range(len(channels)):
            self._receiver.listen(circuit, _EVERYTHING[system])

    def feed(self, block: Block) -> None:
        for heard in self._receiver.feed(block[self._channels]):
            self._note(heard)

    def _note(self, heard: Heard) -> None:
        circuit, kind, value, began, lasted, _ = heard
        if kind is Kind.SPLIT or kind in _ENDS:
            # A long signal of No. 4 is reported before its end, which is when the line closes again.
            if (key := (began, circuit, _ENDS.get(kind, Kind.PULSE))) in self._spans:
                self._spans[key] = self._spans[key]._replace(ended=began + lasted)
        else:
            self._spans[began, circuit, kind] = Span(began, began + lasted, self._channels[circuit], kind, value)

    def spans(self) -> list[Span]:
        spans = sorted(self._spans.values())
        imitated = {span for each in self._channels for train in _trains(spans, each) for span in _imitations(train)}
        return [span for span in spans if span not in imitated]


def _trains(spans: list[Span], channel: int) -> Iterator[list[Span]]:
    """A channel's register signals, in runs that follow closely on each other."""
    train: list[Span] = []
    for span in spans:
        if span.channel == channel and (span.kind in (Kind.DIGIT, Kind.FAULT) or span.is_guard):
            if train and span.began - train[-1].ended > _TRAIN_PAUSE_MS:
                yield train
                train = []
            train.append(span)
    yield train


def _imitations(train: list[Span]) -> list[Span]:
    """On a circuit no register is connected during speech, but here one always is, and a vowel can pass for a chord.

    So a train counts only if it has a signal of full length, or several shorter ones.
    """
    signals = [span for span in train if span.kind is not Kind.FAULT]
    real = len(signals) >= _LEAST_TRAIN or any(span.ended - span.began >= _FULL_DIGIT_MS for span in signals)
    return [] if real else train


def hear(blocks: Iterable[Block], channels: list[int], systems: Iterable[System]) -> dict[System, list[Span]]:
    ears = {system: Ear(system, channels) for system in systems}
    for block in blocks:
        for ear in ears.values():
            ear.feed(block)
    return {system: ear.spans() for system, ear in ears.items()}
