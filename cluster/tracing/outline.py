"""One call's spans, from its record and its history.

call                      from its first step to its last
  west in                 a leg, with each message and timer as an event
    CRCX                  a command to the gateway, until its response
  lines out
    forwarding Decide     a question to a service, until its answer
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from cluster.history.moments import INWARD, OUTWARD, Moment, moments
from trunkline.calls.history import NO_CIRCUIT, Kind, Page, span_id
from trunkline.calls.records import CallRecord
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, TrunkGroup
from trunkline.wire import Malformed, mgcp
from trunkline.wire.explain import cause_in_words

Attributes = dict[str, str | int | bool]

#: A call that ends so has not failed, answered or not.
_ORDINARY = frozenset((16, 17, 18, 19, 21, 31))
_A_NUMBER = re.compile(r"[0-9][0-9A-E]{3,}")


class Event(NamedTuple):
    when: float
    name: str
    attributes: Attributes


@dataclass(slots=True)
class Span:
    id: str
    parent: "Span | None"
    name: str
    #: `server`, `client` or `internal`.
    kind: str
    start: float
    end: float
    attributes: Attributes
    events: list[Event] = field(default_factory=list)
    #: Why it failed, if it did.
    error: str = ""

    def last_until(self, when: float) -> None:
        self.end = max(self.end, when)
        if self.parent:
            self.parent.last_until(when)


def is_complete(pages: Sequence[Page]) -> bool:
    """Every leg has cleared its circuit."""
    steps = [step for page in pages for step in page.steps]
    return {step.leg for step in steps} == {step.leg for step in steps if step.kind is Kind.FINISHED}


class Outline:
    def __init__(self, config: Config, record: CallRecord, pages: Sequence[Page]) -> None:
        self._config, self._masked = config, config.tracing.mask_digits
        found = list(moments(pages))
        start = min(record.started, found[0].when)
        self._root = Span(span_id(f"call {record.call}"), None, "call", "server", start, record.ended, {})
        #: Parents come before their children.
        self.spans = [self._root]
        self._legs: dict[str, Span] = {}
        self._open: dict[tuple[str, str], Span] = {}
        self._describe(record)
        for moment in found:
            self._add(self._legs.get(moment.step.leg) or self._begin_leg(moment), moment)
        for span in self._open.values():
            assert span.parent
            span.end, span.error = span.parent.end, "no answer before the leg ended"

    def _number(self, digits: str) -> str:
        shown = max(len(digits) - self._masked, 0)
        return digits[:shown].ljust(len(digits), "x")

    def _text(self, text: str) -> str:
        return _A_NUMBER.sub(lambda number: self._number(number[0]), text) if self._masked else text

    def _describe(self, record: CallRecord) -> None:
        root, groups = self._root, {group.name: group for group in self._config.ss7_groups}
        far = [groups[name].point_code if name in groups else None for name in (record.in_group, record.out_group)]
        known: dict[str, str | int | None] = {
            "call": record.call,
            "calling": self._number(record.calling),
            "called": self._number(record.called),
            "restricted": record.restricted,
            "answered": record.answered is not None,
            "cause": record.cause,
            "units": record.units or None,
            "cleared_by": record.cleared_by.value,
            "reason": self._text(record.reason) or None,
            "point_code": self._config.exchange.point_code,
            "in.group": record.in_group,
            "in.cic": record.in_cic,
            "in.point_code": far[0],
            "out.group": record.out_group,
            "out.cic": record.out_cic,
            "out.point_code": far[1],
        }
        root.attributes = {f"trunkline.{name}": value for name, value in known.items() if value is not None}
        if record.cause not in _ORDINARY:
            root.error = self._text(record.reason) or cause_in_words(record.cause)

    def _begin_leg(self, moment: Moment) -> Span:
        leg, name, config = moment.step.leg, moment.group, self._config
        incoming, group = "/" not in leg, next((each for each in config.trunk_groups if each.name == name), None)
        attributes: Attributes = {"trunkline.leg": leg, "trunkline.group": name}
        attributes["trunkline.protocol"] = group.protocol if group else LINES_GROUP if name == LINES_GROUP else "gone"
        if isinstance(group, TrunkGroup):  # as in the label of the IAM
            codes = group.point_code, config.exchange.point_code
            attributes["trunkline.opc"], attributes["trunkline.dpc"] = codes if incoming else codes[::-1]
        title, kind = (f"{name} in", "server") if incoming else (f"{name} out", "client")
        self._legs[leg] = span = Span(span_id(leg), self._root, title, kind, moment.when, moment.when, attributes)
        self.spans.append(span)
        return span

    def _add(self, leg: Span, moment: Moment) -> None:
        when, _, step, words = moment
        leg.last_until(when)
        if step.cic != NO_CIRCUIT:
            leg.attributes.setdefault("trunkline.cic", step.cic)
        match step.kind:
            case kind if kind in INWARD or kind in OUTWARD:
                self._message(leg, moment)
            case Kind.ASKED:
                service, _, method = words.name.partition(" ")
                asked: Attributes = {"rpc.system": "grpc", "rpc.service": service, "rpc.method": method}
                self._ask(leg, step.detail, words.name, when, asked)
            case Kind.ADVISED:
                self._answer(leg, step.detail, when, self._text(words.name))
            case Kind.EXPIRED:
                leg.events.append(Event(when, f"{words.name} expired", {"trunkline.timer": words.name}))
            case Kind.REROUTED:
                leg.events.append(Event(when, "rerouted", {"trunkline.reason": self._text(words.name)}))
            case Kind.RELEASED:
                leg.attributes["trunkline.cause"] = int(words.name)
                leg.attributes |= {"trunkline.reason": self._text(words.summary)} if words.summary else {}
            case Kind.TAKEN_OVER:
                leg.events.append(Event(when, "failover", {"trunkline.epoch": words.name}))
                leg.attributes["trunkline.failover"] = self._root.attributes["trunkline.failover"] = True

    def _message(self, leg: Span, moment: Moment) -> None:
        when, _, step, words = moment
        direction = "received" if step.kind in INWARD else "sent"
        # A response's reason phrase is the peer's own text, and may hold a number.
        name = words.name.partition(" ")[0] if self._masked else words.name
        attributes: Attributes = {"trunkline.message": name, "trunkline.direction": direction}
        if words.cause is not None:
            attributes["trunkline.cause"] = words.cause
        if words.summary and not self._masked:
            attributes["trunkline.summary"] = words.summary
        leg.events.append(Event(when, f"{name} {direction}", attributes))
        if step.kind in (Kind.TO_GATEWAY, Kind.FROM_GATEWAY):
            with suppress(Malformed):
                self._gateway(leg, mgcp.decode(step.content), when)

    def _gateway(self, leg: Span, message: mgcp.Command | mgcp.Response, when: float) -> None:
        ticket = f"{leg.id} {message.transaction}"
        if isinstance(message, mgcp.Command):
            self._ask(leg, ticket, f"gateway {message.verb}", when, {"trunkline.endpoint": message.endpoint})
        elif not message.provisional:
            self._answer(leg, ticket, when, "" if 200 <= message.code < 300 else f"the gateway said {message.code}")

    def _ask(self, leg: Span, ticket: str, name: str, when: float, attributes: Attributes) -> None:
        if span := self._open.get((leg.id, ticket)):
            span.events.append(Event(when, "repeated", {}))
        else:
            self._open[leg.id, ticket] = span = Span(span_id(ticket), leg, name, "client", when, when, attributes)
            self.spans.append(span)

    def _answer(self, leg: Span, ticket: str, when: float, error: str) -> None:
        if span := self._open.pop((leg.id, ticket), None):
            span.end, span.error = when, error
