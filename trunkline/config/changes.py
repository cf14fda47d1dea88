"""What a reload changes, in words, and what no reload can."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from trunkline.config import running
from trunkline.config.findings import quote
from trunkline.config.model import MOST_LINKS_OR_GROUPS, AnyGroup, AnyLink, Config, Route
from trunkline.config.section import Section
from trunkline.config.sip import SipGroup
from trunkline.config.values import format_cics
from trunkline.wire.sip.tokens import group_key

#: The keys under `exchange` that say who we are, or where our state and our actors are.
FIXED = ("name", "point_code", "state_dir", "redis", "database", "ray", "own_links")
_MOST_NAMED = 5

T = TypeVar("T")


def fixed_keys(old: Config, new: Config) -> list[str]:
    return [key for key in FIXED if getattr(old.exchange, key) != getattr(new.exchange, key)]


def objections(old: Config, new: Config) -> Iterator[str]:
    """Why `new`, which `running.merge` has made, cannot follow `old`."""
    for key in fixed_keys(old, new):
        yield f"exchange.{key}: it cannot change while the exchange runs; put it back, or restart"
    for name in running.stranded(new):
        yield (
            f"links: trunk group {quote(name)} must drain first, and another link has the name or the port of its own; "
            "take the group away in one reload, and change the link in the next"
        )
    if len({group_key(group.name) for group in new.sip_groups}) < len(new.sip_groups):
        yield "trunk_groups: a new name has the same SIP token as that of a group that must drain first; change it"
    for key in ("links", "trunk_groups"):
        if len(getattr(new, key)) > MOST_LINKS_OR_GROUPS:
            yield f"{key}: with those that must drain first, they are more than the limit of {MOST_LINKS_OR_GROUPS:,}"


def describe(old: Config, new: Config) -> Iterator[str]:
    """A line for each difference between two files. It names keys and never their values, which may be secret."""
    for name in Config.model_fields:
        if isinstance(section := getattr(old, name), Section) and (keys := _keys(section, getattr(new, name))):
            yield f"{name}: {', '.join(keys)} changed"
    for name, link, new_link in _pairs(*({link.name: link for link in each.links} for each in (old, new))):
        yield from (f"link {name}: {news}" for news in _link(link, new_link))
    for name, group, new_group in _pairs(*({one.name: one for one in each.trunk_groups} for each in (old, new))):
        yield from (f"trunk group {name}: {news}" for news in _group(group, new_group))
    before, after = ({_route_name(route): route for route in each.routes} for each in (old, new))
    changed = [name for name, route in after.items() if name in before and vars(before[name]) != vars(route)]
    added, removed = [name for name in after if name not in before], [name for name in before if name not in after]
    yield from tally("routes", added, changed, removed)


def tally(what: str, added: list[str], changed: list[str], removed: list[str]) -> Iterator[str]:
    parts = [
        f"{len(names):,} {verb}" + f" ({', '.join(names)})" * (len(names) <= _MOST_NAMED)
        for verb, names in (("added", added), ("changed", changed), ("removed", removed))
        if names
    ]
    if parts:
        yield f"{what}: {', '.join(parts)}"


def _route_name(route: Route) -> str:
    return (route.prefix or '""') + ("" if route.nature is None else f" {route.nature.name.lower()}")


def _pairs(old: Mapping[str, T], new: Mapping[str, T]) -> Iterator[tuple[str, T | None, T | None]]:
    return ((name, old.get(name), new.get(name)) for name in {**new, **old})


def _keys(old: Section, new: Section) -> list[str]:
    keys: list[str] = []
    for key, value in new:
        before = getattr(old, key, None)
        if key == "timers":
            keys += (f"timers.{name}" for name, was, now in _pairs(before or {}, value) if was != now)
        elif isinstance(value, Section) and isinstance(before, Section):
            keys += (f"{key}.{inner}" for inner in _keys(before, value))
        elif value != before:
            keys.append(key)
    return keys


def _link(old: AnyLink | None, new: AnyLink | None) -> Iterator[str]:
    if old is None or new is None:
        yield "added" if new else "removed"
    elif keys := _keys(old, new):
        yield f"{', '.join(keys)} changed" + ", so it starts again" * (not running.same_socket(old, new))


def circuits(group: AnyGroup, cics: tuple[int, ...] | set[int]) -> str:
    return f"{'channel' if isinstance(group, SipGroup) else 'CIC'} {format_cics(cics)}"


def _group(old: AnyGroup | None, new: AnyGroup | None) -> Iterator[str]:
    if old is None or new is None:
        yield "added" if new else "removed"
        return
    if keys := [key for key in _keys(old, new) if key not in ("cics", "channels")] if type(old) is type(new) else []:
        anew = running.character(old) != running.character(new)
        yield f"{', '.join(keys)} changed" + ", so it drains and starts again" * anew
    if type(old) is not type(new):
        yield "protocol changed, so it drains and starts again"
        return
    for verb, cics in (("added", set(new.cics) - set(old.cics)), ("removed", set(old.cics) - set(new.cics))):
        if cics:
            yield f"{circuits(new, cics)} {verb}"


def unfinished(config: Config) -> list[str]:
    """A line for each thing that drains, or that waits for a drain."""
    remains = running.remains(config)
    lines = [
        f"trunk group {name}" + f": {circuits(config.any_group(name), cics)}" * (name not in remains.groups) + " drains"
        for name, cics in remains.circuits.items()
    ]
    lines += (f"link {name} stays until its trunk groups have drained" for name in remains.links)
    for name, cics in remains.waiting.items():
        if name not in remains.groups:
            lines.append(f"trunk group {name}: CIC {format_cics(cics)} waits for another trunk group to drain")
    return lines
