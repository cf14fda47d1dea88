"""Progress and the summary, for a terminal. Progress is one plain line, since drawing it holds up the calls."""

import os
import time
from typing import TextIO

from cluster.display import printable
from trunkline.lab.load.conductor import Progress
from trunkline.lab.load.summary import FAULTS, Summary
from trunkline.lab.load.tally import BLOCKED, FAILED

_BAR = 12
#: Seconds between lines where they cannot be redrawn.
_LOGGED = 5.0
DELAY_COLUMNS = ("p50", "p90", "p99", "p999", "max")


class Ticker:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._redraws = stream, stream.isatty()
        self._stage, self._next_at = "", 0.0

    def show(self, progress: Progress) -> None:
        line, now = _line(progress), time.monotonic()
        if self._redraws:
            width = os.get_terminal_size(self._stream.fileno()).columns or 80
            print(f"\r{line[: width - 1]}\x1b[K", end="", file=self._stream, flush=True)
        elif progress.stage != self._stage or now >= self._next_at:
            self._stage, self._next_at = progress.stage, now + _LOGGED
            print(line, file=self._stream, flush=True)

    def close(self) -> None:
        if self._redraws:
            print("\r\x1b[K", end="", file=self._stream, flush=True)


def _line(progress: Progress) -> str:
    stage, elapsed, length, tally, busy, latest = progress
    if not length:
        return stage if stage == "connecting" else f"{stage}: {busy:,} circuits busy"
    done = round(_BAR * min(max(elapsed / length, 0), 1))
    parts = [
        f"{stage} [{'#' * done}{'.' * (_BAR - done)}] {max(elapsed, 0):.0f}/{length:g}s",
        f"{latest.get('offered') or latest.get('received') or 0:,.0f}/s",
        *([f"p99 {p99:.1f}ms"] if (p99 := latest.get("setup_p99")) is not None else []),
        f"failed {tally.total(FAILED):,}",
        f"faults {tally.total(FAULTS):,}",
        f"blocked {tally.total(BLOCKED):,}",
        f"busy {busy:,}",
    ]
    return "  ".join(parts)


def headline(summary: Summary) -> str:
    if not summary["offered"]:
        return f"{summary['received']:,} calls received in {summary['seconds']:.1f} s"
    held = f", with {summary['held']:,} calls held" * bool(summary["held"])
    rates = f"{summary['offered_rate']:,.1f} a second offered, {summary['carried_rate']:,.1f} carried"
    return f"{summary['offered']:,} calls in {summary['seconds']:.1f} s: {rates}{held}"


def found_rate(search: Summary) -> str:
    if not search["max_rate"]:
        return "no rate that was tried holds the limits"
    fails = f"; {search['fails_at']:g} does not" if search["fails_at"] else "; none that was tried fails"
    own = "".join(f"; there the generator was a limit: {why}" for why in search["generator_limited"])
    return f"{search['max_rate']:g} calls a second holds the limits{fails}{own}"


def remarks(summary: Summary) -> list[tuple[str, str]]:
    """Failures, faults and events, each with its examples."""
    rows = [("failed call", text) for text in summary["failures"]]
    for kind, section in (("fault", "faults"), ("event", "events")):
        for name, each in summary[section].items():
            rows.append((kind, f"{each['count']:,} {name}" + "".join(f"; {text}" for text in each["examples"][:2])))
    return rows


def text(summary: Summary) -> str:
    lines = []
    if search := summary["search"]:
        lines += [f"{each['rate']:>10g}/s  {'; '.join(each['broken']) or 'holds'}" for each in search["trials"]]
        lines += [found_rate(search), ""]
    lines.append(f"{headline(summary)} (seed {summary['seed']})")
    if outcomes := [f"{count:,} {name}" for name, count in summary["outcomes"].items() if count]:
        lines.append("outcomes: " + ", ".join(outcomes))
    if summary["causes"]:
        lines.append("causes from the switch: " + ", ".join(f"{c} ({n:,})" for c, n in summary["causes"].items()))
    if delays := {name: each for name, each in summary["delays_ms"].items() if each}:
        lines.append("delay, ms" + "".join(f"{column:>10}" for column in DELAY_COLUMNS).replace(" p999", "p99.9"))
        lines += [f"{name:9}" + "".join(f"{each[at]:10.2f}" for at in DELAY_COLUMNS) for name, each in delays.items()]
    lines += [f"{kind}: {said}" for kind, said in remarks(summary)]
    generator = summary["generator"]
    cost = f", {generator['cpu_us_per_call']:g} us a call" if generator["cpu_us_per_call"] else ""
    lines.append(f"generator: {' + '.join(f'{share:.0%}' for share in generator['busy'])} of a core{cost}")
    lines += [f"the generator was a limit: {why}" for why in generator["limited"]]
    lines += [f"broken: {why}" for why in summary["broken"]] or ["every limit holds"]
    return "\n".join(map(printable, lines + ["interrupted"] * summary["interrupted"]))
