"""Two or three exchanges in a row, joined by SIP, SIP-I, ISUP or TUP, with random calls, bad UDP and crashes.

    PBX, phone -- a ==== b ==== c -- PBX, phone
                     PBX, phone

`make soak` runs many more seeds.
"""

import os
import random
from collections import Counter, defaultdict

import pytest

from tests.sip_bench import PASSWORD
from tests.sip_crowd import Crowd, Internet
from tests.subscribers import start
from trunkline.lab import Network
from trunkline.systems.sip.stored import Channel, decode
from trunkline.wire import sdp, sip

SEEDS = range(int(os.environ.get("TRUNKLINE_SEEDS", 12)))
DIGIT = {"content": b"Signal=5\r\n", "Content_Type": "application/dtmf-relay"}


def host(at):
    return f"127.0.0.{at + 1}"


def subscriber(at):
    return f"{at + 1}77700001"


class Region:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.net = net = Network()
        self.internet, self.frozen, self.dialled = Internet(net, chance), set(), 0
        self.protocols = chance.choices(["sip", "sip-i", "isup", "tup"], [4, 3, 1, 1], k=chance.choice([1, 2]))
        self.exchanges = [start(net, self.file(at)) for at in range(len(self.protocols) + 1)]
        for exchange in self.exchanges:
            self.internet.attach(exchange)
        for at, protocol in enumerate(self.protocols):
            if protocol in ("isup", "tup"):
                net.join(self.exchanges[at], "right", self.exchanges[at + 1], "left").delay = chance.choice([0, 0.1])
        places = list(enumerate(self.exchanges))
        self.pbxs = [Crowd(self.internet, exchange, 5070, f"{at + 1}66600001") for at, exchange in places]
        self.phones = [Crowd(self.internet, exchange, 6001, subscriber(at)) for at, exchange in places]
        for phone in self.phones:
            phone.registers()
        net.advance(2)
        self.internet.trouble = chance.choice([0, 0.05, 0.15, 0.3])

    def sip_group(self, name, **keys):
        timers = {"session": self.chance.choice(["90s", "120s", "200s"])}
        return {
            "name": name,
            "protocol": "sip",
            "channels": 8,
            "prack": self.chance.random() < 0.5,
            "timers": timers,
            **keys,
        }

    def file(self, at):
        last = len(self.protocols)
        links = [{"name": "sip", "listen": f"sip+udp://{host(at)}:5060"}]
        groups = [self.sip_group("pbx", peer=f"{host(at)}:5070"), self.sip_group("phones", phones=True)]
        ends = {"left": {"listen": "tcp://127.0.0.1:1"}, "right": {"connect": "tcp://127.0.0.1:2"}}
        for side, far in (("left", at - 1), ("right", at + 1)):
            protocol = self.protocols[min(at, far)] if 0 <= far <= last else None
            if protocol in ("isup", "tup"):
                links.append({"name": side, "point_codes": [100 + far], **ends[side]})
                groups.append({"name": side, "protocol": protocol, "point_code": 100 + far, "cics": "1-6"})
            elif protocol:
                groups.append(self.sip_group(side, peer=f"{host(far)}:5060", trusted=True, isup=protocol == "sip-i"))
        ways = ["left"] * at + ["pbx"] + ["right"] * (last - at)
        return {
            "exchange": {"name": "abc"[at], "point_code": 100 + at},
            "links": links,
            "trunk_groups": groups,
            "routes": [{"prefix": str(far + 1), "length": 9, "via": [way]} for far, way in enumerate(ways)],
            "subscribers": [
                {"number": subscriber(at), "calls": 4, "sip": {"password": PASSWORD}, "clip": {"restrict": "always"}}
            ],
        }

    def parties(self, *states):
        return [each for agent in self.pbxs + self.phones for each in agent.parties.values() if each.state in states]

    def dial(self):
        """A number on a PBX is dialled only once, so it names its call at both ends."""
        chance, self.dialled = self.chance, self.dialled + 1
        at = chance.randrange(len(self.exchanges))
        number = subscriber(at) if chance.random() < 0.15 else f"{at + 1}555{self.dialled:05}"
        chance.choice(self.pbxs * 2 + self.phones).calls(number)

    def on_a_call(self, states, action):
        def move():
            if parties := self.parties(*states.split()):
                action(self.chance.choice(parties))

        return move

    def change(self, party):
        direction = self.chance.choice(["sendrecv", "sendrecv", "sendonly", "inactive", None])
        party.changes(self.chance.choice(["INVITE", "INVITE", "UPDATE"]), direction)

    def both_ends(self, party):
        return [each for each in self.parties("calling", "offered", "up") if each.number == party.number]

    def glare(self, party):
        for each in self.both_ends(party):
            if each.state == "up":
                self.change(each)

    def race(self, party):
        for each in self.both_ends(party):
            each.picks_up() if each.state == "offered" else each.leaves()

    def crash(self):
        at = self.chance.randrange(len(self.exchanges))
        group = self.chance.choice(list(self.exchanges[at].store))
        self.exchanges[at].freeze(group)
        self.frozen.add((at, group))

    def take_over(self):
        while self.frozen:
            self.frozen.remove(first := min(self.frozen))
            self.internet.delivered.append((self.exchanges[first[0]], first[1], None))
            self.restart(self.exchanges[first[0]], first[1])

    def restart(self, exchange, group):
        exchange.restart(group)

    def play(self):
        chance, on = self.chance, self.on_a_call
        moves = {
            self.dial: 14,
            on("offered", lambda party: party.rings(early=chance.random() < 0.5)): 14,
            on("offered", lambda party: party.picks_up()): 16,
            on("offered", self.race): 4,
            on("up", self.change): 14,
            on("up", self.glare): 8,
            on("up", lambda party: party.sends("INFO", **DIGIT)): 4,
            on("calling offered up", lambda party: party.leaves()): 7,
            self.crash: 10,
        }
        for _ in range(150):
            chance.choices(list(moves), list(moves.values()))[0]()
            self.net.advance(chance.choices([0, 0.01, 0.3, 2, 25], [4, 6, 8, 3, 0.3])[0])
            if chance.random() < 0.6:
                self.take_over()

    def mend(self):
        """For long enough that a session timer finds a call that has lost its other end."""
        self.take_over()
        self.internet.trouble = 0
        self.net.advance(300)

    def go_quiet(self):
        for pause in (5, 60, 300):
            for party in self.parties("calling", "offered", "up"):
                party.leaves()
            self.net.advance(pause)


