"""The keys of the exchange file. Their descriptions are the source of docs/exchange-file.md."""

import hashlib
import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from trunkline.config import databases, ssutr2, subscribers, values
from trunkline.config.findings import quote
from trunkline.config.gateways import GatewayLink, GatewayMedia
from trunkline.config.networks import Allowed, allow_key
from trunkline.config.secrets import Named, or_reference
from trunkline.config.section import Duration, Name, Section, Switch, durations, key, read_as
from trunkline.config.sip import SipGroup, SipLink
from trunkline.config.subscribers import Subscriber
from trunkline.config.tls import ClientTls, OptionalClientTls, ServerTls
from trunkline.config.tone_links import ToneLink
from trunkline.config.tones import ToneGroup
from trunkline.config.tracing import Tracing
from trunkline.config.values import MOST_DIGITS, Address
from trunkline.timers import LINES, TIMERS
from trunkline.wire.m3ua import TrafficMode
from trunkline.wire.mtp3 import Network, UserPart
from trunkline.wire.numbers import Nature
from trunkline.wire.ssutr2 import Headings

#: Of each. Every one is a process of some 80 MB.
MOST_LINKS_OR_GROUPS = 1000

#: The trunk group of the exchange's own subscribers.
LINES_GROUP = "lines"
SERVICES = ("cug", "clip", "forwarding", "mcid", "ect")

#: One step of a route: trunk groups with their weights.
Share = tuple[tuple[str, int], ...]


def _share(value: object) -> Share:
    if not isinstance(value, dict):
        return ((values.name(value), 1),)
    if not value:
        raise ValueError("a share needs trunk groups and their weights, like {east: 3, north: 1}")
    return tuple((values.name(group), values.whole(1, 1000)(weight)) for group, weight in value.items())


def _interlocks(value: object) -> dict[str, str]:
    if not isinstance(value, dict):
        raise ValueError('takes our codes with theirs, like {"2080-0001": "9033-0007"}')
    pairs = {values.interlock(ours): values.interlock(theirs) for ours, theirs in value.items()}
    if len(set(pairs.values())) != len(value):
        raise ValueError("each code may stand once on each side")
    return pairs


def _days(value: object) -> int:
    """0 keeps all. It cannot be written so, since it could be taken for keeping none."""
    word = values.text(value).casefold()
    if not (days := re.fullmatch("all|forever|0*([1-9][0-9]{0,4}) *(?:d|days?)?", word)):
        raise ValueError(f"{quote(word)} is not a number of days from 1 on, such as 90d, or `all`")
    return int(days[1] or 0)


def _host_name(value: object) -> str:
    word = values.text(value)
    if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*\.?", word.lower()):
        raise ValueError("takes host names like console.example.net, with no scheme, port or wildcard")
    return word.lower().removesuffix(".")


PointCode = Annotated[int, read_as(values.point_code)]
Cics = Annotated[tuple[int, ...], read_as(values.cics)]
Digits = Annotated[str, read_as(values.digits)]
CountryCode = Annotated[str, read_as(values.country_code)]
HostAndPort = Annotated[Address | None, read_as(values.address())]
Replicas = Annotated[tuple[Address, ...], read_as(values.several(values.address()))]
Transport = Annotated[Address | None, read_as(values.address("tcp", "sctp", "sctp+udp"))]
NatureName = Annotated[Nature | None, read_as(values.choice({nature.name.lower(): nature for nature in Nature}))]


