"""The keys of a link that carries tone-signalled circuits, each as one RTP stream."""

from ipaddress import ip_address
from typing import Annotated

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.section import Duration, Name, Section, Switch, key, read_as
from trunkline.config.values import Address
from trunkline.wire.rtp import Payload

MOST_CIRCUITS = 120
_LAWS = {"a-law": Payload.PCMA, "mu-law": Payload.PCMU, "pcma": Payload.PCMA, "pcmu": Payload.PCMU}


def _ip(value: object) -> str:
    """Spelt as a socket spells it, since the source of each packet is compared with it."""
    word = values.text(value)
    try:
        return str(ip_address(word.strip("[]")))
    except ValueError:
        raise ValueError(f"{quote(word)} is not an IP address, and RTP takes no names") from None


def _ports(*schemes: str) -> object:
    def read(value: object) -> Address:
        address = values.address(*schemes)(value)
        if address.other_hosts:
            raise ValueError("an RTP stream has one host at each end")
        return address._replace(host=_ip(address.host))

    return read_as(read)


def _law(value: object) -> Payload:
    word = values.text(value).casefold().replace("μ", "mu").replace(" ", "-")
    spelt = {"alaw": "a-law", "a": "a-law", "ulaw": "mu-law", "u-law": "mu-law", "mulaw": "mu-law", "mu": "mu-law"}
    if (law := _LAWS.get(spelt.get(word, word))) is None:
        raise ValueError(f"{quote(values.text(value))} is neither `a-law` nor `mu-law`")
    return law


class ToneLink(Section):
    name: Name = key("The link's name.")
    listen: Annotated[Address, _ports("rtp")] = key("`rtp://`, our IP address, and the port of circuit 1.")
    peer: Annotated[Address, _ports()] = key("The far end's IP address, and its port of circuit 1.")
    circuits: Annotated[int, read_as(values.whole(1, MOST_CIRCUITS))] = key(
        f"How many circuits it has, up to {MOST_CIRCUITS}. Their CICs count from 1.", 30
    )
    law: Annotated[Payload, read_as(_law)] = key(
        "What we send, `a-law` or `mu-law`. Either is received.", Payload.PCMA, "a-law"
    )
    speech_port: Annotated[int | None, read_as(values.whole(1, 65535))] = key(
        "The port at which circuit 1 exchanges speech with a call's other leg.", None, "counting down from `listen`"
    )
    advertise: Annotated[str | None, read_as(_ip)] = key(
        "The IP address at which other legs reach the speech ports.", None, "as `listen`"
    )
    stream_timeout: Duration = key("A circuit that receives no RTP for this long is out of service.", 5.0, "5s")
    silence_suppression: Switch = key(
        "The far end sends nothing while it is silent, so `stream_timeout` does not apply.", False
    )

    @property
    def address(self) -> Address:
        return self.listen

    @property
    def line_ports(self) -> range:
        return self._from(self.listen.port)

    @property
    def peer_ports(self) -> range:
        return self._from(self.peer.port)

    @property
    def speech_ports(self) -> range:
        """By default they count down, so that none moves under a call when the link gets more circuits."""
        below = self.listen.port - 2
        return self._from(self.speech_port) if self.speech_port else range(below, below - 2 * self.circuits, -2)

    @property
    def speech_host(self) -> str:
        return self.advertise or self.listen.host

    def _from(self, first: int) -> range:
        """Every other port, since the one after each is RTCP's (RFC 3550 §11)."""
        return range(first, first + 2 * self.circuits, 2)
