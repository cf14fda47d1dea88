"""What no single value can show: clashes, dangling names, and settings that are allowed but unwise."""

from collections.abc import Callable, Hashable, Iterable, Iterator

from trunkline.config import access_rules, gateway_rules, sip_rules, ssutr2, tone_link_rules, tone_rules
from trunkline.config.findings import Where, quote, suggest
from trunkline.config.model import LINES_GROUP, Config, Link, TrunkGroup
from trunkline.config.values import at_home, format_cics
from trunkline.timers import LINES, TIMERS, Timer

Remarks = Iterator[tuple[Where, str]]


def mistakes(config: Config, line: Callable[[Where], int | None]) -> Remarks:
    yield from _duplicates(config, line)
    yield from _links(config)
    yield from _trunk_groups(config)
    yield from gateway_rules.mistakes(config)
    yield from tone_link_rules.mistakes(config)
    yield from tone_rules.mistakes(config)
    yield from _routes(config)
    yield from sip_rules.mistakes(config)
    yield from access_rules.mistakes(config)
    yield from _unknown_timers(("lines",), "`lines`", list(config.lines.timers), LINES)
    for at, subscriber in enumerate(config.subscribers):
        for where, text in subscriber.mistakes(config.exchange.country_code):
            yield ("subscribers", at, *where), text


def warnings(config: Config) -> Remarks:
    yield from _unusual_timers(("lines",), config.lines.timers, LINES)
    for at, group in enumerate(config.trunk_groups):
        yield from _unusual_timers(("trunk_groups", at), group.timers, TIMERS[group.protocol])
        if isinstance(group, TrunkGroup) and group.simulated_media:
            yield ("trunk_groups", at, "simulated_media"), "tone tests are simulated: no speech path is checked"
        if isinstance(group, TrunkGroup) and group.protocol == "ssutr2":
            yield ("trunk_groups", at, "protocol"), ssutr2.unconfirmed(group.headings)
    yield from sip_rules.warnings(config)
    yield from gateway_rules.warnings(config)
    yield from tone_link_rules.warnings(config)
    if config.exchange.ray and not config.exchange.redis:
        yield ("exchange", "ray"), "only actors on this machine can reach the embedded store; set `redis` too"


def _unusual_timers(here: Where, given: dict[str, float], known: dict[str, Timer]) -> Remarks:
    rows = {name.casefold(): row for name, row in known.items()}
    for name, seconds in given.items():
        row = rows[name.casefold()]
        if not row.least <= seconds <= row.most:
            usual = f"{row.least:g}" if row.least == row.most else f"{row.least:g} to {row.most:g}"
            yield (*here, "timers", name), f"{row.name} is {seconds:g} s, outside its {usual} s"


def _unknown_timers(here: Where, system: str, given: list[str], known: dict[str, Timer]) -> Remarks:
    for name in given:
        if name.casefold() not in map(str.casefold, known):
            yield (*here, "timers", name), f"{system} has no timer {quote(name)}{suggest(name, known)}"
    for index, _ in _repeats(map(str.casefold, given)):
        yield (*here, "timers", given[index]), f"duplicate timer {quote(given[index])}"


def _repeats(keys: Iterable[Hashable]) -> Iterator[tuple[int, int]]:
    """The position of each key that has come before, and of its first coming."""
    seen: dict[Hashable, int] = {}
    for at, key in enumerate(keys):
        if key is not None and (first := seen.setdefault(key, at)) != at:
            yield at, first


def _duplicates(config: Config, line: Callable[[Where], int | None]) -> Remarks:
    home = config.exchange.country_code
    unique: tuple[tuple[str, str, str, Iterable[Hashable]], ...] = (
        ("links", "name", "link name", (link.name for link in config.links)),
        ("links", "listen", "listening address", (link.listen for link in config.links)),
        ("trunk_groups", "name", "trunk group name", (group.name for group in config.trunk_groups)),
        ("routes", "prefix", "route for the prefix", ((route.prefix, route.nature) for route in config.routes)),
        ("subscribers", "number", "subscriber", (at_home(each.number, home) for each in config.subscribers)),
    )
    for section, key, what, keys in unique:
        for at, first in _repeats(keys):
            word, earlier = getattr(getattr(config, section)[at], key), line((section, first, key))
            yield (section, at, key), f"duplicate {what} {quote(word)}" + f", first at line {earlier}" * bool(earlier)


