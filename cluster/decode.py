"""`trunkline decode`: explains hex, a capture, or a recording."""

import json
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar, cast

import typer

from cluster import decode_sound
from cluster.failure import Failure, Misuse
from trunkline.config import values
from trunkline.config.findings import quote, suggest
from trunkline.wire import Malformed

if TYPE_CHECKING:
    from trunkline.lab.capture import Fault, Message
    from trunkline.lab.capture.national import National
    from trunkline.lab.capture.reader import Layer, Reader
    from trunkline.wire.explain import Explanation

_Value = TypeVar("_Value")
_LAYERS = (
    "Where hex starts: ethernet, sll, sll2, loopback, ip, sctp, m3ua, m2ua, m2pa, sip, mgcp, exported, mtp3, mtp2, "
    "isup (at the CIC), isup-body (at the message type), or tup or ssutr2 (at the heading). "
    "Detected unless given."
)


def decode(
    source: Annotated[
        list[str] | None,
        typer.Argument(help="A capture, a recording, a file of hex, or hex. Else standard input.", metavar="FILE|HEX"),
    ] = None,
    layer: Annotated[str | None, typer.Option("--layer", help=_LAYERS, metavar="LAYER")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="One line for each message.")] = False,
    ladder: Annotated[bool, typer.Option("--ladder", help="A ladder diagram for each call.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="A line of JSON for each message, or call.")] = False,
    cic: Annotated[list[str] | None, typer.Option(help="Only these circuits, such as 1-15,17.", metavar="CICS")] = None,
    point_code: Annotated[
        list[str] | None, typer.Option(help="Only to or from this one. Twice: only between the two.", metavar="CODE")
    ] = None,
    number: Annotated[
        str | None, typer.Option(help="Only the calls that have a number with these digits in it.", metavar="DIGITS")
    ] = None,
    ssutr2: Annotated[bool, typer.Option("--ssutr2", help="Read TUP's service indicator as SSUTR2's.")] = False,
    heading: Annotated[
        list[str] | None,
        typer.Option(help="SSUTR2, with this heading code, such as MIF=0x51. Repeat it for more.", metavar="NAME=CODE"),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="SSUTR2 where this exchange file has it, with its codes.", metavar="FILE"),
    ] = None,
    system: decode_sound.SystemOption = None,
    direction: decode_sound.DirectionOption = None,
    channel: decode_sound.ChannelOption = None,
    gain: decode_sound.GainOption = None,
) -> None:
    """Explain hex, a pcap or pcapng file, or a recording of tones."""
    from trunkline.lab.capture import views
    from trunkline.lab.capture.calls import Calls
    from trunkline.lab.capture.reader import Reader
    from trunkline.lab.recording.kinds import is_sound

    if brief and (ladder or as_json):
        raise Misuse(f"--brief does not go with {'--ladder' if ladder else '--json'}")
    cics = {each for written in cic or () for each in _option("--cic", values.cics, written)}
    codes = {_option("--point-code", values.point_code, written) for written in point_code or ()}
    if len(codes) > 2:
        raise Misuse("--point-code: a message has only two")
    calls = Calls("" if number is None else _option("--number", _digits, number))
    french = ssutr2 or (not config and (layer or "").lower() == "ssutr2")
    reader, tally = Reader(_national(french, heading or [], config)), _Tally()
    arguments, start, wishes = source or [], _layer(layer), decode_sound.Wishes(system, direction, channel, gain)
    with ExitStack() as stack:
        name, stream = _open(stack, arguments)
        if stream and not stream.isatty() and is_sound("".join(arguments), stream.peek()):
            if any((layer, ladder, cic, point_code, number, ssutr2, heading, config)):
                raise Misuse(f"{name} is a recording, which takes --system, --direction, --channel, --gain and --json")
            decode_sound.show(name, stream, wishes, as_json, _remark)
            return
        wishes.refuse()
        if stream:
            found = _from_stream(reader, name, stream, start, tally)
        else:
            found = _from_arguments(reader, arguments, start, tally)
        live = stream is not None and not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
        messages = tally.explained(found, cics, codes)
        texts: Iterable[str]
        if ladder:
            whole = calls.whole(messages)
            texts = (json.dumps(views.call_record(each)) if as_json else views.call_ladder(each) for each in whole)
        else:
            view = views.line if brief else views.fields
            chosen = messages if number is None else calls.selected(messages)
            texts = (json.dumps(views.record(*each)) if as_json else view(*each) for each in chosen)
        for text in texts:
            tally.shown += 1
            print(text, flush=live)
    tally.conclude(reader, "call" if ladder else "message")


def _option(name: str, read: Callable[[str], _Value], written: str) -> _Value:
    try:
        return read(written)
    except ValueError as error:
        raise Misuse(f"{name}: {error}") from None


def _digits(written: str) -> str:
    digits = re.sub(r"[-+.() ]", "", written).upper()
    if not re.fullmatch(r"[0-9A-E*#]+", digits):
        raise ValueError(f"{quote(written)} is not a telephone number, or a part of one")
    return digits


