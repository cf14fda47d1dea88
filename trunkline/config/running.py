"""The settings in force: the exchange file's, and what is left of an earlier file's until its calls have ended.

What a reload takes away stays and *drains*. What cannot be had until then *waits*: a circuit that moves to another
trunk group, and a trunk group whose stored calls would mean nothing under its new settings.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from trunkline.config.gateways import GatewayLink
from trunkline.config.model import AnyGroup, AnyLink, CircuitGroup, Config, Link, TrunkGroup
from trunkline.config.sip import SipGroup, SipLink
from trunkline.config.tone_links import ToneLink
from trunkline.config.tones import ToneGroup


class Remains(NamedTuple):
    #: By trunk group, the circuits or channels that drain.
    circuits: Mapping[str, tuple[int, ...]] = {}
    #: The trunk groups that drain whole, and the links that stay for them.
    groups: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    #: By trunk group, the file's circuits that it does not have yet.
    waiting: Mapping[str, tuple[int, ...]] = {}


class InForce(Config):
    remains: Remains = Remains()
    #: Each trunk group's digits in its gateway's transaction ids, where they are not those of its place in the file.
    gateway_places: dict[str, int] = {}


def remains(config: Config) -> Remains:
    return config.remains if isinstance(config, InForce) else Remains()


def draining(config: Config, group: str) -> frozenset[int]:
    return frozenset(remains(config).circuits.get(group, ()))


def gateway_places(config: Config, link: str) -> dict[str, int]:
    names = [group.name for group in config.ss7_groups if group.media and group.media.link == link]
    given = config.gateway_places if isinstance(config, InForce) else {}
    return {name: given.get(name, at) for at, name in enumerate(names)}


def without_routes(config: Config) -> Config:
    return config.model_copy(update={"routes": ()})


def character(group: AnyGroup) -> tuple[object, ...]:
    """What its calls in progress depend on."""
    if isinstance(group, SipGroup):
        return group.protocol, group.phones
    if isinstance(group, ToneGroup):  # No. 4's signals mean other things in the other direction
        return group.protocol, group.link, group.protocol == "ccitt4" and group.direction
    return group.protocol, group.point_code, group.media and (group.media.link, group.media.endpoints)


def same_socket(old: AnyLink, new: AnyLink) -> bool:
    """Whether a link can take its new settings and keep its connections."""
    free = "point_codes", "advertise", "stream_timeout"
    return type(old) is type(new) and all(value == getattr(new, key) for key, value in old if key not in free)


def same_port(one: AnyLink, other: AnyLink) -> bool:
    return shared_port(one, other) is not None


def shared_port(one: AnyLink, other: AnyLink) -> int | None:
    """The first on which both would listen."""
    if not (one.listen and other.listen) or beneath(one) != beneath(other):
        return None
    hosts = [*set(one.listen.hosts), *set(other.listen.hosts)]
    if len(set(hosts)) == len(hosts) and {"0.0.0.0", "::"}.isdisjoint(hosts):
        return None
    return min(ports(one) & ports(other), default=None)


def ports(link: AnyLink) -> set[int]:
    return {*link.line_ports, *link.speech_ports} if isinstance(link, ToneLink) else {link.address.port}


def beneath(link: AnyLink) -> str:
    scheme = link.address.scheme
    return "TCP" if scheme.endswith(("tcp", "tls")) else "SCTP" if scheme == "sctp" else "UDP"


def links_of(config: Config, group: AnyGroup) -> list[AnyLink]:
    if isinstance(group, SipGroup):
        return [link for link in config.sip_links if group.link in (None, link.name)]
    if isinstance(group, ToneGroup):
        return [link for link in config.tone_links if link.name == group.link]
    gateway = [link for link in config.links if group.media and link.name == group.media.link]
    return [*config.links_to(group.point_code), *gateway]


def merge(old: Config, file: Config, in_use: Mapping[str, Collection[int]] = {}) -> Config:
    """What is in force next. `in_use` has, for the groups that have said, the draining circuits that cannot go yet."""
    wanted = {group.name: group for group in file.trunk_groups}
    claimed = {claim: group for group in file.circuit_groups for cic in group.cics for claim in _claims(group, cic)}
    left: dict[str, tuple[int, ...]] = {}
    leaving: dict[str, AnyGroup] = {}
    for group in old.trunk_groups:
        new = wanted.get(group.name)
        stays = new is not None and character(new) == character(group)
        surplus = sorted(set(group.cics).difference(new.cics if new and stays else ()))
        if group.name in in_use:
            # They go together, but for those that another trunk group is waiting for.
            held = set(surplus).intersection(in_use[group.name])
            surplus = [cic for cic in surplus if held and (cic in held or not _awaited(group, cic, claimed))]
        if surplus:
            left[group.name] = tuple(surplus)
            if not stays:
                leaving[group.name] = _with_circuits(group, surplus)
    taken = {claim for group in old.circuit_groups for cic in left.get(group.name, ()) for claim in _claims(group, cic)}
    had = {group.name: set(group.cics) for group in old.circuit_groups}
    groups: list[AnyGroup] = []
    waiting: dict[str, tuple[int, ...]] = {}
    for group in file.trunk_groups:
        late = list(group.cics) if group.name in leaving else []
        if taken and not late and not isinstance(group, SipGroup):
            fresh = (cic for cic in group.cics if cic not in had.get(group.name, ()))
            late = [cic for cic in fresh if not taken.isdisjoint(_claims(group, cic))]
        if late:
            waiting[group.name] = tuple(late)
        if group.name in leaving:
            groups.append(leaving[group.name])
        else:
            groups.append(_with_circuits(group, {*group.cics, *left.get(group.name, ())}.difference(late)))
    removed = [_yielding(group, file) for name, group in leaving.items() if name not in wanted]
    # Of two SIP trunks with one address the link prefers the later, and of two groups of phones the earlier.
    first = [group for group in removed if isinstance(group, SipGroup) and not group.phones]
    groups = [*first, *groups, *(group for group in removed if group not in first)]
    links = [_wide_enough(link, groups) for link in _links(old, file, leaving.values())]
    found: dict[str, Any] = {"trunk_groups": tuple(groups), "links": tuple(links)} if left else {}
    if left:
        kept = tuple(link.name for link in links[len(file.links) :])
        found["remains"] = Remains(left, tuple(leaving), kept, waiting)
    if places := _places(old, file.model_copy(update=found)):
        found["gateway_places"] = places
    return InForce.model_construct(file.model_fields_set | found.keys(), **(dict(file) | found)) if found else file


def _claims(group: CircuitGroup, cic: int) -> Iterator[tuple[object, ...]]:
    """What no two trunk groups may have at once."""
    yield group.link if isinstance(group, ToneGroup) else group.point_code, cic
    if isinstance(group, TrunkGroup) and group.media:
        yield group.media.link, group.media.endpoint(cic).lower()


def _awaited(group: AnyGroup, cic: int, claimed: Mapping[tuple[object, ...], CircuitGroup]) -> bool:
    claims = () if isinstance(group, SipGroup) else _claims(group, cic)
    return any(claim in claimed and claimed[claim].name != group.name for claim in claims)


def _with_circuits(group: AnyGroup, cics: Collection[int]) -> AnyGroup:
    if isinstance(group, SipGroup):
        return group if max(cics) == group.channels else group.model_copy(update={"channels": max(cics)})
    return group.model_copy(update={"cics": tuple(sorted(cics))})


def _yielding(group: AnyGroup, file: Config) -> AnyGroup:
    if not isinstance(group, SipGroup):
        return group
    claimed = {source for other in file.sip_groups for source in other.sources}
    return group.model_copy(update={"accept": tuple(source for source in group.accept if source not in claimed)})


def _links(old: Config, file: Config, leaving: Collection[AnyGroup]) -> list[AnyLink]:
    """The file's, and after them those that only draining groups need."""
    links: dict[str, AnyLink] = {link.name: link for link in file.links}
    for group in leaving:
        for link in links_of(old, group):
            if link.name not in links and not any(same_port(link, other) for other in file.links):
                links[link.name] = link
            heir = links.get(link.name) or next(other for other in file.links if same_port(link, other))
            if isinstance(link, Link) and isinstance(heir, Link) and isinstance(group, TrunkGroup):
                codes = tuple(dict.fromkeys((*heir.point_codes, group.point_code)))
                links[heir.name] = links[heir.name].model_copy(update={"point_codes": codes})
    return list(links.values())


