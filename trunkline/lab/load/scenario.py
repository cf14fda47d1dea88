"""The keys of a scenario file. Their descriptions are the source of docs/load.md."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import Field

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.model import Cics, Digits, Link, NatureName, PointCode
from trunkline.config.section import Duration, Name, Section, key, read_as
from trunkline.config.ssutr2 import Codes
from trunkline.lab.headings import read_codes
from trunkline.lab.load.chance import PATTERNS, Lasting, lasting, seconds
from trunkline.lab.load.numbers import Numbers, Span, numbers
from trunkline.lab.load.tally import Fault
from trunkline.wire.numbers import Nature
from trunkline.wire.ssutr2 import MOST_UNITS

MOST_RATE = 200_000
MOST_WORKERS = 64


def _amount(least: float, most: float, unit: str) -> Callable[[object], float]:
    def read(value: object) -> float:
        word = format(value, "f") if isinstance(value, float) else values.text(value)
        parts = re.fullmatch(rf"([0-9]{{0,9}}\.?[0-9]{{1,20}}) *(?:{unit})?", word)
        if not parts or not least <= float(parts[1]) <= most:
            raise ValueError(f"{quote(word)} is not a number from {least:g} to {most:g}")
        return float(parts[1])

    return read


def _percent(value: object) -> float:
    """The sign is required, since 0.01 could mean one call in a hundred or in ten thousand."""
    if not re.fullmatch(r"0|.*%", word := values.text(value)):
        raise ValueError(f"{quote(word)} needs its percent sign, as in 0.5%")
    return _amount(0, 100, "%")(word) / 100


def _no_number_or(value: object) -> Numbers:
    return () if isinstance(value, str) and value.casefold() in ("none", "off") else numbers(value)


Rate = Annotated[float, read_as(_amount(0.001, MOST_RATE, "/s|cps"))]
Weight = Annotated[float, read_as(_amount(0, 1_000_000, "%"))]
Percent = Annotated[float, read_as(_percent)]
Time = Annotated[Lasting, read_as(lasting)]
Names = Annotated[tuple[str, ...], read_as(values.several(values.name))]
File = Annotated[Path | None, read_as(values.folder)]
Delay = Annotated[float | None, read_as(values.duration)]


class Group(Section):
    name: Name = key("The trunk group's name.")
    protocol: Annotated[str, read_as(values.one_of("isup", "tup", "ssutr2"))] = key(
        "`isup`, `tup` or `ssutr2`.", "isup"
    )
    point_code: PointCode = key("The point code of the far end that the generator plays.")
    cics: Cics = key('The circuits, such as `"1-15,17-31"`.')
    selection: Annotated[str, read_as(values.one_of("longest_idle", "ascending", "descending"))] = key(
        "`longest_idle`, `ascending` or `descending`. The same order as the switch's makes glare common.",
        "longest_idle",
    )
    headings: Annotated[Codes, read_as(read_codes)] = key(
        "SSUTR2: heading codes in place of the defaults, as `{MIF: 0x51}`, or in `--end` as `headings=MIF=0x51`.", ()
    )


class Calls(Section):
    origins: Names = Field(
        (),
        alias="from",
        description="The trunk groups that call, in equal parts. Without it, somebody else dials these numbers.",
    )
    to: Annotated[Numbers, read_as(numbers)] = key(
        "A number, a range such as `455500000-455509999`, or a list. With `exchange`, a route gives the default.", ()
    )
    to_file: File = key("Instead of `to`: a file with one number a line, relative to this file.", None)
    nature: NatureName = key("The called numbers' nature of address.", Nature.NATIONAL, "national")
    calling: Annotated[Numbers, read_as(_no_number_or)] = key(
        "The calling number, a range, a list, or `none`.", Span(155501000, 1, 9)
    )
    share: Weight = key("This item's weight among the calls. 0 leaves only its `held` calls.", 1.0, "1")
    held: Annotated[int, read_as(values.whole(0, 1_000_000))] = key(
        "Calls that are answered before the run begins, and stay up until it has ended.", 0, "0"
    )
    answered_by: Annotated[str, read_as(values.one_of("us", "others"))] = key(
        "`us` if the switch sends these calls back to the generator, which then checks them. Or `others`.",
        "",
        "`us`, if there are several trunk groups",
    )
    strip: Annotated[int, read_as(values.whole(0, 14))] = key("How many leading digits the switch takes off.", 0, "0")
    add: Digits = key("The digits that the switch then puts in front.", "")


class Mix(Section):
    answered: Weight = key("The called party answers after `ring`, and the caller hangs up after `hold`.", 0.0)
    overlap: Weight = key("The same, but the IAM has half of the digits, and the rest follow one by one.", 0.0)
    busy: Weight = key("The called party is busy.", 0.0)
    unanswered: Weight = key("It rings until the caller's `patience` ends.", 0.0)
    abandoned: Weight = key("The caller hangs up `abandon` after dialling, whatever has come by then.", 0.0)

    @property
    def habits(self) -> tuple[float, float, float]:
        """The weights in the order of `Habit`."""
        return self.answered + self.overlap, self.busy, self.unanswered + self.abandoned


class Limits(Section):
    failed: Percent = key("The most calls that may [fail](#what-becomes-of-a-call).", 0.0, "0%")
    blocked: Percent = key("The most calls that may find no circuit, at the switch or at the generator.", 0.01, "1%")
    crossing_p99: Delay = key("The most for the 99th percentile of the [crossing delay](#delays).", None)
    setup_p99: Delay = key("The same for the set-up delay.", None)
    release_p99: Delay = key("The same for the release delay.", None)
    carried: Annotated[float | None, read_as(_amount(0, MOST_RATE, "/s|cps"))] = key(
        "The fewest calls a second that must go well. `--find-max` does not use it.", None
    )
    faults: Annotated[int, read_as(values.whole(0, 10**9))] = key("The most [faults](#checks) in all.", 0, "0")
    ignore: Annotated[tuple[Fault, ...], read_as(values.several(values.choice({each: each for each in Fault})))] = key(
        "Kinds of fault that are reported, but do not count.", ()
    )


class Scenario(Section):
    exchange: File = key(
        "An exchange file, relative to this file. It gives `switch`, `links` and `trunk_groups`.", None
    )
    play: Names = key("With `exchange`: the trunk groups whose far ends the generator plays.", (), "all of SS7")
    switch: Annotated[int | None, read_as(values.point_code)] = key("The point code of the switch under test.", None)
    links: tuple[Link, ...] = key(
        "As in an [exchange file](exchange-file.md#links), but `listen` and `connect` are what the generator does, "
        "and `point_codes` are those that it plays.",
        (),
    )
    trunk_groups: tuple[Group, ...] = key("[The circuits](#trunk_groups).", ())
    calls: tuple[Calls, ...] = key(
        "[Who calls whom](#calls). `[]` only answers.", (), "with `exchange`, the first group that can call another"
    )
    arrivals: Annotated[str, read_as(values.one_of(*PATTERNS))] = key(
        "`steady`, `poisson`, `ramp`, `burst` or `window`: see [arrivals](#arrivals).", "steady"
    )
    rate: Rate = key("Calls a second, in all.", 10.0, "10")
    ramp_from: Annotated[float, read_as(_amount(0, MOST_RATE, "/s|cps"))] = key(
        "For `ramp`: the rate at the start.", 0.0, "0"
    )
    burst: Annotated[int, read_as(values.whole(1, 100_000))] = key("For `burst`: how many calls come together.", 10)
    window: Annotated[int, read_as(values.whole(1, 100_000))] = key("For `window`: how many calls are in flight.", 100)
    duration: Duration = key("For how long calls are placed, or answered.", 10.0, "10s")
    count: Annotated[int | None, read_as(values.whole(1, 10**9))] = key("Stop sooner, after this many calls.", None)
    warm_up: Annotated[float, read_as(seconds)] = key("Traffic before the run, of which only faults count.", 0.0, "0s")
    mix: Mix = key("[The kinds of call](#mix), by weight.", Mix(answered=1.0), "all answered")
    hold: Time = key("From answer to release: a [distribution](#durations).", Lasting("fixed", 0.0), "0s")
    ring: Time = key("From address complete to answer.", Lasting("fixed", 0.0), "0s")
    charge: Annotated[int, read_as(values.whole(0, MOST_UNITS))] = key(
        "SSUTR2: the [units](#charging) that the called side charges on answering.", 0
    )
    patience: Time = key("How long an `unanswered` call rings.", Lasting("fixed", 2.0), "2s")
    abandon: Time = key("When an `abandoned` call is given up.", Lasting("uniform", 0.5, 0.5), "uniform 0s-1s")
    digit_gap: Duration = key("The time between the digits of an `overlap` call.", 0.05, "50ms")
    digit_wait: Duration = key("A number that is not known and has no end of pulsing is whole after this.", 2.0, "2s")
    timeout: Duration = key("How long the switch may take over any reply.", 10.0, "10s")
    answer_timeout: Duration = key("How long a call that should be answered may ring.", 60.0, "60s")
    start_timeout: Duration = key("How long the links and the first resets may take.", 30.0, "30s")
    seed: Annotated[int | None, read_as(values.whole(0, 10**9))] = key(
        "It fixes each call's time, trunk group, kind, number and duration.", None, "a new one"
    )
    workers: Annotated[int, read_as(values.whole(1, MOST_WORKERS))] = key("How many [processes](#workers).", 1)
    limits: Limits = key("[What sets the exit status](#limits).", Limits(), "no failure, no fault, 1% blocked")


SECTIONS: dict[str, type[Section]] = {
    "": Scenario,
    "links": Link,
    "trunk_groups": Group,
    "calls": Calls,
    "mix": Mix,
    "limits": Limits,
}