class RoughRegion(Region):
    """A new owner may find a record damaged or out of date, or come after a long stop."""

    def __init__(self, seed):
        super().__init__(seed)
        self.earlier = {}

    def restart(self, exchange, group):
        mishap, store = self.chance.choice(["damage", "stale", "stop"]), exchange.store[group]
        if mishap == "damage":
            store |= dict.fromkeys(self.chance.sample(sorted(store), min(1, len(store))), b"damaged")
        elif mishap == "stale" and group in (each.name for each in exchange.config.sip_groups):
            exchange.store[group] = self.earlier.get((exchange, group), store)
        exchange.restart(group, stale=mishap == "stale", stopped_at=self.net.now if mishap == "stop" else None)
        self.earlier[exchange, group] = dict(exchange.store[group])


def expects_nothing_left(exchange):
    assert not exchange.counts["faults"]
    assert exchange.store["lines"] == {}, exchange.name
    for group in exchange.config.sip_groups:
        left = [decode(*record) for record in exchange.store[group.name].items()]
        assert [each for each in left if isinstance(each, Channel | None)] == [], (exchange.name, group.name)
    for group in exchange.config.ss7_groups:
        assert {exchange.circuit(group.name, cic).condition for cic in group.cics} == {"idle"}, exchange.name


def expects_rising_cseqs(internet):
    highest, branches = defaultdict(int), set()
    for _, message in internet.sent:
        new = message.via.branch not in branches
        if new and isinstance(message, sip.Request) and message.method not in ("ACK", "CANCEL"):
            dialog = message.call_id, message.sender.tag
            if message.cseq < 2**31 - 1:  # that one is for a dialog that is no longer known, and nothing follows it
                assert message.cseq > highest[dialog], dialog
                highest[dialog] = message.cseq
            branches.add(message.via.branch)


def attempts(internet, exchange, group):
    """The INVITEs that a group has had, and those that came again after their ACK, and to a new owner."""
    calls, acknowledged, forgotten, again = set(), set(), set(), 0
    for *place, message in internet.delivered:
        if place != [exchange, group]:
            continue
        if message is None:
            forgotten |= acknowledged
        elif isinstance(message, sip.Request) and message.method == "INVITE" and not message.recipient.tag:
            calls.add(message.call_id)
            again += message.call_id in forgotten
        elif message.method in ("ACK", "BYE"):
            acknowledged.add(message.call_id)
    return len(calls), again


def expects_whole_calls(region):
    """Each has both its ends, and where only SIP joins them each sends its speech to where the other listens."""
    calls = defaultdict(list)
    for party in region.parties("up"):
        if party.number[1:4] == "555":
            calls[party.number].append(party)
    for number, ends in calls.items():
        assert len(ends) == 2, number
        first, last = sorted(region.exchanges.index(end.agent.exchange) for end in ends)
        if {"isup", "tup"}.isdisjoint(region.protocols[first:last]) and not any(end.agent.fussy for end in ends):
            assert [sdp.target(end.theirs) for end in ends] == [sdp.target(end.mine) for end in ends[::-1]], number


@pytest.mark.parametrize("seed", SEEDS)
def test_calls_stay_whole_and_once_quiet_nothing_is_left_all_is_accounted_for_and_no_secret_is_out(seed):
    region = Region(seed)
    region.play()
    region.mend()
    expects_whole_calls(region)
    region.go_quiet()

    assert not region.parties("calling", "offered", "up")
    expects_rising_cseqs(region.internet)
    for exchange in region.exchanges:
        expects_nothing_left(exchange)
        assert not exchange.counts["records_repeated"] and not exchange.counts["orphaned_legs"]
        records = Counter(record.in_group for record in exchange.records)
        for group in exchange.config.sip_groups:
            calls, again = attempts(region.internet, exchange, group.name)
            assert group.phones or calls <= records[group.name] <= calls + again, (exchange.name, group.name)
    for agent in region.pbxs + region.phones:
        dialled = {party.number for party in agent.parties.values()}
        for secret in {phone.number for phone in region.phones} - dialled:
            assert secret.encode() not in b"".join(agent.heard), agent.address


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_nothing_is_left_after_damage_and_doubt_either(seed):
    region = RoughRegion(seed)
    region.play()
    region.mend()
    region.go_quiet()
    expects_rising_cseqs(region.internet)
    for exchange in region.exchanges:
        expects_nothing_left(exchange)


def test_the_random_agents_meet_the_things_that_they_are_meant_to():
    seen, counts = Counter(), Counter()
    for seed in range(3):
        region = Region(seed)
        region.play()
        region.mend()
        seen.update(getattr(message, "status", message.method) for _, message in region.internet.sent)
        counts += sum((exchange.counts for exchange in region.exchanges), Counter())
        assert sum(party.answered for party in region.parties("up", "over")) > 10
    for kind in ("CANCEL", "PRACK", "UPDATE", "INFO", 487, 491):
        assert seen[kind], kind
    assert counts["retransmissions"] and counts["repeats_received"]
