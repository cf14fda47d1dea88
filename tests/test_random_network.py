"""Two or three exchanges in a row, under random calls, glare, orders, crashes and faulty wires.

    telephones -- a ==== b ==== c -- telephones

The trunks between exchanges are small, so that calls collide. `make soak` runs many more seeds.
"""

import os
import random
from collections import Counter
from itertools import pairwise

import pytest

from trunkline.lab import Network, isup

SEEDS = range(int(os.environ.get("TRUNKLINE_SEEDS", 60)))
TRUNK = range(1, 7)


class Telephones:
    """The subscribers behind one end. The exchange takes the low CICs and they take the high ones."""

    def __init__(self, net, exchange, link, dial, chance):
        self.far, self.exchange, self.dial, self.chance = net.far_end(exchange, link), exchange, dial, chance
        self.state, self.placed, self.answered, self.caller_of, self.rung = {}, [], set(), {}, []

    def call(self):
        cic = next((cic for cic in range(40, 20, -1) if cic not in self.state), None)
        if cic:
            calling = f"{self.dial}{len(self.placed):08}"
            self.placed.append(calling)
            self.state[cic], self.caller_of[cic] = "calling", calling
            first = self.chance.choice([9, 9, 3, 6])
            checked = self.chance.random() < 0.15
            self.far.sends(isup.iam(cic, calling[:first], calling, connection=8 * checked))
            if first < 9:
                self.far.sends(isup.sam(cic, calling[first:]))
            if checked:
                self.far.sends(isup.signal("COT", cic, b"\1"))

    def act(self):
        if not self.state:
            return
        cic, state = self.chance.choice(list(self.state.items()))
        if state == "ringing" and self.chance.random() < 0.8:
            self.state[cic] = "talking"
            self.far.sends(isup.signal("ANM", cic))
        elif state in ("talking", "suspended") and self.chance.random() < 0.3:
            self.state[cic] = "suspended" if state == "talking" else "talking"
            self.far.sends(isup.signal("SUS" if state == "talking" else "RES", cic, b"\1"))
        else:
            self.hang_up(cic)

    def hang_up(self, cic, cause=16):
        if self.state[cic] != "releasing":
            self.state[cic] = "releasing"
            self.far.sends(isup.rel(cic, cause))

    def listen(self):
        while self.far.inbox:
            signal = self.far.inbox.popleft()
            cic, state = signal.cic, self.state.get(signal.cic)
            assert signal.name != "RSC", "the telephones' own trunk loses nothing, so it needs no reset"
            if signal.name == "IAM":
                assert state is None, "a circuit was seized twice"
                self.state[cic], self.caller_of[cic] = "dialled", signal.calling
                self.rung.append((signal.calling, signal.called))
                if not signal.message.mandatory[0][0] & 12:
                    self.ring(cic)
            elif signal.name == "COT" and state == "dialled":
                self.ring(cic)
            elif signal.name in ("ANM", "CON"):
                self.answered.add(self.caller_of[cic])
            elif signal.name == "REL":
                if state != "releasing":
                    del self.state[cic]
                self.far.sends(isup.signal("RLC", cic))
            elif signal.name == "RLC":
                assert self.state.pop(cic) == "releasing"

    def ring(self, cic):
        if self.chance.random() < 0.15:
            self.hang_up(cic, self.chance.choice([17, 1, 34]))
        else:
            self.state[cic] = "ringing"
            self.far.sends(isup.acm(cic))


