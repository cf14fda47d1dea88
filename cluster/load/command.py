"""The command. It imports the rest when it runs."""

import json
import os
import signal
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from cluster.arguments import AsJson
from cluster.failure import Failure, Misuse


def _option(text: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Word = str | None
Words = list[str] | None
_END = "A far end, such as 'name=west point_code=500 cics=1-31 connect=tcp://127.0.0.1:2905'. Repeat it for more."


def load(
    file: Annotated[Path | None, typer.Argument(help="A scenario file.", metavar="[SCENARIO]")] = None,
    config: Annotated[Path | None, _option("Play this exchange file's far ends.", "FILE", "--config", "-c")] = None,
    play: Annotated[Word, _option("With -c: only those of these trunk groups.", "GROUPS")] = None,
    switch: Annotated[Word, _option("Without -c: the switch's point code.", "CODE")] = None,
    end: Annotated[Words, _option(_END, "KEYS")] = None,
    origins: Annotated[Word, _option("The trunk groups that call.", "GROUPS", "--from")] = None,
    to: Annotated[Word, _option("A number, or a range such as 455500000-455509999.", "NUMBERS")] = None,
    to_file: Annotated[Path | None, _option("A file with one number a line.", "FILE")] = None,
    calling: Annotated[Word, _option("The calling number, a range, or none.", "NUMBERS")] = None,
    answer: Annotated[bool, typer.Option("--answer", help="Only answer.")] = False,
    rate: Annotated[Word, _option("Calls a second.  [default: 10]", "N")] = None,
    arrivals: Annotated[Word, _option("steady, poisson, ramp, burst or window.", "PATTERN")] = None,
    ramp_from: Annotated[Word, _option("Ramp from this rate to --rate.", "N")] = None,
    burst: Annotated[Word, _option("Place this many calls together.", "N")] = None,
    window: Annotated[Word, _option("Keep this many calls in flight, at no set rate.", "N")] = None,
    duration: Annotated[Word, _option("How long to go on.  [default: 10s]", "TIME")] = None,
    count: Annotated[Word, _option("Stop sooner, after this many calls.", "N")] = None,
    hold: Annotated[Word, _option("Holding time: 2s, 'exponential 90s', 'uniform 1s-5s'.", "TIME")] = None,
    ring: Annotated[Word, _option("The time until a call is answered.", "TIME")] = None,
    charge: Annotated[Word, _option("SSUTR2: charge each answered call so many units.", "N")] = None,
    mix: Annotated[Word, _option("Such as answered=70,busy=10,unanswered=5,abandoned=5,overlap=10.", "KINDS")] = None,
    held: Annotated[Word, _option("Calls that stay up throughout.", "N")] = None,
    seed: Annotated[Word, _option("The same seed places the same calls.", "N")] = None,
    workers: Annotated[Word, _option("Processes, on Ray if more than one.", "N")] = None,
    limit: Annotated[Words, _option("Such as setup_p99=20ms or blocked=2%. Repeat it for more.", "KEY=VALUE")] = None,
    other: Annotated[Words, _option("Any other key of a scenario, such as timeout=5s.", "KEY=VALUE", "--set")] = None,
    find_max: Annotated[bool, typer.Option("--find-max", help="Find the highest rate that holds the limits.")] = False,
    report: Annotated[Path | None, _option("Write an HTML report with plots.", "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Place and answer ISUP, TUP and SSUTR2 calls, against any switch.

    Options override the scenario. It exits with 1 if a limit is broken. Ctrl-C ends the run early, in good order.
    """
    from cluster.load import options
    from trunkline.lab.load import reader

    if not (file or config or end):
        raise Misuse("give a scenario file, an exchange file with -c, or far ends with --switch and --end")
    if answer and (origins or held):
        raise Misuse("--answer places no calls, so it does not go with --from or --held")
    top: dict[str, Any] = {"exchange": config and config.absolute(), "play": play, "switch": switch, "rate": rate}
    top |= {"arrivals": arrivals, "ramp_from": ramp_from, "burst": burst, "window": window, "duration": duration}
    top |= {"count": count, "hold": hold, "ring": ring, "seed": seed, "workers": workers, "charge": charge}
    top |= {"mix": mix and options.pairs("--mix", mix.split(","))}
    top |= {"limits": options.pairs("--limit", limit) if limit else None}
    top |= {"calls": [] if answer else None, **options.far_ends(end or []), **options.pairs("--set", other or [])}
    calls = {"from": origins, "to": to, "to_file": to_file and to_file.absolute(), "calling": calling, "held": held}
    top, calls = ({name: value for name, value in keys.items() if value is not None} for keys in (top, calls))
    if file:
        scenario = reader.read(file, lambda written: options.amended(written, top, calls), _warn)
    else:
        scenario = reader.from_mapping(options.amended({}, top, calls), "trunkline", _warn)
    _run(scenario, find_max, report, as_json)


def _warn(text: str) -> None:
    print(text, file=sys.stderr)


def _run(scenario: Any, find_max: bool, report: Path | None, as_json: bool) -> None:
    from cluster.load import display, page, running

    if report and (report.is_dir() or not os.access(report if report.exists() else report.parent, os.W_OK)):
        raise Misuse(f"cannot write the report to {report}")
    signals: list[int] = []

    def stop(number: int, _: object) -> None:
        signals.append(number)
        signal.signal(number, signal.SIG_DFL)  # a second one ends it at once

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with closing(display.Ticker(sys.stderr)) as ticker:
            summary = running.run(scenario, find_max=find_max, watch=ticker.show, stopped=lambda: bool(signals))
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    try:
        print(json.dumps(summary, indent=2) if as_json else display.text(summary))
    finally:
        if report:
            report.write_text(page.render(summary, scenario), encoding="utf-8")
    if summary["broken"]:
        raise Failure(f"a limit is broken: {summary['broken'][0]}")
    if signals:
        raise typer.Exit(128 + signals[0])
