"""What the console asks for each second: the exchange's health, and a letter for each circuit."""

from functools import lru_cache
from typing import Any

from cluster.snapshot import GroupState
from cluster.web import health
from cluster.web.lookout import Sight
from trunkline.config.model import MOST_LINKS_OR_GROUPS, AnyGroup
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics

#: The letter of a circuit whose group has not reported yet.
_UNKNOWN = "u"


def overview(sight: Sight) -> dict[str, Any]:
    config, snapshot = sight
    settings = {group.name: group for group in config.trunk_groups}
    return {
        "name": config.exchange.name,
        "point_code": config.exchange.point_code,
        "time": snapshot.when,
        "running": snapshot.running,
        "troubles": health.unhealthy(snapshot) + health.unready(snapshot),
        "trunk_groups": [_group(group, settings.get(group.name)) for group in snapshot.groups],
    }


def _group(state: GroupState, group: AnyGroup | None) -> dict[str, Any]:
    """The lines have no settings of this kind, and no circuits."""
    cics, glance = tuple(group.cics) if group else (), state.glance
    far_end: object = (group.peer if isinstance(group, SipGroup) else group.point_code) if group else None
    far_end = f"link {group.link}" if isinstance(group, ToneGroup) else far_end
    fits = len(glance.circuits) == len(cics)  # not so for a moment in a reload
    return {
        "name": state.name,
        "protocol": state.protocol,
        "far_end": "" if far_end is None else str(far_end),
        "at_work": state.at_work,
        "reachable": state.reachable,
        "calls": glance.calls,
        "cics": _ranges(cics),
        "circuits": glance.circuits.decode("ascii", "replace") if fits else _UNKNOWN * len(cics),
        "alarmed": format_cics({cic for named in glance.alarms.values() for cic in named}),
    }


@lru_cache(MOST_LINKS_OR_GROUPS)
def _ranges(cics: tuple[int, ...]) -> str:
    return format_cics(cics)