def _wide_enough(link: AnyLink, groups: list[AnyGroup]) -> AnyLink:
    """A tone link keeps its ports for the circuits that drain."""
    if not isinstance(link, ToneLink):
        return link
    cics = (cic for group in groups if isinstance(group, ToneGroup) and group.link == link.name for cic in group.cics)
    return link.model_copy(update={"circuits": max([link.circuits, *cics])})


def stranded(config: Config) -> list[str]:
    """The draining groups whose link has given its name or its port to one that cannot serve them."""

    def served(group: AnyGroup) -> bool:
        kinds = {type(link) for link in links_of(config, group)}
        if isinstance(group, SipGroup):
            return SipLink in kinds
        if isinstance(group, ToneGroup):
            return ToneLink in kinds
        return Link in kinds and (group.media is None or GatewayLink in kinds)

    return [name for name in remains(config).groups if not served(config.any_group(name))]


def _places(old: Config, new: Config) -> dict[str, int]:
    """A response is sorted by its transaction id, so a group keeps its digits while others come and go."""
    places: dict[str, int] = {}
    for link in {group.media.link for group in new.ss7_groups if group.media}:
        natural = gateway_places(new, link)
        kept = {name: place for name, place in gateway_places(old, link).items() if name in natural}
        free = (place for place in count() if place not in kept.values())
        dealt = {name: kept[name] if name in kept else next(free) for name in natural}
        places |= {name: place for name, place in dealt.items() if place != natural[name]}
    return dict(sorted(places.items()))


def prelude(old: Config, new: Config) -> Config | None:
    """`new` with no more draining than in `old`, if it has links or trunk groups that must first come into service."""
    links, groups = {link.name: link for link in old.links}, {group.name: group for group in old.trunk_groups}
    if all(link.name in links and same_socket(links[link.name], link) for link in new.links) and all(
        group.name in groups and set(group.cics) <= set(groups[group.name].cics) for group in new.trunk_groups
    ):
        return None
    if not isinstance(new, InForce):
        return new
    still = {name: both for name in new.remains.circuits if (both := draining(old, name) & draining(new, name))}
    circuits = {name: tuple(sorted(cics)) for name, cics in still.items()}
    return new.model_copy(update={"remains": new.remains._replace(circuits=circuits)})