class Row:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.net = net = Network()
        count = chance.choice([2, 3])
        self.protocols = [chance.choice(["isup", "tup", "ssutr2"]) for _ in range(count - 1)]
        sides = [None, *self.protocols, None]
        self.exchanges = [net.exchange(self.file(at, *sides[at : at + 2])) for at in range(count)]
        self.wires = [net.join(one, "right", other, "left") for one, other in pairwise(self.exchanges)]
        self.ends = [
            Telephones(net, self.exchanges[0], "left", "4", chance),
            Telephones(net, self.exchanges[-1], "right", "1", chance),
        ]
        loss = chance.choice([0, 0.03, 0.15])
        for wire in self.wires:
            wire.delay = chance.choice([0.01, 0.4])
            wire.copies = lambda _: chance.choices([0, 2, 1], [loss, loss / 3, 1])[0]

    def file(self, at, left, right):
        def group(name, code, protocol):
            if protocol is None:
                return {"name": name, "protocol": "isup", "point_code": code, "cics": "1-40", "selection": "ascending"}
            settings = {"selection": self.chance.choice(["ascending", "descending", "longest_idle"])}
            if self.chance.random() < 0.3:
                settings |= {"simulated_media": self.chance.choice([{}, {"broken": 3}]), "continuity_check": 2}
                settings["echo_control"] = self.chance.random() < 0.5
                if protocol == "ssutr2":  # it checks no circuit during a call
                    settings |= {"continuity_check": "off", "routine_test": "5min"}
            settings["reset_rate"] = self.chance.choice(["off", "off", 2])
            return {"name": name, "protocol": protocol, "point_code": code, "cics": f"1-{TRUNK[-1]}", **settings}

        home = 100 + at
        return {
            "exchange": {"name": "abc"[at], "point_code": home},
            "links": [
                {"name": "left", "listen": "tcp://127.0.0.1:1", "point_codes": [home - 1]},
                {"name": "right", "connect": "tcp://127.0.0.1:2", "point_codes": [home + 1]},
            ],
            "trunk_groups": [group("left", home - 1, left), group("right", home + 1, right)],
            "routes": [{"prefix": "4", "length": 9, "via": ["right"]}, {"prefix": "1", "length": 9, "via": ["left"]}],
        }

    def trunk_end(self):
        at, side = self.chance.randrange(len(self.wires)), self.chance.randrange(2)
        return self.exchanges[at + side], ("right", "left")[side], self.protocols[at]

    def order(self):
        exchange, group, protocol = self.trunk_end()
        first = self.chance.choice(TRUNK)
        cics = f"{first}-{min(first + self.chance.choice([0, 0, 1, 4]), TRUNK[-1])}"
        order = self.chance.choice(["block", "unblock", "unblock", "unblock", "reset", "query"])
        reasons = ["maintenance", "maintenance", "hardware", "system", "outgoing"]
        reasons += ["software", "incoming"] * (protocol != "isup")
        if order != "query" or protocol == "isup":
            exchange.order(order, group, cics, self.chance.choice(reasons))

    def crash(self):
        exchange = self.chance.choice(self.exchanges)
        exchange.restart(self.chance.choice(["left", "right"]))

    def cut(self):
        wire = self.chance.choice(self.wires)
        wire.cut()
        self.wait(self.chance.choice([0.1, 40]))
        wire.mend()

    def both_call(self):
        for end in self.ends:
            end.call()

    def wait(self, seconds):
        steps = int(seconds // 5) + 2  # the telephones answer a REL well within T1
        for step in [0.0, *[seconds / steps] * steps]:
            self.net.advance(step)
            while any(end.far.inbox for end in self.ends):
                for end in self.ends:
                    end.listen()

    def play(self):
        chance = self.chance
        moves = {self.both_call: 12, self.order: 8, self.crash: 2, self.cut: 0.5}
        moves |= {end.call: 8 for end in self.ends} | {end.act: 25 for end in self.ends}
        for _ in range(200):
            chance.choices(list(moves), list(moves.values()))[0]()
            self.wait(chance.choice([0, 0.005, 0.1, 0.5, 0.5, 2, 12]))

    def go_quiet(self):
        for wire in self.wires:
            wire.copies = lambda _: 1
        for pause in (1, 10, 60, 400, 400, 400, 400):
            for end in self.ends:
                for cic in list(end.state):
                    end.hang_up(cic)
            self.wait(pause)


def as_signalled(reasons, protocol):
    own_signal = reasons & {"hardware", "software"} if protocol != "ssutr2" else set()
    return own_signal | ({"maintenance"} if reasons - own_signal - {"outgoing"} else set())


@pytest.mark.parametrize("seed", SEEDS)
def test_once_quiet_both_ends_agree_nothing_is_stuck_and_each_attempt_has_one_record(seed):
    row = Row(seed)
    row.play()
    row.go_quiet()

    for (one, other), protocol in zip(pairwise(row.exchanges), row.protocols, strict=True):
        media = one.config.group("right").simulated_media, other.config.group("left").simulated_media
        broken = {cic for side in media if side for cic in side.broken}
        for cic in TRUNK:
            ours, theirs = one.circuit("right", cic), other.circuit("left", cic)
            for this, that in ((ours, theirs), (theirs, ours)):
                assert as_signalled(this.local, protocol) == that.remote, f"CIC {cic} from {one.name}"
                if cic not in broken:  # that one is rechecked for ever
                    assert this.condition == ("blocked" if this.local or this.remote else "idle"), f"CIC {cic}"
                    assert not this.devices
    for end, link in zip(row.ends, ("left", "right"), strict=True):
        assert not end.state
        assert {end.exchange.circuit(link, cic).condition for cic in range(1, 41)} == {"idle"}
        records = [record for record in end.exchange.records if record.in_group == link]
        assert sorted(record.calling for record in records) == end.placed
        assert {record.calling for record in records if record.answered} == end.answered
        assert all(called == f"{calling}F" for calling, called in end.rung)
    for exchange in row.exchanges:
        assert not exchange.counts["records_repeated"]
        assert not exchange.counts["orphaned_legs"]


def test_the_random_network_meets_the_things_that_it_is_meant_to():
    counts, answered = Counter(), 0
    for seed in range(12):
        row = Row(seed)
        row.play()
        answered += sum(len(end.answered) for end in row.ends)
        for exchange in row.exchanges:
            counts += exchange.counts
    assert answered > 50
    for kind in ("glare", "repeat_attempts", "resets_received", "unexpected", "continuity_passed", "expired_T1"):
        assert counts[kind], kind
    assert counts["irrational"] and counts["routine_tests"]
