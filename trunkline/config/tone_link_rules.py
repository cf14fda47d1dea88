"""What must hold of a tone link's addresses, and between its many ports and all others."""

from collections.abc import Iterator
from ipaddress import ip_address

from trunkline.config.findings import Where, quote
from trunkline.config.model import Config
from trunkline.config.running import shared_port
from trunkline.config.tone_links import ToneLink

Remarks = Iterator[tuple[Where, str]]
_LAST_PORT = 0xFFFF


def mistakes(config: Config) -> Remarks:
    for at, link in enumerate(config.links):
        if isinstance(link, ToneLink):
            yield from ((("links", at, key), text) for key, text in _own(link))
        for first in config.links[:at]:
            tones = isinstance(link, ToneLink) or isinstance(first, ToneLink)
            if tones and link.listen != first.listen and (port := shared_port(first, link)):
                yield ("links", at, "listen"), f"link {quote(first.name)} has UDP port {port} too{_takes(link, first)}"
            if isinstance(link, ToneLink) and isinstance(first, ToneLink) and link.peer.host == first.peer.host:
                for port in sorted(set(link.peer_ports).intersection(first.peer_ports))[:1]:
                    yield ("links", at, "peer"), f"link {quote(first.name)} sends to port {port} of that peer too"


def _span(ports: range) -> str:
    return f"{min(ports)} to {max(ports)}" if len(ports) > 1 else str(ports[0])


def _takes(*links: object) -> str:
    return "".join(
        f"; {quote(link.name)} takes {_span(link.line_ports)}, and {_span(link.speech_ports)} for speech"
        for link in links
        if isinstance(link, ToneLink)
    )


def _own(link: ToneLink) -> Iterator[tuple[str, str]]:
    ours, theirs, public = map(ip_address, (link.listen.host, link.peer.host, link.speech_host))
    lasts = {"listen": link.line_ports[-1], "peer": link.peer_ports[-1]}
    if link.speech_port:
        lasts["speech_port"] = link.speech_ports[-1]
    elif link.speech_ports[-1] < 1:
        yield "listen", f"there is no room below port {link.listen.port} for the speech ports, so give `speech_port`"
    for key, last in lasts.items():
        if last > _LAST_PORT:
            yield key, f"{link.circuits} circuits would need the ports up to {last}, and the last is {_LAST_PORT}"
    if set(link.line_ports).intersection(link.speech_ports):
        yield "speech_port", f"the circuits' own streams take the ports {_span(link.line_ports)}"
    if public.is_unspecified:
        key = "advertise" if link.advertise else "listen"
        yield key, f"other legs cannot reach us at {public}, so `advertise` must give the address at which they can"
    if theirs.is_unspecified or theirs.is_multicast:
        yield "peer", f"{theirs} is not the address of one far end"
    elif ours.version != theirs.version:
        yield "peer", f"the peer is IPv{theirs.version}, and `listen` is IPv{ours.version}"
    elif theirs in (ours, public) or (ours.is_unspecified and theirs.is_loopback):
        for port in sorted(set(link.peer_ports).intersection((*link.line_ports, *link.speech_ports)))[:1]:
            yield "peer", f"the peer's port {port} is this link's own{_takes(link)}"


def warnings(config: Config) -> Remarks:
    for at, link in enumerate(config.links):
        if isinstance(link, ToneLink):
            for key, port in (("listen", link.listen.port), ("speech_port", link.speech_port or 0)):
                if port % 2:
                    yield ("links", at, key), f"port {port} is odd, and some equipment sends RTP only to even ones"
