"""The whole exchange as the store shows it, in one round trip and with no circuit decoded."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import msgspec

from actors.leases import decode_reach, read_flows
from actors.store import Store, entry_time
from cluster.alarms.entry import Entry, decode_standing
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, AnyGroup, Link, TrunkGroup
from trunkline.config.tone_links import ToneLink
from trunkline.config.tones import ToneGroup
from trunkline.group import CONDITIONS, Glance
from trunkline.systems.sip.group import PEER_DOWN
from trunkline.tone_mail import Flow

_decode_glance = msgspec.msgpack.Decoder(Glance).decode


@dataclass(slots=True)
class Owner:
    name: str
    #: An actor has committed within the lease.
    at_work: bool
    counters: Counter[str]
    #: How long its oldest unread mail has waited.
    mailbox_age: float


@dataclass(slots=True)
class LinkState(Owner):
    #: It reaches a point code, or has a sound RTP stream, or for SIP and MGCP, it listens.
    up: bool
    point_codes: dict[int, bool]
    #: How many of a tone link's circuits are in each state.
    streams: dict[Flow, int] = field(default_factory=dict)


@dataclass(slots=True)
class GroupState(Owner):
    protocol: str
    #: There is a way to its far end.
    reachable: bool
    #: As its last owner left it, if it has none now.
    glance: Glance

    def conditions(self) -> Counter[str]:
        counts = Counter(dict.fromkeys(CONDITIONS.values(), 0))
        for letter, condition in CONDITIONS.items():
            counts[condition] += self.glance.circuits.count(ord(letter))
        return counts


@dataclass(slots=True)
class Snapshot:
    #: By the store's clock.
    when: float
    #: `trunkline run` and the supervisor hold their leases.
    running: bool
    supervised: bool
    links: list[LinkState]
    groups: list[GroupState]
    #: What `run` reports of itself and its children.
    condition: dict[str, Any]
    #: The tracer's counts of spans, and its trouble if it has one.
    spans: Counter[str]
    tracer_trouble: str
    #: Batches of call records that are not yet in the database.
    records_waiting: int
    #: The alarms that stand, as `run` has last said.
    alarms: list[Entry] = field(default_factory=list)


def _counts(fields: dict[bytes, bytes]) -> Counter[str]:
    return Counter({name.decode(errors="replace"): int(count) for name, count in fields.items() if count.isdigit()})


def take(client: Any, config: Config) -> Snapshot:
    """Raises `redis.RedisError` if the store is away."""
    store = Store(config)
    places = [*(store.link(link.name) for link in config.links), *map(store.group, config.group_names)]
    with client.pipeline(transaction=False) as batch:
        batch.time().mget(store.running, store.supervision, store.condition, store.sampling, store.standing)
        batch.exists(store.directory).hgetall(store.tracer).xlen(store.records)
        for keys in places:
            batch.get(keys.lease).hgetall(keys.counters).xrange(keys.mailbox, count=1).hget(keys.owner, "glance")
        # A key that something else has written to reads as missing.
        replies: Any = [None if isinstance(one, Exception) else one for one in batch.execute(raise_on_error=False)]
    (seconds, microseconds), reports, subscribers, tracer, records, *rest = replies
    running, supervision, condition, sampling, standing = reports
    now, found = seconds + microseconds / 1e6, (rest[at : at + 4] for at in range(0, len(rest), 4))

    def owner(name: str, lease: bytes | None, counters: Any, oldest: Any) -> tuple[str, bool, Counter[str], float]:
        age = now - entry_time(oldest[0][0]) if oldest else 0.0
        return name, bool(lease), _counts(counters or {}), max(age, 0.0)

    links, groups = [], []
    for link, (lease, counters, oldest, _) in zip(config.links, found, strict=False):
        reach = decode_reach(lease) if lease and isinstance(link, Link) else {}
        codes = {code: bool(reach.get(code)) for code in link.point_codes} if isinstance(link, Link) else {}
        streams = {flow: len(read_flows(lease, flow)) for flow in Flow} if isinstance(link, ToneLink) else {}
        up = any(codes.values()) if isinstance(link, Link) else bool(streams.get(Flow.UP, lease))
        links.append(LinkState(*owner(link.name, lease, counters, oldest), up, codes, streams))
    for group, (lease, counters, oldest, stored) in zip([*config.trunk_groups, None], found, strict=True):
        if group or lease or subscribers:
            glance, (name, protocol) = _glance(stored), (group.name, group.protocol) if group else (LINES_GROUP,) * 2
            reachable = _reachable(config, group, links, glance) if group else bool(lease)
            groups.append(GroupState(*owner(name, lease, counters, oldest), protocol, reachable, glance))
    trouble = (tracer or {}).get(b"trouble", b"").decode(errors="replace") if sampling else ""
    report = json.loads(condition or "{}") if running else {}
    spans, alarms = _counts(tracer or {}), decode_standing(standing)
    return Snapshot(now, bool(running), bool(supervision), links, groups, report, spans, trouble, records or 0, alarms)


def _glance(stored: bytes | None) -> Glance:
    try:
        return _decode_glance(stored or b"")
    except msgspec.DecodeError:
        return Glance()


def _reachable(config: Config, group: AnyGroup, links: list[LinkState], glance: Glance) -> bool:
    if isinstance(group, TrunkGroup):
        return any(link.point_codes.get(group.point_code) for link in links)
    if isinstance(group, ToneGroup):  # a circuit that gets no RTP is blocked, or waits to be reset
        return bool(glance.circuits.strip(b"br")) and any(link.up for link in links if link.name == group.link)
    ours = {link.name for link in config.sip_links if group.link in (None, link.name)}
    return PEER_DOWN not in glance.alarms and any(link.up for link in links if link.name in ours)
