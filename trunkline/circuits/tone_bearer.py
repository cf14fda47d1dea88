"""Offer and answer with a call's other leg, on a tone circuit's behalf (RFC 3264). It keeps no state."""

from ipaddress import ip_address

from msgspec.structs import replace

from trunkline.calls.events import Media, Step
from trunkline.config.tone_links import ToneLink
from trunkline.tone_mail import Party
from trunkline.wire import sdp
from trunkline.wire.rtp import Payload
from trunkline.wire.sdp import Direction

_NOT_ACCEPTABLE = 488


class Bearer:
    def __init__(self, link: ToneLink, cic: int) -> None:
        self._host, self._port = ip_address(link.speech_host), link.speech_ports[cic - 1]
        self._laws = link.law, Payload.PCMU if link.law is Payload.PCMA else Payload.PCMA

    def description(self) -> bytes:
        """Our offer."""
        return self._describe(self._laws, Direction.SENDRECV)

    def usable(self, media: Media) -> bool:
        return not media.sdp or media.step not in (Step.OFFER, Step.ANSWER) or self._law(media.sdp) is not None

    def hear(self, media: Media, party: Party | None) -> tuple[Party | None, Media | None]:
        """Who is at the other end of the speech path after this, and our reply."""
        if media.step is Step.REFUSAL:
            return party, None
        if media.step is Step.REQUEST:
            return party, Media(Step.OFFER, self.description())
        offered, law = media.step is Step.OFFER, self._law(media.sdp)
        if not media.sdp:
            return None, Media(Step.ANSWER, self._describe(self._laws, Direction.INACTIVE)) if offered else None
        if law is None:
            return (party, Media(Step.REFUSAL, status=_NOT_ACCEPTABLE)) if offered else (None, None)
        direction = sdp.direction(media.sdp)
        if target := self._target(media.sdp):
            party = Party(*target, int(law), not direction.holds)
        elif party:  # the older way to hold, with no address
            party = replace(party, listens=False)
        answer = sdp.fitted(self._describe((law,), direction.answer), media.sdp)
        return party, Media(Step.ANSWER, answer) if offered else None

    def _describe(self, laws: tuple[Payload, ...], direction: Direction) -> bytes:
        address = f"IN IP{self._host.version} {self._host}"
        lines = ["v=0", f"o=- 1 1 {address}", "s=-", f"c={address}", "t=0 0"]
        lines.append(f"m=audio {self._port} RTP/AVP {' '.join(str(law.value) for law in laws)}")
        lines += (f"a=rtpmap:{law.value} {law.name}/8000" for law in laws)
        return "".join(f"{line}\r\n" for line in (*lines, "a=ptime:20", f"a={direction}")).encode()

    def _law(self, description: bytes) -> Payload | None:
        """The link's own if that is there. None if no speech can be exchanged with it."""
        transport, formats = sdp.speech_formats(description)
        if transport != b"RTP/AVP" or (sdp.target(description) and not self._target(description)):
            return None
        return next((law for law in self._laws if b"%d" % law in formats), None)

    def _target(self, description: bytes) -> tuple[str, int] | None:
        host, port = sdp.target(description) or (b"", 0)
        try:
            address = ip_address(host.decode("ascii").partition("%")[0])
        except ValueError:
            return None
        fits = address.version == self._host.version and not address.is_multicast and port <= 0xFFFF
        return (str(address), port) if fits else None
