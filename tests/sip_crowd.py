"""For random tests: UDP with mishaps, and user agents that react to whatever comes and act on a whim."""

from heapq import heappop, heappush
from itertools import count

from tests.sip_bench import PASSWORD, Dialog, description, sdp_of
from trunkline.calls.turn import Journal
from trunkline.links.packets import Reply
from trunkline.links.sip import SipSorter
from trunkline.wire import sdp, sip
from trunkline.wire.sip import digest, fields

_ports = count()


class Internet:
    """One of the network's wires. Between exchanges it loses, doubles and reorders; to agents it only delays."""

    def __init__(self, net, chance):
        self.net, self.chance, self.trouble = net, chance, 0.0
        self.exchanges, self.agents, self.sent, self.delivered = {}, {}, [], []
        self._flying, self._serials = [], count()
        net._wires.append(self)

    def attach(self, exchange):
        self.exchanges[exchange.config.sip_links[0].public] = exchange, SipSorter(exchange.config, "sip", Journal())

    def carry(self, source, destination, octets):
        delays = (
            [(self.agents.get(source) or self.agents[destination]).delay]
            if self._is_access(source, destination)
            else self._fate()
        )
        for delay in delays:
            heappush(self._flying, (self.net.now + delay, next(self._serials), source, destination, octets))

    def _is_access(self, *ends):
        return not self.agents.keys().isdisjoint(ends)

    def _fate(self):
        chance, trouble = self.chance, self.trouble
        copies = chance.choices([1, 0, 2], [1 - 2 * trouble, trouble, trouble])[0]
        return [chance.uniform(0, 2) if chance.random() < trouble else 0.01 for _ in range(copies)]

    def deadline(self):
        return self._flying[0][0] if self._flying else float("inf")

    def step(self, now):
        busy = False
        for source, (exchange, _) in self.exchanges.items():
            for send in exchange.outboxes.pop("sip", ()):
                self.sent.append((exchange, sip.parse(send.octets)))
                self.carry(source, (send.host, send.port), send.octets)
        while self._flying and self._flying[0][0] <= now:
            busy, (*_, source, destination, octets) = True, heappop(self._flying)
            if destination in self.agents:
                self.agents[destination].hears(octets)
                continue
            exchange, sorter = self.exchanges[destination]
            for outcome in sorter.sort(octets, *source, now):
                if isinstance(outcome, Reply):
                    exchange.outboxes["sip"].append(outcome)
                else:
                    self.delivered.append((exchange, outcome.group, sip.parse(octets)))
                    exchange._post({outcome.group: [outcome.mail]})
        return busy


