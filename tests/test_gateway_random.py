"""Calls between two exchanges while gateways lose commands, refuse them and restart, and owners die.

    parties -- a ==== b -- parties
               |      |
          gateway    gateway

`make soak` runs many more seeds.
"""

import os
import random
from collections import Counter
from itertools import count

import pytest

from tests.gateway_bench import GATEWAY, SIP_LINK, OtherLeg, description
from trunkline import mail
from trunkline.calls.events import AddressComplete, Answer, Gone, Indicators, Media, Release, Setup, Step, failure
from trunkline.lab import Network
from trunkline.wire import sdp

SEEDS = range(int(os.environ.get("TRUNKLINE_SEEDS", 20)))
CICS = range(1, 5)
MODES = {"sendrecv": "sendrecv", "sendonly": "recvonly", "inactive": "inactive"}


class Party(OtherLeg):
    """It keeps to offer and answer, and so knows where the gateway should be sending."""

    ports = count(1024)

    def __init__(self, exchange, chance):
        super().__init__(exchange, "phones", "trunk")
        self.chance, self.agreed, self.offered = chance, None, None
        self.ringing = self.answered = self.waiting = False

    def describes(self, direction="sendrecv"):
        return description(next(self.ports), self.chance.choice(["8 0", "8", "0"]), f"a={direction}")

    def dials(self):
        self.offered, self.waiting = self.chance.choice([self.describes(), self.describes(), b""]), True
        self.calls(self.offered)

    def gives_answer(self):
        self.agreed = self.describes()
        self.says(Media(Step.ANSWER, self.agreed))

    def act(self):
        if self.ringing:
            self.gives_answer()
            self.says(AddressComplete(Indicators(free=True)))
            if self.chance.random() < 0.8:
                self.ringing, self.answered = False, True
                self.says(Answer())
        elif self.answered and not self.waiting:
            self.offered, self.waiting = self.chance.choice([b"", *map(self.describes, MODES)]), True
            self.says(Media(Step.OFFER if self.offered else Step.REQUEST, self.offered))

    def hear(self, event):
        if isinstance(event, Answer):
            self.answered = True
        elif isinstance(event, Media):
            assert self.waiting, f"{event} replies to nothing"
            self.waiting = False
            if event.step is Step.ANSWER:
                self.agreed = self.offered
            elif event.step is Step.OFFER:
                self.gives_answer()


class End:
    def __init__(self, net, code, protocol, chance):
        trunk = {"name": "trunk", "protocol": protocol, "point_code": 3 - code, "cics": f"1-{CICS[-1]}"}
        trunk |= {"continuity_check": chance.choice([0, 0, 3]), "echo_control": chance.random() < 0.3}
        link = {"name": "ss7", ("listen", "connect")[code - 1]: "tcp://127.0.0.1:2905", "point_codes": [3 - code]}
        content = {
            "exchange": {"name": "ab"[code - 1], "point_code": code},
            "links": [link, GATEWAY, SIP_LINK],
            "trunk_groups": [
                trunk | {"media": {"link": "mgw", "endpoints": "{cic}@gw"}},
                {"name": "phones", "protocol": "sip", "peer": "127.0.0.1:5070"},
            ],
            "routes": [{"prefix": "4", "length": 9, "via": ["phones"]}],
        }
        self.exchange, self.chance, self.parties = net.exchange(content), chance, {}
        self.exchange.freeze("phones")
        self.gateway = net.gateway(self.exchange, "mgw")
        self.gateway.lists = chance.random() < 0.8

    def call(self):
        (party := Party(self.exchange, self.chance)).dials()
        self.parties[party.id] = party

    def act(self):
        if self.parties:
            self.chance.choice(list(self.parties.values())).act()

    def hang_up(self):
        if self.parties:
            self.parties.pop(self.chance.choice(list(self.parties))).says(failure(16, ""))

    def listen(self):
        entries = self.exchange.mailboxes.pop("phones", [])
        for envelope in (item for entry in entries for item in mail.unpack_group_mail(entry)):
            event = getattr(envelope, "event", None)
            if isinstance(event, Setup):
                party = self.parties[envelope.to] = Party(self.exchange, self.chance)
                party.ringing = True
                party.takes(envelope)
            elif isinstance(event, Release | Gone):
                self.parties.pop(envelope.to, None)
            elif event and envelope.to in self.parties:
                self.parties[envelope.to].hear(event)
        return bool(entries)

    def hear_tones(self, far):
        for endpoint, request in list(self.gateway.tones.items()):
            if endpoint in far.gateway.loops and not (self.gateway.deaf or self.gateway.mute):
                del self.gateway.tones[endpoint]
                self.gateway.says("NTFY", endpoint, X=request, O="T/co1")

    def lose_datagrams(self):
        self.gateway.deaf, self.gateway.mute = self.chance.choice([(True, False), (False, True)])

    def mend(self):
        self.gateway.deaf = self.gateway.mute = False

    def refuse(self):
        verb = self.chance.choice(["CRCX", "MDCX", "DLCX", "AUEP", "RQNT"])
        self.gateway.refuses(verb, self.chance.choice([400, 409, 515, 534, 540] if verb in ("CRCX", "MDCX") else [409]))

    def crash(self):
        if self.chance.random() < 0.15:
            self.exchange.store["trunk"].clear()
            self.parties.clear()  # as their own group would, on hearing that the legs are lost
        self.exchange.restart("trunk", stale=self.chance.random() < 0.2)

    def restart_gateway(self):
        endpoint = self.chance.choice(["*@gw", f"{self.chance.choice(CICS)}@gw"])
        for method in self.chance.choice([["forced", "restart"], ["restart"], ["graceful"], ["disconnected"]]):
            self.gateway.restarts(endpoint, method)


