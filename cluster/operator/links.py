"""The links, and why one is down."""

from actors.leases import decode_reach, read_flows
from actors.store import LINK
from cluster.alarms.entry import decode_standing
from cluster.operator.state import Row, State
from trunkline.config.model import AnyGroup, AnyLink, Link
from trunkline.config.sip import SipGroup, SipLink
from trunkline.config.tone_links import ToneLink
from trunkline.config.tones import ToneGroup
from trunkline.config.values import format_cics
from trunkline.tone_mail import Flow

NO_ACTOR = "it has no actor just now"


def summary(state: State, link: AnyLink) -> Row:
    """As `status` has it."""
    lease, owner = state.owner(state.store.link(link.name))
    if isinstance(link, ToneLink):
        streams = {flow: format_cics(cics) for flow in Flow if (cics := read_flows(lease, flow))}
        return {"name": link.name, "address": str(link.address), "reachable": [], "streams": streams, **owner}
    reachable = [code for code, associations in (decode_reach(lease) if lease else {}).items() if associations]
    listening = {} if isinstance(link, Link) else {"listening": bool(lease)}
    return {"name": link.name, "address": str(link.address), "reachable": reachable, **listening, **owner}


def read(state: State) -> list[Row]:
    return [_row(state, link) for link in state.config.links]


def serving(state: State, group: AnyGroup) -> list[Row]:
    """The links by which a call can leave on a trunk group."""
    if isinstance(group, ToneGroup):
        return [_row(state, link) for link in state.config.tone_links if link.name == group.link]
    if not isinstance(group, SipGroup):
        return [_row(state, link) for link in state.config.links_to(group.point_code)]
    ours = [link for link in state.config.sip_links if group.link in (None, link.name)]
    return [_row(state, link) for link in (ours if group.phones else ours[:1])]


def _row(state: State, link: AnyLink) -> Row:
    found = summary(state, link)
    if isinstance(link, ToneLink):
        return _of_tones(link, found)
    up = bool(found.pop("listening", found["reachable"]))
    missing = [code for code in link.point_codes if code not in found["reachable"]] if isinstance(link, Link) else []
    return {
        "name": link.name,
        "kind": "m3ua" if isinstance(link, Link) else "sip" if isinstance(link, SipLink) else "mgcp",
        "role": "listen" if link.listen else "connect",
        "up": up,
        "why": _why(state, link, found, missing) if missing or not up else "",
        "unreachable": missing,
        **found,
    }


def _of_tones(link: ToneLink, found: Row) -> Row:
    streams = found.pop("streams")
    troubles = {Flow.LOST: f"gets no RTP from {link.peer.host}", Flow.STUCK: "has a stuck tone"}
    why = "; ".join(f"CIC {streams[flow]} {text}" for flow, text in troubles.items() if flow in streams)
    if not streams:
        why = NO_ACTOR if found["pid"] is None else f"no RTP has come from {link.peer.host} yet"
    state = {"up": Flow.UP in streams, "why": why, "unreachable": []}
    return {"name": link.name, "kind": "rtp", "role": "listen", **state, **found}


def _why(state: State, link: AnyLink, found: Row, missing: list[int]) -> str:
    if found["pid"] is None or not isinstance(link, Link):
        return NO_ACTOR
    if found["reachable"]:  # so an association is active, and only DUNA takes a destination from it
        return f"the far end reports point code {', '.join(map(str, missing))} unavailable"
    for alarm in decode_standing(state.client.get(state.store.standing)):
        if (alarm.source, alarm.alarm) == (f"{LINK} {link.name}", "link_down") and alarm.detail:
            return alarm.detail
    counters = found["counters"]  # the alarm has no detail until something has happened, and comes a moment late
    since = "is not active any more, or reports its point codes unavailable"
    if link.listen:
        return f"the far end {since}" if counters.get("destinations_up") else "no far end has become active yet"
    failed = f"; connecting has failed {count} times in all" if (count := counters.get("connects_failed")) else ""
    return f"the far end {since if counters.get('destinations_up') else 'has not made us active yet'}{failed}"