class Party(Dialog):
    """One end of a call: calling, offered, up or over. `mine` and `theirs` are the descriptions that are in force."""

    def __init__(self, agent, number, state, *dialog):
        super().__init__(agent, *dialog)
        self.number, self.state, self.mine, self.theirs = number, state, self._described(), b""
        self.asked, self.proceeding, self.unwanted, self.owed, self.early, self.rseq = {}, False, False, None, False, 0
        self.answered, self.first = False, None

    def _described(self, direction="sendrecv"):
        port = 10_000 + next(_ports) % 50_000
        return description(port, direction).replace(b"s=-", b"s=" + self.agent.number.encode())

    def asks(self, method, offer=b"", **headers):
        self.sends(method, offer, **self.agent.abilities, **headers)
        self.asked[self.cseq] = method, offer, headers

    @property
    def negotiating(self):
        return self.owed is not None or any(method == "INVITE" or offer for method, offer, _ in self.asked.values())

    # Whims

    def dials(self, *, late):
        self.asks("INVITE", b"" if late else self.mine)
        self.first = self.invite

    def rings(self, *, early):
        self.responds(183, self.mine) if early and self.theirs else self.responds(180)

    def picks_up(self):
        self.state, self.answered, self.owed = "up", True, self.invite.cseq
        self.responds(200, self.mine, Allow=self.agent.abilities["Allow"])

    def changes(self, method, direction):
        """With no direction, it asks for an offer."""
        if not self.negotiating:
            self.asks(method if direction else "INVITE", self._described(direction) if direction else b"")

    def leaves(self):
        if self.state == "offered":
            self.state = "over"
            self.responds(self.agent.chance.choice([486, 480, 503, 603]))
        elif self.state == "up":
            self.state = "over"
            self.asks("BYE")
        elif self.state == "calling":
            self.unwanted = True
            if self.proceeding:
                self.sends("CANCEL", cseq=self.first.cseq, branch=self.first.via.branch, To=self.first.get("to"))

    # Reactions

    def requested(self, request):
        method, offer = request.method, sdp_of(request)
        if method == "ACK":
            if self.owed == request.cseq:
                self.owed, self.theirs = None, offer or self.theirs
        elif method == "CANCEL":
            self.responds(200, to=request)
            if self.state == "offered":
                self.state = "over"
                self.responds(487)
        elif self.state == "over":
            self.responds(481, to=request)
        elif method == "INVITE" or offer:
            self._renegotiated(request, offer)
        else:
            self.state = "over" if method == "BYE" else self.state
            self.responds(200, to=request)

    def _renegotiated(self, request, offer):
        if self.negotiating:
            self.responds(491, to=request)
        elif offer and self.agent.fussy and self.agent.chance.random() < 0.1:
            self.responds(488, to=request)
        else:
            self.theirs, self.owed = offer or self.theirs, request.cseq if request.method == "INVITE" else None
            self.responds(200, sdp.directed(self.mine, sdp.direction(offer).answer) if offer else self.mine, to=request)

    def responded(self, response):
        status, inviting = response.status, response.method == "INVITE"
        if response.method == "CANCEL" or response.cseq not in self.asked:
            return
        _, offer, _ = self.asked[response.cseq]
        if inviting and self.state == "calling":
            self.remote = response.get("to") if 100 < status < 300 else self.remote
            if status < 200:
                self._progressed(response, offer)
        if status < 200:
            return
        del self.asked[response.cseq]
        if status < 300 and (inviting or offer):
            self.mine, self.theirs = offer or self.mine, sdp_of(response) or self.theirs
        if inviting:
            self.acks(response, self.mine if status < 300 and not offer and sdp_of(response) else b"")
        if status == 401:
            asked = digest.read(response.get("www-authenticate"))
            proof = digest.credentials(asked, self.agent.number, PASSWORD, response.method, self.target, "cnonce")
            self.asks(response.method, offer, Authorization=proof)
            self.first = self.invite
        elif inviting and self.state == "calling":
            self.state, self.answered = "up" if status < 300 else "over", status < 300
            if self.unwanted:
                self.leaves()
        elif status == 481 and self.state == "up":
            self.state = "over"

    def _progressed(self, response, offer):
        if (rseq := response.number("rseq") or 0) > self.rseq:
            self.rseq, self.theirs = rseq, sdp_of(response) or self.theirs
            answer = self.mine if sdp_of(response) and not offer else b""
            self.sends("PRACK", answer, RAck=f"{rseq} {response.cseq} INVITE")
        if not self.proceeding:
            self.proceeding = True
            if self.unwanted:
                self.leaves()


class Crowd:
    """A PBX, or with `registers` a phone."""

    def __init__(self, internet, exchange, port, number):
        self.internet, self.chance, self.number = internet, internet.chance, number
        self.exchange, self._home = exchange, exchange.config.sip_links[0].public
        self._place, self.address = (self._home[0], port), f"{self._home[0]}:{port}"
        self.delay, self.fussy = self.chance.choice([0, 0.01, 0.2]), self.chance.random() < 0.3
        self.abilities = {
            "Allow": self.chance.choice(["INVITE, UPDATE", "INVITE"]),
            self.chance.choice(["Require", "Supported", "Subject"]): "100rel",
        }
        self.parties, self.heard, self._replies, self._serials = {}, [], {}, count(1)
        internet.agents[self._place] = self

    def sends(self, octets):
        message = sip.parse(octets)
        if isinstance(message, sip.Response):
            self._replies[message.via.branch, message.method] = octets
        self.internet.carry(self._place, self._home, octets)

    def _party(self, number, state):
        call_id, uri = f"{self.address}-{next(self._serials)}", f"sip:{number}@{self._home[0]}"
        self.parties[call_id] = Party(self, number, state, call_id, f"<sip:{self.number}@x>;tag=a", f"<{uri}>", uri)
        return self.parties[call_id]

    def registers(self):
        self._party(self.number, "registering").asks("REGISTER")

    def calls(self, number):
        self._party(number, "calling").dials(late=self.chance.random() < 0.25)

    def hears(self, octets):
        self.heard.append(octets)
        message = sip.parse(octets)
        party = self.parties.get(message.call_id)
        if isinstance(message, sip.Response):
            party.responded(message)
        elif reply := self._replies.get((message.via.branch, message.method)):
            self.sends(reply)
        elif party:
            party.requested(message)
        elif message.method == "INVITE":
            dialog = message.call_id, f"{message.get('to')};tag=b", message.get("from"), f"sip:{self._home[0]}"
            party = self.parties[message.call_id] = Party(self, fields.uri(message.uri).user, "offered", *dialog)
            party.invite, party.theirs = message, sdp_of(message)
            party.responds(100)
