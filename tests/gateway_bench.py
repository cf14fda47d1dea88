"""A transit exchange whose trunk groups have a gateway, and a scripted leg to stand in for SIP."""

from itertools import count

from trunkline import mail
from trunkline.calls.events import Call, Envelope, Media, Seized, Setup
from trunkline.lab import Network
from trunkline.lab.transit import transit_file
from trunkline.wire.numbers import Number

GATEWAY = {"name": "mgw", "listen": "mgcp://127.0.0.1:2727", "gateway": "127.0.0.1:2427"}
SIP_LINK = {"name": "sip", "listen": "sip+udp://127.0.0.1:5060"}
_legs = count(1)


def media(side):
    return {"media": {"link": "mgw", "endpoints": f"ds/{side}/{{cic}}@gw"}, "cics": "1-4"}


def gateway_file(west={}, east={}):  # noqa: B006
    content = transit_file(media("west") | west, media("east") | east)
    content["links"].append(GATEWAY)
    return content


def bench(protocol="isup", west={}, east={}):  # noqa: B006
    net = Network()
    net.paris = net.exchange(gateway_file({"protocol": protocol, **west}, {"protocol": protocol, **east}))
    net.mgw = net.gateway(net.paris, "mgw")
    net.west, net.east = net.far_end(net.paris, "west"), net.far_end(net.paris, "east")
    net.mgw.take()
    return net


def description(port, formats="8 0", *lines, host="127.0.0.1"):
    head = ["v=0", f"o=- 1 1 IN IP4 {host}", "s=-", f"c=IN IP4 {host}", "t=0 0", f"m=audio {port} RTP/AVP {formats}"]
    return "".join(f"{line}\r\n" for line in [*head, *lines]).encode()


class OtherLeg:
    """A leg in the frozen trunk group `own`, whose partner is in `group`."""

    def __init__(self, exchange, own, group):
        self._exchange, self._own, self._group = exchange, own, group
        self.id = self.partner = ""
        exchange.freeze(own)

    def calls(self, sdp, called="455500001", **fields):
        self.id = f"leg-{next(_legs)}"
        self.partner = f"{self.id}/1"
        call = Call(Number(called), complete=True, sdp=sdp, **fields)
        self.says(Setup(call, self._own, float("inf"), (), 1, called, 0.0))

    def is_called(self):
        (envelope,) = self._envelopes()
        self.takes(envelope)
        return envelope.event.call

    def takes(self, envelope):
        self.id, self.partner = envelope.to, envelope.sender
        self.says(Seized(1))

    def says(self, *events):
        self._exchange.post(self._group, *(Envelope(self.partner, self.id, event) for event in events))

    def _envelopes(self):
        entries = self._exchange.mailboxes.pop(self._own, [])
        return [item for entry in entries for item in mail.unpack_group_mail(entry) if isinstance(item, Envelope)]

    def hears(self, kind=Media):
        return [envelope.event for envelope in self._envelopes() if isinstance(envelope.event, kind)]
