"""The Prometheus metrics. One table names them all, for the code, the reference page and the dashboard's test."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.exposition import generate_latest
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from cluster.snapshot import GroupState, LinkState, Snapshot
from trunkline.alarms import look_up
from trunkline.calls import figures
from trunkline.calls.figures import Histogram
from trunkline.config.model import LINES_GROUP, SERVICES

#: Each is some labels' values, and then a number, or for a histogram its buckets and its sum.
Samples = Iterable[tuple[Any, ...]]
_DIRECTIONS = "in", "out"
#: Counters that have a metric of their own, and so are not among the events.
_NAMED = "glare", "circuits_reset", "resets_received", "failovers", "irrational"
_EXPIRED = "expired_"


class Row(NamedTuple):
    name: str
    kind: str
    labels: tuple[str, ...]
    help: str
    samples: Callable[[Snapshot], Samples]


def _of_groups(name: str, kind: str, labels: str, help: str, read: Callable[[GroupState], Samples]) -> Row:
    def samples(snapshot: Snapshot) -> Samples:
        return ((group.name, *sample) for group in snapshot.groups for sample in read(group))

    return Row(name, kind, ("trunk_group", *labels.split()), help, samples)


def _of_links(name: str, kind: str, labels: str, help: str, read: Callable[[LinkState], Samples]) -> Row:
    def samples(snapshot: Snapshot) -> Samples:
        return ((link.name, *sample) for link in snapshot.links for sample in read(link))

    return Row(name, kind, ("link", *labels.split()), help, samples)


def _of_exchange(name: str, kind: str, help: str, read: Callable[[Snapshot], float]) -> Row:
    return Row(name, kind, (), help, lambda snapshot: [(read(snapshot),)])


def _by_direction(prefix: str) -> Callable[[GroupState], Samples]:
    return lambda group: ((direction, group.counters[prefix + direction]) for direction in _DIRECTIONS)


def _under(prefix: str) -> Callable[[GroupState], Samples]:
    """The rest of each counter's name is its labels."""
    return lambda group: (
        (*name.removeprefix(prefix).split(":"), count)
        for name, count in group.counters.items()
        if name.startswith(prefix)
    )


def _one(counter: str) -> Callable[[GroupState | LinkState], Samples]:
    return lambda owner: [(owner.counters[counter],)]


def _events(owner: GroupState | LinkState) -> Samples:
    plain = (name for name in owner.counters if ":" not in name and not name.startswith(_EXPIRED))
    return ((name, owner.counters[name]) for name in plain if name not in _NAMED)


def _buckets(histogram: Histogram, counters: Counter[str]) -> tuple[list[tuple[str, int]], float]:
    counts = accumulate(counters[bucket] for bucket in histogram.buckets)
    return list(zip(map(floatToGoString, histogram.bounds), counts, strict=True)), counters[histogram.sum] / 1e6


def _service_delays(group: GroupState) -> Samples:
    services = SERVICES if group.name == LINES_GROUP else ()
    return ((service, *_buckets(figures.service_delay(service), group.counters)) for service in services)


def _service_failures(group: GroupState) -> Samples:
    return ((service, group.counters[f"{service}_unanswered"]) for service in SERVICES if group.name == LINES_GROUP)


def _alarms(snapshot: Snapshot) -> Samples:
    counts = Counter((each.alarm, look_up(each.alarm).severity, each.trunk_group or "") for each in snapshot.alarms)
    return ((*labels, count) for labels, count in counts.items())


