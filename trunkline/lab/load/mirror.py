"""The far ends of an exchange file, and the calls that its routes would carry."""

from collections.abc import Collection

from trunkline.config import Config
from trunkline.config.model import Link, Route
from trunkline.lab.load.numbers import Span
from trunkline.lab.load.scenario import Calls, Group
from trunkline.wire.numbers import Nature

_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_OPPOSITE = {"ascending": "descending", "descending": "ascending"}
_USUAL_DIGITS, _MOST_DIGITS, _VARYING_DIGITS = 9, 15, 4


def groups_of(config: Config, names: Collection[str]) -> tuple[Group, ...]:
    return tuple(
        Group.model_construct(
            name=each.name,
            protocol=each.protocol,
            point_code=each.point_code,
            cics=each.cics,
            headings=each.headings,
            selection=_OPPOSITE.get(each.selection, each.selection),
        )
        for each in config.ss7_groups
        if each.name in names or not names
    )


def links_of(config: Config, groups: Collection[Group]) -> tuple[Link, ...]:
    codes = {group.point_code for group in groups}
    return tuple(_other_end(link) for link in config.m3ua_links if not codes.isdisjoint(link.point_codes))


def _other_end(link: Link) -> Link:
    shared = ("name", "sctp_port", "point_codes", "network", "routing_context", "traffic_mode", "heartbeat")
    address = link.address._replace(host=_LOOPBACK.get(link.address.host, link.address.host))
    keys = {name: getattr(link, name) for name in shared} | {"connect" if link.listen else "listen": address}
    return Link.model_construct(None, **keys)


def takes_calls(config: Config, name: str) -> bool:
    return not any(group.name == name and group.direction == "outgoing" for group in config.ss7_groups)


def first_calls(config: Config, groups: Collection[Group]) -> tuple[Calls, ...]:
    for group in (group for group in groups if takes_calls(config, group.name)):
        if (calls := with_routes(Calls.model_construct(origins=(group.name,)), config, groups)).to:
            return (calls,)
    return ()


def with_routes(calls: Calls, config: Config, groups: Collection[Group]) -> Calls:
    """What the item leaves out, from the route that its numbers take. Without numbers, from a route to other groups."""
    played = {group.name for group in groups}
    routes = [route for route in config.routes if route.nature in (None, calls.nature or Nature.NATIONAL)]
    found: dict[str, object] = {}
    to = calls.to
    if not to:
        onward = [route for route in routes if set(route.groups).isdisjoint(calls.origins)]
        onward.sort(key=lambda route: not played.issuperset(route.groups))
        to = found["to"] = next(filter(None, map(_numbers, onward)), None) or ()
    if to:
        taking = [route for route in routes if to[0].startswith(route.prefix)]
        if route := max(taking, key=lambda route: len(route.prefix), default=None):
            ours = played.issuperset(route.groups)
            found |= {"strip": route.strip, "add": route.add, "answered_by": "us" if ours else "others"}
        else:
            found["answered_by"] = "others"
    return calls.model_copy(update={name: value for name, value in found.items() if name not in calls.model_fields_set})


def _numbers(route: Route) -> Span | None:
    prefix, (shortest, longest) = route.prefix, route.length
    digits = max(shortest, min(longest, _MOST_DIGITS, max(_USUAL_DIGITS, len(prefix) + _VARYING_DIGITS)))
    varying = min(digits - max(len(prefix), route.strip), _VARYING_DIGITS)
    if digits > _MOST_DIGITS or varying < 0 or not (prefix + "0").isdigit():
        return None
    return Span(int(prefix.ljust(digits - varying, "5") + "0" * varying), 10**varying, digits)