def _national(everywhere: bool, written: list[str], file: Path | None) -> "National | None":
    from trunkline.config import load, ssutr2
    from trunkline.lab.capture.national import National
    from trunkline.lab.headings import read_codes

    if file is None:
        given = _option("--heading", read_codes, ",".join(written)) if written else ()
        return National.everywhere(ssutr2.table(given)) if everywhere or written else None
    if everywhere or written:
        raise Misuse("--config does not go with --ssutr2 or --heading: the file says where SSUTR2 is, and its codes")
    if not (national := National.of(load(file))).between:
        raise Misuse(f"--config: {quote(str(file))} has no SSUTR2 trunk group")
    return national


def _layer(name: str | None) -> "Layer | None":
    from trunkline.lab.capture.reader import Layer

    names = [each.value for each in Layer]
    if name is not None and name.lower() not in names:
        raise Misuse(f"--layer: {quote(name)} is not known{suggest(name.lower(), names)}")
    return None if name is None else Layer(name.lower())


def _open(stack: ExitStack, arguments: list[str]) -> tuple[str, BufferedReader | None]:
    """The file or the pipe, and its name. None if the arguments can only be hex."""
    if len(arguments) > 1 or (arguments and not _is_file(arguments[0])):
        return "", None
    if arguments and arguments != ["-"]:
        name = quote(arguments[0])
        try:
            return name, stack.enter_context(open(arguments[0], "rb"))
        except OSError as error:
            raise Failure(f"cannot read {name}: {error.strerror}") from None
    if sys.stdin is None:
        raise Misuse("give a file or hex, since standard input is closed")
    if sys.stdin.isatty():
        _remark("paste hex, and end with Ctrl-D")
    return "standard input", cast(BufferedReader, sys.stdin.buffer)


def _is_file(argument: str) -> bool:
    return argument == "-" or os.path.lexists(argument)


def _from_arguments(
    reader: "Reader", arguments: list[str], layer: "Layer | None", tally: "_Tally"
) -> Iterator["Message | Fault"]:
    from trunkline.lab.capture import pasted, sources

    try:
        return sources.from_pieces(reader, pasted.from_arguments(arguments, reader.national), layer, tally.guessed)
    except Malformed as error:
        if any(map(_is_file, arguments)):
            raise Misuse("give one file, or hex; mergecap joins captures") from None
        no_file = f"there is no file {quote(arguments[0])}, and as hex: " * (len(arguments) == 1)
        raise Misuse(f"{no_file}{error}") from None


def _from_stream(
    reader: "Reader", name: str, stream: BufferedReader, layer: "Layer | None", tally: "_Tally"
) -> Iterator["Message | Fault"]:
    from trunkline.lab.capture import sources

    try:
        return sources.from_stream(reader, stream, layer, tally.guessed)
    except Malformed as error:
        raise Misuse(f"{name}: {error}") from None


def _remark(text: str) -> None:
    sys.stdout.flush()  # so that it stands in its place when both go to one file
    print(f"trunkline: {text}", file=sys.stderr)


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


class _Tally:
    """What standard error is told."""

    def __init__(self) -> None:
        self.shown = self._messages = self._faults = 0
        self._layer: Layer | None = None

    def guessed(self, number: int, layers: list["Layer"]) -> None:
        if layers[0] is not self._layer:
            self._layer = layers[0]
            others = f"; it also fits --layer {' or '.join(layers[1:])}" * (len(layers) > 1)
            _remark(f"frame {number} is read as {self._layer}{others}")

    def explained(
        self, found: Iterable["Message | Fault"], cics: set[int], codes: set[int]
    ) -> Iterator[tuple["Message", "Explanation"]]:
        from trunkline.lab.capture import Fault
        from trunkline.wire.explain import MALFORMED

        for each in found:
            if isinstance(each, Fault):
                self._fault(*each)
                continue
            self._messages += 1
            if (cics and cics.isdisjoint(each.circuits)) or (codes and not (each.label and codes <= {*each.label[:2]})):
                continue
            words = each.explained()
            if words.name == MALFORMED:
                self._fault(each.origin.frame, f"{each.protocol.upper()}: {words.summary}")
            yield each, words

    def _fault(self, frame: int, reason: str) -> None:
        self._faults += 1
        _remark(f"frame {frame}: {reason}")

    def conclude(self, reader: "Reader", thing: str) -> None:
        if reader.repeats:
            _remark(f"left out {_counted(reader.repeats, 'retransmission')} by SCTP or TCP")
        if not self.shown and (self._messages or not self._faults):
            held = _counted(self._messages, "signalling message")
            _remark(f"no {thing} to show, of {held} in {_counted(reader.frames, 'frame')}")
        if self._faults > 1:
            _remark(f"{self._faults} faults in {_counted(reader.frames, 'frame')}")
        if self._faults:
            raise typer.Exit(1)