STORE_UP = _of_exchange("store_up", "gauge", "1 if the store answers. With 0 there is no other metric.", lambda _: 1)
ROWS = (
    _of_groups(
        "call_attempts_total",
        "counter",
        "direction",
        "Calls that came `in` on the group, or that seized one of its circuits to go `out`.",
        _by_direction(figures.ATTEMPTS),
    ),
    _of_groups(
        "call_answers_total", "counter", "direction", "Those that were answered.", _by_direction(figures.ANSWERS)
    ),
    _of_groups(
        "call_releases_total",
        "counter",
        "direction cause",
        "Those that have ended, by Q.850 cause.",
        _under(figures.CAUSES),
    ),
    _of_groups(
        "circuits",
        "gauge",
        "state",
        "Circuits or SIP channels that are `idle`, `busy`, `blocked` or `resetting`.",
        lambda group: group.conditions().items() if group.name != LINES_GROUP else (),
    ),
    _of_groups("erlangs", "gauge", "", "Calls in progress now.", lambda group: [(group.glance.calls,)]),
    _of_groups(
        "call_seconds_total",
        "counter",
        "",
        "Time that calls have held circuits, sampled four times a second. Its rate is the traffic in erlangs.",
        lambda group: [(group.counters[figures.OCCUPANCY] / 1000,)],
    ),
    _of_groups("glare_total", "counter", "", "Dual seizures.", _one("glare")),
    _of_groups(
        "irrational_messages_total",
        "counter",
        "why",
        "SSUTR2's [irrational messages](ssutr2.md#irrational-messages), by what is wrong with them.",
        _under(figures.IRRATIONAL),
    ),
    _of_groups(
        "resets_total",
        "counter",
        "direction",
        "Circuits reset by the far end (`in`) or by us (`out`).",
        lambda group: [("in", group.counters["resets_received"]), ("out", group.counters["circuits_reset"])],
    ),
    _of_groups(
        "timer_expiries_total", "counter", "timer", "Expiries of calls' and circuits' timers.", _under(_EXPIRED)
    ),
    _of_groups(
        "setup_delay_seconds",
        "histogram",
        "",
        "From a call's arrival to address complete, or to an answer that comes first.",
        lambda group: [_buckets(figures.SETUP_DELAY, group.counters)],
    ),
    _of_groups(
        "service_delay_seconds",
        "histogram",
        "service",
        "From a question to a service to its answer or failure.",
        _service_delays,
    ),
    _of_groups(
        "service_failures_total", "counter", "service", "Questions that a service did not answer.", _service_failures
    ),
    _of_groups(
        "mailbox_age_seconds",
        "gauge",
        "",
        "How long the oldest unread mail has waited. It grows while there is no actor.",
        lambda group: [(group.mailbox_age,)],
    ),
    _of_groups(
        "mailbox_wait_seconds",
        "histogram",
        "",
        "How long the oldest mail of each turn had waited.",
        lambda group: [_buckets(figures.MAILBOX_AGE, group.counters)],
    ),
    _of_groups("trunk_group_up", "gauge", "", "1 if the group has an actor at work.", lambda group: [(group.at_work,)]),
    _of_groups(
        "trunk_group_reachable", "gauge", "", "1 if there is a way to its far end.", lambda group: [(group.reachable,)]
    ),
    _of_groups(
        "failovers_total", "counter", "", "Actors that died or fell silent, and were replaced.", _one("failovers")
    ),
    _of_groups("events_total", "counter", "kind", "The other counters that `status` shows.", _events),
    Row(
        "alarms",
        "gauge",
        ("alarm", "severity", "trunk_group"),
        "The alarms that stand, by their names. `trunk_group` is empty for those of links, servers and the exchange.",
        _alarms,
    ),
    _of_links(
        "link_up",
        "gauge",
        "",
        "1 if the link reaches a point code, or has a sound RTP stream, or for SIP and MGCP, if it listens.",
        lambda link: [(link.up,)],
    ),
    _of_links(
        "link_reaches",
        "gauge",
        "point_code",
        "1 if an M3UA link reaches that point code.",
        lambda link: link.point_codes.items(),
    ),
    _of_links(
        "link_streams",
        "gauge",
        "state",
        "A tone link's circuits whose RTP is `up` or `lost`, or has a `stuck` tone.",
        lambda link: link.streams.items(),
    ),
    _of_links("link_failovers_total", "counter", "", "As for a trunk group.", _one("failovers")),
    _of_links("link_events_total", "counter", "kind", "As for a trunk group.", _events),
    STORE_UP,
    _of_exchange("supervisor_up", "gauge", "1 if the supervisor is at work.", lambda snapshot: snapshot.supervised),
    _of_exchange(
        "record_batches_waiting",
        "gauge",
        "Batches of call records that are not yet on disk.",
        lambda snapshot: snapshot.records_waiting,
    ),
    _of_exchange("spans_total", "counter", "Spans made.", lambda snapshot: snapshot.spans["made"]),
    _of_exchange(
        "spans_exported_total",
        "counter",
        "Spans that the collector has taken.",
        lambda snapshot: snapshot.spans["exported"],
    ),
)
PREFIX = "trunkline_"
_FAMILIES: dict[str, Any] = {
    "counter": CounterMetricFamily,
    "gauge": GaugeMetricFamily,
    "histogram": HistogramMetricFamily,
}


class _Scrape(Collector):
    def __init__(self, snapshot: Snapshot | None) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        for row in ROWS if self._snapshot else (STORE_UP,):
            family, labels = _FAMILIES[row.kind](PREFIX + row.name, row.help, labels=row.labels), len(row.labels)
            for sample in row.samples(self._snapshot) if self._snapshot else [(0,)]:
                family.add_metric([str(value) for value in sample[:labels]], *sample[labels:])
            yield family


def text(snapshot: Snapshot | None) -> bytes:
    """In Prometheus's text format. None is a store that is away."""
    return generate_latest(_Scrape(snapshot))