def _links(config: Config) -> Remarks:
    for at, link in enumerate(config.links):
        if not isinstance(link, Link):
            continue
        if bool(link.listen) == bool(link.connect):
            yield ("links", at), f"link {quote(link.name)} needs either `listen` or `connect`"
        elif link.bind and link.listen:
            yield ("links", at, "bind"), "`bind` goes with `connect`; a listening link is already bound"
        elif link.sctp_port and link.address.scheme != "sctp+udp":
            yield ("links", at, "sctp_port"), "`sctp_port` goes with an `sctp+udp://` address"
        elif link.address.scheme != "sctp" and (link.address.other_hosts or (link.bind and link.bind.other_hosts)):
            yield ("links", at), f"link {quote(link.name)} has several hosts, and only `sctp://` is multi-homed"
        if not link.point_codes:
            yield ("links", at, "point_codes"), f"link {quote(link.name)} needs at least one point code"
        if config.exchange.point_code in link.point_codes:
            yield ("links", at, "point_codes"), f"{config.exchange.point_code} is this exchange's own point code"


def _trunk_groups(config: Config) -> Remarks:
    groups = config.trunk_groups
    reached = dict.fromkeys(str(code) for link in config.m3ua_links for code in link.point_codes)
    owners: dict[int, dict[int, int]] = {}
    for at, group in enumerate(groups):
        here: Where = ("trunk_groups", at)
        if group.name == LINES_GROUP:
            yield (*here, "name"), f"{quote(LINES_GROUP)} is the trunk group of the exchange's own subscribers"
        yield from _unknown_timers(here, group.protocol, list(group.timers), TIMERS[group.protocol])
        if not isinstance(group, TrunkGroup):
            continue
        if str(group.point_code) not in reached:
            hint = suggest(str(group.point_code), reached)
            yield (*here, "point_code"), f"no link reaches point code {group.point_code}{hint}"
        owner = owners.setdefault(group.point_code, {})
        for other in sorted({owner.setdefault(cic, at) for cic in group.cics} - {at}):
            both = format_cics(cic for cic in group.cics if owner[cic] == other)
            yield (*here, "cics"), f"CICs {both} overlap those of trunk group {quote(groups[other].name)}"
        for key in ("continuity_check", "echo_control", "routine_test"):
            if getattr(group, key) and not (group.media or group.simulated_media):
                yield (*here, key), f"`{key}` needs a media side, and this trunk group is signalling only"
        if group.headings and group.protocol != "ssutr2":
            yield (*here, "headings"), f"`headings` is for SSUTR2, and this trunk group speaks {group.protocol.upper()}"
        if group.continuity_check and group.protocol == "ssutr2":
            yield (*here, "continuity_check"), "SSUTR2 checks no circuit during a call; `routine_test` checks idle ones"
        if group.routine_test and group.direction == "incoming":
            yield (*here, "routine_test"), "only the far exchange can test circuits that are `incoming`"
        if group.simulated_media and (strangers := set(group.simulated_media.broken).difference(group.cics)):
            yield (*here, "simulated_media"), f"this trunk group has no CIC {format_cics(strangers)}"
        if group.international and not config.exchange.country_code:
            yield (*here, "international"), "an international trunk group needs `country_code` under `exchange`"
        if group.country_code and not group.international:
            yield (*here, "country_code"), "`country_code` needs `international: true`"


def _routes(config: Config) -> Remarks:
    routes, names = config.routes, dict.fromkeys(group.name for group in config.trunk_groups)
    incoming = {group.name for group in config.ss7_groups if group.direction == "incoming"}
    for at, route in enumerate(routes):
        via, longest = route.groups, route.length[1]
        if not via:
            yield ("routes", at, "via"), "`via` needs at least one trunk group"
        for step, share in enumerate(route.via):
            for name in (name for name, _ in share if name not in names):
                yield ("routes", at, "via", step), f"there is no trunk group {quote(name)}{suggest(name, names)}"
        for name in sorted(incoming.intersection(via)):
            yield ("routes", at, "via"), f"trunk group {quote(name)} is `incoming`, so no call can go out on it"
        for index, _ in _repeats(via):
            yield ("routes", at, "via"), f"`via` names {quote(via[index])} twice"
        if len(route.prefix) > longest:
            yield ("routes", at, "length"), f"the prefix {quote(route.prefix)} is longer than the length {longest}"
        if route.strip > longest or (route.strip == longest and not route.add):
            yield ("routes", at, "strip"), f"stripping {route.strip} digits leaves nothing to send"
