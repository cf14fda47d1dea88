"""The lab with SIP: scripted user agents, whose messages are written out as text and pass the link's sorter.

pbx (SIP) -----+                  +---- east (ISUP or TUP), numbers 4...
numbers 2...   +-- paris (1000) --+
carrier (SIP) -+   subscribers 3..+---- west, numbers 1...
numbers 5...
"""

from collections import deque
from contextlib import suppress
from itertools import count

from tests.subscribers import Phone, start
from trunkline.calls.turn import Journal
from trunkline.lab import Network
from trunkline.lab.transit import transit_file
from trunkline.links.packets import Reply
from trunkline.links.sip import SipSorter
from trunkline.wire import Malformed, sip
from trunkline.wire.sip import body, digest, fields

PBX, CARRIER = "255500001", "555500001"
PASSWORD = "correct horse"
_serials = count(1)


def description(port, direction="sendrecv", version=1, host="127.0.0.9"):
    lines = ["v=0", f"o=peer {port} {version} IN IP4 {host}", "s=-", f"c=IN IP4 {host}", "t=0 0"]
    lines += [f"m=audio {port} RTP/AVP 8 0", "a=rtpmap:8 PCMA/8000", f"a={direction}", ""]
    return "\r\n".join(lines).encode()


def sdp_of(message):
    return body.read(message).sdp


def _lines(headers):
    return [(name.replace("_", "-"), value) for name, value in headers.items() if value is not None]


class Dialog:
    """One call, as a user agent sees it."""

    def __init__(self, agent, call_id, local, remote, target):
        self.agent, self.call_id, self.local, self.remote, self.target = agent, call_id, local, remote, target
        self.cseq, self.last, self.invite = 0, None, None

    def sends(self, method, sdp=b"", *, cseq=None, branch=None, content=b"", **headers):
        self.cseq += cseq is None
        branch = branch or f"z9hG4bK{next(_serials)}"
        described, content = body.write(sdp) if sdp else ([], content)
        head = {"Via": f"SIP/2.0/UDP {self.agent.address};branch={branch}", "From": self.local, "To": self.remote}
        head |= {"Call_ID": self.call_id, "CSeq": f"{cseq or self.cseq} {method}", "Max_Forwards": "70"}
        head |= {"Contact": f"<sip:{self.agent.address}>", **headers}
        self.last = sip.encode(f"{method} {self.target} SIP/2.0", [*_lines(head), *described], content)
        if method == "INVITE":
            with suppress(Malformed):
                self.invite = sip.parse(self.last)
        self.agent.sends(self.last)
        return self

    def expects(self, what):
        """A status or a method. A response's tag is taken up."""
        message = self.agent.expects(what)
        assert message.call_id == self.call_id
        if isinstance(message, sip.Response) and message.method == "INVITE" and 100 < message.status < 300:
            self.remote = message.get("to")
        return message

    def acks(self, response, sdp=b""):
        branch = response.via.branch if response.status >= 300 else None
        self.sends("ACK", sdp, cseq=response.cseq, branch=branch, To=response.get("to"))

    def is_refused(self, status):
        self.acks(response := self.expects(status))
        return response

    def is_answered(self, sdp=b""):
        self.acks(response := self.expects(200), sdp)
        return response

    def cancels(self):
        self.sends("CANCEL", cseq=self.invite.cseq, branch=self.invite.via.branch, To=self.invite.get("to"))

    def responds(self, status, sdp=b"", *, to=None, isup=b"", **headers):
        request = to or self.invite
        described, content = body.write(sdp, isup)
        head = {"Via": request.get("via"), "From": request.get("from"), "To": self.local, "Call_ID": self.call_id}
        head |= {"CSeq": request.get("cseq"), "Contact": f"<sip:{self.agent.address}>", **headers}
        self.last = sip.encode(f"SIP/2.0 {status} Any", [*_lines(head), *described], content)
        self.agent.sends(self.last)

    def answers(self, sdp=None, **headers):
        self.responds(200, description(self.agent.port) if sdp is None else sdp, **headers)
        return self.expects("ACK")

    def accepts(self, method, sdp=b"", **headers):
        """The exchange's next request gets 200."""
        self.responds(200, sdp, to=(request := self.expects(method)), **headers)
        if method == "INVITE" and sdp_of(request):
            assert self.expects("ACK").cseq == request.cseq
        return request

    def hangs_up(self, **headers):
        self.sends("BYE", **headers).expects(200)


