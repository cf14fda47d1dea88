"""The lab with subscribers: the services' own rules, and telephones that a test can script.

west (500) ---- paris (1000) ---- east (2000)
numbers 1...    subscribers 3...  numbers 4...
"""

from services.local import InProcess
from trunkline.config.model import LINES_GROUP
from trunkline.lab import Network, Transit
from trunkline.lab.transit import transit_file
from trunkline.mail import Detached, FromLine
from trunkline.v1 import lines_pb2
from trunkline.v1.lines_pb2 import AttachRequest, AttachResponse

ANN, BOB, CAT = "355500001", "355500002", "355500003"


class Refused(Exception):
    def __init__(self, outcome):
        super().__init__(f"{lines_pb2.Refusal.Name(outcome.refusal).removeprefix('REFUSAL_')}: {outcome.reason}")


class Phone:
    """An application attached as one subscriber. Its calls are snapshots that it keeps up to date in place."""

    def __init__(self, exchange, number):
        self.exchange, self.number = exchange, number
        self.calls, self.outcomes, self.loop_checks, self.heard = {}, {}, [], []
        self.messages = []
        self._offers, self._requests = [], 0
        self.attach()

    def attach(self):
        self.exchange.access.applications[self.number] = self.hear
        return self.asks(take={"subscribers": [self.number]})

    def detach(self):
        del self.exchange.access.applications[self.number]
        self.exchange.post(LINES_GROUP, Detached((self.number,)))

    def hear(self, octets):
        response = AttachResponse.FromString(octets)
        self.heard.append(octets)
        if response.HasField("outcome"):
            assert response.outcome.id not in self.outcomes, "a second outcome"
            self.outcomes[response.outcome.id] = response.outcome
        if response.HasField("loop_check"):
            self.loop_checks.append(response.loop_check)
        if response.HasField("message"):
            self.messages.append((response.message.message.octets, response.message.message.kind))
        for call in [response.call] if response.HasField("call") else response.outcome.calls:
            if call.id not in self.calls and call.state == lines_pb2.CALL_STATE_OFFERED:
                self._offers.append(call.id)
            self.calls.setdefault(call.id, lines_pb2.Call()).CopyFrom(call)

    def sends(self, call=None, **action):
        """The request's id. Its outcome may come later."""
        self._requests += 1
        request = AttachRequest(id=self._requests, subscriber=self.number, call=call and call.id, **action)
        self.exchange.post(LINES_GROUP, FromLine(self.number, request.SerializeToString()))
        return request.id

    def outcome(self, request):
        outcome = self.outcomes[request]
        if outcome.refusal:
            raise Refused(outcome)
        return [self.calls[call.id] for call in outcome.calls]

    def asks(self, call=None, **action):
        return self.outcome(self.sends(call, **action))

    def dials(self, number, **options):
        return self.asks(dial={"number": number, **options})[0]

    def is_offered(self):
        assert self._offers, f"{self.number} was offered no call"
        return self.calls[self._offers.pop(0)]

    def is_offered_nothing(self):
        assert not self._offers

    def rings(self, call=None):
        return self.asks(call or self.is_offered(), ring={})[0]

    def answers(self, call=None, **options):
        return self.asks(call or self.rings(), answer=options)[0]

    def holds(self, call, held=True):
        self.asks(call, hold={"held": held})

    def hangs_up(self, call, cause=0):
        self.asks(call, hang_up={"cause": cause})

    def charges(self, call, total):
        self.asks(call, charge={"total": total})

    def identifies(self, call=None):
        self.asks(call, identify={})

    def transfers(self, call, other):
        """The request's id, for `outcome`."""
        return self.sends(call, transfer={"other_call": other.id})

    def never_heard(self, digits):
        """In any field of any message."""
        assert not any(digits.encode() in octets for octets in self.heard)


def state(call):
    return lines_pb2.CallState.Name(call.state).removeprefix("CALL_STATE_").lower()


def start(net, content):
    exchange = net.exchange(content, InProcess())
    exchange.mcid_records = exchange.access.services.mcid_records
    return exchange


def expects_no_lines(net, exchange):
    """Every line is forgotten in the end, and has nothing more to say."""
    net.advance(1000)
    assert exchange.store[LINES_GROUP] == {}


class Town(Transit):
    """The transit bench with subscribers, given as profiles by number. Each has a phone, unless it is `absent`."""

    def __init__(self, subscribers, protocol="isup", *, west={}, east={}, absent=(), **sections):  # noqa: B006
        Network.__init__(self)
        content = transit_file({"protocol": protocol, **west}, {"protocol": protocol, **east}) | sections
        content["subscribers"] = [{"number": number, **profile} for number, profile in subscribers.items()]
        self.paris = start(self, content)
        self.west, self.east = self.far_end(self.paris, "west"), self.far_end(self.paris, "east")
        self.phones = {number: Phone(self.paris, number) for number in subscribers if number not in absent}
        self.ann, self.bob, self.cat = (self.phones.get(number) for number in (ANN, BOB, CAT))
        self.crossings.clear()

    def expects_idle(self):
        super().expects_idle()
        expects_no_lines(self, self.paris)
