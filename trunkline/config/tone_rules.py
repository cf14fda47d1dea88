"""What must hold between the tone systems' trunk groups, their links and their routes."""

from collections.abc import Iterator

from trunkline.config.findings import Where, quote, suggest
from trunkline.config.model import Config
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics
from trunkline.wire.countries import country_code
from trunkline.wire.tones.signals import System

Remarks = Iterator[tuple[Where, str]]


def mistakes(config: Config) -> Remarks:
    for at, group in enumerate(config.trunk_groups):
        if isinstance(group, ToneGroup):
            remarks = (*_circuits(config, group), *_system(group), *_countries(config, group))
            yield from ((("trunk_groups", at, key), text) for key, text in remarks)
    if config.tone_groups and (text := _misshapen(config.exchange.country_code)):
        yield ("exchange", "country_code"), text
    incoming = {group.name for group in config.tone_groups if group.direction == "incoming"}
    for at, route in enumerate(config.routes if incoming else ()):
        for name in sorted(incoming.intersection(route.groups)):
            yield ("routes", at, "via"), f"trunk group {quote(name)} is `incoming`, so no call can go out on it"


def _circuits(config: Config, group: ToneGroup) -> Iterator[tuple[str, str]]:
    links = {link.name: link for link in config.tone_links}
    if (link := links.get(group.link)) is None:
        if any(other.name == group.link for other in config.links):
            yield "link", f"link {quote(group.link)} carries no tones: that takes `rtp://`"
        else:
            yield "link", f"there is no `rtp://` link {quote(group.link)}{suggest(group.link, links)}"
        return
    if strangers := [cic for cic in group.cics if not 1 <= cic <= link.circuits]:
        yield "cics", f"link {quote(link.name)} has circuits 1 to {link.circuits}, and no CIC {format_cics(strangers)}"
    for other in config.tone_groups:
        if other is group:
            break
        if other.link == group.link and (both := set(other.cics).intersection(group.cics)):
            yield "cics", f"CICs {format_cics(both)} overlap those of trunk group {quote(other.name)}"


def _system(group: ToneGroup) -> Iterator[tuple[str, str]]:
    if group.system is System.NO4 and group.direction == "both":
        yield "direction", "No. 4's circuits are one-way, so it needs `direction: incoming` or `direction: outgoing`"
    if group.code_14 and group.system is not System.NO4:
        yield "code_14", f"`code_14` is for No. 4, and this trunk group speaks {group.system.label}"


def _countries(config: Config, group: ToneGroup) -> Iterator[tuple[str, str]]:
    if text := _misshapen(group.country_code):
        yield "country_code", text
    if group.system is System.NO5BIS:
        if group.direction != "incoming" and not group.country_code:
            yield "protocol", "No. 5 bis sends a country code with every call, so this trunk group needs `country_code`"
        if group.direction != "outgoing" and not config.exchange.country_code:
            yield (
                "protocol",
                "No. 5 bis gets a country code with every call, so it needs `country_code` under `exchange`",
            )


def _misshapen(code: str) -> str:
    if not code or country_code(code) == code:
        return ""
    length = len(country_code(code + "00") or "")
    return f"a country code that starts like {quote(code)} has {length} digit{'s' * (length > 1)} in the tone systems"
