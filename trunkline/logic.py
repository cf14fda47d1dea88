"""Which logic runs a trunk group, and how one that is at work gets new settings."""

from collections.abc import Callable, Mapping
from hashlib import blake2s

from trunkline.calls.routing import RouteTable
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, AnyGroup, TrunkGroup
from trunkline.config.running import character, draining, gateway_places, without_routes
from trunkline.config.tones import ToneGroup
from trunkline.group import BaseGroup, Takeover
from trunkline.systems.group import Group
from trunkline.systems.sip.group import Sip
from trunkline.systems.tones.group import Tones


def logic_of(config: Config, name: str) -> Callable[[Config, str, str, Mapping[int, bytes], Takeover], BaseGroup]:
    if name == LINES_GROUP:
        from trunkline.lines.group import Lines  # protobuf, which an exchange with no subscribers never loads

        return Lines
    group = config.any_group(name)
    return Sip if group.protocol == "sip" else Tones if isinstance(group, ToneGroup) else Group


def is_new(before: BaseGroup, config: Config) -> bool:
    """Under these settings it is another trunk group of the same name, to which the stored records mean nothing."""
    name = before.name
    return name != LINES_GROUP and character(before.config.any_group(name)) != character(config.any_group(name))


def reloaded(
    before: BaseGroup, config: Config, routes: RouteTable, owner: str, stored: Mapping[int, bytes]
) -> BaseGroup:
    """The logic for the next turn. `stored` is as the last turn left it, and `owner` has never been used.

    If only routes or other groups' circuits have changed, that is `before` itself.
    """
    name, config, after = before.name, without_routes(config), before
    if is_new(before, config):
        after = logic_of(config, name)(config, name, owner, {}, Takeover())
        BaseGroup.carry_on(after, before)
        after.secret = blake2s(owner.encode(), key=before.secret[:32]).digest()
    elif _bearing_on(name, config) != _bearing_on(name, before.config):
        after = logic_of(config, name)(config, name, owner, stored, Takeover(reloaded=True))
        after.carry_on(before)
    after.route_by(routes)
    return after


def _bearing_on(name: str, config: Config) -> list[object]:
    own = None if name == LINES_GROUP else config.any_group(name)
    gateway = own.media.link if isinstance(own, TrunkGroup) and own.media else ""

    def seen(group: AnyGroup) -> dict[str, object]:
        shares = False
        if isinstance(own, TrunkGroup) and isinstance(group, TrunkGroup):
            shares = own.point_code == group.point_code or bool(group.media and group.media.link == gateway)
        unseen = () if shares or group is own else ("cics", "channels", "timers")
        return {key: value for key, value in group if key not in unseen}

    sections = [
        getattr(config, key) for key in Config.model_fields if key not in ("routes", "subscribers", "trunk_groups")
    ]
    return [sections, list(map(seen, config.trunk_groups)), draining(config, name), gateway_places(config, gateway)]