class Exchange(Section):
    name: Name = key("The exchange's name. It also sets its keys apart in a shared Redis.")
    point_code: PointCode = key("Our point code: a number, or zone-area-point such as `0-125-0`.")
    state_dir: Annotated[Path, read_as(values.folder)] = key(
        "The folder for the embedded store and the call records, relative to this file.", Path("state")
    )
    redis: Annotated[str | None, read_as(or_reference(values.or_embedded(values.redis_url))), Field(repr=False)] = key(
        "The URL of a Redis or Valkey server of your own, version 7 or later: see [several machines](cluster.md).",
        None,
        "embedded",
    )
    redis_password: Named = key("[Where its password is](access.md#secrets), if the URL does not have it.", None)
    database: Annotated[str | None, read_as(or_reference(values.or_embedded(databases.url))), Field(repr=False)] = key(
        "The URL of a [PostgreSQL database](database.md) for call records, MCID records, subscribers and alarms.",
        None,
        "embedded",
    )
    database_password: Named = key("Where its password is, likewise.", None)
    ray: Annotated[str | None, read_as(values.or_embedded(values.ray_address))] = key(
        "The address of a Ray cluster to join, or `auto`.", None, "embedded"
    )
    own_links: Switch = key(
        "Whether `run` starts the links. `no` leaves each to [`serve link`](cluster.md#under-an-orchestrator).", True
    )
    api: HostAndPort = key(
        "Where the [gRPC API](lines.md) listens, beside its socket in the state folder. It needs the token.", None
    )
    own_api: Switch = key("Whether `run` starts the API. `no` leaves it to [replicas](database.md#replicas).", True)
    web: HostAndPort = key("Where the console, and the [metrics and health checks](metrics.md), are served.", None)
    web_hosts: Annotated[tuple[str, ...], read_as(values.several(_host_name))] = key(
        "Other names by which the [console](console.md#access) is reached, such as an Ingress's.", ()
    )
    api_tls: ServerTls | None = key("[TLS](access.md#tls) at the `api` address.", None)
    web_tls: ServerTls | None = key("TLS at the `web` address.", None)
    token: Named = key("[Where the operator's token is](access.md#tokens).", None, "made in the state folder")
    read_only_token: Named = key("The same, for the read-only token.", None, "made in the state folder")
    guard: Duration = key("How long a trunk group may take to accept a call before the next one is tried.", 5.0, "5s")
    overload: Duration = key(
        "How long a trunk group's mail may wait before it refuses new calls. Twice this is overload level 2.", 1.0, "1s"
    )
    long_stop: Duration = key(
        "After a stop this long, calls are closed at the last moment known, and their circuits reset.", 600.0, "10min"
    )
    audit: Duration = key("How often each leg checks that its other leg still exists.", 300.0, "5min")
    country_code: CountryCode = key("Our country code. An international trunk group needs it.", "")
    history: Annotated[int, read_as(values.or_off(values.size))] = key(
        "How much signalling the store keeps for [ladders and captures](captures.md#the-history), or `off`.",
        32 * 2**20,
        "32MB",
    )
    keep_records: Annotated[int, read_as(_days)] = key(
        "For how many days [call records](commands.md#retention) are kept, such as `90d`, or `all`.", 0, "all"
    )


class Link(Section):
    name: Name = key("The link's name.")
    listen: Transport = key(
        "Where we listen, as `tcp://`, `sctp://` or `sctp+udp://` and host:port. The far end sends ASP Up.", None
    )
    connect: Transport = key("Where we connect, instead of `listen`. We send ASP Up.", None)
    bind: HostAndPort = key(
        "With `connect`: our own host:port, for a far end that admits only that one. `sctp://` takes several hosts. "
        "With `sctp+udp://` the port is both UDP's and SCTP's.",
        None,
    )
    sctp_port: Annotated[int | None, read_as(values.whole(1, 65535))] = key(
        "With `sctp+udp://`, whose address gives the UDP port: the listening end's SCTP port.", None, "the UDP port"
    )
    point_codes: Annotated[tuple[int, ...], read_as(values.several(values.point_code))] = key(
        "The far point codes that this link reaches."
    )
    network: Annotated[Network, read_as(values.choice({network.name.lower(): network for network in Network}))] = key(
        "The network indicator: `national`, `international`, `national_spare` or `international_spare`.",
        Network.NATIONAL,
        "national",
    )
    routing_context: Annotated[int | None, read_as(values.whole(0, 0xFFFFFFFF))] = key(
        "Sent, and required of the far end. Without it, a listening link uses the one that the far end names.", None
    )
    traffic_mode: Annotated[
        TrafficMode | None, read_as(values.choice({mode.name.lower(): mode for mode in TrafficMode}))
    ] = key("`override` or `loadshare`: asked for when we connect, required when we listen.", None)
    heartbeat: Annotated[float, read_as(values.or_off(values.duration))] = key(
        "The time between M3UA heartbeats, or `off`. Twice this much silence ends the association.", 30.0, "30s"
    )
    allow: Allowed = allow_key()

    @property
    def address(self) -> Address:
        address = self.listen or self.connect
        assert address, "the rules require one of the two"
        return address


class SimulatedMedia(Section):
    broken: Cics = key("The circuits whose check tone does not come back.", ())


