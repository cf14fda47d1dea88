"""What no single value of a SIP link or trunk group can show."""

from collections.abc import Iterator
from itertools import combinations

from trunkline.config.findings import Where, quote, suggest
from trunkline.config.model import Config, Link
from trunkline.config.running import beneath
from trunkline.config.sip import SipGroup, SipLink, Source
from trunkline.wire.sip.tokens import group_key

Remarks = Iterator[tuple[Where, str]]

_TLS_KEYS = ("certificate", "private_key", "authority", "client_certificates")
_PEER_KEYS = ("accept", "probe", "username", "password", "trusted", "isup")


def mistakes(config: Config) -> Remarks:
    groups = [(at, group) for at, group in enumerate(config.trunk_groups) if isinstance(group, SipGroup)]
    for at, link in enumerate(config.links):
        if isinstance(link, SipLink):
            yield from _link(("links", at), link)
    yield from _shared_ports(config)
    for at, group in groups:
        yield from _group(config, ("trunk_groups", at), group)
    yield from _clashes(groups)
    phones = {group.name for _, group in groups if group.phones and not group.peer}
    for at, route in enumerate(config.routes):
        for step, share in enumerate(route.via):
            for name in (name for name, _ in share if name in phones):
                text = f"{quote(name)} is the group of the phones; a subscriber's number needs no route"
                yield ("routes", at, "via", step), text


def warnings(config: Config) -> Remarks:
    at = next((at for at, subscriber in enumerate(config.subscribers) if subscriber.sip), None)
    if at is not None and not config.phones:
        yield ("subscribers", at, "sip"), "no phone can register, since no SIP trunk group has `phones: true`"


def _everywhere(host: str) -> bool:
    network = Source(host, None).network
    return network is not None and network.is_unspecified


def _link(here: Where, link: SipLink) -> Remarks:
    if link.listen.other_hosts:
        yield (*here, "listen"), "a SIP link listens on one host; add a link for each of the others"
    elif _everywhere(link.public[0]):
        text = f"peers cannot reach us at {link.public[0]}, so `advertise` must give the host at which they can"
        yield (*here, "advertise" if link.advertise else "listen"), text
    if link.transport == "tls" and not link.certificate:
        yield here, f"the TLS link {quote(link.name)} needs a `certificate`"
    for key in _TLS_KEYS:
        if link.transport != "tls" and getattr(link, key):
            yield (*here, key), f"`{key}` goes with a `sip+tls://` address"


def _shared_ports(config: Config) -> Remarks:
    listening = [(at, link, link.listen) for at, link in enumerate(config.links) if link.listen]
    listening = [each for each in listening if each[1] not in config.tone_links]  # those have a rule of their own
    for (_, first, theirs), (at, link, ours) in combinations(listening, 2):
        if ours.port != theirs.port or ours == theirs or (isinstance(first, Link) and isinstance(link, Link)):
            continue
        hosts = ours.host, theirs.host
        overlap = hosts[0] == hosts[1] or (any(map(_everywhere, hosts)) and (":" in hosts[0]) == (":" in hosts[1]))
        if overlap and beneath(first) == beneath(link):
            yield ("links", at, "listen"), f"link {quote(first.name)} has {beneath(link)} port {ours.port} already"


def _group(config: Config, here: Where, group: SipGroup) -> Remarks:
    links = [link.name for link in config.sip_links]
    if bool(group.peer) == group.phones:
        yield here, f"the SIP trunk group {quote(group.name)} needs either `peer` or `phones: true`"
    elif group.phones:
        for key in (key for key in _PEER_KEYS if getattr(group, key)):
            yield (*here, key), f"`{key}` goes with `peer`; phones are known by their subscribers' passwords"
    else:
        if group.isup and not group.trusted:
            yield (*here, "isup"), "`isup` needs `trusted: true`, since an ISUP body holds restricted numbers"
        if bool(group.username) != bool(group.password):
            yield (*here, "username" if group.username else "password"), "`username` and `password` go together"
    if not links:
        yield here, 'a SIP trunk group needs a SIP link, like {name: sip, listen: "sip+udp://127.0.0.1:5060"}'
    elif group.link and group.link not in links:
        yield (*here, "link"), f"there is no SIP link {quote(group.link)}{suggest(group.link, links)}"
    if group.numbers == "e164" and not config.exchange.country_code:
        yield (*here, "numbers"), "`numbers: e164` needs `country_code` under `exchange`"


def _clashes(groups: list[tuple[int, SipGroup]]) -> Remarks:
    keys: dict[str, str] = {}
    owners: dict[object, list[SipGroup]] = {}
    phones = next((group for _, group in groups if group.phones), None)
    for at, group in groups:
        if (first := keys.setdefault(group_key(group.name), group.name)) != group.name:
            yield ("trunk_groups", at, "name"), f"this name has the same SIP token as {quote(first)}; change either"
        if phones and group.phones and group is not phones:
            yield ("trunk_groups", at, "phones"), f"only one group may have the phones, and {quote(phones.name)} does"
        for source in group.sources:
            earlier = owners.setdefault((source.network or source.host, source.port), [])
            rivals = (each for each in earlier if each is not group)
            if rival := next(
                (each for each in rivals if each.link == group.link or not (each.link and group.link)), None
            ):
                where = "trunk_groups", at, "peer" if source is group.peer else "accept"
                yield where, f"calls from {source} belong to trunk group {quote(rival.name)} already"
            earlier.append(group)
