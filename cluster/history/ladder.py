"""One call's ladder: its steps are gathered from every trunk group's history, and set out between columns."""

from typing import Any

import msgspec

from actors.store import Store
from cluster.history import reading
from cluster.history.moments import INWARD, OUTWARD, WITH_GATEWAY, Moment, moments
from trunkline.calls.history import NO_CIRCUIT, Kind, Page, call_of
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP

#: Before a call's record begins, for clocks that differ, and after it ends, for a release that is repeated.
_BEFORE, _AFTER = 5.0, 65.0
#: How a page starts a takeover's step. Pages are searched as octets, and only the few that match are decoded.
_TAKEOVER = msgspec.msgpack.encode(("", NO_CIRCUIT, Kind.TAKEN_OVER))[1:]
#: A call that goes on for days may have more.
MOST_RUNGS = 2000


def gather(client: Any, config: Config, call: str, started: float = 0.0, ended: float | None = None) -> list[Page]:
    """With the steps of the calls that it was forwarded from or to, and of its phone's leg."""
    store, calls = Store(config), {call}
    while True:
        found, marks = [], [_TAKEOVER, *(each.encode() for each in calls)]
        for name in config.group_names:
            for entry in reading.entries(
                client, store.group(name).history, started - _BEFORE, ended and ended + _AFTER
            ):
                if any(mark in entry for mark in marks):
                    found += reading.pages(entry)
        if calls == (calls := related(found, calls)):
            return of_calls(found, calls)


def related(pages: list[Page], calls: set[str]) -> set[str]:
    """These calls, and those that one of them carries on or is carried on by."""
    begun = (step for page in pages for step in page.steps if step.kind is Kind.BEGUN and step.content)
    pairs = ({call_of(step.leg), call_of(step.content.decode(errors="replace"))} for step in begun)
    return calls.union(*(pair for pair in pairs if pair & calls))


def of_calls(pages: list[Page], calls: set[str]) -> list[Page]:
    """Their steps alone, and the takeovers that fell between two steps of theirs in the same group."""
    spans: dict[str, list[float]] = {}
    for page in pages:
        if any(call_of(step.leg) in calls and step.kind is not Kind.TAKEN_OVER for step in page.steps):
            spans.setdefault(page.group, [page.when, page.when])[1] = page.when
    kept = []
    for page in pages:
        first, last = spans.get(page.group, (0.0, 0.0))
        steps = [
            step
            for step in page.steps
            if (
                not step.leg and first < page.when <= last
                if step.kind is Kind.TAKEN_OVER
                else call_of(step.leg) in calls
            )
        ]
        kept += [msgspec.structs.replace(page, steps=steps)] * bool(steps)
    return kept


class Ladder:
    def __init__(self, config: Config, pages: list[Page]) -> None:
        self._us, self._directions = config.exchange.name, dict[str, bool]()
        self._gateways = {group.name: group.media.link for group in config.ss7_groups if group.media}
        self._services: dict[str, str] = {}
        self._left: dict[str, None] = {}
        self._right: dict[str, None] = {}
        self._rungs = [rung for moment in moments(pages) if (rung := self._rung(moment))]

    def plain(self) -> dict[str, Any]:
        """A rung that is no message has the exchange at both ends."""
        columns = list(dict.fromkeys((*self._left, self._us, *self._right)))
        return {
            "columns": columns,
            "rungs": self._rungs[:MOST_RUNGS],
            "left_out": max(len(self._rungs) - MOST_RUNGS, 0),
        }

    def _column(self, name: str, *, left: bool) -> str:
        name += " (far)" * (name == self._us)
        if name not in self._left and name not in self._right:
            (self._left if left else self._right)[name] = None
        return name

    def _party(self, moment: Moment) -> str:
        group, incoming = moment.group, "/" not in moment.step.leg
        if moment.step.kind in WITH_GATEWAY:
            return self._column(self._gateways.get(group, "gateway"), left=False)
        if group == LINES_GROUP:
            return self._column("caller" if incoming else "subscriber", left=incoming)
        both_ways = self._directions.setdefault(group, incoming) != incoming
        return self._column(f"{group} ({'in' if incoming else 'out'})" if both_ways else group, left=incoming)

    def _rung(self, moment: Moment) -> dict[str, Any] | None:
        when, group, step, words = moment
        name, summary, ends = words.name, words.summary, (self._us, self._us)
        match step.kind:
            case kind if kind in INWARD:
                ends = self._party(moment), self._us
            case kind if kind in OUTWARD:
                ends = self._us, self._party(moment)
            case Kind.ASKED:
                service, _, name = name.partition(" ")
                self._services[step.detail] = self._column(service, left=False)
                ends, summary = (self._us, self._services[step.detail]), ""
            case Kind.ADVISED if step.detail in self._services:
                ends, name, summary = (self._services[step.detail], self._us), "failed" if name else "answer", name
            case Kind.EXPIRED:
                name, summary = f"{name} expires", f"in {group}"
            case Kind.REROUTED:
                name, summary = "rerouted", name
            case Kind.TAKEN_OVER:
                name, summary = "failover", f"{group} has a new owner"
            case _:
                return None
        where = {"group": group, "cic": None if step.cic == NO_CIRCUIT else step.cic}
        said = {"name": name, "summary": summary, "fields": words.fields}
        return {"time": when, "from": ends[0], "to": ends[1], **said, **where}


def draw(ladder: dict[str, Any]) -> str:
    columns, rungs = ladder["columns"], ladder["rungs"]
    width = max([14, *(len(name) + 2 for name in columns), *(min(len(rung["name"]), 24) + 8 for rung in rungs)])
    lines, rails = [" " * 11 + "".join(name.ljust(width) for name in columns)], "|".ljust(width) * len(columns)
    for rung in rungs:
        source, target = columns.index(rung["from"]) * width, columns.index(rung["to"]) * width
        left, right = sorted((source, target))
        if left == right:
            drawn = f"{rails[:left]}{'* ' + rung['name'][: width - 3]:{width}}{rails[left + width :]}"
        else:
            shaft = f" {rung['name'][:24]} ".center(right - left - 2, "-")
            drawn = rails[: left + 1] + (f"{shaft}>" if source < target else f"<{shaft}") + rails[right:]
        circuit = f"CIC {rung['cic']}" if rung["cic"] is not None and rung["group"] != LINES_GROUP else ""
        remark = ": ".join(filter(None, (circuit, rung["summary"])))
        lines.append(f"{rung['time'] - rungs[0]['time']:8.3f} s {drawn.rstrip()}  {remark}")
    lines += [f"and {ladder['left_out']:,} more"] * bool(ladder["left_out"])
    return "\n".join(line.rstrip() for line in lines)