class TrunkGroup(Section):
    name: Name = key("The trunk group's name.")
    protocol: Annotated[str, read_as(values.protocol)] = key(
        "`isup`, `tup` or [`ssutr2`](ssutr2.md). [SIP](sip.md) and [tone](tone-systems.md) groups have other keys."
    )
    point_code: PointCode = key("The far exchange. Groups may share one, with different CICs.")
    cics: Cics = key('The circuits, from 0 to 4095, such as `"1-15,17-31"`.')
    selection: Annotated[str, read_as(values.one_of("longest_idle", "ascending", "descending"))] = key(
        "How a circuit is chosen (Q.724 §2.4). Method 1 is `ascending` at one end and `descending` at the other. "
        "Method 2 is `longest_idle`.",
        "longest_idle",
    )
    timers: dict[str, Duration] = key("Durations by [timer name](timers.md), such as `{T7: 20s}`.", {})
    overlap: Switch = key(
        "Whether the far end takes digits after the IAM. If not, calls wait for them all.", True, "true; SSUTR2: false"
    )
    direction: Annotated[str, read_as(values.one_of("both", "incoming", "outgoing"))] = key(
        "One-way circuits carry only `incoming` or only `outgoing` calls.", "both"
    )
    reset_rate: Annotated[int, read_as(values.or_off(values.whole(1, 100_000)))] = key(
        "The most reset messages that we send in a second, repeats included, or `off`.", 0, "off; SSUTR2: 100"
    )
    routine_test: Annotated[float, read_as(values.or_off(values.duration))] = key(
        "Make a [test call](ssutr2.md#circuit-tests) on each idle circuit this often. It needs a media side.",
        0.0,
        "off",
    )
    headings: Annotated[ssutr2.Codes, read_as(ssutr2.codes)] = key(
        "SSUTR2: [heading codes](ssutr2.md#heading-codes) in place of the unconfirmed defaults, as `{MIF: 0x51}`.", ()
    )
    hop_counter: Annotated[int, read_as(values.or_off(values.whole(1, 31)))] = key(
        "ISUP: the hop counter for a call that came without one. `off` sends none at all.", 20
    )
    ucic: Switch = key(
        "ISUP: answer a CIC that we do not have with UCIC. It is a national option, so only national links do.", True
    )
    international: Switch = key("The far exchange is in another country.", False)
    country_code: CountryCode = key("The far country's code. Calls that end there are sent without it.", "")
    satellite: Switch = key("The circuits cross a satellite.", False)
    delay: Annotated[float, read_as(values.or_off(values.duration))] = key(
        "The circuits' one-way delay, which is added to ISUP's propagation delay counter.", 0.0
    )
    digital: Switch = key("The circuits can carry 64 kbit/s unrestricted.", True)
    continuity_check: Annotated[int, read_as(values.or_off(values.whole(1, 1000)))] = key(
        "Check the speech path on one outgoing call in this many. It needs a media side.", 0, "off"
    )
    echo_control: Switch = key("The circuits are long enough to need echo suppressors. It needs a media side.", False)
    trusted: Switch = key("The far exchange may be given restricted numbers, and may hold our callers.", True)
    interlocks: Annotated[dict[str, str], read_as(_interlocks)] = key(
        "Closed user groups that the far network knows by another code, as `{ours: theirs}`.", {}
    )
    media: GatewayMedia | None = key("The [media gateway](media.md) that holds the circuits.", None, "signalling only")
    simulated_media: SimulatedMedia | None = key(
        "For labs: a media side that only pretends. `{}` passes every tone test, and `{broken: 5-6}` fails some.", None
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_ssutr2(cls, given: object) -> object:
        """It sends whole numbers (GTX7 §2.5.4), and has no group reset."""
        if isinstance(given, dict) and _field(given, "protocol") == "ssutr2":
            defaults = {"overlap": False, "reset_rate": 100}
            return given | {name: value for name, value in defaults.items() if given.get(name) is None}
        return given

    @property
    def user_part(self) -> UserPart:
        return UserPart.ISUP if self.protocol == "isup" else UserPart.TUP

    @property
    def heading_table(self) -> Headings | None:
        """None unless it speaks SSUTR2."""
        return ssutr2.table(self.headings) if self.protocol == "ssutr2" else None

    def durations(self) -> dict[str, float]:
        """Every timer of the group's system, by the name that its table gives it."""
        return durations(TIMERS[self.protocol], self.timers)


class Route(Section):
    prefix: Digits = key('The first digits of the called number. The longest match wins, and `""` matches all.')
    length: Annotated[tuple[int, int], read_as(values.span(1, MOST_DIGITS))] = key(
        "The whole number's length as it arrives, or a range such as `7-12`.", (1, MOST_DIGITS), f"1-{MOST_DIGITS}"
    )
    via: Annotated[tuple[Share, ...], read_as(values.several(_share))] = key(
        "Trunk groups in order of overflow. A step such as `{east: 3, north: 1}` shares calls by weight."
    )
    strip: Annotated[int, read_as(values.whole(0, MOST_DIGITS))] = key("How many leading digits to take off.", 0)
    add: Digits = key("Digits to put in front, after `strip`.", "")
    nature: NatureName = key("Match only `national`, `international`, `subscriber` or `unknown` numbers.", None, "any")
    send_as: NatureName = key("The nature of address to send.", None, "as received")
    reroute_on: Annotated[tuple[int, ...], read_as(values.several(values.whole(1, 127)))] = key(
        "The causes from the far end, before address complete, that move the call to the next group.",
        (34, 42, 44, 47),
        "[34, 42, 44, 47]",
    )

    @property
    def groups(self) -> list[str]:
        return [group for share in self.via for group, _ in share]


class Lines(Section):
    calls: Annotated[int, read_as(values.whole(1, 1_000_000))] = key(
        "How many calls all subscribers may have at once. A forwarded or transferred call counts as two.", 20_000
    )
    most_forwards: Annotated[int, read_as(values.whole(1, 5))] = key(
        "How often one call may be forwarded. One that comes or goes by TUP may be forwarded once.", 5
    )
    loop_check: Switch = key("Check for a loop before two answered calls are joined by a transfer.", True)
    transfer_in_doubt: Switch = key("Transfer even if that check times out or has insufficient information.", True)
    echo_delay: Duration = key("A transferred call with a longer one-way delay needs echo control.", 0.025, "25ms")
    timers: dict[str, Duration] = key("Durations by [timer name](timers.md#lines), such as `{T_ECT: 2s}`.", {})

    def durations(self) -> dict[str, float]:
        return durations(LINES, self.timers)


def _server(name: str) -> Any:
    return key(f"The host:port of a {name} server, or a list of replicas.", (), "embedded")


class Services(Section):
    cug: Replicas = _server("CUG")
    clip: Replicas = _server("CLIP")
    forwarding: Replicas = _server("forwarding")
    mcid: Replicas = _server("MCID")
    ect: Replicas = _server("ECT")
    timeout: Duration = key("How long a call waits for a service.", 1.0, "1s")
    token_file: Annotated[Path | None, read_as(values.folder)] = key(
        "A file with the bearer token that those servers want, relative to this file.", None
    )
    token: Named = key("Instead of `token_file`: [where that token is](access.md#secrets).", None)
    tls: OptionalClientTls = key("[TLS](access.md#tls) to those servers. `yes` trusts the system's authorities.", None)

    def replicas(self, name: str) -> tuple[Address, ...]:
        """None means that `trunkline run` starts the service."""
        found: tuple[Address, ...] = getattr(self, name)
        return found

    @property
    def embedded(self) -> list[str]:
        return [name for name in SERVICES if not self.replicas(name)]


def _field(given: object, name: str) -> str:
    value = given.get(name) if isinstance(given, dict) else getattr(given, name, "")
    return str(value or "").strip().casefold()


def _kind_of_link(given: object) -> str:
    address = _field(given, "listen") or _field(given, "connect")
    if address.startswith("rtp"):
        return "tone link"
    return (
        "sip link" if re.match("sips?[+:]", address) else "gateway link" if address.startswith("mgcp") else "m3ua link"
    )


def _kind_of_group(given: object) -> str:
    protocol = _field(given, "protocol")
    return "sip group" if protocol == "sip" else "tone group" if protocol.startswith("ccitt") else "ss7 group"


AnyLink = Link | SipLink | GatewayLink | ToneLink
#: Those with fixed circuits.
CircuitGroup = TrunkGroup | ToneGroup
AnyGroup = CircuitGroup | SipGroup
#: Links and trunk groups come in kinds, each with keys of its own.
KINDS: dict[str, type[Section]] = {
    "m3ua link": Link,
    "sip link": SipLink,
    "gateway link": GatewayLink,
    "tone link": ToneLink,
    "ss7 group": TrunkGroup,
    "sip group": SipGroup,
    "tone group": ToneGroup,
}
_Links = Annotated[
    Annotated[Link, Tag("m3ua link")]
    | Annotated[SipLink, Tag("sip link")]
    | Annotated[GatewayLink, Tag("gateway link")]
    | Annotated[ToneLink, Tag("tone link")],
    Discriminator(_kind_of_link),
]
_Groups = Annotated[
    Annotated[TrunkGroup, Tag("ss7 group")]
    | Annotated[SipGroup, Tag("sip group")]
    | Annotated[ToneGroup, Tag("tone group")],
    Discriminator(_kind_of_group),
]


class Config(Section):
    """A whole exchange file, checked."""

    exchange: Exchange
    links: tuple[_Links, ...] = ()
    trunk_groups: tuple[_Groups, ...] = ()
    routes: tuple[Route, ...] = ()
    subscribers: tuple[Subscriber, ...] = ()
    lines: Lines = Lines()
    services: Services = Services()
    tracing: Tracing = Tracing()

    @field_validator("links", "trunk_groups", "routes", "subscribers", mode="before")
    @classmethod
    def _skip_empty_items(cls, given: object) -> object:
        """A lone dash at the end of a list is what an editor leaves behind."""
        while isinstance(given, list) and given and given[-1] is None:
            given = given[:-1]
        return given

    @field_validator("links", "trunk_groups", mode="before")
    @classmethod
    def _not_too_many(cls, given: object) -> object:
        if isinstance(given, list) and len(given) > MOST_LINKS_OR_GROUPS:
            raise ValueError(f"{len(given):,} are more than the limit of {MOST_LINKS_OR_GROUPS:,}")
        return given

    def digest(self) -> str:
        """The same for two files that set the same things, whichever version reads them."""
        return hashlib.sha256(repr(_as_written(self)).encode()).hexdigest()

    def without_subscribers(self) -> "Config":
        """With the digest of a file that lists none."""
        return Config.model_construct(self.model_fields_set - {"subscribers"}, **(dict(self) | {"subscribers": ()}))

    @property
    def group_names(self) -> list[str]:
        """Of every trunk group that a leg can be in."""
        return [*(group.name for group in self.trunk_groups), LINES_GROUP]

    @property
    def ss7_groups(self) -> list[TrunkGroup]:
        return [group for group in self.trunk_groups if isinstance(group, TrunkGroup)]

    @property
    def sip_groups(self) -> list[SipGroup]:
        return [group for group in self.trunk_groups if isinstance(group, SipGroup)]

    @property
    def tone_groups(self) -> list[ToneGroup]:
        return [group for group in self.trunk_groups if isinstance(group, ToneGroup)]

    @property
    def circuit_groups(self) -> list[CircuitGroup]:
        return [group for group in self.trunk_groups if not isinstance(group, SipGroup)]

    @property
    def phones(self) -> SipGroup | None:
        return next((group for group in self.sip_groups if group.phones), None)

    @property
    def m3ua_links(self) -> list[Link]:
        return [link for link in self.links if isinstance(link, Link)]

    @property
    def sip_links(self) -> list[SipLink]:
        return [link for link in self.links if isinstance(link, SipLink)]

    @property
    def tone_links(self) -> list[ToneLink]:
        return [link for link in self.links if isinstance(link, ToneLink)]

    def any_group(self, name: str) -> AnyGroup:
        return next(group for group in self.trunk_groups if group.name == name)

    def any_link(self, name: str) -> AnyLink:
        return next(link for link in self.links if link.name == name)

    def group(self, name: str) -> TrunkGroup:
        return next(group for group in self.ss7_groups if group.name == name)

    def link(self, name: str) -> Link:
        return next(link for link in self.m3ua_links if link.name == name)

    def heading_tables(self, point_codes: Collection[int]) -> dict[int, Headings]:
        """By CIC, for the circuits to these far exchanges that speak SSUTR2."""
        groups = (group for group in self.ss7_groups if group.point_code in point_codes)
        return {cic: table for group in groups if (table := group.heading_table) for cic in group.cics}

    def links_to(self, point_code: int) -> list[Link]:
        return [link for link in self.m3ua_links if point_code in link.point_codes]


def _as_written(value: object) -> object:
    if isinstance(value, Section):
        return [(name, _as_written(getattr(value, name))) for name in sorted(value.model_fields_set)]
    return [_as_written(item) for item in value] if type(value) is tuple else value


SECTIONS: dict[str, type[Section]] = {
    "": Config,
    "exchange": Exchange,
    **KINDS,
    "media": GatewayMedia,
    "simulated_media": SimulatedMedia,
    "routes": Route,
    "lines": Lines,
    "services": Services,
    "api_tls": ServerTls,
    "web_tls": ServerTls,
    "tls": ClientTls,
    "tracing": Tracing,
    **subscribers.SECTIONS,
}