class Agent:
    def __init__(self, net, port, number, host="127.0.0.1"):
        self.net, self.host, self.port, self.number, self.inbox = net, host, port, number, deque()
        self.address, self.heard = fields.host_and_port(host, port), []
        net.agents[host, port] = self

    def sends(self, octets):
        self.net.arrives(octets, self.host, self.port)

    def expects(self, what):
        self.net.deliver()
        while what != 100 and self.inbox and getattr(self.inbox[0], "status", 0) == 100:
            self.inbox.popleft()
        assert self.inbox, f"{self.address} expected {what}, and nothing came"
        message = self.inbox.popleft()
        got = getattr(message, "status", message.method)
        assert got == what, f"{self.address} expected {what}, and got {got} {message.get('warning')}"
        return message

    def expects_nothing(self):
        self.net.deliver()
        assert [got for each in self.inbox if (got := getattr(each, "status", each.method)) != 100] == []

    def drains(self):
        self.net.deliver()
        heard, self.inbox = list(self.inbox), deque()
        return heard

    def dialog(self, number):
        uri, home = f"sip:{fields.escaped(number)}@127.0.0.1:5060", fields.host_and_port(self.host)
        return Dialog(
            self, f"call-{next(_serials)}", f"<sip:{self.number}@{home}>;tag=t{next(_serials)}", f"<{uri}>", uri
        )

    def calls(self, number, sdp=None, **headers):
        return self.dialog(number).sends("INVITE", description(self.port) if sdp is None else sdp, **headers)

    def is_called(self):
        invite = self.expects("INVITE")
        target = fields.address(invite.get("contact")).uri
        dialog = Dialog(self, invite.call_id, f"{invite.get('to')};tag=t{next(_serials)}", invite.get("from"), target)
        dialog.invite = invite
        return dialog


class SipPhone(Agent):
    """It answers each challenge."""

    password = PASSWORD

    def proves(self, dialog, method, sdp=b"", **headers):
        challenge = dialog.sends(method, sdp, **headers).expects(401)
        asked = digest.read(challenge.get("www-authenticate"))
        proof = digest.credentials(asked, self.number, self.password, method, dialog.target, "cnonce")
        return dialog.sends(method, sdp, Authorization=proof, **headers)

    def registers(self, status=200, whose=None, **headers):
        return self.proves(self.dialog(whose or self.number), "REGISTER", **headers).expects(status)

    def calls(self, number, sdp=None, **headers):
        return self.proves(self.dialog(number), "INVITE", description(self.port) if sdp is None else sdp, **headers)


class SipTown(Network):
    """Subscribers with `sip` in their profiles have registered phones, and the others have applications."""

    def __init__(self, subscribers={}, protocol="isup", *, pbx={}, carrier={}, east={}, via=("carrier",)):  # noqa: B006
        super().__init__()
        content = transit_file({"protocol": protocol}, {"protocol": protocol, **east})
        content["links"].append({"name": "sip", "listen": "sip+udp://127.0.0.1:5060"})
        content["trunk_groups"] += [
            {"name": "pbx", "protocol": "sip", "peer": "127.0.0.1:5070", **pbx},
            {"name": "carrier", "protocol": "sip", "peer": "127.0.0.1:5080", **carrier},
            *[{"name": "phones", "protocol": "sip", "phones": True}] * bool(subscribers),
        ]
        content["routes"] += [
            {"prefix": "2", "length": 9, "via": "pbx"},
            {"prefix": "5", "length": "9-30", "via": list(via)},
        ]
        content["subscribers"] = [{"number": number, **profile} for number, profile in subscribers.items()]
        self.paris, self.agents = start(self, content), {}
        self._sorter = SipSorter(self.paris.config, "sip", Journal())
        self.west, self.east = self.far_end(self.paris, "west"), self.far_end(self.paris, "east")
        self.pbx, self.carrier = Agent(self, 5070, PBX), Agent(self, 5080, CARRIER)
        self.phones = {}
        for port, (number, profile) in enumerate(subscribers.items(), 6001):
            self.phones[number] = SipPhone(self, port, number) if "sip" in profile else Phone(self.paris, number)
            if "sip" in profile:
                self.phones[number].registers()
        self.ann, self.bob, self.cat = (*self.phones.values(), None, None, None)[:3]

    def arrives(self, octets, host, port):
        for outcome in self._sorter.sort(octets, host, port, self.now):
            if isinstance(outcome, Reply):
                self.paris.outboxes["sip"].append(outcome)
            else:
                self.paris.post(*outcome)

    def deliver(self):
        for send in self.paris.outboxes.pop("sip", ()):
            agent = self.agents[send.host, send.port]
            agent.heard.append(send.octets)
            agent.inbox.append(sip.parse(send.octets))

    def expects_idle(self):
        """Nothing is left but registrations, and no timer has anything more to say."""
        self.advance(200)
        for party in (self.west, self.east, *self.agents.values()):
            party.expects_nothing()
        for group in self.paris.config.sip_groups:
            assert len(self.paris.store[group.name]) <= (len(self.phones) if group.phones else 0)
        assert not self.paris.store.get("lines")
        assert {self.paris.circuit(name, 1).condition for name in ("west", "east")} == {"idle"}
