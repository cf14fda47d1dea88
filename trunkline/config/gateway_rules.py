"""What must hold between trunk groups and their media gateways."""

from collections import defaultdict
from collections.abc import Iterator

from trunkline.config.findings import Where, quote, suggest
from trunkline.config.gateways import GatewayLink, GatewayMedia
from trunkline.config.model import Config, TrunkGroup

Remarks = Iterator[tuple[Where, str]]
#: For each gateway and endpoint, the trunk groups and CICs that are on it.
_Users = defaultdict[tuple[object, str], list[tuple[str, int]]]


def mistakes(config: Config) -> Remarks:
    links = {link.name: link for link in config.links if isinstance(link, GatewayLink)}
    users: _Users = defaultdict(list)
    for at, group in enumerate(config.trunk_groups):
        if not isinstance(group, TrunkGroup) or group.media is None:
            continue
        here, media = ("trunk_groups", at, "media"), group.media
        if group.simulated_media:
            yield here, "a trunk group has either `media` or `simulated_media`"
        if not media.codecs:
            yield (*here, "codecs"), "`codecs` needs at least one codec"
        if media.bridge and group.continuity_check:
            yield ("trunk_groups", at, "continuity_check"), "an `rtpbridge` has no tones, so every check would fail"
        if media.link in links:
            if clash := _clash(group, media, links[media.link], users):
                yield (*here, "endpoints"), clash
        elif any(link.name == media.link for link in config.links):
            yield (*here, "link"), f"link {quote(media.link)} does not lead to a gateway: that takes `mgcp://`"
        else:
            yield (*here, "link"), f"there is no gateway link {quote(media.link)}{suggest(media.link, links)}"


def _clash(group: TrunkGroup, media: GatewayMedia, link: GatewayLink, users: _Users) -> str | None:
    for cic in group.cics:
        name = media.endpoint(cic)
        if media.goes_negative(cic):
            return f"CIC {cic} gives a negative number, in {quote(name)}"
        if media.bridge and name.lower().startswith("rtpbridge/0"):
            return f"CIC {cic} gives {quote(name)}, but osmo-mgw counts from 1, with no leading zeros"
        others = users[link.gateway, name.lower()]
        # A bridge has two ends, which may be two trunk groups that are looped to each other.
        if len(others) > media.bridge or (others and others[0][0] == group.name):
            other, its_cic = others[-1]
            return f"CIC {cic} and CIC {its_cic} of trunk group {quote(other)} are both on {quote(name)}"
        others.append((group.name, cic))
    return None


def warnings(config: Config) -> Remarks:
    others = " and ".join(["SIP"] * bool(config.sip_groups) + ["tone circuits"] * bool(config.tone_groups))
    for at, group in enumerate(config.trunk_groups if others else ()):
        if isinstance(group, TrunkGroup) and group.media is None:
            text = f"trunk group {quote(group.name)} has no `media`, so its calls to and from {others} will be silent"
            yield ("trunk_groups", at), text
