"""From what the receivers heard to the story of the recording: its system, its directions and its signals."""

from collections.abc import Iterable
from enum import StrEnum
from itertools import pairwise

from trunkline.lab.recording.hearing import Span
from trunkline.lab.recording.narrator import Layout, Narrator
from trunkline.lab.recording.no4 import No4
from trunkline.lab.recording.no5 import No5
from trunkline.wire import Malformed
from trunkline.wire.tones.signals import F1, Kind, Pulse, System, Y


class Direction(StrEnum):
    """What a recording's only channel holds, or the first of two."""

    FORWARD = "forward"
    BACKWARD = "backward"
    BOTH = "both"


def tell(heard: dict[System, list[Span]], direction: Direction | None = None) -> Narrator | None:
    """None if nothing was heard."""
    system = max(heard, key=lambda each: (_evidence(each, heard[each]), bool(heard[each]), each is not System.NO4))
    spans = heard[system]
    if len(heard) > 1 and system is System.NO5BIS and not any(span.is_guard for span in spans):
        system = System.NO5
    channels = _distinct(spans)
    if len(channels) > 2:
        names = ", ".join(str(each + 1) for each in channels)
        raise Malformed(f"channels {names} all have signals: choose one or two with --channel")
    spans = [span for span in spans if span.channel in channels]
    tellings = [(No4 if system is System.NO4 else No5)(system, each) for each in _layouts(channels, direction)]
    for telling in tellings:
        telling.narrate(spans)
        telling.entries.sort(key=lambda entry: entry.time)
    best = min(tellings, key=lambda telling: telling.oddities, default=None)
    return best if best and best.entries else None


def _evidence(system: System, spans: list[Span]) -> int:
    """2400 Hz belongs to every system, so alone it is no evidence, unless it comes in No. 4's quick elements."""
    if system is not System.NO4:
        return sum(span.kind is Kind.DIGIT or (span.kind is Kind.TONE_ON and span.value != F1) for span in spans)
    pulses = [span for span in spans if span.kind is Kind.PULSE or span.value != Y]
    quick = sum(a.value == b.value == Pulse.Y and 0 < b.began - a.began < 100 for a, b in pairwise(pulses))
    return quick + sum(span.value != Pulse.Y for span in pulses)


def _distinct(spans: list[Span]) -> list[int]:
    """The channels that have signals, less any that only repeats another, as in mono that was saved as stereo."""
    kept: dict[int, list[Span]] = {}
    for channel in sorted({span.channel for span in spans}):
        own = [span for span in spans if span.channel == channel]
        if not any(len(own) == len(other) and all(map(_alike, own, other)) for other in kept.values()):
            kept[channel] = own
    return [*kept]


def _alike(one: Span, other: Span) -> bool:
    return (one.kind, one.value) == (other.kind, other.value) and abs(one.began - other.began) <= 4


def _layouts(channels: list[int], direction: Direction | None) -> Iterable[Layout]:
    if not channels:
        return []
    first, second = channels[0], channels[1] if len(channels) > 1 else None
    layouts = {Direction.FORWARD: Layout(first, second), Direction.BACKWARD: Layout(second, first)}
    if second is None:
        layouts[Direction.BOTH] = Layout(first, first)
    elif direction is Direction.BOTH:
        raise Malformed("it has signals in two channels, and --direction both is for one")
    return [layouts[direction]] if direction else layouts.values()
