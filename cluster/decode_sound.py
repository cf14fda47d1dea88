"""`trunkline decode` of a recording: the signals of CCITT No. 4, No. 5 or No. 5 bis."""

import json
import re
from collections.abc import Callable, Collection
from typing import IO, Annotated, NamedTuple

import typer

from cluster.failure import Misuse
from trunkline.config.findings import quote
from trunkline.wire import Malformed
from trunkline.wire.tones.signals import System

_MOST_GAIN = 60

SystemOption = Annotated[
    str | None,
    typer.Option(
        "--system", help="Of a recording: ccitt4, ccitt5 or ccitt5bis. Detected unless given.", metavar="NAME"
    ),
]
DirectionOption = Annotated[
    str | None,
    typer.Option(
        "--direction",
        help="What a recording's only or first channel holds: forward, backward or both. Detected unless given.",
        metavar="WAY",
    ),
]
ChannelOption = Annotated[
    list[int] | None,
    typer.Option("--channel", help="Only this channel of a recording, from 1. Twice: these two.", metavar="N"),
]
GainOption = Annotated[
    float | None, typer.Option("--gain", help="Amplify a recording by so many decibels first.", metavar="DB")
]


class Wishes(NamedTuple):
    system: str | None
    direction: str | None
    channel: list[int] | None
    gain: float | None

    def refuse(self) -> None:
        """For input that is no recording."""
        for name, value in self._asdict().items():
            if value is not None:
                raise Misuse(f"--{name} is for a recording, and this is none")


def one_of(names: Collection[str], written: str, option: str) -> str:
    if written.lower() not in names:
        raise Misuse(f"{option}: {quote(written)} is not one of {', '.join(names)}")
    return written.lower()


def system_named(written: str, option: str) -> System:
    """It takes `ccitt5bis`, `5bis` and `No. 5 bis` alike."""
    name = "ccitt" + re.sub(r"^(ccitt)?(no)?", "", re.sub(r"[-_. ]", "", written.lower()))
    if name not in list(System):
        raise Misuse(f"{option}: {quote(written)} is not one of {', '.join(System)}")
    return System(name)


def show(name: str, stream: IO[bytes], wishes: Wishes, as_json: bool, remark: Callable[[str], None]) -> None:
    from trunkline.lab.recording import hearing, sound, story
    from trunkline.lab.recording.entries import Signal

    # No. 5 bis's receivers hear all that No. 5's do.
    systems = [System.NO4, System.NO5BIS] if wishes.system is None else [system_named(wishes.system, "--system")]
    way = None if wishes.direction is None else one_of(list(story.Direction), wishes.direction, "--direction")
    gain = wishes.gain or 0
    if not abs(gain) <= _MOST_GAIN:
        raise Misuse(f"--gain: it must be from -{_MOST_GAIN} to {_MOST_GAIN} dB")
    try:
        with sound.opened(stream) as recording:
            heard = hearing.hear(recording.blocks(gain), _channels(wishes.channel, recording.channels), systems)
        told = story.tell(heard, story.Direction(way) if way else None)
    except Malformed as error:
        raise Misuse(f"{name}: {error}") from None
    for each in recording.remarks:
        remark(f"{name}: {each}")
    if told is None:
        whose = f" of {systems[0].label}" * (len(systems) == 1)
        remark(f"no signal{whose} in {recording.seconds:.1f} s of sound{_loudness(recording.peak, gain)}")
    else:
        remark(f"read as {told.system.label}, {told.first_layout}")
        for entry in told.entries:
            print(json.dumps(entry.record(told.system)) if as_json else entry.line())
    if recording.remarks or (told and any(isinstance(entry, Signal) and entry.fault for entry in told.entries)):
        raise typer.Exit(1)


def _channels(wanted: list[int] | None, count: int) -> list[int]:
    for each in wanted or ():
        if not 1 <= each <= count:
            raise Misuse(f"--channel: there is no channel {each}; the recording has {count}")
    return sorted({each - 1 for each in wanted}) if wanted else list(range(count))


def _loudness(peak: float | None, gain: float) -> str:
    """The receivers keep the standard's levels, which a recording need not."""
    if peak is None:
        return ", all of it silence"
    if peak + gain < -10:
        return f"; it peaks at {peak:.0f} dBm0, so try --gain {min(-peak, _MOST_GAIN):.0f}"
    return ""
