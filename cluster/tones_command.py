"""`trunkline tones`: writes a call's signalling as a WAV file."""

import re
from typing import Annotated

import typer

from cluster.decode_sound import one_of, system_named
from cluster.failure import Misuse
from cluster.output_file import output_file
from trunkline.config.findings import quote
from trunkline.wire.tones.signals import CATEGORIES, LANGUAGES, RATE

_MOST_DIGITS, _MOST_RATE = 32, 192_000
_ENCODINGS = {"pcm": "PCM_16", "alaw": "ALAW", "ulaw": "ULAW"}


def tones(
    number: Annotated[
        str, typer.Argument(help="National, or + and a country code. B and C are codes 11 and 12.", metavar="NUMBER")
    ],
    file: Annotated[str, typer.Argument(help="The file to write, or - for standard output.", metavar="WAV")],
    system: Annotated[str, typer.Option(help="ccitt4, ccitt5 or ccitt5bis.", metavar="NAME")] = "ccitt5",
    outcome: Annotated[str, typer.Option(help="answered, unanswered or busy.", metavar="END")] = "answered",
    category: Annotated[
        str,
        typer.Option(
            help="automatic, test, or an operator's language, such as french. In No. 5 bis also priority or data.",
            metavar="NAME",
        ),
    ] = "automatic",
    direction: Annotated[
        str | None,
        typer.Option(help="Mono: forward, backward, or both mixed. Else stereo, forward on the left.", metavar="WAY"),
    ] = None,
    encoding: Annotated[str, typer.Option(help="pcm (16 bits), alaw or ulaw.", metavar="NAME")] = "pcm",
    rate: Annotated[int, typer.Option(help="Samples a second.", min=RATE, max=_MOST_RATE, metavar="HZ")] = RATE,
    force: Annotated[bool, typer.Option("--force", help="Write over an existing file.")] = False,
) -> None:
    """Write a call's signalling tones as a WAV file.

    In CCITT No. 4, No. 5 or No. 5 bis.
    """
    from trunkline.lab.recording.call import Call, Outcome, wav

    dialled, chosen = re.sub(r"[-.()\s]", "", number).upper(), system_named(system, "--system")
    if not re.fullmatch(rf"\+?[0-9BC]{{1,{_MOST_DIGITS}}}", dialled):
        raise Misuse(f"{quote(number)} is not a number: up to {_MOST_DIGITS} of 0 to 9, B and C, perhaps after a plus")
    categories = {name.lower().split()[0]: code for code, name in (CATEGORIES[chosen] | LANGUAGES).items()}
    code = categories[one_of(categories, category, "--category")]
    try:
        call = Call(chosen, dialled, code, Outcome(one_of(list(Outcome), outcome, "--outcome")))
    except ValueError as error:
        raise Misuse(f"{quote(number)}: {error}") from None
    ways = {"forward": [call.forward], "backward": [call.backward], "both": [call.forward, call.backward]}
    names = ["forward", "backward"] if direction is None else [one_of(ways, direction, "--direction")]
    octets = wav([ways[name] for name in names], rate, _ENCODINGS[one_of(_ENCODINGS, encoding, "--encoding")])
    with output_file(file, "sound", "play -", force=force) as output:
        output.write(octets)
    if file != "-":
        print(f"wrote {file}: {sum(each.ms for each in call.forward) / 1000:.1f} s of {chosen.label}")
