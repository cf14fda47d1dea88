"""Session timers (RFC 4028). If the far end will not refresh, we do, so a call that it has forgotten always ends."""

from trunkline.systems.sip.stored import Channel
from trunkline.systems.sip.trunk import Trunk
from trunkline.wire.sip import Message, Request, Response, fields

#: What is meant where there is no Min-SE (§4).
_LEAST_UNSAID = 90


def too_short(trunk: Trunk, request: Request) -> list[tuple[str, str]]:
    """The field for a 422, if the request deserves one (§9)."""
    asked, least = request.number("session-expires"), round(trunk.durations["least_session"])
    return [("Min-SE", str(least))] if asked is not None and asked < least and _has_timers(request) else []


def _has_timers(request: Request) -> bool:
    return "timer" in request.options("supported") | request.options("require")


def _refresher(message: Message) -> str:
    return fields.parameters(message.get("session-expires")).get("refresher", "").lower()


def granted(trunk: Trunk, channel: Channel, request: Request) -> list[tuple[str, str]]:
    """The fields of our 2xx to an INVITE or UPDATE (§9)."""
    longest = max(round(trunk.durations["session"]), request.number("min-se") or 0)
    channel.interval = min(max(request.number("session-expires") or longest, 1), longest)
    channel.we_refresh = not _has_timers(request) or _refresher(request) == "uas"
    if channel.we_refresh and not _has_timers(request):
        channel.interval = max(channel.interval, round(trunk.durations["least_session"]))
    expires = "Session-Expires", f"{channel.interval};refresher={'uas' if channel.we_refresh else 'uac'}"
    return [expires, *[("Require", "timer")] * _has_timers(request)]


def asked(trunk: Trunk, channel: Channel, *, first: bool = False) -> list[tuple[str, str]]:
    """The fields of our INVITE or UPDATE (§7.1, §7.4)."""
    least = max(channel.least_interval, round(trunk.durations["least_session"]))
    channel.interval = max(channel.interval or round(trunk.durations["session"]), least)
    role = "" if first else f";refresher={'uac' if channel.we_refresh else 'uas'}"
    return [("Session-Expires", f"{channel.interval}{role}"), *[("Min-SE", str(least))] * (least > _LEAST_UNSAID)]


def lengthen(channel: Channel, response: Response) -> bool:
    """After a 422 (§7.3). False if asking again would not help."""
    least = response.number("min-se") or 0
    if response.status != 422 or least <= channel.interval or channel.least_interval:
        return False
    channel.interval = channel.least_interval = least
    return True


def accepted(trunk: Trunk, channel: Channel, response: Response) -> None:
    """A 2xx to our INVITE or UPDATE (§7.2)."""
    if seconds := response.number("session-expires"):
        channel.interval = max(seconds, round(trunk.durations["least_session"]))
    channel.we_refresh = not seconds or _refresher(response) != "uas"
    restart(trunk, channel)


def restart(trunk: Trunk, channel: Channel) -> None:
    """§10."""
    trunk.stop(channel, "refresh", "session")
    if channel.we_refresh:
        trunk.start(channel, "refresh", channel.interval / 2)
    else:
        trunk.start(channel, "session", channel.interval - min(32, channel.interval / 3))
