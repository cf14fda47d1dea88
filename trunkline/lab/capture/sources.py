"""What a file or a pipe holds: a capture, hex, or one SIP or MGCP message as it is."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO

from trunkline.lab.capture import files, guess, pasted, texts
from trunkline.lab.capture.findings import Fault, Message
from trunkline.lab.capture.reader import Layer, Reader
from trunkline.wire import Malformed

#: Hex is read whole, since a later line can change what an earlier one is.
MOST_TEXT = 16 << 20
_VOTERS = 100

#: Told a message's number and the layers that it may start at, of which the first is taken.
Guessed = Callable[[int, list[Layer]], None]


def from_stream(reader: Reader, stream: IO[bytes], layer: Layer | None, guessed: Guessed) -> Iterator[Message | Fault]:
    """Raises `Malformed`, before anything is read, for what is none of those."""
    magic = stream.read(4)
    if files.is_capture(magic):
        if layer:
            raise Malformed("it is a capture, which names its own layers; --layer is for hex")
        return reader.capture(files.frames(stream, magic))
    octets = magic + stream.read(MOST_TEXT + 1 - len(magic))
    if protocol := texts.protocol_of(octets[:2048]):
        return from_pieces(reader, [octets], Layer(protocol), guessed)
    text = pasted.text_of(octets)
    if "\0" in text:
        raise Malformed("it is neither a pcap or pcapng file nor hex")
    if len(octets) > MOST_TEXT:
        raise Malformed(f"it is no capture, and hex is limited to {MOST_TEXT >> 20} MiB: make a capture with text2pcap")
    return from_pieces(reader, pasted.from_text(text, reader.national), layer, guessed)


def from_pieces(
    reader: Reader, pieces: list[bytes], layer: Layer | None, guessed: Guessed
) -> Iterator[Message | Fault]:
    if not pieces:
        raise Malformed("there is nothing in it to decode")
    return _pieces(reader, pieces, layer, guessed)


def _pieces(reader: Reader, pieces: list[bytes], layer: Layer | None, guessed: Guessed) -> Iterator[Message | Fault]:
    # What is pasted together is mostly of one kind.
    votes = Counter(each for octets in pieces[:_VOTERS] for each in guess.likely(octets, reader.national))
    for number, octets in enumerate(pieces, 1):
        layers = [layer] if layer else guess.likely(octets, reader.national)
        if not layers:
            reader.frames += 1
            yield Fault(number, f"its {len(octets)} octets fit no layer; name one with --layer to learn what is wrong")
            continue
        layers.sort(key=lambda each: -votes[each])
        if not layer:
            guessed(number, layers)
        yield from reader.piece(number, layers[0], octets)
    yield from reader.finish()
