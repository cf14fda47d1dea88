"""The keys of SIP links and trunk groups."""

import ipaddress
import re
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.networks import Allowed, allow_key
from trunkline.config.secrets import or_reference
from trunkline.config.section import Duration, Name, Section, Switch, durations, key, read_as
from trunkline.config.tls import File
from trunkline.config.values import Address
from trunkline.timers import SIP

SIP_SCHEMES = ("sip+udp", "sip+tcp", "sip+tls")


class Source(NamedTuple):
    """Where a peer's requests may come from."""

    #: A name, an address or a network.
    host: str
    #: None for any.
    port: int | None

    @property
    def network(self) -> ipaddress.IPv4Network | ipaddress.IPv6Network | None:
        """None for a name. An address is a network of one."""
        try:
            return ipaddress.ip_network(self.host)
        except ValueError:
            return None

    def __str__(self) -> str:
        return (f"[{self.host}]" if ":" in self.host and self.port else self.host) + f":{self.port}" * bool(self.port)


def _peer(value: object) -> Source:
    word = re.sub("^sip:(//)?", "", values.text(value))
    has_port = re.search(r"^[^:]*:[0-9]+$|\]:[0-9]+$", word)
    try:
        found = values.address()(word if has_port else f"{word}:1")
    except ValueError:
        found = None
    if found is None or found.other_hosts:
        raise ValueError(f"{quote(word)} is not a host, or an address like 192.0.2.1:5060")
    return Source(found.host, found.port if has_port else None)


def _source(value: object) -> Source:
    word = values.text(value)
    if "/" not in word:
        return _peer(word)
    try:
        return Source(str(ipaddress.ip_network(word)), None)
    except ValueError:
        raise ValueError(f"{quote(word)} is not a network like 192.0.2.0/24") from None


def _host(value: object) -> str:
    found = _peer(value)
    if found.port:
        raise ValueError(f"{quote(value)} takes a host alone, with no port")
    return found.host


def one_line(value: object) -> str:
    word = values.text(value)
    if not word.isprintable() or not 0 < len(word) <= 200:  # not quoted, since it may be a password
        raise ValueError("takes 1 to 200 printable characters")
    return word


class SipLink(Section):
    name: Name = key("The link's name.")
    listen: Annotated[Address, read_as(values.address(*SIP_SCHEMES))] = key(
        "`sip+udp://`, `sip+tcp://` or `sip+tls://`, and our host:port."
    )
    advertise: Annotated[Source | None, read_as(_peer)] = key(
        "The host, or host:port, at which peers reach us: behind NAT, or when we listen on every address.",
        None,
        "as `listen`",
    )
    certificate: File = key("TLS: a PEM file with our certificate chain, relative to this file.", None)
    private_key: File = key("TLS: a PEM file with its key.", None, "in `certificate`")
    authority: File = key("TLS: a PEM file with those who may sign a peer's certificate.", None, "the system's")
    client_certificates: Switch = key("TLS: a peer that connects must have a certificate too.", False)
    allow: Allowed = allow_key()

    @property
    def address(self) -> Address:
        return self.listen

    @property
    def transport(self) -> str:
        """udp, tcp or tls."""
        return self.listen.scheme.partition("+")[2]

    @property
    def public(self) -> tuple[str, int]:
        given = self.advertise or Source(self.listen.host, None)
        return given.host, given.port or self.listen.port


class SipGroup(Section):
    name: Name = key("The trunk group's name.")
    protocol: Annotated[str, read_as(values.protocol)] = key("`sip`.")
    peer: Annotated[Source | None, read_as(_peer)] = key(
        "The far end's host:port. Calls go there, and are taken from there. With no port, any may call.", None
    )
    phones: Switch = key("Instead of `peer`: this is the group of the subscribers' [SIP phones](phones.md).", False)
    accept: Annotated[tuple[Source, ...], read_as(values.several(_source))] = key(
        "Other hosts, host:ports or networks from which the peer calls.", ()
    )
    link: Annotated[str | None, read_as(values.name)] = key(
        "The only SIP link that it uses.", None, "out by the first, in by any"
    )
    channels: Annotated[int, read_as(values.whole(1, 100_000))] = key("How many calls it may have at once.", 1000)
    trusted: Switch = key(
        "Its asserted identities and ISUP bodies are believed, and it gets restricted numbers.", False
    )
    isup: Switch = key("SIP-I: our messages carry their ISUP ones. It needs `trusted`.", False)
    numbers: Annotated[str, read_as(values.one_of("national", "e164"))] = key(
        "How we write a national number: `national`, or `e164` with a plus sign and our country code.", "national"
    )
    domain: Annotated[str | None, read_as(_host)] = key(
        "The host in the URIs that we send.", None, "the peer's, or ours"
    )
    username: Annotated[str | None, read_as(one_line)] = key("For a peer that challenges our requests.", None)
    password: Annotated[str | None, read_as(or_reference(one_line)), Field(repr=False)] = key(
        "With `username`: the password, or [where it is](access.md#secrets).", None
    )
    probe: Annotated[float, read_as(values.or_off(values.duration))] = key(
        "The time between OPTIONS. A peer that misses two is offered no calls until it answers one.", 0.0, "off"
    )
    prack: Switch = key("Send provisional responses reliably whenever the caller can take that, unasked.", False)
    redirects: Switch = key("Follow a 3xx response to another host. One to the peer's own is always followed.", True)
    timers: dict[str, Duration] = key("Durations by [timer name](timers.md#sip), such as `{T1: 250ms}`.", {})

    # As routing sees it
    overlap: ClassVar[bool] = False
    international: ClassVar[bool] = False
    satellite: ClassVar[bool] = False
    digital: ClassVar[bool] = False

    @property
    def sources(self) -> tuple[Source, ...]:
        """Where its new requests come from."""
        return (self.peer, *self.accept) if self.peer else self.accept

    @property
    def cics(self) -> range:
        """Its channels' numbers, which the operator's orders take as they do CICs."""
        return range(1, self.channels + 1)

    def durations(self) -> dict[str, float]:
        return durations(SIP, self.timers)