class Pair:
    def __init__(self, seed):
        self.chance, self.net = random.Random(seed), Network()
        Party.ports = count(1024)
        self.ends = [End(self.net, code, ("isup", "tup")[seed % 2], self.chance) for code in (1, 2)]
        self.net.join(self.ends[0].exchange, "ss7", self.ends[1].exchange, "ss7")
        self.seen = Counter()

    def wait(self, seconds):
        for step in (0, *[seconds / 4] * 4):
            self.net.advance(step)
            for end, far in (self.ends, self.ends[::-1]):
                end.hear_tones(far)
            while any(end.listen() for end in self.ends):
                pass

    def play(self):
        moves = {End.call: 12, End.act: 36, End.hang_up: 5, End.lose_datagrams: 3, End.mend: 12, End.refuse: 3}
        moves |= {End.crash: 3, End.restart_gateway: 1}
        for _ in range(4):
            for _ in range(50):
                self.chance.choices(list(moves), list(moves.values()))[0](self.chance.choice(self.ends))
                self.wait(self.chance.choices([0, 0.1, 0.5, 3, 15], [8, 8, 4, 2, 0.5])[0])
            self.calm_down()
            self.expects_speech()

    def calm_down(self):
        for end in self.ends:
            end.mend()
            end.gateway.relents()
        self.wait(12)

    def expects_speech(self):
        """Each party that is talking has one connection, as it was last agreed."""
        for end in self.ends:
            for party in (each for each in end.parties.values() if each.answered):
                assert not party.waiting, f"{party.id} has had no reply"
                held = end.gateway.connections.values()
                modes = [each.mode for each in held if sdp.target(each.remote) == sdp.target(party.agreed)]
                assert modes == [MODES[sdp.direction(party.agreed)]], party.id
                self.seen[modes[0]] += 1

    def go_quiet(self):
        for end in self.ends:
            end.gateway.restarts("*@gw", "cancel-graceful")
        for pause in (1, 10, *[4] * 100):  # a failed continuity check is repeated after minutes
            for end in self.ends:
                while end.parties:
                    end.hang_up()
            self.wait(pause)
            if pause > 1 and self.conditions() == {"idle"}:
                break

    def conditions(self):
        return {end.exchange.circuit("trunk", cic).condition for end in self.ends for cic in CICS}


@pytest.mark.parametrize("seed", SEEDS)
def test_calls_that_survive_have_their_speech_and_in_the_end_nothing_is_left(seed):
    pair = Pair(seed)
    pair.play()
    pair.go_quiet()
    gateways = [end.gateway for end in pair.ends]
    assert any(command.verb == "MDCX" for gateway in gateways for command in gateway.commands)
    assert [(gateway.connections, gateway.loops) for gateway in gateways] == [({}, set())] * 2
    assert pair.conditions() == {"idle"}


def test_the_random_calls_meet_the_things_that_they_are_meant_to():
    seen = Counter()
    for seed in range(8):
        (pair := Pair(seed)).play()
        seen += sum((end.exchange.counts for end in pair.ends), pair.seen)
    assert seen["sendrecv"] > 20
    for kind in (
        "recvonly",
        "inactive",
        "gateway_repeats",
        "gateway_refusals",
        "lost_connections",
        "continuity_passed",
    ):
        assert seen[kind], kind
